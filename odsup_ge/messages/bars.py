"""The plot data of a comparison: how the rows of each side are spread over a few bins."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from odsup_ge._plot_data import Bars
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.fault import OF_SCHEMA, Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import as_text, figures
from odsup_ge.metrics.metric import Topic

_EDGES = (0.02, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.98)  # finer in the tails
_LABELS = 9
_Bins = tuple[str, dict[str, Array]]  # what they are of, and the rows of each


def bars_of(finding: int | None, fault: Fault, naming: Naming) -> Iterator[Bars]:
    sample, columns = naming.excerpt.sample, [*dict.fromkeys(map(naming.column, fault.columns))]
    if not (fault.counted or fault.topic in OF_SCHEMA) and all(map(sample.has, fault.columns)):
        label, bins = _bins(fault, naming)
        scope = sample.mask(Rows(segment=fault.rows.segment)) & np.isin(
            sample.positions, naming.excerpt.random
        )
        in_batch = sample.within(0, sample.table.split)
        sides = dict(zip(naming.sides, (scope & in_batch, scope & ~in_batch), strict=True))
        bins = {name: rows for name, rows in bins.items() if (rows & scope).any()}
        shares = {
            name: [
                round(float((rows & side).sum() / max(side.sum(), 1)), 5) for rows in bins.values()
            ]
            for name, side in sides.items()
        }
        label += f", where {naming.meets(fault.rows.segment)}" if fault.rows.segment else ""
        yield Bars(finding=finding, columns=columns, label=label, bins=[*bins], shares=shares)


@with_nans
def _bins(fault: Fault, naming: Naming) -> _Bins:
    sample, name = naming.excerpt.sample, fault.columns[0]
    cells = sample.cells(name)
    nulls = {"null": ~cells.is_present[0]}
    if fault.topic is Topic.NULLS or sample.is_key(name):
        return name, {**nulls, "not null": cells.is_present[0]}
    if fault.scores is not None and (cells.specs[0].width > 1 or len(fault.columns) > 1):
        scores = np.where(cells.is_present[0], fault.scores, np.nan)
        return "percentile of the score that tells the two apart", _ranges(scores, False) | nulls
    if cells.specs[0].width > 1:
        lengths = np.fmax(cells.lengths[0], cells.numbers[0])
        what = (
            "length"
            if cells.specs[0].is_text
            else "brightness"
            if sample.content_of(name)
            else "sum"
        )
        return f"percentile of a {what}, in both together", _ranges(lengths, False) | nulls
    if not sample.is_measurement(name):
        return _labels(name, naming)
    quotes = naming.quotes_amounts(name)
    bins = _ranges(cells.numbers[0], quotes) | {"infinite": cells.is_infinite[0]} | nulls
    return name if quotes else f"percentile of {name}, in both together", bins


def _ranges(numbers: Array, quotes: bool) -> dict[str, Array]:
    if not len(known := np.sort(numbers[~np.isnan(numbers)])):
        return {}
    tops = np.unique([*np.quantile(known, _EDGES, method="inverted_cdf"), known[-1]])
    shares = known.searchsorted(tops, "right") / len(known)
    names: Sequence[str] = [f"{100 * a:.3g}-{100 * b:.3g}" for a, b in pairwise([0, *shares])]
    names = [f"up to {top}" for top in figures(tops.tolist())] if quotes else names
    return {name: (tops.searchsorted(numbers) == place) for place, name in enumerate(names)}


def _labels(name: str, naming: Naming) -> _Bins:
    """The labels whose shares differ most, in standard errors."""
    sample = naming.excerpt.sample
    cells, in_batch = sample.cells(name), sample.within(0, sample.table.split)
    labels = cells.groups[0]
    own, other = (np.bincount(labels.codes, side) / side.sum() for side in (in_batch, ~in_batch))
    scores = (np.abs(own - other) / np.sqrt(labels.counts))[: labels.n_values]
    best = sorted(
        np.argsort(-scores, kind="stable")[:_LABELS], key=lambda code: -labels.counts[code]
    )
    bins = {}
    for rank, code in enumerate(best, start=1):
        rows, text = labels.codes == code, f"label {rank}"
        if naming.show_values and sample.has_cells and naming.column(name) == name:
            text = as_text(sample.given([name]).columns[name].iloc[int(rows.argmax())])
        bins[text + " " * rank * (text in bins)] = rows
    others = cells.is_present[0] & ~np.isin(labels.codes, best)
    return name, {**bins, "(others)": others, "(null)": ~cells.is_present[0]}
