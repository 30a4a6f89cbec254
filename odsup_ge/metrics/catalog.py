"""Every metric, one entry each. Measuring, storing, scoring and findings all follow from these.

To add one, write an entry with a new key. For instance:

    Metric("whole", "share of whole numbers", sample.of_numbers(lambda x: np.mean(x % 1 == 0)),
           SHARE, error=0.5, topic=Topic.TIES, floor=Floor(0.05, 1)),

A baseline compares a new metric once enough of its batches have it.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tally import Peak
from odsup_ge.metrics import from_effects as effects
from odsup_ge.metrics import from_sample as sample
from odsup_ge.metrics import from_tally as tally
from odsup_ge.metrics import labels
from odsup_ge.metrics.from_effects import Family, Part
from odsup_ge.metrics.metric import Direction, Floor, Metric, Pattern, Topic, Transform

SHARE, RARE_SHARE, SIZE = Transform.SHARE, Transform.RARE_SHARE, Transform.SIZE
RATIO, SCORE, LEVEL = Transform.RATIO, Transform.SCORE, Transform.LEVEL
UP, ALONG_ROWS, ORDER = Direction.UP, Pattern.ALONG_ROWS, Pattern.ORDER
_CHANGES = (Departure.STEP, Departure.TREND)

# Within a topic, the plainest comes first. The floors were tuned on the feeds marked so in
# benchmarks/feeds.py.
# fmt: off
METRICS = (
    Metric("rises", "share of steps that go up", tally.mean(Signal.RISE),
           SHARE, error=0.5, topic=Topic.DIRECTION, floor=Floor(0.03, 1)),
    Metric("rises.contrast", "contrast in upward steps", tally.contrast(Signal.RISE),
           SCORE, error=1, topic=Topic.DIRECTION, floor=Floor(0.03, 1),
           direction=UP, pattern=ALONG_ROWS),

    Metric("nulls", "share of nulls", tally.mean(Signal.NULL),
           RARE_SHARE, error=0.5, topic=Topic.NULLS, floor=Floor(0.025, 1.5),
           of_skipped=lambda column: column.share_null, of_flags=True, per_group=True),
    Metric("outage", "share in one run of nulls", tally.longest_outage,
           RARE_SHARE, error=0.5, topic=Topic.NULLS, floor=Floor(0.03, 1.5),
           direction=UP, pattern=ALONG_ROWS, of_flags=True),
    Metric("nulls.contrast", "contrast in nulls", tally.contrast(Signal.NULL),
           SCORE, error=1, topic=Topic.NULLS, floor=Floor(0.04, 1.5),
           direction=UP, pattern=ALONG_ROWS, of_flags=True),

    Metric("infinities", "share of infinities", tally.mean(Signal.INFINITE),
           RARE_SHARE, error=0.5, topic=Topic.INFINITIES, floor=Floor(0.025, 1.5)),
    Metric("infinities.contrast", "contrast in infinity", tally.contrast(Signal.INFINITE),
           SCORE, error=1, topic=Topic.INFINITIES, floor=Floor(0.04, 1.5),
           direction=UP, pattern=ALONG_ROWS),

    Metric("labels.new", "share of unknown labels", labels.unknown_share,
           RARE_SHARE, error=0.5, topic=Topic.LABELS, floor=Floor(0.08, 1), direction=UP),
    Metric("length", "typical length", tally.mean(Signal.LENGTH),
           SIZE, error=1, topic=Topic.LENGTH, floor=Floor(0.03, 0.3)),
    Metric("length.contrast", "contrast in length", tally.contrast(Signal.LENGTH),
           RATIO, error=2, topic=Topic.LENGTH, floor=Floor(0.03, 0.3),
           direction=UP, pattern=ALONG_ROWS),

    Metric("run.inner", "score for runs of one value", tally.run_score(Peak.INNER_RUN),
           SCORE, topic=Topic.STUCK, floor=Floor(0.9, 0),
           direction=UP, pattern=ORDER, of_flags=True),
    Metric("run", "score for runs of any one value", tally.run_score(Peak.RUN),
           SCORE, topic=Topic.STUCK, floor=Floor(1.2, 0), direction=UP, pattern=ORDER),

    Metric("size", "typical size", tally.mean(Signal.SIZE),
           SIZE, error=1, topic=Topic.SIZE, floor=Floor(0.25, 1.5)),
    Metric("size.high", "size in its largest tenth", tally.highest_tenth(Signal.SIZE),
           SIZE, error=3, topic=Topic.SIZE, floor=Floor(0.15, 1)),
    Metric("size.low", "size in its smallest tenth", tally.lowest_tenth(Signal.SIZE),
           SIZE, error=3, topic=Topic.SIZE, floor=Floor(0.6, 1.5)),
    Metric("size.contrast", "contrast in size", tally.contrast(Signal.SIZE),
           RATIO, error=2, topic=Topic.SIZE, floor=Floor(0.25, 1.5),
           direction=UP, pattern=ALONG_ROWS),
    Metric("size.jump", "largest jump in size", tally.largest_jump(Signal.SIZE),
           RATIO, error=4, topic=Topic.SIZE, floor=Floor(0.25, 1.5),
           direction=UP, pattern=ALONG_ROWS),

    Metric("negatives", "share of negative values", tally.mean(Signal.NEGATIVE),
           SHARE, error=0.5, topic=Topic.SIGN, floor=Floor(0.11, 1.5)),
    Metric("negatives.contrast", "contrast in signs", tally.contrast(Signal.NEGATIVE),
           SCORE, error=1, topic=Topic.SIGN, floor=Floor(0.15, 1.2),
           direction=UP, pattern=ALONG_ROWS),
    Metric("zeros", "share of zeros", tally.mean(Signal.ZERO),
           SHARE, error=0.5, topic=Topic.ZEROS, floor=Floor(0.06, 2)),
    Metric("zeros.contrast", "contrast in zeros", tally.contrast(Signal.ZERO),
           SCORE, error=1, topic=Topic.ZEROS, floor=Floor(0.045, 1.5),
           direction=UP, pattern=ALONG_ROWS),

    Metric("same", "share of values equal to the last", tally.mean(Signal.SAME),
           SHARE, error=0.5, topic=Topic.TIES, floor=Floor(0.1, 2),
           of_skipped=lambda column: column.share_same),
    Metric("same.high", "peak share of values equal to the last", tally.highest_tenth(Signal.SAME),
           SHARE, error=1.5, topic=Topic.TIES, floor=Floor(0.13, 1), direction=UP),
    Metric("common", "chance that two values are equal", tally.mean(Signal.COMMON),
           SHARE, error=0.5, topic=Topic.TIES, floor=Floor(0.1, 2),
           of_skipped=lambda column: 0 if column.is_key else np.nan),
    Metric("same.contrast", "contrast in equal neighbours", tally.contrast(Signal.SAME),
           SCORE, error=1, topic=Topic.TIES, floor=Floor(0.03, 0.8),
           direction=UP, pattern=ALONG_ROWS),
    Metric("common.contrast", "contrast in equal values", tally.contrast(Signal.COMMON),
           SCORE, error=1, topic=Topic.TIES, floor=Floor(0.04, 1.2),
           direction=UP, pattern=ALONG_ROWS),
    Metric("top", "share of rows at the greatest value", sample.of_numbers(sample.share_at_top),
           SHARE, error=0.5, topic=Topic.CAP, floor=Floor(0.06, 1), direction=UP),

    Metric("labels.mix", "distance from the usual mix", labels.mix_distance,
           SHARE, error=0.5, topic=Topic.MIX, floor=Floor(0.15, 1), direction=UP),
    Metric("mean", "mean", sample.mean,
           LEVEL, error=1, topic=Topic.LEVEL, floor=Floor(0.25, 1.5), per_group=True),
    Metric("leap", "largest step between rows", tally.largest_step,
           SIZE, error=1, topic=Topic.LEAP, floor=Floor(0.35, 1), direction=UP),
    Metric("leap.ratio", "largest step over its typical one", tally.largest_step_ratio,
           RATIO, error=1, topic=Topic.LEAP, floor=Floor(0.55, 1), direction=UP),
    Metric("spread", "spread", sample.robust_spread,
           SIZE, error=1.5, topic=Topic.SPREAD, floor=Floor(0.22, 1.5)),

    Metric("order.spread", "change in spread (effect)",
           effects.largest([Aspect.SPREAD], [*_CHANGES, Departure.BURST]),
           SHARE, error=1, topic=Topic.SPREAD, floor=Floor(0.045, 1.5),
           direction=UP, pattern=ORDER),
    Metric("order.step", "step or trend (effect)", effects.largest(effects.LOCATION, _CHANGES),
           SHARE, error=1, topic=Topic.SHIFT, floor=Floor(0.03, 1), direction=UP, pattern=ORDER),
    Metric("order.burst", "burst (effect)", effects.largest(effects.LOCATION, [Departure.BURST]),
           SHARE, error=1, topic=Topic.SHIFT, floor=Floor(0.03, 0.8), direction=UP, pattern=ORDER),

    Metric("move", "typical step between rows", tally.mean(Signal.MOVE),
           SIZE, error=1, topic=Topic.ROUGHNESS, floor=Floor(0.22, 1.5)),
    Metric("move.high", "step in its roughest tenth", tally.highest_tenth(Signal.MOVE),
           SIZE, error=3, topic=Topic.ROUGHNESS, floor=Floor(0.15, 1)),
    Metric("move.contrast", "contrast in step size", tally.contrast(Signal.MOVE),
           RATIO, error=2, topic=Topic.ROUGHNESS, floor=Floor(0.22, 1.5),
           direction=UP, pattern=ALONG_ROWS),

    Metric("order.dependence", "likeness of nearby rows", effects.dependence,
           SHARE, error=1, topic=Topic.DEPENDENCE, floor=Floor(0.03, 0.8), pattern=ORDER),
    Metric("order.cycle", "cycle (effect)", effects.largest(effects.LOCATION, [Departure.CYCLE]),
           SHARE, error=1, topic=Topic.CYCLE, floor=Floor(0.045, 1.5), direction=UP, pattern=ORDER),
    Metric("order.near", "share of values repeated nearby",
           effects.largest([Aspect.EQUALITY], [Departure.NEAR_REPEAT]),
           SHARE, error=1, topic=Topic.REPEATS, floor=Floor(0.03, 1), direction=UP, pattern=ORDER),
    Metric("order.echo", "share of values replayed",
           effects.largest([Aspect.EQUALITY], [Departure.ECHO]),
           SHARE, error=1, topic=Topic.REPEATS, floor=Floor(0.03, 1), direction=UP, pattern=ORDER),
    Metric("relation", "strongest correlation with another", sample.strongest_correlation,
           SCORE, error=1, topic=Topic.RELATION, floor=Floor(0.07, 1.5)),

    # Of whole rows.
    Metric("rows.replay", "share in one replay", tally.share_of_rows(lambda t: t.replay.length),
           RARE_SHARE, error=0.5, topic=Topic.REPLAY, floor=Floor(0.01, 1.2), direction=UP),
    Metric("rows.echo", "share of replayed rows", effects.of_rows(Departure.ECHO),
           RARE_SHARE, error=0.5, topic=Topic.REPLAY, floor=Floor(0.01, 1), direction=UP),
    Metric("rows.copies", "share of adjacent copies", tally.share_of_rows(lambda t: t.copied_rows),
           RARE_SHARE, error=0.5, topic=Topic.COPIES, floor=Floor(0.01, 1), direction=UP),
    Metric("rows.near", "share of nearby copies", effects.of_rows(Departure.NEAR_REPEAT),
           RARE_SHARE, error=0.5, topic=Topic.COPIES, floor=Floor(0.015, 1.2), direction=UP),
    Metric("rows.repeated", "share of duplicates", tally.share_of_rows(lambda t: t.repeated_rows),
           RARE_SHARE, error=0.5, topic=Topic.DUPLICATES, floor=Floor(0.04, 1.5), direction=UP),

    # The unit of the mean's floor.
    Metric("deviation", "standard deviation", sample.deviation, SIZE),

    # From these, a forecast tells which columns are IID in the past batches.
    Metric("iid.neighbours", "z-score for neighbouring rows", effects.z_score(slice(1))),
    Metric("iid.wider", "z-score for wider windows", effects.z_score(slice(1, -1))),
    Metric("iid.windows", "minus log p for windows", effects.minus_log_p(Family.WINDOWS)),
    Metric("iid.rhythm", "minus log p for cycles and lags", effects.minus_log_p(Family.RHYTHM)),
    Metric("iid.repeats", "minus log p for repeats", effects.minus_log_p(Family.REPEATS)),
    Metric("iid.pairs", "minus log p for pairs of columns", effects.minus_log_p(Family.PAIRS)),

    # From these, it works out the plain test's p-value for just those columns, with no rows.
    Metric("test.order", "the plain test's evidence of order", effects.evidence(Part.ORDER)),
    Metric("test.repeats", "its evidence of repeats", effects.evidence(Part.REPEATS)),
    Metric("test.pairs", "its evidence in pairs of columns", effects.evidence(Part.PAIRS)),
    Metric("test.order.share", "share of alpha for order", effects.share(Part.ORDER), RATIO),
    Metric("test.repeats.share", "share of alpha for repeats", effects.share(Part.REPEATS), RATIO),
    Metric("test.pairs.share", "share of alpha for pairs", effects.share(Part.PAIRS), RATIO),
    Metric("test.overall", "minus log p of the plain test", effects.overall_minus_log_p),
)
# fmt: on

INDEX = {metric.key: index for index, metric in enumerate(METRICS)}  # in arrays of metrics


def metrics_where(holds: Callable[[Metric], object]) -> Array:
    """A mask over the metrics."""
    return np.array([bool(holds(metric)) for metric in METRICS])


IS_COMPARED = metrics_where(lambda metric: metric.topic)
IS_LEVEL = metrics_where(lambda metric: metric.transform is LEVEL)
PER_GROUP = metrics_where(lambda metric: metric.per_group)
Z_SCORES = [INDEX["iid.neighbours"], INDEX["iid.wider"]]
MINUS_LOG_PS = [INDEX[key] for key in ("iid.windows", "iid.rhythm", "iid.repeats", "iid.pairs")]
