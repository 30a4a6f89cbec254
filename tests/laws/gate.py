"""A gate as it is deployed: it checks each period's batch, and learns those that pass."""

import warnings
from functools import cache

from tests.laws.feeds import Feed
from tests.support import checked


def day_by_day(feed, baseline, batches, **options):
    """The verdict on each batch, and the baseline after the last."""
    verdicts, options = {}, feed.thresholds | options
    for start, rows in batches.items():
        time = feed.batch_time(start)
        verdicts[start] = checked(rows, baseline=baseline, batch_time=time, **options)
        if verdicts[start].passed:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                baseline = baseline.updated(rows, time)
    return verdicts, baseline


@cache
def rejections(seed):
    """For each good batch of a feed that was rejected, its period and the first finding."""
    feed = Feed.of(seed)
    verdicts, _ = day_by_day(feed, feed.learned(), feed.coming)
    return [f"{t}: {v.result.findings[0].message}" for t, v in verdicts.items() if not v.passed]
