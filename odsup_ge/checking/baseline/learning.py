"""Measuring trusted batches, and adding them to what a baseline stores."""

from __future__ import annotations

import shutil
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any, NamedTuple

from tqdm import tqdm

from odsup_ge._options import Options
from odsup_ge._threads import single_threaded_blas
from odsup_ge.checking.baseline.batches import Batches
from odsup_ge.checking.baseline.extremes import measure_groups
from odsup_ge.checking.baseline.measuring import Measured, measure
from odsup_ge.checking.baseline.storage import Stored
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.checking.baseline.upkeep import accepting
from odsup_ge.engine.effects import EffectTable
from odsup_ge.engine.multiscale import analyse
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.readers.files import reading_warnings
from odsup_ge.tables.nesting import is_within
from odsup_ge.tables.preparation import Table, with_table


class Addition(NamedTuple):
    measured: Measured
    effects: EffectTable | None  # kept only for a batch that is to be accepted


@dataclass
class Lesson:
    """Batches that are measured and ready to add. The rows are no longer needed."""

    accept: bool = False
    additions: list[Addition] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, batches: Batches, options: Options, *, accept: bool = False) -> Lesson:
        """A batch that cannot be tested, such as a holiday's few rows, is left out."""
        lesson, refusals = cls(accept), []
        with _progress_bar(batches.count) as bar:
            for name, batch in batches.named:
                try:
                    lesson.read(name, batch, options)
                except DataError as error:
                    refusals.append(f"Left out {name}: {error}")
                except ConfigurationError as error:
                    raise ConfigurationError(f"{name}: {error}") from None
                del batch  # or it would still be in memory while the next is read
                bar.update()
        if not lesson.additions:
            raise DataError(" ".join(["There is no batch to learn from.", *refusals[:1]]))
        lesson.warnings[:0] = refusals
        return lesson

    def read(self, name: str, batch: Any, options: Options) -> None:
        accept, seed = self.accept, options.seed

        def addition(table: Table) -> tuple[Addition, list[str]]:
            if options.by:
                return Addition(measure_groups(table, seed, name), None), table.warnings
            analysis = None if table.batch is None else analyse(table.batch, seed)
            effects = analysis.effects if analysis and accept else None
            return Addition(measure(table, analysis, seed, name), effects), table.warnings

        with single_threaded_blas():
            added, warnings = with_table(batch, options, addition, with_untested=True)
        self.additions.append(added)
        notes = reading_warnings(batch) if hasattr(batch, "attrs") else []
        self.warnings += [note for note in (*notes, *warnings) if note not in self.warnings]

    def added_to(self, stored: Stored) -> Stored:
        known = {*stored.retired, *(batch.digest for batch in stored.batches)}
        for addition in self.additions:
            profile = addition.measured.profile
            if self.accept:
                stored = _accepted(stored, addition)
            if profile.digest not in known:
                stored = replace(stored, batches=(*stored.batches, profile))
            if addition.measured.is_distinctive:
                known.add(profile.digest)
        retired = (*stored.retired, *(batch.digest for batch in stored.batches[: -stored.window]))
        return replace(
            stored, batches=stored.batches[-stored.window :], retired=retired[-Keeping.RETIRED :]
        )


def _progress_bar(total: int | None) -> tqdm:
    """It shows on a terminal alone, and only once learning has taken a moment."""
    columns, rows = shutil.get_terminal_size()  # tqdm draws nothing where that is 0 by 0
    size = {"ncols": columns - 1, "nrows": rows}
    return tqdm(
        desc="Learning", total=total, unit="batch", disable=None, leave=False, delay=1, **size
    )


def empty(options: Options, window: object) -> Stored:
    columns, order_by, by = (
        _storable(names, option) for option, names in options.named_columns().items()
    )
    return Stored(columns, order_by, options.seed, valid_window(window), by=by)


def valid_window(window: object) -> int:
    if not isinstance(window, Integral) or int(window) < Keeping.FEWEST_BATCHES:
        raise ConfigurationError(
            f"window must be a whole number of batches, {Keeping.FEWEST_BATCHES} or more; got "
            f"{window!r}."
        )
    return int(window)


def _storable(names: Sequence[Hashable], option: str) -> tuple[str | int, ...]:
    for name in names:
        if not isinstance(name, str | Integral):
            raise ConfigurationError(
                f"A baseline stores names as text or whole numbers, and {option} names {name!r}. "
                "Rename the column."
            )
    return tuple(int(name) if isinstance(name, Integral) else str(name) for name in names)


def _accepted(stored: Stored, addition: Addition) -> Stored:
    profile = addition.measured.profile
    others = [batch for batch in stored.batches if batch.digest != profile.digest]
    if not others:
        return stored
    moved = iter(accepting(others, addition.measured, addition.effects))
    batches = tuple(b if b.digest == profile.digest else next(moved) for b in stored.batches)
    columns = tuple(name for name in stored.columns if is_within(name, profile.types))
    return replace(stored, batches=batches, columns=columns)
