"""Whether the rows are sorted, or grouped, by a column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.multiscale import Analysis
from odsup_ge.engine.signals import Cells
from odsup_ge.explain.changes.cusum import Cusum, Shape
from odsup_ge.explain.changes.runs import runs_of
from odsup_ge.explain.effects.features import on_grid
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.tuning import Sorted
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.text import FIRST_LETTER, LAST_NUMBER


def sorted_fault(analysis: Analysis, sample: Sample, column: int, features: Array) -> Fault | None:
    """The fault, if the rows are sorted. `features` are the column's that depart from IID."""
    spec, repeats = analysis.specs[column], analysis.summary.repeats[column]
    encoding, rises, shape = analysis.encoding, None, Shape.THROUGHOUT
    first, n_changes = int(np.searchsorted(encoding.owners, column)), repeats.rises + repeats.falls
    if spec.is_key or encoding.aspects[first] == Aspect.NULL:
        return None
    if spec.is_text:
        rises = _text_ascends(sample.rows[column][sample.cells_at(column).is_present[0]])
        is_sorted = rises is not None
    elif spec.kind is Kind.CATEGORY:  # no label comes back once it has gone
        of_labels = features[encoding.aspects[features] == Aspect.CATEGORY][:2]
        explained = (Cusum.of(on_grid(analysis, f)).interval().explained for f in of_labels)
        is_sorted = repeats.returns == 0 and max(explained, default=0) > Sorted.GROUP_EXPLAINS
        if not is_sorted and repeats.returns == 0 and n_changes >= Sorted.MANY_GROUPS:
            is_sorted, shape = True, Shape.DEPENDENCE  # as is ordinary for receipts
    else:
        rises = repeats.rises > repeats.falls
        is_sorted = spec.kind is Kind.NUMBER and is_one_way(repeats.rises, repeats.falls)
        step = (
            Cusum.of(on_grid(analysis, first)).step() if is_sorted and first in features else None
        )
        is_sorted = step is not None and step.explained > Sorted.STEP_EXPLAINS
    if not is_sorted:
        return None
    found = Fault(topic=Topic.SORTED, shape=shape, feature=first, rises=rises)
    rows = _only_change(analysis, column) if n_changes == 1 else ()
    return replace(found, changes=rows, row=next(iter(rows), None))


def is_one_way(n_rises: float, n_falls: float) -> bool:
    return min(n_rises, n_falls) <= Sorted.SHARE_AGAINST * (n_rises + n_falls)


def _text_ascends(traits: Array) -> bool | None:
    """Whether sorted text ascends, by its first letter or else by the number that it ends with."""
    letters = traits[:, FIRST_LETTER]
    folded = np.where((letters >= ord("A")) & (letters <= ord("Z")), letters + 32, letters)
    for key in (letters, folded, traits[:, LAST_NUMBER]):
        rises, falls = (int(np.sum(np.diff(key) * sign > 0)) for sign in (1, -1))
        if max(rises, falls) >= Sorted.TEXT_CHANGES and is_one_way(rises, falls):
            return bool(rises > falls)
    return None


def _only_change(analysis: Analysis, column: int) -> tuple[int, ...]:
    spec = analysis.specs[column]
    runs = analysis.batch.summarise(lambda rows, _: runs_of(Cells.of([rows[column]], [spec])))
    starts, values = runs.starts[runs.lengths > 0], runs.values[runs.lengths > 0]
    return tuple(starts[values != values[0]][:1].tolist())
