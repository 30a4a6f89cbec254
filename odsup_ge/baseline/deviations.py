"""From scores to deviations, for a batch and for its groups against their own pasts."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from odsup_ge.baseline.groups import OF_GROUPS, ROWS, SPREAD, GroupScores
from odsup_ge.baseline.missing import with_nans
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tails import Departures
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_DELIVERY
from odsup_ge.metrics.deviation import Deviation, Forecasted, effect_of
from odsup_ge.metrics.metric import Topic, Transform

_MIDDLE = INDEX["clock.middle"]


@with_nans
def deviations_of(
    scores: Scores, alpha: float, limit: float, spacing: float, order_key: str, group: Any
) -> list[Deviation]:
    """Changes of schema, and the metric of values that is furthest out. If there is a `limit` up to
    which they will be explained, also every metric of the subjects with a p-value below 1.

    The clock of `order_key` stands with whole rows, and `spacing` is the length of a period.
    """
    found = [
        Deviation(
            topic=Topic[change.kind.upper()],
            columns=(change.column,),
            pvalue=Rounding.LEAST_PVALUE,
            effect=1.0,
            schema=change.facts,
        )
        for change in scores.changes
    ]
    if scores.iid and scores.iid.pvalue > limit:  # or else its faults bring their own
        found.append(Deviation(topic=Topic.DISTRIBUTION, columns=(), pvalue=scores.iid.pvalue))
    gaps, sizes, adjusted = scores.departures
    wanted = (adjusted.min(axis=1) < bool(limit))[:, None] & ~np.isnan(gaps)
    # A clock that is on time tells what is wrong with another.
    wanted[:, _MIDDLE] = bool(limit) & ~np.isnan(gaps[:, _MIDDLE])
    of_values = np.where(np.isnan(gaps) | OF_DELIVERY, -1, sizes)
    wanted.flat[of_values.argmax()] |= of_values.max() >= 0
    (lows, highs), names = scores.passing_range(alpha), scores.names
    for subject, metric in np.argwhere(wanted).tolist():
        where, side = (subject, metric), int(scores.is_low[subject, metric])
        of_rows = [order_key] * (METRICS[metric].topic is Topic.CLOCK)
        is_time = METRICS[metric].transform is Transform.TIME
        place = (int(scores.places[subject]), metric)
        found.append(
            _deviation(
                scores.departures,
                where,
                metric,
                scores.values[where],
                scores.sides[side].prediction.centres[where],
                spacing if is_time else np.exp(scores.values[subject, INDEX["deviation"]]),
                columns=tuple(names[subject : subject + 1] or of_rows),
                group=group,
                low=lows[where],
                high=highs[where],
                is_of_extremes=group is not None,
                forecasted=Forecasted(side, place, alpha * scores.shares[where]),
            )
        )
    return found


@with_nans
def own_past_deviations(
    scores: GroupScores, columns: Sequence[str], labels: Sequence[Any], alpha: float
) -> list[tuple[int, Deviation]]:
    """Every metric of each group's subjects with a p-value below 1, after the group's place."""

    def of_subject(group: int, subject: int) -> Iterator[Deviation]:
        own, shares = scores.prediction.at((group, subject)), scores.shares[group, subject]
        reaches, values = own.reach(alpha * shares), scores.values[group, subject]
        for metric in np.flatnonzero(shares).tolist():
            place = (group * (len(columns) + 1) + subject, metric)
            offset = scores.log_length * (metric == ROWS)
            yield _deviation(
                scores.departures,
                (group, subject, metric),
                int(OF_GROUPS[metric]),
                values[metric],
                own.centres[metric],
                np.exp(values[SPREAD]),
                columns=tuple(columns[subject : subject + 1]),
                group=labels[group],
                low=own.centres[metric] - reaches[metric],
                high=own.centres[metric] + reaches[metric],
                is_bound=bool(scores.has_vanished[group]),
                forecasted=Forecasted(None, place, alpha * shares[metric], offset),
            )

    least = scores.departures.adjusted.min(axis=2, initial=np.inf)
    return [(at[0], each) for at in np.argwhere(least < 1).tolist() for each in of_subject(*at)]


def _deviation(
    departures: Departures,
    where: tuple[int, ...],
    metric: int,
    value: Array,
    centre: Array,
    unit: float,
    **facts: Any,
) -> Deviation:
    gap, score, adjusted = (float(part[where]) for part in departures)
    return Deviation(
        topic=METRICS[metric].topic or Topic.DISTRIBUTION,
        pvalue=max(adjusted, Rounding.LEAST_PVALUE),
        effect=effect_of(metric, float(value), gap, unit),
        metric=metric,
        observed=float(value),
        # With `by`, a value between those of the extreme groups is as expected.
        expected=float(centre if gap else value),
        score=score,
        unit=float(unit),
        **facts,
    )
