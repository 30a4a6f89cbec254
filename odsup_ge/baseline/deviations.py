"""From scores to deviations, for a batch and for its groups against their own pasts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from odsup_ge.baseline.group_forecast import GroupScores
from odsup_ge.baseline.group_series import MEAN, SPREAD, GroupSeries
from odsup_ge.baseline.nan_statistics import with_nans
from odsup_ge.baseline.scores import Scores
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_DELIVERY, OF_RECORDS, SIZE_OF_FAULT
from odsup_ge.metrics.deviation import Against, Deviation, Forecasted, effect_of
from odsup_ge.metrics.metric import Topic, Transform

_MIDDLE, _LEAST, _GREATEST = (INDEX[key] for key in ("clock.middle", "least", "greatest"))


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
    wanted[:, SIZE_OF_FAULT] |= bool(limit) & ~np.isnan(gaps[:, SIZE_OF_FAULT])
    of_values = np.where(np.isnan(gaps) | OF_DELIVERY | OF_RECORDS, -1, sizes)
    wanted.flat[of_values.argmax()] |= of_values.max() >= 0
    (lows, highs), names = scores.passing_range(alpha), scores.names
    # No greatest value can lie below the least that passes, and the reverse.
    lows[:, _GREATEST] = np.where(
        np.isinf(lows[:, _LEAST]), scores.values[:, _LEAST], lows[:, _LEAST]
    )
    highs[:, _LEAST] = np.where(
        np.isinf(highs[:, _GREATEST]), scores.values[:, _GREATEST], highs[:, _GREATEST]
    )
    for subject, metric in np.argwhere(wanted).tolist():
        where, of_extremes = (subject, metric), (Against.HIGHS, Against.LOWS)
        against = Against.BATCHES if group is None else of_extremes[int(scores.is_low[where])]
        of_rows = [order_key] * (METRICS[metric].topic is Topic.CLOCK)
        is_time = METRICS[metric].transform is Transform.TIME
        place = (int(scores.places[subject]), metric)
        found.append(
            _deviation(
                [part[where] for part in scores.departures],
                metric,
                scores.values[where],
                spacing if is_time else np.exp(scores.values[subject, INDEX["deviation"]]),
                columns=tuple(names[subject : subject + 1] or of_rows),
                group=group,
                low=lows[where],
                high=highs[where],
                forecasted=Forecasted(against, place, alpha * scores.shares[where]),
            )
        )
    return found


@with_nans
def own_past_deviations(
    scores: GroupScores, series: GroupSeries, labels: Mapping[str, Any], alpha: float
) -> list[list[Deviation]]:
    """Each group's deviations: every metric of the subjects with a p-value below 1. `labels` are by
    id."""
    (values, _, prediction), (gaps, sizes, adjusted) = scores.observation, scores.departures
    far = np.nonzero(adjusted.min(axis=2, initial=np.inf) < 1)
    ranges = prediction.at(far).passing_range(alpha * scores.shares[far])
    ids, found = [*series.places, ""], defaultdict(list)
    for index, (group, subject) in enumerate(np.transpose(far).tolist()):
        for metric in np.flatnonzero(scores.shares[group, subject]).tolist():
            at, place = (group, subject, metric), (group * values.shape[1] + subject, metric)
            own = [values[at], prediction.centres[at], *(end[index, metric] for end in ranges)]
            index_in_catalog, (value, centre, low, high) = series.as_stored(np.array(own), at)
            deviation = _deviation(
                (value - centre, sizes[at], adjusted[at]),
                index_in_catalog,
                value,
                np.exp(values[group, subject, SPREAD]),
                columns=tuple(series.columns[subject : subject + 1]),
                group=labels.get(ids[group]),
                low=low,
                high=high,
                is_bound=bool(scores.has_vanished[group]),
                forecasted=Forecasted(Against.OWN_PAST, place, alpha * scores.shares[at]),
            )
            if metric == MEAN and not deviation.unit > 0:  # one row has no spread to measure it by
                deviation = replace(deviation, effect=float(-np.expm1(-abs(gaps[at]))))
            found[group].append(deviation)
    return [*found.values()]


def _deviation(
    departure: Sequence[Any], metric: int, value: Array, unit: float, **facts: Any
) -> Deviation:
    gap, score, adjusted = map(float, departure)
    return Deviation(
        topic=METRICS[metric].topic or Topic.DISTRIBUTION,
        pvalue=max(adjusted, Rounding.LEAST_PVALUE),
        effect=effect_of(metric, float(value), gap, unit),
        metric=metric,
        observed=float(value),
        expected=float(value - gap),
        score=score,
        unit=float(unit),
        **facts,
    )
