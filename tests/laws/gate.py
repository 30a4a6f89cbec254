"""A gate as it is deployed: it checks each period's batch, and learns those that pass."""

import warnings
from functools import cache

from odsup_ge import OdsupError
from tests.laws.feeds import Feed
from tests.support import checked


def judged(rows, **options):
    """As the command's JSON, which has no findings if the batch could not be tested."""
    try:
        return checked(rows, **options).to_dict()
    except OdsupError as error:
        return {"passed": False, "error": str(error)}


def day_by_day(feed, baseline, batches, **options):
    """The verdict on each batch."""
    verdicts, options = {}, feed.thresholds | options
    for start, rows in batches.items():
        time = feed.batch_time(start)
        verdicts[start] = judged(rows, baseline=baseline, batch_time=time, **options)
        if verdicts[start]["passed"]:
            with warnings.catch_warnings(action="ignore", category=UserWarning):
                baseline = baseline.updated(rows, time)
    return verdicts


@cache
def rejections(seed):
    """For each good batch of a feed that did not pass, its period and the reason."""
    feed = Feed.of(seed)
    verdicts = day_by_day(feed, feed.learned(), feed.coming)
    return [
        f"{start}: {verdict.get('error') or verdict['findings'][0]['message']}"
        for start, verdict in verdicts.items()
        if not verdict["passed"]
    ]
