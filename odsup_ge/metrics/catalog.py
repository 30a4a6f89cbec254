"""Every metric, one entry each. Measuring, storing, scoring and findings all follow from these.

To add one, write an entry with a new key. For instance:

    Metric("whole", "share of whole numbers", sample.of_numbers(lambda x: np.mean(x % 1 == 0)),
           SHARE, error=0.5, topic=Topic.TIES, meaning="The share of numbers with no fraction."),

A baseline compares a new metric once enough of its batches have it. `make docs` then lists it in
docs/metrics.md.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import Departure
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tally import Peak
from odsup_ge.metrics import from_clock as clock
from odsup_ge.metrics import from_effects as effects
from odsup_ge.metrics import from_record as record
from odsup_ge.metrics import from_sample as sample
from odsup_ge.metrics import from_sketches as shared
from odsup_ge.metrics import from_tally as tally
from odsup_ge.metrics import labels
from odsup_ge.metrics.from_effects import Family, PlainPart
from odsup_ge.metrics.metric import (
    Direction,
    Metric,
    MetricSource,
    Pattern,
    Spikes,
    Topic,
    Transform,
)
from odsup_ge.tables.groups import MIN_ROWS

SHARE, SIZE, COUNT, TIME = Transform.SHARE, Transform.SIZE, Transform.COUNT, Transform.TIME
RATIO, SCORE, LEVEL = Transform.RATIO, Transform.SCORE, Transform.LEVEL
UP, ALONG_ROWS, ORDER = Direction.UP, Pattern.ALONG_ROWS, Pattern.ORDER
MAIN = 5.0  # the weight of a metric that users care most about
FEW = 5  # rows; how fewer than these vary among themselves is mostly chance
_CHANGES = (Departure.STEP, Departure.TREND)
_SEASONAL_TOPICS = (
    *(Topic.ROW_COUNT, Topic.MIX, Topic.MEMBERS),
    *(Topic.SIZE, Topic.LEVEL, Topic.SHIFT, Topic.SPREAD, Topic.ROUGHNESS),
)

# Within a topic, the plainest comes first. What users care about most has the most weight.
# fmt: off
METRICS = (
    Metric("rises", "share of steps that go up", tally.mean(Signal.RISE),
           SHARE, error=0.5, topic=Topic.DIRECTION, fewest_rows=MIN_ROWS,
           meaning="Of the rows whose number differs from that in the row before, the share in "
                   "which it is larger. It is 100% in a sorted column."),

    Metric("nulls", "share of nulls", tally.mean(Signal.NULL),
           SHARE, error=0.5, topic=Topic.NULLS, weight=MAIN, spikes=Spikes.BAD,
           of_skipped=lambda column: column.share_null, of_flags=True, per_group=True,
           is_counted=True,
           meaning="The share of rows in which the column is null."),
    Metric("outage", "share in one run of nulls", tally.longest_outage,
           SHARE, error=0.5, topic=Topic.NULLS, spikes=Spikes.BAD, direction=UP, pattern=ALONG_ROWS,
           of_flags=True,
           meaning="The longest run of nulls, as a share of all the rows."),
    Metric("nulls.contrast", "contrast in nulls", tally.contrast(Signal.NULL),
           SCORE, error=1, topic=Topic.NULLS, spikes=Spikes.BAD, direction=UP, pattern=ALONG_ROWS,
           of_flags=True,
           meaning="The contrast in the share of nulls."),

    Metric("infinities", "share of infinities", tally.mean(Signal.INFINITE),
           SHARE, error=0.5, topic=Topic.INFINITIES, is_counted=True, per_group=True,
           meaning="The share of numbers that are infinite."),
    Metric("infinities.contrast", "contrast in infinity", tally.contrast(Signal.INFINITE),
           SCORE, error=1, topic=Topic.INFINITIES, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in the share of infinite numbers."),

    Metric("labels.new", "share of unknown labels", labels.unknown_share,
           SHARE, error=0.5, topic=Topic.LABELS, weight=MAIN, direction=UP, is_counted=True,
           meaning="The share of rows with a label that past batches did not list."),
    Metric("labels.lost", "share of the last batch's labels that are gone", labels.lost_share,
           SHARE, error=0.5, topic=Topic.MIX, direction=UP,
           meaning="The share of the previous batch's rows whose label this batch lacks."),
    Metric("repeats", "share of repeated values", sample.repeated_share,
           SHARE, error=0.5, topic=Topic.KEY_REPEATS, weight=MAIN, direction=UP, of_keys_only=True,
           of_skipped=lambda column: column.share_repeated, is_counted=True,
           meaning="The share of a key's values that equal an earlier one."),
    Metric("length", "typical length", tally.mean(Signal.LENGTH),
           SIZE, error=0.3, topic=Topic.LENGTH,
           of_skipped=lambda column: tally.typical_size(column.lengths),
           meaning="The typical number of characters in free text or in a key."),
    Metric("length.contrast", "contrast in length", tally.contrast(Signal.LENGTH),
           RATIO, error=0.6, topic=Topic.LENGTH, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in that length."),

    Metric("run.inner", "score for runs of one value", tally.run_score(Peak.INNER_RUN),
           SCORE, error=0.7, error_shrinks=False, topic=Topic.STUCK, weight=2, direction=UP,
           pattern=ORDER, of_flags=True,
           meaning="As `run`, but without zero and the least and greatest values, at which many "
                   "columns rest."),
    Metric("run", "score for runs of any one value", tally.run_score(Peak.RUN),
           SCORE, error=0.7, error_shrinks=False, topic=Topic.STUCK, weight=2, direction=UP,
           pattern=ORDER,
           meaning="How unlikely the longest run of one value would be if the rows were "
                   "shuffled."),

    Metric("size", "typical size", tally.mean(Signal.SIZE),
           SIZE, error=0.6, topic=Topic.SIZE, weight=MAIN, is_plain=False,
           meaning="The typical size of the numbers, without their signs and without zeros."),
    Metric("size.contrast", "contrast in size", tally.contrast(Signal.SIZE),
           RATIO, error=2, topic=Topic.SIZE, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in that size."),

    Metric("negatives", "share of negative values", tally.mean(Signal.NEGATIVE),
           SHARE, error=0.5, topic=Topic.SIGN, is_counted=True,
           meaning="The share of numbers that are below zero."),
    Metric("negatives.contrast", "contrast in signs", tally.contrast(Signal.NEGATIVE),
           SCORE, error=1, topic=Topic.SIGN, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in the share of negative numbers."),
    Metric("zeros", "share of zeros", tally.mean(Signal.ZERO),
           SHARE, error=0.5, topic=Topic.ZEROS, weight=MAIN, is_counted=True,
           meaning="The share of numbers that are zero."),
    Metric("zeros.contrast", "contrast in zeros", tally.contrast(Signal.ZERO),
           SCORE, error=1, topic=Topic.ZEROS, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in the share of zeros."),

    Metric("same", "share of values equal to the last", tally.mean(Signal.SAME),
           SHARE, error=0.5, topic=Topic.TIES, of_skipped=lambda column: column.share_same,
           fewest_rows=MIN_ROWS,
           meaning="The share of values that equal the value in the row before."),
    Metric("common", "share of pairs of rows with equal values", tally.mean(Signal.COMMON),
           SHARE, error=0.5, topic=Topic.TIES,
           of_skipped=lambda column: 0 if column.is_key else np.nan, fewest_rows=FEW,
           meaning="The chance that two rows, picked at random, have the same value."),
    Metric("same.contrast", "contrast in equal neighbours", tally.contrast(Signal.SAME),
           SCORE, error=1, topic=Topic.TIES, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in `same`."),
    Metric("common.contrast", "contrast in equal values", tally.contrast(Signal.COMMON),
           SCORE, error=1, topic=Topic.TIES, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in `common`."),
    Metric("top", "share of rows at the greatest value", sample.of_numbers(sample.share_at_top),
           SHARE, error=0.5, topic=Topic.CAP, direction=UP, fewest_rows=FEW,
           meaning="The share of numbers that equal the greatest one. A cap makes it rise."),

    Metric("labels.mix", "distance from the usual mix", labels.mix_distance,
           SHARE, error=0.5, topic=Topic.MIX, direction=UP, is_plain=False,
           meaning="How far the shares of all the labels are from those in past batches."),
    *(Metric(f"labels.share.{rank}", "share of rows with one common label",
             labels.common_share(rank), SHARE, error=0.5, topic=Topic.MIX, is_counted=True,
             meaning="The share of rows with one of the past's commonest labels.")
      for rank in range(labels.COMMON_LABELS)),
    Metric("greatest", "greatest value", tally.greatest,
           LEVEL, error=0, topic=Topic.OUTLIERS, spikes=Spikes.RECORDS, direction=UP,
           meaning="The greatest finite number."),
    Metric("least", "least value", tally.least,
           LEVEL, error=0, topic=Topic.OUTLIERS, spikes=Spikes.RECORDS, direction=Direction.DOWN,
           meaning="The least finite number."),
    Metric("range", "range", tally.value_range,
           SIZE, error=0.15, error_shrinks=False, topic=Topic.OUTLIERS, spikes=Spikes.TAIL,
           direction=UP, fewest_rows=FEW,
           meaning="The greatest number minus the least."),
    Metric("mean", "mean", sample.mean,
           LEVEL, error=1, topic=Topic.LEVEL, weight=MAIN, spikes=Spikes.TAIL, per_group=True,
           fewest_rows=2,
           meaning="The mean of the numbers, as `AVG` gives it."),
    Metric("median", "median", sample.median,
           LEVEL, error=1.25, topic=Topic.LEVEL, weight=0, spikes=Spikes.TAIL,
           meaning="The median of the numbers. Extreme values are measured from the usual one."),
    Metric("leap", "largest step between rows", tally.largest_step,
           SIZE, error=0.3, error_shrinks=False, topic=Topic.LEAP, spikes=Spikes.TAIL,
           direction=UP, fewest_rows=MIN_ROWS,
           meaning="The largest difference between the numbers of two neighbouring rows."),
    Metric("spread", "spread", sample.robust_spread,
           SIZE, error=1.5, topic=Topic.SPREAD, is_plain=False, per_group=True, fewest_rows=FEW,
           meaning="The typical distance of a number from the median. One wild value hardly "
                   "moves it."),

    Metric("order.spread", "change in spread (effect)",
           effects.largest([Aspect.SPREAD], [*_CHANGES, Departure.BURST]),
           SHARE, error=1, topic=Topic.SPREAD, direction=UP, pattern=ORDER,
           meaning="The plain test's effect for a change of spread along the rows."),
    Metric("order.step", "step or trend (effect)", effects.largest(effects.LOCATION, _CHANGES),
           SHARE, error=1, topic=Topic.SHIFT, direction=UP, pattern=ORDER,
           meaning="The plain test's effect for a step or a trend in the values."),

    Metric("move", "typical step between rows", tally.mean(Signal.MOVE),
           SIZE, error=1, topic=Topic.ROUGHNESS, is_plain=False, fewest_rows=MIN_ROWS,
           meaning="The typical difference between neighbouring rows, where they differ."),
    Metric("move.high", "step in its roughest tenth", tally.highest_tenth(Signal.MOVE),
           SIZE, error=3, topic=Topic.ROUGHNESS, is_plain=False, fewest_rows=MIN_ROWS,
           meaning="That difference in the tenth of the batch where it is largest."),
    Metric("move.contrast", "contrast in step size", tally.contrast(Signal.MOVE),
           RATIO, error=2, topic=Topic.ROUGHNESS, direction=UP, pattern=ALONG_ROWS,
           meaning="The contrast in that difference."),

    Metric("order.dependence", "likeness of nearby rows", effects.dependence,
           SHARE, error=1, topic=Topic.DEPENDENCE, pattern=ORDER,
           meaning="The plain test's effect for rows that are like the rows near them."),
    Metric("order.cycle", "cycle (effect)", effects.largest(effects.LOCATION, [Departure.CYCLE]),
           SHARE, error=1, topic=Topic.CYCLE, direction=UP, pattern=ORDER,
           meaning="The plain test's effect for values that rise and fall regularly."),
    Metric("order.near", "share of values repeated nearby",
           effects.largest([Aspect.EQUALITY], [Departure.NEAR_REPEAT]),
           SHARE, error=1, topic=Topic.REPEATS, direction=UP, pattern=ORDER,
           meaning="The plain test's effect for values that repeat one from a few rows before."),
    Metric("order.echo", "share of values replayed",
           effects.largest([Aspect.EQUALITY], [Departure.ECHO]),
           SHARE, error=1, topic=Topic.REPEATS, direction=UP, pattern=ORDER,
           meaning="The plain test's effect for values that repeat at a fixed distance."),
    Metric("relation", "strongest correlation with another", sample.strongest_correlation,
           SCORE, error=1, topic=Topic.RELATION, fewest_rows=FEW,
           meaning="The column's largest rank correlation with any other column, without its "
                   "sign."),

    # Of each clock.
    Metric("clock.stray", "share of times that are far from the rest", clock.stray_share,
           SHARE, error=0.5, topic=Topic.CLOCK, direction=UP, is_counted=True,
           meaning="The share of times that lie far from the batch's other times, such as 1970."),
    Metric("clock.unit", "size of its numbers", clock.magnitude,
           SIZE, error=0.1, error_shrinks=False, topic=Topic.CLOCK,
           meaning="The median of a clock that holds numbers. It tells seconds from "
                   "milliseconds."),
    Metric("clock.middle", "median time", clock.time_at(0.5),
           TIME, error=0.5, topic=Topic.CLOCK, needs_batch_time=True,
           meaning="The median time, counted from the start of the batch's period."),
    Metric("clock.last", "last time", clock.time_at(0.995),
           TIME, error=0.3, topic=Topic.CLOCK, weight=MAIN, needs_batch_time=True,
           meaning="The time before which 99.5% of the rows lie, counted in the same way."),
    Metric("clock.first", "first time", clock.time_at(0.005),
           TIME, error=0.3, topic=Topic.CLOCK, needs_batch_time=True,
           meaning="The time before which 0.5% of the rows lie, counted in the same way."),
    Metric("clock.gap", "largest gap, as a share of its span,", clock.largest_gap,
           SHARE, error=0.5, topic=Topic.CLOCK, direction=UP, fewest_rows=MIN_ROWS,
           meaning="The longest time with hardly any rows, as a share of the time that the batch "
                   "spans."),
    Metric("calendar", "share of rows with a value of another time", record.off_calendar,
           SHARE, error=0.5, topic=Topic.CLOCK, weight=MAIN, direction=UP, is_counted=True,
           meaning="In a column that follows from the batch's time, such as its month, the share "
                   "of rows whose value does not."),

    # Of whole rows.
    Metric("rows", "number of rows", record.row_count,
           COUNT, error=1, topic=Topic.ROW_COUNT, weight=4 * MAIN, needs_batch_time=True,
           is_counted=True,
           meaning="The number of rows."),
    Metric("rows.stale", "number of earlier copies", record.is_copy,
           SCORE, error=0.05, error_shrinks=False, topic=Topic.STALE, direction=UP,
           needs_batch_time=True,
           meaning="Whether an earlier batch has exactly the same rows."),
    Metric("rows.replay", "share of rows in one replay",
           tally.share_of_rows(lambda t: t.replay.length),
           SHARE, error=0.7, topic=Topic.REPLAY, weight=2, direction=UP, fewest_rows=MIN_ROWS,
           meaning="The longest block of rows that repeats an earlier block, as a share of all "
                   "the rows."),
    Metric("rows.echo", "share of replayed rows", effects.of_rows(Departure.ECHO),
           SHARE, error=0.7, topic=Topic.REPLAY, weight=2, direction=UP,
           meaning="The plain test's effect for rows that repeat at a fixed distance."),
    Metric("rows.copies", "share of rows that copy the last",
           tally.share_of_rows(lambda t: t.copied_rows),
           SHARE, error=0.5, topic=Topic.COPIES, weight=2, direction=UP, fewest_rows=MIN_ROWS,
           meaning="The share of rows that equal the row before."),
    Metric("rows.near", "share of nearby copies", effects.of_rows(Departure.NEAR_REPEAT),
           SHARE, error=0.5, topic=Topic.COPIES, weight=2, direction=UP,
           meaning="The plain test's effect for rows that repeat one from a few rows before."),
    Metric("rows.repeated", "share of duplicates", tally.share_of_rows(lambda t: t.repeated_rows),
           SHARE, error=0.5, topic=Topic.DUPLICATES, weight=2, direction=UP, is_counted=True,
           meaning="The share of rows that equal an earlier row. A long batch is counted chunk "
                   "by chunk."),

    # Of what a batch shares with the one before it.
    Metric("rows.kept", "share of rows that the batch before had", shared.kept_rows,
           SHARE, error=0.5, topic=Topic.STALE, weight=2, direction=UP, needs_batch_time=True,
           is_counted=True,
           meaning="Of the distinct rows, without their keys and clocks, the share that the batch "
                   "before had too, in any order."),
    Metric("keys.kept", "share of keys that the batch before had", shared.kept_keys,
           SHARE, error=0.5, topic=Topic.STALE, direction=UP, needs_batch_time=True,
           is_counted=True,
           meaning="In a column with no repeats, the share of its values that the batch before "
                   "had too."),
    Metric("keys.lost", "share of the earlier keys that are gone", shared.lost_keys,
           SHARE, error=0.5, topic=Topic.MEMBERS, weight=MAIN, direction=UP, needs_batch_time=True,
           meaning="In such a column, the share of the values of the batch before that this one "
                   "lacks."),
    Metric("values.kept.by_key", "share of keys that keep their value", shared.kept_by_key,
           SHARE, error=0.5, topic=Topic.STALE, direction=UP, needs_batch_time=True,
           is_counted=True,
           meaning="The share of rows whose key had the same value in the batch before."),
    Metric("values.changed", "share of rows with a new key or value", shared.changed_by_key,
           SHARE, error=0.5, topic=Topic.REASSIGNED, direction=UP, needs_batch_time=True,
           is_counted=True,
           meaning="The share of rows whose key is new, or had another value before."),
    Metric("values.kept", "overlap with the values of the batch before", shared.kept_values,
           SHARE, error=0.5, topic=Topic.STALE, direction=UP, needs_batch_time=True,
           is_counted=True, is_plain=False,
           meaning="The distinct values that both batches have, as a share of those in the batch "
                   "that has more."),

    # The unit in which a mean is shown without `show_values`.
    Metric("deviation", "standard deviation", sample.deviation, SIZE,
           meaning="The standard deviation of the numbers. Means are shown in this unit without "
                   "`show_values`."),

    # From these, a forecast tells which columns are IID in the past batches.
    Metric("iid.neighbours", "z-score for neighbouring rows", effects.z_score(slice(1)),
           meaning="The plain test's z-score for the likeness of neighbouring rows."),
    Metric("iid.wider", "z-score for wider windows", effects.z_score(slice(1, -1)),
           meaning="Its z-score for the likeness of rows that lie further apart."),
    Metric("iid.windows", "minus log p for windows", effects.minus_log_p(Family.WINDOWS),
           meaning="Minus the log of its p-value for dependence, steps, trends and bursts."),
    Metric("iid.rhythm", "minus log p for cycles and lags", effects.minus_log_p(Family.RHYTHM),
           meaning="Minus the log of its p-value for cycles and echoes."),
    Metric("iid.repeats", "minus log p for repeats", effects.minus_log_p(Family.REPEATS),
           meaning="Minus the log of its p-value for repeated values."),
    Metric("iid.pairs", "minus log p for pairs of columns", effects.minus_log_p(Family.PAIRS),
           meaning="Minus the log of its p-value for the column's pairs with other columns."),

    # From these, it works out the plain test's p-value for just those columns, with no rows.
    Metric("test.order", "the plain test's evidence of order", effects.evidence(PlainPart.ORDER),
           meaning="What the order of the column's values adds to the plain test's p-value."),
    Metric("test.repeats", "its evidence of repeats", effects.evidence(PlainPart.REPEATS),
           meaning="What its repeated values add to that p-value."),
    Metric("test.pairs", "its evidence in pairs of columns", effects.evidence(PlainPart.PAIRS),
           meaning="What its pairs with other columns add to that p-value."),
    Metric("test.order.share", "share of alpha for order", effects.share(PlainPart.ORDER), RATIO,
           meaning="The share of alpha that the plain test gives to the column's order."),
    Metric("test.repeats.share", "share of alpha for repeats", effects.share(PlainPart.REPEATS),
           RATIO, meaning="The share of alpha that it gives to the column's repeated values."),
    Metric("test.pairs.share", "share of alpha for pairs", effects.share(PlainPart.PAIRS), RATIO,
           meaning="The share of alpha that it gives to the column's pairs."),
    Metric("test.overall", "minus log p of the plain test", effects.overall_minus_log_p,
           meaning="Minus the log of the plain test's p-value for the whole batch."),
)
# fmt: on

INDEX = {metric.key: index for index, metric in enumerate(METRICS)}  # in arrays of metrics


def metrics_where(holds: Callable[[Metric], object]) -> Array:
    """A mask over the metrics."""
    return np.array([bool(holds(metric)) for metric in METRICS])


IS_COMPARED = metrics_where(lambda metric: metric.topic)
IS_LEVEL = metrics_where(lambda metric: metric.transform is LEVEL)
IS_SHARE = metrics_where(lambda metric: metric.transform is SHARE)
IS_TIME = metrics_where(lambda metric: metric.transform is TIME)
OF_DELIVERY = metrics_where(lambda m: m.topic in (Topic.STALE, Topic.CLOCK, Topic.ROW_COUNT))
# What differs on a holiday: the volume, the timing, the mix and the levels.
IS_SEASONAL = metrics_where(
    lambda m: m.topic in _SEASONAL_TOPICS or m.transform is TIME or m.key == "clock.gap"
)
OF_RECORDS = metrics_where(lambda metric: metric.spikes is Spikes.RECORDS)
OF_SKETCHES = metrics_where(lambda metric: metric.compute.source is MetricSource.SKETCH)
PER_GROUP = metrics_where(lambda metric: metric.per_group)
# These give a fault its size even where they are in range, and only the order of the rows shows it.
SIZE_OF_FAULT = [INDEX["mean"], INDEX["nulls"]]
Z_SCORES = [INDEX["iid.neighbours"], INDEX["iid.wider"]]
MINUS_LOG_PS = [INDEX[key] for key in ("iid.windows", "iid.rhythm", "iid.repeats", "iid.pairs")]
