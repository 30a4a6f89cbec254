"""The `batch_time` that a daily, monthly or yearly batch definition gives by itself."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Any

from odsup_ge._options import Options
from odsup_ge.history.batch_times import DAY

_PERIODS = {"day": 1, "month": 30, "year": 365}  # in days, the shortest first


def with_partition_time(options: Options, batch: Any) -> tuple[Options, list[str]]:
    """The options with the partition's time, or a warning if the baseline's periods differ."""
    given = getattr(getattr(batch, "batch_request", None), "options", None) or {}
    if options.baseline is None or options.batch_time or given.get("year") is None:
        return options, []
    unit = next(unit for unit in _PERIODS if given.get(unit) is not None)
    periods = options.baseline._history.usual_gap / (_PERIODS[unit] * DAY)
    if not (periods < 0.75 or periods > 1.5):  # which holds too if its batches have no times
        with suppress(ValueError):  # a pattern for files may match what is no date
            start = datetime(*(int(given.get(unit) or 1) for unit in reversed(_PERIODS)))  # type: ignore[arg-type]
            return replace(options, batch_time=start), []
    return options, [
        f"The batch definition gives no batch_time, since its {unit} is not a period of the "
        "baseline. So too few rows, or old ones, do not reject the batch. Set batch_time."
    ]
