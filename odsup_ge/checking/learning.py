"""Measuring trusted batches one at a time, so that they can be added to a history."""

from __future__ import annotations

import shutil
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from tqdm import tqdm

from odsup_ge._options import Options
from odsup_ge._threads import single_threaded_blas
from odsup_ge.errors import ConfigurationError, DataError, OdsupError
from odsup_ge.history.batch_times import time_in_path, time_of_batch
from odsup_ge.history.records import BatchRecord
from odsup_ge.history.updates import Addition
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.group_metrics import COUNTLESS, with_groups
from odsup_ge.metrics.label_names import with_key_names, with_label_names
from odsup_ge.metrics.measuring import Measured, analysis_of, measure
from odsup_ge.readers.batches import Batches, read
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.readers.files import reading_warnings
from odsup_ge.tables.batch_clock import BatchClock
from odsup_ge.tables.groups import Group
from odsup_ge.tables.known import NEW_TO_A_BASELINE, Known
from odsup_ge.tables.preparation import Table, with_table
from odsup_ge.tables.rules import TooFewRowsError


@dataclass(frozen=True)
class Learnable:
    """All that learning takes from a batch's rows. It is small enough to leave a Spark executor."""

    metrics: BatchMetrics
    is_distinctive: bool
    clock: BatchClock | None
    warnings: list[str]

    @classmethod
    def of(cls, measured: Measured, table: Table, seed: int, show_values: bool) -> Learnable:
        metrics = measured.metrics
        if show_values:
            metrics = with_key_names(with_label_names(metrics, table, seed), table, seed)
        elif metrics.groups:
            metrics = replace(metrics, groups=metrics.groups._replace(names=None))
        return cls(metrics, measured.is_distinctive, table.clock, table.warnings)

    def addition(self, batch: NamedBatch, accept: bool = False) -> Addition:
        time = time_of_batch(batch.time, self.clock, batch.path)
        record = BatchRecord.of(self.metrics, batch.name, time)
        in_path, is_cut = time_in_path(batch.path), batch.n_batches is not None
        return Addition(record, self.is_distinctive, self.clock, accept, in_path, is_cut)


def learnable(rows: object, options: Options) -> Learnable:
    seed, show_values = options.seed, options.show_values

    def of_table(table: Table) -> Learnable:
        measured, bare = measure(table, analysis_of(table, seed), seed), table.without_rows()

        def of_group(group: Group) -> BatchMetrics:
            own = bare.of_group(group)
            return measure(own, analysis_of(own, seed, COUNTLESS), seed).metrics

        if options.by:
            parts = table.groups.map(of_group) if table.groups and table.batch else []
            measured = replace(measured, metrics=with_groups(measured.metrics, table, parts, seed))
        return Learnable.of(measured, table, seed, show_values)

    with single_threaded_blas():
        return with_table(rows, replace(options, known=options.known or Known()), of_table)


def named_like(batch: BatchMetrics, options: Options) -> Options:
    """The options with the first batch's letter case of the names, until there is a baseline."""
    first = Known(dict.fromkeys(batch.columns, NEW_TO_A_BASELINE))
    return options if options.known else replace(options, known=first)


class Learning(NamedTuple):
    additions: list[Addition]
    warnings: list[str]


def learn_each(batches: Batches, options: Options, *, accept: bool = False) -> Learning:
    """A batch that cannot be tested is left out. So is a short one with no declared time, unless
    a new baseline's batches are mostly short, and it has a time in its clock or its path."""
    additions: list[Addition] = []
    refusals, warnings, undeclared = [], [], {}
    with progress_bar("Learning", batches.count) as bar:
        for batch in batches.named:
            bar.total = batch.n_batches or bar.total
            batch = batch._replace(rows=read(batch.rows, options, batches.reading))
            try:
                learned, why_not = _of_any_size(batch, options)
            except DataError as error:
                refusals.append(f"Left out {batch.name}: {error}")
            except ConfigurationError as error:
                raise ConfigurationError(f"{batch.name}: {error}") from None
            else:
                additions.append(learned.addition(batch, accept))
                if why_not:
                    undeclared[additions[-1].record] = f"Left out {batch.name}: {why_not}"
                options = named_like(learned.metrics, options)
                warnings += reading_warnings(batch.rows) if hasattr(batch.rows, "attrs") else []
                warnings += learned.warnings
            del batch  # or it would still be in memory while the next is read
            bar.update()
    if options.baseline is None and 2 * len(undeclared) > len(additions) > 1:
        undeclared = {record: text for record, text in undeclared.items() if not record.time}
    additions = [each for each in additions if each.record not in undeclared]
    refusals += undeclared.values()
    if not additions:
        raise DataError(" ".join(["There is no batch to learn from.", *refusals[:1]]))
    return Learning(additions, [*batches.warnings, *refusals, *dict.fromkeys(warnings)])


def _of_any_size(batch: NamedBatch, options: Options) -> tuple[Learnable, str]:
    """A batch's measurements, and the reason if it is too short. Any declared time lets it be
    measured."""
    try:
        return learnable(batch.rows, replace(options, batch_time=batch.time)), ""
    except TooFewRowsError as error:
        with suppress(OdsupError):
            return learnable(batch.rows, replace(options, batch_time=datetime.min)), str(error)
        raise


def progress_bar(work: str, total: int | None, unit: str = "batch") -> tqdm:
    """A bar that shows on a terminal alone, and only once the work has taken a moment."""
    columns, rows = shutil.get_terminal_size()  # tqdm draws nothing where that is 0 by 0
    size = {"ncols": columns - 1, "nrows": rows}
    return tqdm(desc=work, total=total, unit=unit, disable=None, leave=False, delay=1, **size)
