"""With `show_values`: a trace drawn again from the column's own values."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from odsup_ge._plot_data import Trace
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.draft import Draft
from odsup_ge.explain.messages.excerpt import Column, Excerpt
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.profile import Role

_SHARES = {Topic.NULLS: "share of nulls", Topic.INFINITIES: "share of infinities"}


def in_own_units(trace: Trace, draft: Draft, excerpt: Excerpt) -> Trace:
    """Vectors and pairs have no units, and a segment has its own. They get only the order key."""
    if len(excerpt.keys.columns):
        name = ", ".join(map(str, excerpt.keys.columns))
        trace = {**trace, "key_name": name, "keys": [*map(excerpt.key, trace["edges"])]}
    column = excerpt.columns.get(trace["columns"][0]) if len(trace["columns"]) == 1 else None
    if column is None or "rest" in trace:
        return trace
    parts = _parts(excerpt, trace["edges"])
    if draft.topic in _SHARES:
        return _shares(trace, _SHARES[draft.topic], column.flags(draft.topic), parts)
    if column.type.role is Role.KEY:
        return _shares(trace, "share of rows that are stuck", column.values == 1, parts)
    if column.is_measurement and not column.type.is_time:
        return _numbers(trace, column, parts)
    if column.is_vector or column.type.is_time:
        return trace
    n_rows, rows = int(excerpt.positions[-1]) + 1, draft.finding.rows
    sides = _parts(excerpt, sorted({0, *(rows or [draft.finding.row or n_rows // 2]), n_rows}))
    if len(sides) < 2:
        return trace
    label, flags = column.most_changed_label(sides)
    if label is None:
        known = np.isin(column.codes, column.codes[sides[0]])
        return _shares(trace, "share of the first rows' values", known, parts)
    return _shares(trace, f"share of {label}", flags, parts)


def _parts(excerpt: Excerpt, edges: list[int]) -> list[slice]:
    return [slice(*ends) for ends in pairwise(np.searchsorted(excerpt.positions, edges).tolist())]


def _shares(trace: Trace, label: str, flags: Array, parts: list[slice]) -> Trace:
    shares = [round(float(flags[part].mean()), 3) if len(flags[part]) else None for part in parts]
    return {**trace, "label": label, "values": shares}


def _numbers(trace: Trace, column: Column, parts: list[slice]) -> Trace:
    """The median of each block, in a band that holds four in five of its values."""
    rows = [
        [float(f"{x:.12g}") for x in np.quantile(values.clip(-1e300, 1e300), [0.1, 0.5, 0.9])]
        if len(values := column.finite(part))
        else [None] * 3
        for part in parts
    ]
    lows, medians, highs = map(list, zip(*rows, strict=True))
    unit = " (microseconds)" if column.type.is_duration else ""
    unit += f" less {column.type.offset:,}" * bool(column.type.offset)
    return {**trace, "label": column.name + unit, "values": medians, "lows": lows, "highs": highs}
