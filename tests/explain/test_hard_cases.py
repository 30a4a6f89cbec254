"""Batches from the studies in which a rival finding is nearly as good as the right one.

They guard against regressions, and say nothing of rates, which the studies measure. Each needs a
number in `explain/tuning.py` or a rule that no plainer test does.
"""

from functools import cache

import numpy as np
import pytest

from benchmarks import (
    change_study,
    feed_study,
    feeds,
    offending_study,
    runner,
    season_feeds,
    snapshot_study,
    summary_study,
)
from benchmarks.scenarios import SCENARIOS
from odsup_ge import Baseline, iid_test

pytestmark = [
    pytest.mark.filterwarnings("ignore::UserWarning"),
    pytest.mark.slow,
    pytest.mark.latest_only,
    pytest.mark.xdist_group("real feeds"),
]

N_LEARNED = 30


def generator(name, run=0):
    return runner.generators(name, run)[0]


def with_steps(name, run):
    """A series of the study of changes, and the rows of its steps."""
    rng = generator(name, run)
    if name in change_study.SMOOTH:
        return change_study.SMOOTH[name](rng, 1000), []
    if name.startswith("steps"):
        _, n_rows, memory = name.split()
        return change_study.stepped(rng, int(n_rows), 1 + run % 8, float(memory))
    values = change_study.real_series()[name].to_numpy(float)
    values = values[rng.integers(max(len(values) - 1000, 1)) :][:1000]
    return change_study.with_steps(values / values.std(), rng, 1 + run % 4)


STEPS = [
    ("A random walk", 153),
    ("A trend of 1", 73),
    ("Yearly sunspots", 1),
    ("AR(0.95) under noise", 1),
    ("Daily rain", 2),
    ("Daily rain", 4),
    ("Daily temperature", 3),
    ("Daily temperature", 6),
    ("Daily temperature", 11),
    ("Daily temperature", 18),
    ("Exponential growth", 23),
    ("steps 100000 0.5", 2),
    ("steps 600 0.0", 23),
]


@pytest.mark.parametrize(("name", "run"), STEPS)
def test_every_step_is_found_and_no_other(name, run):
    values, rows = with_steps(name, run)
    found = change_study.found_steps(iid_test(values))
    assert change_study.placed(found, rows) == len(rows) == len(found)


@pytest.mark.parametrize("run", [5, 19])
def test_the_sides_of_a_step_are_not_told_as_steps(run):
    values, rows = with_steps("Flight delays", run)
    n_own = 1  # each of these stretches has a step of its own
    assert len(change_study.found_steps(iid_test(values))) == len(rows) + n_own


@pytest.mark.parametrize(("name", "run"), [("MD", 23), ("arch", 0), ("VCP", 15)])
def test_a_faint_departure_is_named_rightly(name, run):
    (first, *_) = iid_test(SCENARIOS[name].draw(generator(name, run))).findings
    assert first.kind == change_study.RIGHT_KINDS[name]


def test_a_trend_in_dependent_rows_is_a_drift():
    values, _ = with_steps("A trend of 4 in AR(0.5)", 1)
    assert iid_test(values).findings[0].kind == "drift"


@cache
def batches(feed):
    return getattr(feeds, feed)()


def planted_within(feed, fault):
    rng, days = generator(f"{feed} {fault}"), batches(feed)
    return feed_study.WITHIN[fault](days[rng.integers(len(days))], rng)


def told(result):
    return [f"{each.kind}:{name}" for each in result.findings for name in each.columns or [""]]


PLACED = {
    "la_guardia: stuck",
    "la_guardia: coarse rounding",
    "la_guardia: zeros",
    "one_airport: outage",
    "three_airports: replayed block",
    "arrivals: outage",
    "seattle_months: hundredfold, late",
    "hourly_traffic: hundredfold, late",
    "one_store: swapped columns",
    "one_airline: swapped columns",
}


@pytest.mark.parametrize("case", sorted(PLACED))
def test_the_first_finding_has_the_column_and_the_row_of_a_fault_in_a_real_batch(case):
    fault = planted_within(*case.split(": "))
    answer = feed_study.Answer(True, iid_test(fault.batch))
    assert all(feed_study.blame(answer, fault.columns, fault.row).values())


# What must be told, and after a minus sign what must not.
WITHIN = {
    "flights: renamed labels": "serial_dependence:origin",
    "flights: swapped columns": "-null_rate:dep_delay",
    "flights: sorted": "-rounding_change:dep_delay",
    "one_airline: hundredfold": "-repeated_values:flight",
    "two_cities: sorted": "category_mix:light",
    "three_airports: zeros": "rounding_change:pressure",
    "three_airports: hundredfold": "cycle:origin -cycle:pressure",
    "receipts: hundredfold": "-repeated_values:retail_disc",
    "one_airport: outage": "-repeated_rows:visib",
    "arrivals: hundredfold": "-level_shift:arr_time",
    "la_guardia: hundredfold, late": "-scale_change:wind_dir",
}
AGAINST_PAST = {
    "hourly_traffic: accumulated": "drift:delay -distribution_change:delay",
    "seattle_months: standardised": "scale_change:wind",
    "one_airline: sorted": "sorted_rows:dep_time",
    "three_airports: stuck": "stuck_value:temp",
    "receipts: hundredfold": "scale_change:quantity",
    "produce: sorted": "-category_mix:manufacturer_id",
    "produce: seconds for minutes": "-repeated_rows:quantity",
    "seattle_months: letter case": "category_mix:weather",
}


def assert_told(result, wanted):
    assert result.findings
    for each in wanted.split():
        assert (each.removeprefix("-") in told(result)) != each.startswith("-"), told(result)


@pytest.mark.parametrize("case", WITHIN)
def test_what_is_told_of_a_real_batch(case):
    assert_told(iid_test(planted_within(*case.split(": ")).batch), WITHIN[case])


def test_no_kind_of_change_is_told_twice_of_one_column():
    findings = told(iid_test(planted_within("two_cities", "renamed labels").batch))
    assert len(findings) == len(set(findings)) > 0


@pytest.mark.parametrize("case", AGAINST_PAST)
def test_what_is_told_of_a_real_batch_against_its_past(case):
    feed, fault = case.split(": ")
    days, place = batches(feed), [name for _, name, _ in feed_study.FAULTS].index(fault)
    stop = np.clip(len(days) // 2, N_LEARNED, len(days) - 10)
    planted = feed_study.FAULTS[place][2](days[stop + place % 10], generator(f"{feed} {fault}"))
    result = iid_test(planted.batch, baseline=Baseline.learn(days[stop - N_LEARNED : stop]))
    assert_told(result, AGAINST_PAST[case])


def test_a_doubled_column_is_caught_in_a_summary_of_small_shops():
    name = "30 shops of some 50 lines a day"
    days = [*summary_study.TABLES[name]().items()]
    (_, before), (time, rows) = days[49:51]
    scene = summary_study.Scene.of(rows, before, generator(name, 50))
    doubled = summary_study.OF_VALUES["a column doubles"](scene)
    baseline = Baseline.learn(dict(days[:42]), by="key")
    assert iid_test(doubled, baseline=baseline, batch_time=time).pvalue < 0.05


def test_a_smooth_column_that_is_rounded_is_named_first():
    fault = planted_within("one_airline", "coarse rounding")
    assert iid_test(fault.batch).findings[0].columns == fault.columns


def test_a_label_that_a_segment_always_has_is_given_no_row():
    findings = iid_test(planted_within("flights", "zeros").batch).findings
    assert [f.row for f in findings if f.segment and f.columns == ["carrier"]] == [None]


@pytest.mark.parametrize(
    ("table", "fault", "kind", "has_segment"),
    [
        ("flights", "half_raised", "level_shift", False),
        ("planes", "nulls_in_one_label", "null_rate", True),
    ],
)
def test_what_is_told_against_a_reference(table, fault, kind, has_segment):
    (plant,) = (each for each in snapshot_study.FAULTS if each.__name__.strip("_") == fault)
    batch, reference, _ = snapshot_study.planted(
        table, plant, generator(f"{plant.__name__} {table}")
    )
    (first, *_) = iid_test(batch, reference=reference).findings
    assert (first.kind, bool(first.segment)) == (kind, has_segment)


@pytest.mark.parametrize(
    ("feed", "fault"),
    [("receipts_by_4h", "an interval times 100"), ("arrivals_daily", "a placeholder of -999")],
)
def test_the_offending_rows_are_those_that_were_planted(feed, fault):
    trials = offending_study.trials(getattr(season_feeds, feed), offending_study.BATCHES)
    overlaps = [each["overlap"] for each in trials if each["fault"] == fault]
    assert min(overlaps) >= offending_study.ENOUGH
