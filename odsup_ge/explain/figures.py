"""The figures of the faults that are reported, and their causes, from each fault's own rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Signalling
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.excerpt import Excerpt, RowRange, excerpts_of
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Cause, Fault, Figure, Figures
from odsup_ge.explain.rows import Condition, Rows, Test
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.symptoms import flag_of, grown, with_late_symptom
from odsup_ge.explain.tuning import Scaling, Showing
from odsup_ge.metrics.metric import Topic

_STATISTICS: dict[str, Callable[[Array], float]] = {
    "mean": np.mean,
    "median": np.median,
    "standard deviation": lambda numbers: numbers.std(ddof=1),
    "interquartile range": lambda numbers: np.ptp(np.quantile(numbers, [0.25, 0.75])),
}
_ROBUST = (_STATISTICS["median"], _STATISTICS["interquartile range"])
# The first that has moved as the fault says is quoted.
_TRIED = {
    Topic.SIZE: ("median", "mean"),
    Topic.LEVEL: ("mean", "median"),
    Topic.SPREAD: ("standard deviation", "interquartile range"),
}


def with_figures(
    faults: Sequence[Fault], sample: Sample, needs_cells: bool
) -> list[tuple[Fault, Excerpt]]:
    excerpts = excerpts_of(faults, sample, needs_cells)
    if excerpts and needs_cells and (sample := excerpts[0].sample).has_cells:
        named = [f.columns for f in faults] + [c.columns for f in faults for c in f.rows.conditions]
        names = [name for some in named for name in some[: Showing.COLUMNS]]
        sample.given([*filter(sample.has, [*names, *sample.table.data_columns[: Showing.COLUMNS]])])
    return [(_measured(*each), each[1]) for each in zip(faults, excerpts, strict=True)]


@with_nans
def _measured(fault: Fault, excerpt: Excerpt) -> Fault:
    sample = excerpt.sample
    is_told = fault.counted or fault.topic in OF_SCHEMA
    if not fault.columns or is_told or not all(map(sample.has, fault.columns)):
        return fault
    fault = _between_ties(with_late_symptom(fault, sample, excerpt.scope), excerpt)
    if fault.rows.symptom and fault.rows.symptom.test is Test.COPY:
        return _of_copies(fault, excerpt)
    if not all(each.is_known_in(sample.cells) for each in fault.rows.conditions):
        return fault
    parts = _parts(fault, excerpt)
    if not fault.figures.own:
        fault = replace(fault, figures=_figures(fault, excerpt, *parts))
    if fault.topic is Topic.SPREAD and parts[1] and not fault.figures.own:
        is_of_steps = fault.feature is None and not sample.table.split
        return replace(fault, topic=Topic.ROUGHNESS) if is_of_steps else fault
    is_hit, unplaced = excerpt.mask(fault.rows), fault.rows._replace(intervals=())
    if unplaced.symptom and sample.is_whole and (excerpt.mask(unplaced) == is_hit).all():
        fault = replace(fault, rows=unplaced)  # the simpler of two names for the same rows
    values = sample.cells(fault.columns[0]).identities[0, is_hit]
    if fault.topic in (Topic.OUTLIERS, Topic.KEY_REPEATS, Topic.CLOCK) and fault.blames_rows:
        is_one_value = len(values) >= Showing.FEWEST_ROWS and (values == values[0]).all()
        return replace(fault, cause=Cause.PLACEHOLDER if is_one_value else None)
    if fault.topic is Topic.SIZE and parts[1]:
        return replace(fault, cause=Cause.UNITS if _is_rescaled(fault, sample, *parts) else None)
    return fault


def _between_ties(fault: Fault, excerpt: Excerpt) -> Fault:
    """Rows that tie on the order key are in no order, so nothing starts or stops among them."""
    if not excerpt.sample.table.tied_rows or fault.row is None:
        return fault
    starts, stops = excerpt.tie_edges
    # A symptom tells the good rows of a tie from the others, so it can take in the whole tie.
    outwards = 1e9 if fault.rows.symptom else 1

    def nearest(edges: Array, side: int, row: int) -> int:
        return int(edges[np.fmax(abs(edges - row), side * (edges - row) * outwards).argmin()])

    moved = fault.moved(partial(nearest, starts, 1), partial(nearest, stops, -1))
    is_inside = all(0 < row < excerpt.sample.n_rows for row in moved.changes)
    is_whole = all(start < stop for start, stop in moved.rows.intervals)
    return moved if is_inside and is_whole and len(moved.changes) == len(fault.changes) else fault


def _parts(fault: Fault, excerpt: Excerpt) -> tuple[RowRange, RowRange | None]:
    """The rows of the main change or of the segment, and those that they are held against."""
    n_rows, row = excerpt.sample.n_rows, fault.row or 0
    if split := excerpt.sample.table.split:
        segment = excerpt.mask(Rows(segment=fault.rows.segment))
        own, other = excerpt.part(0, split), excerpt.part(split, n_rows)
        return own._replace(mask=own.mask & segment), other._replace(mask=other.mask & segment)
    if fault.rows.segment:
        intervals = fault.rows.intervals or [(0, n_rows)]
        ends = max(intervals, key=lambda ends: (ends[0] == row, ends[1] - ends[0]))
        part, segment = excerpt.part(*ends), excerpt.mask(fault.rows.segment)
        return part._replace(mask=part.mask & segment), part._replace(mask=part.mask & ~segment)
    if fault.shape is Shape.DRIFT:
        first, last = np.ceil(np.quantile(excerpt.random, [0.1, 0.9])).astype(int).tolist()
        return excerpt.part(last, n_rows), excerpt.part(0, first)
    if not fault.changes:
        return excerpt.part(0, n_rows), None
    # What marks single rows, such as a null, is held against all the rows before.
    earlier = [] if fault.rows.symptom and fault.rises else [c for c in fault.changes if c < row]
    own, other = excerpt.part(row, fault.stop or n_rows), excerpt.part(max(earlier, default=0), row)
    return own, other if row else None


def _figures(fault: Fault, excerpt: Excerpt, own: RowRange, other: RowRange | None) -> Figures:
    sample, name = excerpt.sample, fault.columns[0]
    cells, condition = sample.cells(name), _counted(fault, sample, own, other)
    is_known, numbers = cells.is_present[0], cells.numbers[0]

    def figures(statistic: str, of: Callable[[Array], float], rows: Array, fewest: int) -> Figures:
        parts = [part for part in (own, other) if part]
        if min(np.sum(part.mask & rows) for part in parts) < fewest:
            return Figures()
        found = [Figure(float(of(p.mask & rows)), int(p.mask.sum()), *p[1:]) for p in parts]
        return Figures(statistic, *found)  # type: ignore[arg-type]

    if fault.topic is Topic.CONTENT:
        return figures("content", np.sum, is_known, 1)
    if condition:
        is_of_rows = condition.test is Test.NULL or is_known[excerpt.scope].all()
        has_it = excerpt.mask(condition._replace(columns=(name,)))
        statistic = "share of rows" if is_of_rows else "share of values"
        found = figures(statistic, lambda rows: has_it[rows].mean(), is_known | is_of_rows, 1)
        is_unseen = found.own and not (found.own.value or found.own.is_exact) and fault.rises
        return Figures() if is_unseen else found._replace(condition=condition)
    is_countable = own.is_exact and (other is None or other.is_exact) and not sample.table.split
    if fault.topic is Topic.TIES and is_countable:
        found = figures("distinct", lambda rows: len({*cells.identities[0, rows]}), is_known, 1)
        return found if other is None or _has_moved(found, not fault.rises) else Figures()
    if other and fault.topic is Topic.RELATION and all(map(sample.is_measurement, fault.columns)):
        pair = pd.DataFrame({0: numbers, 1: sample.cells(fault.columns[-1]).numbers[0]})
        both = pair.notna().all(axis=1).to_numpy()
        found = figures("rank correlation", lambda r: pair[r].corr("spearman")[0][1], both, 3)
        return found if _has_moved(found, None) else Figures()
    if other and sample.is_measurement(name) and not (np.abs(numbers) >= Signalling.LARGEST).any():
        for statistic in _TRIED.get(fault.topic, ()):
            of = partial(lambda of, rows: of(numbers[rows]), _STATISTICS[statistic])
            found = figures(statistic, of, ~np.isnan(numbers), Showing.FEWEST_ROWS)
            if _has_moved(found, fault.rises, is_size=fault.topic is Topic.SIZE):
                return found._replace(unit=float(np.nanstd(numbers[other.mask], ddof=1)))
    return Figures()


def _counted(
    fault: Fault, sample: Sample, own: RowRange, other: RowRange | None
) -> Condition | None:
    """The condition whose share of the rows shows the fault, if there is one."""
    name, symptom = fault.columns[0], fault.rows.symptom
    if fault.topic is Topic.STUCK:
        return sample.commonest(name, own.mask)
    if symptom and symptom.test is not Test.PRESENT:
        return symptom
    is_of_level = fault.topic in (Topic.MIX, Topic.LEVEL, Topic.SORTED)
    if other and is_of_level and not sample.is_measurement(name):
        return grown(name, sample, other.mask, own.mask)
    return flag_of(fault.topic, name, sample, None) if fault.is_change else None


def _has_moved(figures: Figures, rises: bool | None, *, is_size: bool = False) -> bool:
    if not (figures.own and figures.other):
        return False
    now, before = figures.own.value, figures.other.value
    now, before = (abs(now), abs(before)) if is_size else (now, before)
    return bool(abs(now - before) > 0 and rises in (None, now > before))


def _is_rescaled(fault: Fault, sample: Sample, own: RowRange, other: RowRange | None) -> bool:
    """New units multiply the middle of the numbers and their spread by one large factor."""
    numbers = sample.cells(fault.columns[0]).numbers[0]
    sides = [numbers[part.mask & (np.abs(numbers) > 0)] for part in (own, other) if part]
    if min(map(len, sides)) < Showing.FEWEST_ROWS:
        return False
    size, spread = (np.log(np.divide(of(sides[0]), of(sides[1]))) for of in _ROBUST)
    # Counts that are mostly 1 have no interquartile range.
    return abs(size) > np.log(Scaling.UNITS) and not abs(spread / size - 1) > Scaling.UNITS_AGREE


def _of_copies(fault: Fault, excerpt: Excerpt) -> Fault:
    """A copy that has its own time or id was not simply loaded twice."""
    sample, table, copy = excerpt.sample, excerpt.sample.table, fault.rows.symptom
    if copy is None or not fault.blames_rows:
        return fault
    if table.tied_rows or fault.group is not None:  # no query could count the rows between them
        fault = replace(fault, rows=fault.rows._replace(symptom=(copy := copy._replace(lag=None))))
    count = int(excerpt.mask(fault.rows).sum())
    ends = next(iter(fault.rows.intervals), (0, sample.n_rows))
    own = Figure(count, count, *ends, is_exact=True)
    own = own if sample.is_whole else Figure(fault.count, 0, 0, sample.n_rows, is_exact=False)
    figures = Figures("copies", own) if own.value else Figures()
    if len(copy.columns) < len(table.data_columns) or fault.topic not in OF_WHOLE_ROWS or not count:
        return replace(fault, figures=figures)
    others = [*filter(sample.has, dict.fromkeys([*table.order_by, *table.skipped]))]
    sample.given(others)

    def differs(name: str) -> bool:
        in_all = fault.rows._replace(symptom=copy._replace(columns=(*copy.columns, name)))
        return bool(2 * excerpt.mask(in_all).sum() < count)

    differing = tuple(filter(differs, others))
    cause = None if differing else Cause.LOADED_TWICE
    return replace(fault, figures=figures._replace(differing=differing), cause=cause)
