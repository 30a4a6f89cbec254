"""The faults that are a number of rows: a leak, and what a version has removed or changed."""

from __future__ import annotations

from collections.abc import Iterator

from odsup_ge.explain.fault import Fault
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.comparison import Comparison


def counted_faults(comparison: Comparison, limit: float) -> Iterator[Fault]:
    found = [each for each in comparison.counted if each.pvalue <= limit]
    of_content = [each for each in found if each.columns and not each.key and each.rows is not None]
    for counted in found:
        is_of_rows = counted.topic is Topic.LEAK and not counted.columns
        if is_of_rows and any(each.count >= counted.count for each in of_content):
            continue  # those rows have shared content, which says more
        deviation = counted.deviation
        yield Fault(
            topic=counted.topic,
            columns=counted.columns,
            blames_rows=counted.topic is not Topic.REMOVED,
            deviations=(deviation,),
            effect=deviation.effect,
            counted=counted,
            sizes=(deviation.effect,),
            among=counted.rows,
        )
