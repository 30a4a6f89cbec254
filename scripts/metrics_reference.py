"""Print docs/metrics.md, which is made from the entries of odsup_ge/metrics/catalog.py."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

from odsup_ge.explain.fault import KIND_OF
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.metric import Direction, Metric, MetricSource, Subjects, Transform

OPENING = """\
# Metrics

<!-- `make docs` writes this page from odsup_ge/metrics/catalog.py. Change that file, not this. -->

A metric is one number that describes a batch, such as the share of nulls in a column. A
[baseline](baseline.md) forecasts each metric from past batches, and rejects a batch in which one
is too far from its forecast. You do not choose or configure metrics, and each applies only to the
columns that it fits. Those about the order of the rows need 20 rows.

- **Name** is what findings and plots call the metric. **Key** is its name in
  [the baseline's file](baseline-file.md), and **Stored as** is its scale there.
- **Kind** is the kind of finding that the metric usually gives. An arrow means that only a value
  above (↑) or below (↓) the forecast can reject the batch.
- A **contrast** compares the run of rows that differs most with the rest of the batch. For
  example, the contrast in nulls is large if all the nulls lie in one hour of the day.
- The [plain test](glossary.md) is the test without a baseline, and its
  [effect](iid-test.md#effect) is a size from 0 to 1.
"""
SECTIONS = {
    "Of each column": "",
    "Of each clock": "A clock is a column of times that follows the order of the rows.",
    "Of whole rows": "",
    "Of what a batch shares with the one before": "",
    "For the forecast's own use": "These are stored, but no finding is about them.",
}
ARROWS = {Direction.UP: " ↑", Direction.DOWN: " ↓", Direction.EITHER: ""}
SCALES = {
    Transform.SHARE: "arcsin(sqrt(x))",
    Transform.SIZE: "log(x)",
    Transform.RATIO: "log(x)",
    Transform.COUNT: "log(x + 1)",
    Transform.SCORE: "x",
    Transform.LEVEL: "x",
    Transform.TIME: "seconds since 1970",
}


def section_of(metric: Metric) -> str:
    of_column, of_clock, of_rows, of_overlap, for_forecast = SECTIONS
    if not (metric.topic and metric.weight):
        return for_forecast
    if metric.compute.source is MetricSource.CLOCK:
        return of_clock
    if metric.compute.source is MetricSource.SKETCH:
        return of_overlap
    return of_rows if metric.compute.subjects is Subjects.ROWS else of_column


def cells(alike: list[Metric]) -> dict[str, str]:
    """One row, for a metric or for a numbered family of them."""
    metric = alike[0]
    notes = [
        metric.meaning,
        "It can reject only with `batch_time`." * metric.needs_batch_time,
        "With `by`, each group has its own too." * metric.per_group,
    ]
    row = {"Name": metric.name.rstrip(","), "What it measures": " ".join(filter(None, notes))}
    if metric.topic and metric.weight:
        kind = KIND_OF[metric.topic]
        row["Kind"] = f"[`{kind}`](rejected.md#{kind})" + ARROWS[metric.direction]
    return row | {
        "Key": f"`{metric.key}`" + f" to `{alike[-1].key}`" * (len(alike) > 1),
        "Stored as": SCALES[metric.transform] if metric.is_stored else "not stored",
    }


def table(metrics: Iterable[Metric]) -> str:
    rows = [cells(list(alike)) for _, alike in groupby(metrics, lambda metric: metric.name)]
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def page() -> str:
    parts = [OPENING.rstrip()]
    for title, note in SECTIONS.items():
        parts += [f"## {title}", note, table(m for m in METRICS if section_of(m) == title)]
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    print(page(), end="")
