"""`History`: the records of a feed's trusted batches in time order, and all else that is stored."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import cached_property
from statistics import median

from odsup_ge._times import as_time, span_of
from odsup_ge._tolerances import Tolerance
from odsup_ge.engine.arrays import Array
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.batch_times import DAY, BatchTime, in_period, instants_of, usual_gap
from odsup_ge.history.known_columns import known_columns
from odsup_ge.history.records import ACCEPT, Approval, BatchRecord, Check, Event, Json
from odsup_ge.history.zones import on_feed_clock
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.known import Known
from odsup_ge.tables.nesting import is_within

FEWEST_BATCHES = 10  # for a check
_MOST_LISTED = 5

ColumnNames = tuple[str | int, ...]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How every batch of a baseline is measured and judged, and how many are kept."""

    columns: ColumnNames = ()
    order_by: ColumnNames = ()
    by: ColumnNames = ()
    seed: int = 0
    window: int | None = None  # None for the default, which depends on the batches' times
    show_values: bool = False
    ignore: tuple[str, ...] = ()
    warn: tuple[str, ...] = ()
    tolerance: tuple[Tolerance, ...] = ()
    holidays: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class History:
    settings: Settings
    records: tuple[BatchRecord, ...] = ()
    events: tuple[Event, ...] = ()
    checks: tuple[Check, ...] = ()  # in the order in which they ran
    # The digests of batches that left the window by arrival. No time could tell that they are old.
    retired: tuple[str, ...] = ()
    stored: Json = field(default_factory=dict)  # the head of the file that it was read from
    approvals: tuple[Approval, ...] = ()

    @cached_property
    def times(self) -> list[BatchTime | None]:
        return [record.time for record in self.records]

    @cached_property
    def instants(self) -> Array:
        return instants_of(self.times)

    @cached_property
    def usual_gap(self) -> float:
        return usual_gap(self.times)

    @property
    def accepted(self) -> list[int]:
        """The places of the records whose change was accepted, ascending."""
        batches = {event.batch for event in self.events if event.kind == ACCEPT}
        return [place for place, record in enumerate(self.records) if record in batches]

    @property
    def columns(self) -> ColumnNames:
        """The columns of the settings, less any whose loss was accepted."""
        return without_lost(self.settings.columns, [self.records[p] for p in self.accepted])

    @property
    def names(self) -> set[str]:
        """The names of every column that a batch has had, and of the keys."""
        keys = map(str, (*self.settings.order_by, *self.settings.by))
        return {*keys}.union(*(record.columns for record in self.records))

    @property
    def fewest_ordinary_rows(self) -> float:
        """A batch with fewer is short both for this feed and for a test of its order."""
        return min(MIN_ROWS, median(record.n_rows for record in self.records) / 2)

    @cached_property
    def known(self) -> Known:
        """What is known of the columns, from the latest accepted change on."""
        return known_columns(self.records[max(self.accepted, default=0) :])

    def declared(self, moment: datetime) -> BatchTime:
        # A check asks many times. As text, the two passes of a repeated hour differ.
        if (key := repr(moment)) not in self._declared:
            self._declared[key] = on_feed_clock(moment, self.records, self.usual_gap)
        return self._declared[key]

    @cached_property
    def _declared(self) -> dict[str, BatchTime]:
        return {}

    def period(self, moment: datetime) -> list[int]:
        """The places of the records that a batch with this `batch_time` would replace."""
        return in_period(self.declared(moment), self.times, self.usual_gap)

    def is_in_period(self, time: BatchTime | None, start: datetime) -> bool:
        times = [*self.times, time]
        return len(self.records) in in_period(self.declared(start), times, usual_gap(times))

    def unique_names(self) -> list[str]:
        """Where several records share a name, each gets the start of its digest as well."""
        uses = Counter(record.name for record in self.records)
        return [r.name if uses[r.name] == 1 else _with_digest(r) for r in self.records]

    def find(self, name: object) -> list[BatchRecord]:
        """The one batch that has this name, path or time, or its copies if it has some."""
        text, moment = str(name), as_time(name)
        path, records = "/" + text.replace("\\", "/").strip("/"), self.records
        found = (
            [r for r in records if text in (r.name, _with_digest(r))]
            or (self._in_span(name, moment) if moment else [])
            or [r for r in records if path.endswith(f"/{r.name}") or r.name.endswith(path)]
        )
        if not found:
            latest = ", ".join(map(repr, self.unique_names()[-_MOST_LISTED:]))
            raise ConfigurationError(
                f"The baseline has no batch {text!r}. Give a batch's name or its time. The latest "
                f"are {latest or 'none'}."
            )
        if len({record.identity for record in found}) > 1:
            choices = (f"{_with_digest(r)!r}" + f" of {r.time}" * bool(r.time) for r in found)
            raise ConfigurationError(
                f"{len(found)} batches of the baseline answer to {text!r}. Name one of them in "
                f"full. The latest are {', '.join([*choices][-_MOST_LISTED:])}."
            )
        return found

    def _in_span(self, name: object, start: datetime) -> list[BatchRecord]:
        self.require_one_period(name, start)
        return [self.records[place] for place in self.period(start)]

    def require_one_period(self, name: object, start: datetime) -> None:
        """A month names no one batch of a daily feed, and a date none of an hourly feed."""
        unit, days = span_of(name)
        if days * DAY > 1.5 * self.usual_gap:
            raise ConfigurationError(
                f"{str(name)!r} is a whole {unit}, which is more than one batch of this feed. Name "
                f"each batch by its own time, such as {start.isoformat(timespec='minutes')!r}."
            )

    def with_settings(self, **changes: object) -> History:
        return replace(self, settings=replace(self.settings, **changes))  # type: ignore[arg-type]


def in_time_order(records: Iterable[BatchRecord]) -> tuple[BatchRecord, ...]:
    """A record without a time stays behind those before it, and equal times keep their order."""
    latest, timed = -math.inf, []
    for record in records:
        instant = record.time.instant if record.time else latest
        timed.append((instant, record))
        latest = max(latest, instant)
    return tuple(record for _, record in sorted(timed, key=lambda pair: pair[0]))


def without_lost(columns: ColumnNames, accepted: Iterable[BatchRecord]) -> ColumnNames:
    for record in accepted:
        columns = tuple(name for name in columns if is_within(name, record.columns))
    return columns


def _with_digest(record: BatchRecord) -> str:
    return f"{record.name} ({record.digest[:8]})"
