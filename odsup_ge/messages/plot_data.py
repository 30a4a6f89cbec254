"""What the findings add to a result's plot data: their columns along the rows, and their pasts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd

from odsup_ge._plot_data import Example, Mark, PlotData, Trace
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.projection import fit_projection
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.excerpt import close_up
from odsup_ge.explain.fault import OF_SCHEMA, OF_WHOLE_ROWS, Fault
from odsup_ge.explain.rows import Test
from odsup_ge.explain.tuning import Drawing, Showing
from odsup_ge.messages.bars import bars_of
from odsup_ge.messages.expected import main_deviation
from odsup_ge.messages.histories import Past
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import as_text
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


def plot_data(
    found: PlotData,
    shown: Sequence[tuple[Fault, Naming]],
    others: Sequence[Fault],
    past: Past | None,
    furthest: Deviation | None,
) -> PlotData:
    traces = (trace for index, each in enumerate(shown) for trace in _traces(index, *each))
    plot: PlotData = {**found, "traces": [*islice(traces, Drawing.MOST_TRACES)]}
    if "bars" in found and shown:
        plot["bars"] = [bars for index, each in enumerate(shown) for bars in bars_of(index, *each)]
    if past:
        mains = [main_deviation(fault) or _furthest_of(fault, past) for fault, _ in shown]
        drawn = [*enumerate(mains)] if any(mains) else [(None, furthest)]
        plot["histories"] = [{**past.history(main), "finding": i} for i, main in drawn if main]
        for history in plot["histories"]:
            if (at := history["finding"]) is not None and shown[at][0].topic is Topic.CONTENT:
                history["label"] = "a measure of its content"
    most = Drawing.MOST_MARKS
    for each in others[:most]:
        mark = Mark(kind=each.kind, columns=[*each.columns[:most]], effect=each.effect)
        plot.setdefault("untold", []).append(mark)
    for index, (fault, naming) in enumerate(shown):
        has_rows = fault.blames_rows and not fault.counted and naming.excerpt.sample.has_cells
        if naming.show_values and has_rows:
            plot.setdefault("examples", []).extend(_examples(index, fault, naming))
    return plot


def _furthest_of(fault: Fault, past: Past) -> Deviation | None:
    own = (each for each in past.measured if each.forecasted and each.columns == fault.columns[:1])
    return max(own, key=lambda each: each.score, default=None)


def _examples(index: int, fault: Fault, naming: Naming) -> Iterator[Example]:
    sample, tested = naming.excerpt.sample, [each.columns[0] for each in fault.rows.conditions]
    if all(map(sample.has, fault.columns)):
        own = map(naming.column, [*tested, *fault.columns, *sample.table.data_columns])
        given = sample.given(names := [*dict.fromkeys(own)][: Showing.COLUMNS])
        columns = {str(name): keys for name, keys in given.keys.items()}
        columns |= {name: given.columns[name] for name in names}
        is_own = sample.within(0, sample.table.split or None)
        rows = np.flatnonzero(naming.excerpt.mask(fault.rows) & is_own)[: Showing.EXAMPLES]
        cells = zip(*(each.iloc[rows] for each in columns.values()), strict=True)
        texts = [[None if pd.isna(c) is True else as_text(c) for c in row] for row in cells]
        places = sample.positions[rows]
        places = (places if fault.among is None else fault.among[places]).tolist()
        yield Example(finding=index, rows=places, columns=[*columns], cells=texts)


def _traces(index: int, fault: Fault, naming: Naming) -> Iterator[Trace]:
    excerpt, sample, segment = naming.excerpt, naming.excerpt.sample, fault.rows.segment
    is_shown_by_past = fault.shape is Shape.THROUGHOUT and fault.is_unlike_past and not segment
    is_shown_by_past |= bool(naming.compared_with)
    if is_shown_by_past or fault.topic in OF_SCHEMA or not all(map(sample.has, fault.columns)):
        return
    is_own = excerpt.mask(segment) if segment else excerpt.scope
    n_points = np.clip(is_own.sum() // Drawing.ROWS_PER_POINT, 1, Drawing.TRACE_POINTS)
    edges = np.unique([*np.linspace(0, sample.n_rows, n_points + 1, dtype=int), *fault.changes])
    if not segment and (ends := close_up(fault, sample.n_rows)):
        edges = np.arange(ends[0], ends[1] + 1)
    along = partial(_along, edges.searchsorted(sample.positions, "right"), len(edges))
    is_joint = fault.topic in (*OF_WHOLE_ROWS, Topic.RELATION)
    for name in fault.columns[: Drawing.MOST_TRACES if fault.is_abrupt and not is_joint else 1]:
        label, values, has_band = _series(fault, name, naming)
        lows, own, highs = along(np.where(is_own, values, np.nan), has_band)
        columns = [*map(naming.column, fault.columns[: Drawing.MOST_NAMES] if is_joint else [name])]
        trace = Trace(finding=index, columns=columns, label=label, edges=edges.tolist(), values=own)
        if segment:
            trace["rest"] = along(np.where(excerpt.scope & ~is_own, values, np.nan), has_band)[1]
            trace["segment"] = naming.meets(segment)
        elif has_band:
            trace["lows"], trace["highs"] = lows, highs
        if naming.show_values and len(keys := sample.given([]).keys.columns):
            trace["key_name"], trace["keys"] = ", ".join(map(str, keys)), naming.keys(edges)
        yield trace


@with_nans
def _series(fault: Fault, name: str, naming: Naming) -> tuple[str, Array, bool]:
    """A label, a number for each row, and whether to draw their quantiles and not their mean."""
    sample, symptom = naming.excerpt.sample, fault.rows.symptom
    cells, spec = sample.cells(name), sample.cells(name).specs[0]
    if symptom and symptom.test is Test.COPY:
        return "share of copies", naming.excerpt.mask(symptom), False
    if fault.topic is Topic.NULLS:
        return "share of nulls", ~cells.is_present[0], False
    if fault.topic is Topic.TIES:
        is_repeated = np.where(cells.is_present[0], cells.copies[0] > 1, np.nan)
        return "share of repeated values", is_repeated, False
    if spec.content:
        return "percentile of its content", 100 * _leaning(fault, name, naming), True
    ranks = pd.Series(cells.numbers[0]).rank(pct=True).to_numpy()
    if fault.topic is Topic.RELATION:
        others = pd.Series(sample.cells(fault.columns[-1]).numbers[0]).rank(pct=True).to_numpy()
        if not np.isnan(ranks + others).all():
            return "rank correlation", 12 * (ranks - 0.5) * (others - 0.5), False
    is_amount = sample.is_measurement(name) or (spec.width > 1 and not spec.is_text)
    counted = fault.figures.condition if name == fault.columns[0] else None
    if (counted and fault.topic is not Topic.STUCK) or not is_amount:
        counted = counted or sample.commonest(name)
        return f"share where {naming.meets(counted)}", sample.mask(counted), False
    if naming.quotes_amounts(name):
        return name, cells.numbers[0], True
    return "percentile", 100 * ranks.round(Drawing.TRACE_DECIMALS), True


def _leaning(fault: Fault, name: str, naming: Naming) -> Array:
    """The rank of each row in the component of its content that the fault has moved most."""
    sample = naming.excerpt.sample
    values, spec = sample.rows[sample.table.columns.index(name)], sample.cells(name).specs[0]
    projection = fit_projection(values, spec, np.random.default_rng(0))
    assert projection is not None
    ranks = pd.DataFrame(projection.components(values).T).rank(pct=True)
    own = fault.figures.own if fault.figures.other else None
    is_own = sample.within(own.start, own.stop) if own else None
    moves = (
        ranks.apply(pd.Series.autocorr) if is_own is None else ranks[is_own].mean() - ranks.mean()
    )
    return np.asarray(ranks[moves.abs().fillna(0).idxmax()].round(Drawing.TRACE_DECIMALS))


def _along(blocks: Array, n_edges: int, values: Array, has_band: bool) -> list[list[float | None]]:
    """The median of each block, in a band that holds four in five of its values, or its mean."""
    groups = pd.Series(values).groupby(blocks)
    lines = [groups.mean().round(Drawing.TRACE_DECIMALS)] * 3
    lines = [groups.quantile(share) for share in (0.1, 0.5, 0.9)] if has_band else lines
    numbers = [line.reindex(range(1, n_edges)).tolist() for line in lines]
    return [[float(f"{x:.12g}") if np.isfinite(x) else None for x in line] for line in numbers]
