"""Computations of metrics from a clock. Each function takes one `Clock`, and gives one value.

The order key's stand with those of whole rows. The constants here are part of what the stored
metrics mean, so a change to one needs new keys.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource, Subjects
from odsup_ge.tables.batch_clock import Clock

_FAR = 20  # interquartile ranges from the median, beyond which a time is not of this batch
_LEAST_FAR = 86_400  # seconds
# However many rows there are, a time is no surer than in a batch of this many. People keep local
# time, so their rows move by an hour against UTC twice a year.
_MOST_ROWS = 1000
_LATE = 0.03  # the share of a good batch's rows that may be late ones of an earlier period
_SPARSER = 4  # times the span of as many rows that are not late


def _times(clock: Clock) -> Array:
    """The quantiles that are dates and lie near the others."""
    seconds = clock.seconds[~np.isnan(clock.seconds)]
    if not len(seconds):
        return seconds
    low, middle, high = np.quantile(seconds, [0.25, 0.5, 0.75])
    return np.asarray(seconds[np.abs(seconds - middle) <= max(_FAR * (high - low), _LEAST_FAR)])


def _of_times(statistic: Callable[[Array], float], in_seconds: bool) -> Computation:
    """A few late rows come and go, so its error is at least half of what they add to it."""

    def compute(clock: Clock) -> Estimate:
        if not len(times := _times(clock)):
            return Estimate(np.nan, 1)
        unit = max(times[-1] - times[0], 1) if in_seconds else 1
        n_late = int(_LATE * len(times))
        # If the next rows are nearly as sparse, there are more late ones than those.
        are_few = times[n_late] - times[0] > _SPARSER * (times[2 * n_late] - times[n_late])
        without_late = statistic(times[2 * n_late :]) if are_few else np.nan
        return Estimate(statistic(times), min(clock.n_rows, _MOST_ROWS), unit, without_late)

    return Computation(MetricSource.CLOCK, compute, Subjects.BOTH)


def time_at(share: float) -> Computation:
    """The time before which this share of the rows lie, in seconds since 1970."""
    return _of_times(lambda times: times[round(share * (len(times) - 1))], in_seconds=True)


def _stray_share(clock: Clock) -> Estimate:
    n_quantiles = len(clock.seconds)  # no share is known more finely than they tell
    return Estimate(1 - len(_times(clock)) / n_quantiles, min(clock.n_rows, 4 * n_quantiles))


def _largest_gap(times: Array) -> float:
    return float(np.diff(times).max() / (times[-1] - times[0])) if len(times) > 1 else np.nan


def _magnitude(clock: Clock) -> Estimate:
    """Seconds and milliseconds spell the same times, so only this tells them apart."""
    is_number = not clock.is_microseconds and len(_times(clock))
    return Estimate(np.median(clock.quantiles) if is_number else np.nan, clock.n_rows)


stray_share = Computation(MetricSource.CLOCK, _stray_share, Subjects.BOTH)
largest_gap = _of_times(_largest_gap, in_seconds=False)
magnitude = Computation(MetricSource.CLOCK, _magnitude, Subjects.BOTH)
