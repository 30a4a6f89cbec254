"""From a prepared table to its profile."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.checking.baseline.measures import INDEX, KEYS, steadied
from odsup_ge.checking.baseline.order_measures import order_readings
from odsup_ge.checking.baseline.profile import CLOCK_NUMBERS, WATCHED, BatchProfile, as_stored
from odsup_ge.checking.baseline.tuning import Errors, Keeping, Measuring
from odsup_ge.checking.baseline.value_measures import (
    Reading,
    Sampled,
    grid,
    sampled,
    tally_readings,
)
from odsup_ge.engine.arrays import Array, ColumnSpec, Kind
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.ordered_rows import MemoryRows, OrderedRows
from odsup_ge.engine.signals import Cells
from odsup_ge.engine.tally import Replay, Tally
from odsup_ge.tables.preparation import Table, Untested
from odsup_ge.tables.profile import ColumnType, Role
from odsup_ge.tables.rules import ALL_NULL, COUNTER, TIMESTAMP, UNIQUE_TEXT


@dataclass(frozen=True)
class Measured:
    """A profile, and what else is known only while the batch is at hand.

    The tested columns come first, in the order of the engine.
    """

    profile: BatchProfile
    errors: Array  # as `profile.values`
    peaks: Array  # see `Tally`; of the tested columns
    replay: Replay
    is_distinctive: bool  # whether another batch could not be equal to it by chance

    @property
    def n_tested(self) -> int:
        return int(self.peaks.shape[1])


def measure(table: Table, analysis: Analysis | None, seed: int, name: str = "") -> Measured:
    constants = [column for column in table.untested if column.value is not None]
    others = [column for column in table.untested if column.value is None]
    sheet = _Sheet(
        {
            **{n: _type_name(kind) for n, kind in zip(table.columns, table.types, strict=True)},
            **{c.name: _type_name(c.type) for c in constants},
            **{c.name: _untested_type_name(c) for c in others},
        }
    )
    error, peaks, n_uncommon = Errors.SHARE / np.sqrt(table.n_rows), np.empty((0, 0)), 0
    replay = Replay()
    if table.batch is not None and analysis is not None:
        tally, sample = sheet.read(table.batch, table.columns, table.types, seed)
        subjects = [*range(len(table.columns)), -1]
        sheet.write(subjects, order_readings(analysis))
        counts = {
            "rows.copies": tally.copied_rows,
            "rows.repeated": tally.repeated_rows,
            "rows.replay": tally.replay.length,
        }
        sheet.write(
            [-1], [Reading(k, steadied(n / table.n_rows), error) for k, n in counts.items()]
        )
        peaks, replay, n_uncommon = tally.peaks, tally.replay, sample.n_uncommon
        flags = [place for place, spec in enumerate(table.batch.specs) if spec.is_key]
        sheet.values[np.ix_(flags, _NOT_OF_FLAGS)] = np.nan
    if constants:
        n_rows, types = min(table.n_rows, Measuring.CONSTANT_ROWS), [c.type for c in constants]
        copies = [np.repeat(c.value, n_rows, axis=0) for c in constants if c.value is not None]
        specs = [ColumnSpec(kind.kind, False, kind.width, kind.is_text) for kind in types]
        sheet.read(MemoryRows(copies, specs), [c.name for c in constants], types, seed)
    for column in others:
        readings = [
            Reading("nulls", steadied(column.n_nulls / table.n_rows), error),
            Reading("same", steadied(column.share_same), error),
        ]
        zeros = ["common"] * (column.reason in (COUNTER, UNIQUE_TEXT))
        if column.name not in table.columns and column.reason != ALL_NULL:  # it raised no flag
            zeros += _OF_FLAGS
        readings += [Reading(key, np.zeros(1), error) for key in zeros]
        sheet.write([sheet.places[column.name]], readings)

    schema = sorted((name, kind) for name, kind in sheet.types.items() if kind != WATCHED)
    digest = digest_of((table.n_rows, schema, sorted(sheet.digests.items())))
    profile = BatchProfile(
        digest,
        name or f"batch {digest[:8]}",
        table.n_rows,
        sheet.types,
        as_stored(sheet.values),
        sheet.labels,
    )
    is_distinctive = n_uncommon >= Keeping.TELLING_ROWS
    return Measured(profile, sheet.errors, peaks, replay, is_distinctive)


def digest_of(facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]


class _Sheet:
    """A profile that is being filled in."""

    def __init__(self, types: dict[str, str | None]) -> None:
        self.types = types
        self.places = {name: place for place, name in enumerate(types)}
        self.values, self.errors = np.full((2, len(types) + 1, len(KEYS)), np.nan)
        self.labels: dict[str, dict[str, int]] = {}
        self.digests: dict[str, int] = {}

    def write(self, subjects: list[int], readings: list[Reading]) -> None:
        for key, values, errors in readings:
            self.values[subjects, INDEX[key]], self.errors[subjects, INDEX[key]] = values, errors

    def read(
        self, batch: OrderedRows, names: list[str], types: list[ColumnType], seed: int
    ) -> tuple[Tally, Sampled]:
        tally, sample = _read(batch, seed)
        subjects = [self.places[name] for name in names]
        self.write(subjects, tally_readings(tally, batch.chunks.n_rows) + sample.readings)
        self.labels |= {n: found for n, found in zip(names, sample.labels, strict=True) if found}
        digests = zip(names, types, tally.digests.tolist(), strict=True)
        self.digests |= {name: digest for name, kind, digest in digests if kind.role is Role.DATA}
        for subject, kind in zip(subjects, types, strict=True):
            if kind.offset:  # it differs from batch to batch, and so would what depends on it
                self.values[subject, INDEX["mean"]] += kind.offset
                self.values[subject, _FROM_ZERO] = np.nan
        return tally, sample


_OF_FLAGS = ["outage", "nulls.contrast", "run.inner"]  # of a key, beside its share of nulls
_NOT_OF_FLAGS = [i for key, i in INDEX.items() if key not in ("nulls", *_OF_FLAGS)]
_FROM_ZERO = [i for key, i in INDEX.items() if key.startswith(("size", "zeros", "negatives"))]


def _read(batch: OrderedRows, seed: int) -> tuple[Tally, Sampled]:
    specs, chunks = batch.specs, batch.chunks
    cuts = grid(chunks.n_rows)
    if len(chunks) == 1:  # it is its own sample
        cells = batch.apply(lambda rows: Cells.of(rows, specs), np.arange(chunks.n_rows))
        return Tally.of(cells, 0, cuts), sampled(cells)
    return (
        batch.summarise(lambda rows, start: Tally.of(Cells.of(rows, specs), start, cuts)),
        batch.apply(lambda rows: sampled(Cells.of(rows, specs)), chunks.sample(seed)),
    )


def _untested_type_name(column: Untested) -> str | None:
    # A month or an id that has a leading zero today may have none tomorrow.
    name = None if column.reason == ALL_NULL else _type_name(replace(column.type, is_padded=False))
    return CLOCK_NUMBERS if (name, column.reason) == ("numbers", TIMESTAMP) else name


def _type_name(kind: ColumnType) -> str:
    """Coarse, so that it is the same from a file, a frame or a database."""
    if kind.role is not Role.DATA:
        return WATCHED
    if kind.is_padded:
        return "zero-padded codes"
    if kind.kind is Kind.CATEGORY or kind.is_text:
        return "text"
    if kind.kind is Kind.VECTOR:
        return f"vectors of {kind.width}"
    return "timestamps" if kind.is_time else "numbers"
