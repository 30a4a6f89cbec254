"""What the findings add to a result's plot data: their columns along the rows, and their pasts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from odsup_ge._plot_data import Example, Mark, PlotData, Trace
from odsup_ge.baseline.missing import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.excerpt import Excerpt, close_up
from odsup_ge.explain.fault import OF_WHOLE_ROWS, Fault
from odsup_ge.explain.rows import Test
from odsup_ge.explain.tuning import Drawing, Showing
from odsup_ge.messages.expected import main_deviation
from odsup_ge.messages.histories import Past
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import as_text
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


def plot_data(
    plot: PlotData,
    shown: Sequence[tuple[Fault, Excerpt]],
    others: Sequence[Fault],
    past: Past | None,
    furthest: Deviation | None,
    show_values: bool,
) -> PlotData:
    named = [
        (i, fault, Naming(excerpt, show_values, past)) for i, (fault, excerpt) in enumerate(shown)
    ]
    plot = {
        **plot,
        "traces": [trace for each in named for trace in _traces(*each)][: Drawing.MOST_TRACES],
    }
    if past:
        mains = {i: main_deviation(fault) or _furthest_of(fault, past) for i, fault, _ in named}
        drawn: list[tuple[int | None, Deviation | None]] = [e for e in mains.items() if e[1]]
        drawn = drawn or [(None, furthest)]
        plot["histories"] = [{**past.history(main), "finding": i} for i, main in drawn if main]
    if others:
        plot["untold"] = [
            Mark(kind=f.kind, columns=[*f.columns[: Drawing.MOST_MARKS]], effect=round(f.effect, 3))
            for f in others[: Drawing.MOST_MARKS]
        ]
    if show_values and (examples := [example for each in named for example in _examples(*each)]):
        plot["examples"] = examples
    return plot


def _furthest_of(fault: Fault, past: Past) -> Deviation | None:
    own = (each for each in past.measured if each.forecasted and each.columns == fault.columns[:1])
    return max(own, key=lambda each: each.score, default=None)


def _examples(index: int, fault: Fault, naming: Naming) -> Iterator[Example]:
    sample = naming.excerpt.sample
    if not (fault.blames_rows and sample.has_cells and all(map(sample.has, fault.columns))):
        return
    own = [each.columns[0] for each in fault.rows.conditions] + [
        *fault.columns,
        *sample.table.data_columns,
    ]
    names = [*dict.fromkeys(map(naming.column, own))][: Showing.COLUMNS]
    rows, given = (
        np.flatnonzero(naming.excerpt.mask(fault.rows))[: Showing.EXAMPLES],
        sample.given(names),
    )
    columns = {
        **{str(name): keys for name, keys in given.keys.items()},
        **{n: given.columns[n] for n in names},
    }
    cells = [
        [None if pd.isna(c) is True else as_text(c) for c in each.iloc[rows]]
        for each in columns.values()
    ]
    yield Example(
        finding=index,
        rows=sample.positions[rows].tolist(),
        columns=[*columns],
        cells=[[*row] for row in zip(*cells, strict=True)],
    )


def _traces(index: int, fault: Fault, naming: Naming) -> Iterator[Trace]:
    excerpt, sample = naming.excerpt, naming.excerpt.sample
    is_shown_by_past = (
        fault.shape is Shape.THROUGHOUT and fault.is_unlike_past and not fault.rows.segment
    )
    if (
        is_shown_by_past
        or not fault.columns
        or not all(map(sample.has, fault.columns))
        or fault.deviations[0].schema[1]
    ):
        return
    is_own = excerpt.mask(fault.rows.segment) if fault.rows.segment else excerpt.scope
    n_points = np.clip(is_own.sum() // Drawing.ROWS_PER_POINT, 1, Drawing.TRACE_POINTS)
    edges = np.union1d(np.linspace(0, sample.n_rows, n_points + 1), fault.changes).astype(int)
    if not fault.rows.segment and (ends := close_up(fault, sample.n_rows)):
        edges = np.arange(ends[0], ends[1] + 1)
    edges = np.unique(edges)
    blocks = [slice(*ends) for ends in pairwise(sample.positions.searchsorted(edges))]
    is_joint = fault.topic in (*OF_WHOLE_ROWS, Topic.RELATION)
    for name in fault.columns[: Drawing.MOST_TRACES if fault.is_abrupt and not is_joint else 1]:
        label, values, has_band = _series(fault, name, naming)
        own = _along(np.where(is_own, values, np.nan), blocks, has_band)
        columns = [*map(naming.column, fault.columns[: Drawing.MOST_NAMES] if is_joint else [name])]
        trace = Trace(
            finding=index, columns=columns, label=label, edges=edges.tolist(), values=own[1]
        )
        if fault.rows.segment:
            trace["rest"] = _along(
                np.where(excerpt.scope & ~is_own, values, np.nan), blocks, has_band
            )[1]
            trace["segment"] = naming.meets(fault.rows.segment)
        elif has_band:
            trace["lows"], trace["highs"] = own[0], own[2]
        if naming.show_values and len(keys := sample.given([]).keys.columns):
            trace["key_name"], trace["keys"] = ", ".join(map(str, keys)), [*map(naming.key, edges)]
        yield trace


@with_nans
def _series(fault: Fault, name: str, naming: Naming) -> tuple[str, Array, bool]:
    """A label, a number for each row, and whether to draw their quantiles and not their mean."""
    sample, symptom = naming.excerpt.sample, fault.rows.symptom
    cells, kind, counted = sample.cells(name), sample.type_of(name), fault.figures.condition
    if symptom and symptom.test is Test.COPY:
        return "share of copies", naming.excerpt.mask(symptom), False
    if fault.topic is Topic.NULLS:
        return "share of nulls", ~cells.is_present[0], False
    if fault.topic is Topic.TIES:
        return (
            "share of repeated values",
            np.where(cells.is_present[0], cells.copies[0] > 1, np.nan),
            False,
        )
    ranks = [
        pd.Series(sample.cells(each).numbers[0]).rank(pct=True).to_numpy()
        for each in (name, fault.columns[-1])
    ]
    if fault.topic is Topic.RELATION and not np.isnan(ranks).all(axis=1).any():
        return "rank correlation", 12 * (ranks[0] - 0.5) * (ranks[1] - 0.5), False
    is_amount = sample.is_measurement(name) or (
        cells.specs[0].width > 1 and not cells.specs[0].is_text
    )
    if (counted and fault.topic is not Topic.STUCK and name == fault.columns[0]) or not is_amount:
        counted = counted if counted and name == fault.columns[0] else sample.commonest(name)
        return f"share where {naming.meets(counted)}", sample.mask(counted), False
    if (
        naming.show_values
        and sample.is_measurement(name)
        and kind
        and not (kind.is_time or kind.is_duration or kind.offset)
    ):
        return name, cells.numbers[0], True
    return "percentile", 100 * ranks[0].round(Drawing.TRACE_DECIMALS), True


def _along(values: Array, blocks: Sequence[slice], has_band: bool) -> list[list[float | None]]:
    """The median of each block, in a band that holds four in five of its values, or its mean."""
    rows: list[list[float | None]] = []
    for block in (values[each][~np.isnan(values[each])] for each in blocks):
        if not len(block):
            rows.append([None] * 3)
        elif has_band:
            rows.append([float(f"{x:.12g}") for x in np.quantile(block, [0.1, 0.5, 0.9])])
        else:
            rows.append([round(float(block.mean()), Drawing.TRACE_DECIMALS)] * 3)
    return [*map(list, zip(*rows, strict=True))]
