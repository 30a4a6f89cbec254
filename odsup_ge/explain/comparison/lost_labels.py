"""A common label that has gone, or shrunk. It explains an odd mix, and a low count of rows."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.signals import label_hashes
from odsup_ge.explain.comparison.comparison import TABLE, Comparison
from odsup_ge.explain.comparison.delivery import CUT_SHORT
from odsup_ge.explain.comparison.expected import with_metric
from odsup_ge.explain.draft import Draft, Label
from odsup_ge.explain.explainer import Explainer
from odsup_ge.explain.messages.numbers import percent
from odsup_ge.explain.tuning import Segmenting
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.metrics.labels import COMMON_LABELS
from odsup_ge.metrics.metric import Topic, as_share

_SHARES = [INDEX[f"labels.share.{rank}"] for rank in range(COMMON_LABELS)]


def with_lost_label(
    delivery: list[Draft], others: list[Draft], comparison: Comparison, explainer: Explainer
) -> list[Draft]:
    """All the findings in order. Those of the delivery are first, unless a label explains them."""
    losses = [
        (loss, place, subject, rank)
        for place, draft in enumerate(others)
        if draft.finding.row is None and not draft.label and draft.finding.kind != "repeated_rows"
        for subject in [comparison.names.index(draft.finding.columns[0])]
        for rank, loss in enumerate(_losses(comparison, subject).tolist())
        if loss > 0
    ]
    if not losses:
        return [*delivery, *others]
    loss, place, subject, rank = max(losses)
    label, metric = _label(comparison, explainer, subject, rank), _SHARES[rank]
    now, gap = comparison.values[subject, metric], comparison.departures.gaps[subject, metric]
    missing = f"rows where {label.unnamed} are missing"
    opening = f"The {missing}." if now == 0 else f"Many of the {missing}."
    finding = replace(others[place].finding, kind="category_mix", message=opening)
    lost = replace(others[place], finding=finding, opening=opening, topic=Topic.MIX)
    lost = with_metric(lost, comparison, subject, metric, explainer.scope).with_segment(label)

    shortfall = -np.expm1(comparison.scores.departures.gaps[TABLE, INDEX["rows"]])
    # The rows that remain have another mix in every column, which is no fault of those columns.
    rest = [
        each
        for each in (*others[:place], *others[place + 1 :])
        if each.finding.effect > loss
        or each.finding.kind in ("null_rate", "repeated_rows", "stuck_value")
    ]
    if (
        any(each.finding.kind != "row_count" for each in delivery)
        or not abs(shortfall - loss) < 2 * Segmenting.LEFT * shortfall
    ):
        return [*delivery, lost, *rest]
    because = f"{opening} They are usually {percent(float(as_share(now - gap)))} of the batch."
    counts = [
        replace(
            each,
            finding=replace(each.finding, message=each.finding.message.replace(CUT_SHORT, because)),
        ).with_segment(label)
        for each in delivery
    ]
    return [lost, *counts, *rest]


def _losses(comparison: Comparison, subject: int) -> Array:
    """For each common label, the share of the batch that its missing rows would have made up."""
    gaps, _, adjusted = (part[subject, _SHARES] for part in comparison.departures)
    now, usual = (
        as_share(comparison.values[subject, _SHARES]),
        as_share(comparison.values[subject, _SHARES] - gaps),
    )
    # If new labels have come, the rows are still there under another name.
    is_renamed = comparison.departures.adjusted[subject, INDEX["labels.new"]] < comparison.alpha
    is_lost = (adjusted < comparison.alpha) & (now < usual / 2) & ~is_renamed
    return np.where(is_lost, 1 - (1 - usual) / np.where(is_lost, 1 - now, 1), 0)


def _label(comparison: Comparison, explainer: Explainer, subject: int, rank: int) -> Label:
    name = comparison.names[subject]
    wanted = comparison.forecast.pools[name].common[rank]
    if subject < comparison.measured.n_tested:
        cells = explainer.sample.cells(subject)
        rows = explainer.sample.positions[
            (label_hashes(cells.identities[0]) == wanted) & cells.is_present[0]
        ]
        if len(rows):
            return Label(name, explainer.scope.row(int(rows[0])))
    past = (
        each for each in reversed(comparison.forecast.series.labels[name]) if each and each.names
    )
    texts = (
        text
        for each in past
        for known, text in zip(each.hashes, each.names or (), strict=True)
        if known == wanted
    )
    text = next(filter(None, texts), None)
    is_number = comparison.column(subject).type == "numbers"
    with suppress(ValueError):
        return Label(name, value=float(text) if text and is_number else text)
    return Label(name, value=text)
