"""Every step is found and placed, a smooth series is given none, and nothing hides a break."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from vega_datasets import local_data

from benchmarks import change_study as study
from benchmarks.feed_faults import WITHIN
from odsup_ge import iid_test
from tests.baseline.feeds import flights

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

CHANCE = 0.001
ROWS = np.arange(1000)


def normals(seed=0):
    return np.random.default_rng(seed).normal(size=len(ROWS))


def kinds(data, **options):
    return [finding.kind for finding in iid_test(data, **options).findings]


@pytest.mark.parametrize("memory", [0.0, 0.5])
def test_nine_steps_in_ten_are_placed_and_as_many_as_by_binary_segmentation(memory):
    every, ours, oracle, found = study.step_counts(study.ROWS, memory, runs=16)
    assert ours >= stats.binom.ppf(CHANCE, every, 0.9)
    assert ours >= stats.binom.ppf(CHANCE, every, oracle / every)
    assert found - every <= stats.poisson.isf(CHANCE, 0.05 * every)


def test_smooth_series_are_seldom_given_a_step():
    runs = 4
    made_up = sum(runs * study.made_up(name, runs) for name in study.SMOOTH)
    assert made_up <= stats.binom.isf(CHANCE, runs * len(study.SMOOTH), 0.1)


@pytest.mark.parametrize("levels", [(0, 4, 8), (0, 4, 0, 4, 0), (0, 4, 8, 12, 16)])
def test_even_steps_are_neither_a_drift_nor_a_cycle(levels):
    stretch = ROWS * len(levels) // len(ROWS)
    first = iid_test(normals() + np.array(levels)[stretch]).findings[0]
    assert first.kind == "level_shift"
    assert first.rows == pytest.approx(1 + np.flatnonzero(np.diff(stretch)), abs=2)
    assert first.row in first.rows


def test_steps_that_share_a_block_of_a_long_batch_come_apart():
    rows, values = [40_000, 40_050, 40_100, 250_007], np.random.default_rng(0).normal(size=300_000)
    values += np.array([4, 4, -5, 4]) @ (np.arange(len(values)) >= np.array(rows)[:, None])
    assert iid_test(values).findings[0].rows == pytest.approx(rows, abs=2)


def test_a_jump_is_told_before_the_smoothness_of_its_column_and_beside_it():
    smooth = 20 + study.noise(np.random.default_rng(0), len(ROWS), 0.95)
    jump, alike = iid_test(smooth * np.where(ROWS >= 700, 100, 1)).findings
    assert (jump.kind, jump.rows, alike.kind) == ("scale_change", [700], "serial_dependence")
    assert "look for a change of units" in jump.message


def test_values_that_grow_and_change_their_signs_are_not_in_new_units():
    early = normals() - 1
    assert kinds(np.where(ROWS < 400, early, 10 * early))[0] == "scale_change"
    assert kinds(np.where(ROWS < 400, early, -10 * early))[0] == "level_shift"


def test_a_step_is_told_before_the_cycle_that_it_lies_in():
    step, cycle = iid_test(normals() + 3 * np.sin(ROWS / 4) + 3 * (ROWS >= 420)).findings
    assert (step.kind, step.row) == ("level_shift", pytest.approx(420, abs=5))
    assert (cycle.kind, cycle.lag, cycle.rows) == ("cycle", 25, [])


def test_a_replay_does_not_hide_a_shift():
    frame = pd.DataFrame({"a": normals() + (ROWS >= 400), "b": normals(1)})
    replay, shift = iid_test(pd.concat([frame, frame[600:800]])).findings
    assert (replay.kind, replay.rows) == ("repeated_rows", [1000])
    assert (shift.kind, shift.columns) == ("level_shift", ["a"])
    assert shift.row == pytest.approx(400, abs=30)


def test_an_outage_and_stuck_runs_list_every_start_and_end():
    frame = pd.DataFrame({"a": normals(), "b": normals(1).cumsum().round(1)})
    frame.loc[100:179, "a"] = frame.loc[600:649, "a"] = np.nan
    frame.loc[300:359, "b"], frame.loc[800:869, "b"] = (
        frame["b"][299] + 0.05,
        frame["b"][799] + 0.05,
    )
    found = {finding.kind: finding.rows for finding in iid_test(frame).findings}
    assert found["null_rate"] == [100, 180, 600, 650]
    assert found["stuck_value"] == [300, 360, 800, 870]


@pytest.mark.parametrize("name", WITHIN)
def test_a_fault_in_a_real_day_is_among_the_first_three_findings(name):
    planted = WITHIN[name](flights("2013-10-02"), np.random.default_rng(0))
    assert any(
        set(f.columns) <= set(planted.columns) if planted.columns else f.kind == "repeated_rows"
        for f in iid_test(planted.batch).findings[:3]
        if planted.row is None or f.row == pytest.approx(planted.row, abs=len(planted.batch) // 50)
    )


@pytest.mark.parametrize(
    ("change", "kind", "words"),
    [
        (lambda x: x / 1e7, "scale_change", "1/10,000,000 of"),
        (lambda x: x * np.inf, "distribution_change", "infinities"),
        (lambda x: x * 0, "stuck_value", "stuck"),
        (np.ceil, "rounding_change", "distinct values"),
    ],
)
def test_what_happens_to_prices_gets_its_own_name(change, kind, words):
    prices = (20 * np.exp(normals() / 4)).round(2)
    prices[600:] = change(prices[600:])
    (finding,) = iid_test(prices).findings
    assert (finding.kind, finding.row) == (kind, pytest.approx(600, abs=5))
    assert words in finding.message


def test_nobody_is_sent_to_look_for_retries_in_temperatures_or_receipts():
    rng = np.random.default_rng(0)
    basket = np.cumsum(rng.random(3000) < 0.1)
    receipts = pd.DataFrame(
        {
            "store": rng.choice(list("abcdefghijklmnop"), 3000)[basket],
            "price": rng.integers(5, 40, 3000)[basket] + rng.integers(6, size=3000) - 0.01,
        }
    )
    hourly, daily = local_data.seattle_temps()["temp"], local_data.seattle_weather()["temp_max"]
    for data in (receipts, hourly[:2000], daily):
        result = iid_test(data)
        assert result.findings
        assert not any("look for" in finding.message.lower() for finding in result.findings)


@pytest.mark.parametrize("n_names", [30, 200, 5000])
def test_rows_in_alphabetical_order_are_sorted(n_names):
    rng = np.random.default_rng(0)
    names = ["".join(letters) for letters in rng.choice(list("abcdefghijklmnop"), (n_names, 7))]
    assert kinds(pd.DataFrame({"name": np.sort(rng.choice(names, 1000))})) == ["sorted_rows"]


def test_nulls_that_start_to_come_at_random_are_one_change():
    runs, rng = 30, np.random.default_rng(0)
    rates = np.where(np.arange(600) < 400, 0, 0.3)
    batches = (np.where(rng.random(600) < rates, np.nan, rng.normal(size=600)) for _ in range(runs))
    n_wrong = sum(len(iid_test(batch).findings[0].rows) != 1 for batch in batches)
    assert n_wrong <= stats.binom.isf(0.001, runs, 0.05)


def test_a_count_that_wakes_up_is_one_change_though_its_last_rows_hold_all_the_noise():
    def changes(seed):
        counts = np.random.default_rng(seed).poisson(np.where(ROWS < 920, 0.05, 3))
        return len(iid_test(counts).findings[0].rows)

    runs = 30
    assert sum(changes(seed) != 1 for seed in range(runs)) <= stats.binom.isf(CHANCE, runs, 0.1)
