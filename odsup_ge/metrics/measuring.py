"""Runs every metric's computation on a prepared table."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array, ColumnArrays, Content, Grouped, Kind
from odsup_ge.engine.multiscale import Analysis, analyse
from odsup_ge.engine.ordered_rows import MemoryRows, OrderedRows
from odsup_ge.engine.signals import Cells
from odsup_ge.engine.tally import Tally
from odsup_ge.engine.words import words_in
from odsup_ge.metrics.batch_metrics import (
    CLOCK_NUMBERS,
    TEXT_TYPE,
    WATCHED,
    WHOLE_ROWS,
    BatchMetrics,
    ColumnSummary,
    Estimates,
)
from odsup_ge.metrics.catalog import IS_LEVEL, METRICS, metrics_where
from odsup_ge.metrics.from_sample import SampledCells
from odsup_ge.metrics.from_tally import Tallied, stretch_edges
from odsup_ge.metrics.labels import Labels
from odsup_ge.metrics.metric import Estimate, MetricSource, Subjects, Topic
from odsup_ge.metrics.packed_sketches import PackedSketches
from odsup_ge.tables.batch_clock import Clock
from odsup_ge.tables.preparation import Table, Untested
from odsup_ge.tables.profile import ColumnType, Role
from odsup_ge.tables.rules import ALL_NULL, NO_ROWS, TIMESTAMP

_CONSTANT_ROWS = 1000  # a constant column is measured on this many copies of its value
_DISTINCTIVE_CELLS = 10  # with fewer that differ from the rest, two batches can be equal by chance
_CODES = [(32, 4), (128, 20)]  # so many distinct numbers at most, with so many rows for each

_FEWEST_ROWS = np.array([metric.fewest_rows for metric in METRICS])
_NEEDS_ORDER = metrics_where(lambda metric: metric.needs_order)
_OF_FLAGS = metrics_where(lambda metric: metric.of_flags)
_FROM_ZERO = metrics_where(lambda metric: metric.topic in (Topic.SIZE, Topic.SIGN, Topic.ZEROS))
_PLACES = {Subjects.COLUMNS: slice(-1), Subjects.ROWS: slice(-1, None), Subjects.BOTH: slice(None)}


@dataclass(frozen=True)
class Measured:
    """A batch's metrics, and what else is known only while its rows are at hand.

    The tested columns come first, in the order of the engine.
    """

    metrics: BatchMetrics
    tally: Tally | None  # of the tested columns, for placing a finding
    is_distinctive: bool  # whether another batch could not be equal to it by chance


def analysis_of(table: Table, seed: int, factor: float = 1) -> Analysis | None:
    """The plain test, if there is an order to test. `factor` is the number of such tests."""
    return analyse(table.batch, seed, factor) if table.batch and table.has_order else None


def measure(table: Table, analysis: Analysis | None, seed: int) -> Measured:
    constants = [column for column in table.untested if column.value is not None]
    skipped = [column for column in table.untested if column.value is None]
    columns = {
        **{name: _column(kind) for name, kind in zip(table.columns, table.types, strict=True)},
        **{column.name: _column(column.type) for column in constants},
        **{column.name: _skipped_column(column) for column in skipped},
    }
    places = {name: place for place, name in enumerate(columns)}
    found = np.full((2, len(columns) + 1, len(METRICS)), np.nan)  # the values and their errors
    digests: dict[str, int] = {}

    def note(reading: _FromValues, names: Sequence[str], types: Sequence[ColumnType]) -> None:
        for index, (name, kind) in enumerate(zip(names, types, strict=True)):
            found[:, places[name]] = _as_typed(reading.found[:, index], kind)
            if not kind.offset and kind.role is not Role.KEY:
                columns[name] = columns[name]._replace(labels=reading.labels[index])
            if kind.role is Role.DATA:
                digests[name] = int(reading.tally.digests[index])

    tested = None
    if table.batch is not None:
        tested = _read(table.batch, seed)
        if analysis is not None:
            _compute(MetricSource.EFFECTS, analysis, tested.found)
        note(tested, table.columns, table.types)
        found[:, WHOLE_ROWS] = tested.found[:, WHOLE_ROWS]
    if constants:
        reading = _read(_copies(constants, min(table.n_rows, _CONSTANT_ROWS)), seed)
        note(reading, [column.name for column in constants], [column.type for column in constants])
    for column in (column for column in skipped if column.reason != NO_ROWS):
        has_flags = column.name in table.columns
        _compute_skipped(column, has_flags, table.n_rows, found[:, places[column.name]])
        _compute_clock(column.clock, found[:, places[column.name]])
    _compute_clock(table.order_clock, found[:, WHOLE_ROWS])
    found[..., (table.n_rows < _FEWEST_ROWS) | (_NEEDS_ORDER & (not table.has_order))] = np.nan

    schema = sorted((name, c.type) for name, c in columns.items() if c.type != WATCHED)
    metrics = BatchMetrics(
        digest=digest_of((table.n_rows, schema, sorted(digests.items()))),
        n_rows=table.n_rows,
        columns=columns,
        estimates=Estimates(*found).rounded(),
        sketches=PackedSketches.of(table.sketches),
    )
    if tested is None:
        return Measured(metrics, None, False)
    return Measured(metrics, tested.tally, tested.n_uncommon >= _DISTINCTIVE_CELLS)


def digest_of(facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]


def _compute(source: MetricSource, given: object, found: Array) -> None:
    """Write one source's metrics into `found`, which is (values or errors, subject, metric)."""
    with np.errstate(all="ignore"):
        for index, metric in enumerate(METRICS):
            if metric.compute.source is source:
                where = (_PLACES[metric.compute.subjects], index)
                found[0, *where], found[1, *where] = metric.transformed(
                    metric.compute.function(given)
                )


def _compute_skipped(column: Untested, has_flags: bool, n_rows: int, found: Array) -> None:
    """A key has flags only if it is null or stuck somewhere. Without any, their metrics are 0."""
    for index, metric in enumerate(METRICS):
        if metric.of_skipped is not None:
            found[:, index] = metric.transformed(Estimate(metric.of_skipped(column), n_rows))
        elif metric.of_flags and not has_flags and column.reason != ALL_NULL:
            found[:, index] = metric.transformed(Estimate(0.0, n_rows))


def _compute_clock(clock: Clock | None, found: Array) -> None:
    with np.errstate(all="ignore"):
        for index, metric in enumerate(METRICS):
            if clock is not None and metric.compute.source is MetricSource.CLOCK:
                found[:, index] = metric.transformed(metric.compute.function(clock))


class _FromValues(NamedTuple):
    """What the values of some columns give."""

    found: Array
    tally: Tally
    labels: list[Labels | None]
    n_uncommon: int  # cells that differ from their column's commonest


def _read(batch: OrderedRows, seed: int) -> _FromValues:
    specs, chunks = batch.specs, batch.chunks
    edges = stretch_edges(chunks.n_rows)
    if len(chunks) == 1:
        rows = batch.apply(list, np.arange(chunks.n_rows))
        cells = Cells.of(rows, specs)
        tally, (found, labels, n_uncommon) = Tally.of(cells, 0, edges), _read_sample(cells, rows)
    else:
        tally = batch.summarise(lambda rows, start: Tally.of(Cells.of(rows, specs), start, edges))
        found, labels, n_uncommon = batch.apply(
            lambda rows: _read_sample(Cells.of(rows, specs), rows), chunks.sample(seed)
        )
    found = found.copy()  # what comes from a Spark executor may be read-only
    _compute(MetricSource.TALLY, Tallied(tally, chunks.n_rows), found)
    return _FromValues(found, tally, labels, n_uncommon)


def _read_sample(cells: Cells, rows: ColumnArrays) -> tuple[Array, list[Labels | None], int]:
    sample, found = SampledCells(cells), np.full((2, len(cells.specs) + 1, len(METRICS)), np.nan)
    _compute(MetricSource.SAMPLE, sample, found)
    labels = [
        Labels.commonest(group) if not is_infinite.any() and _are_labels(numbers, group) else None
        for numbers, is_infinite, group in zip(
            sample.numbers, cells.is_infinite, cells.groups, strict=True
        )
    ]
    for column, spec in enumerate(cells.specs):
        if spec.content is Content.PROSE:
            labels[column] = Labels.of_words(words_in(rows[column]))
    return found, labels, sum(len(group.codes) - int(group.counts.max()) for group in cells.groups)


def _are_labels(numbers: Array, column: Grouped) -> bool:
    """Text is, and so are whole numbers that repeat as codes do."""
    if not len(numbers):
        return True
    fits = (column.n_values <= min(most, len(numbers) / rows) for most, rows in _CODES)
    return any(fits) and bool(np.all(numbers == np.floor(numbers)))


def _copies(constants: Sequence[Untested], n_rows: int) -> MemoryRows:
    copies = [np.repeat(c.value, n_rows, axis=0) for c in constants if c.value is not None]
    specs = [c.type.spec(has_nulls=False) for c in constants]
    return MemoryRows(copies, specs)


def _as_typed(found: Array, kind: ColumnType) -> Array:
    """One column's values and errors, less those that mean nothing for a column of its type."""
    found = found.copy()
    if kind.role is Role.KEY:
        found[:, ~_OF_FLAGS] = np.nan
    if kind.offset:  # it differs from batch to batch, and so would what is measured from zero
        found[0, IS_LEVEL] += float(kind.offset)
        found[:, _FROM_ZERO] = np.nan
    return found


def _column(kind: ColumnType) -> ColumnSummary:
    return ColumnSummary(type_name(kind), kind.role)


def _skipped_column(column: Untested) -> ColumnSummary:
    if column.reason in (ALL_NULL, NO_ROWS):
        return ColumnSummary(None, Role.EMPTY)
    # A month or an id that has a leading zero today may have none tomorrow.
    name = type_name(replace(column.type, is_padded=False))
    if column.reason == TIMESTAMP:
        return ColumnSummary(CLOCK_NUMBERS if name == "numbers" else name, Role.CLOCK)
    return ColumnSummary(name, Role.KEY)


def type_name(kind: ColumnType) -> str:
    """Coarse, so that it is the same from a file, a frame or a database."""
    if kind.role is not Role.DATA:
        return WATCHED
    if kind.content:
        return kind.content.value
    if kind.is_padded:
        return "zero-padded codes"
    if kind.kind is Kind.CATEGORY or kind.is_text:
        return TEXT_TYPE
    if kind.kind is Kind.VECTOR:
        return f"vectors of {kind.width}"
    return "timestamps" if kind.is_time else "numbers"
