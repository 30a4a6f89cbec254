"""Clocks that run on after their periods, as when the last rows take days to be loaded."""

from __future__ import annotations

import numpy as np

from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.series import Series
from odsup_ge.metrics.catalog import INDEX

_REAL_PART = 0.1  # of a period; the gate lets a clock shift by nearly as much
_MOST_ZONE = 0.5  # of a period, by which a clock in UTC may run on after a local day


@with_nans
def overruns(series: Series) -> dict[str, float]:
    """For each such column, the seconds from the end of a period to its last time, as a rule.

    A gate that runs when the period ends has not yet got those rows. An export's stamp is late
    too, but it stands still.
    """
    spacing, usual = series.timeline.spacing, median(series.estimates.values)
    middles, lasts = usual[:, INDEX["clock.middle"]], usual[:, INDEX["clock.last"]]
    lasts = np.where(lasts - middles > _REAL_PART * spacing, lasts, np.nan)
    earliest = np.fmin.reduce(lasts)
    late = lasts - (earliest if spacing < earliest < (1 + _MOST_ZONE) * spacing else spacing)
    pairs = zip(series.names, late.tolist(), strict=False)
    return {name: seconds for name, seconds in pairs if seconds > _REAL_PART * spacing}
