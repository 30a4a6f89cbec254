"""What a baseline passes, what it rejects, and what it says."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.feed_faults import THROUGHOUT, WITHIN
from odsup_ge import Baseline, IidResult, iid_test
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import (
    flights,
    in_cents,
    learn,
    sensor_baseline,
    sensor_day,
    sensor_days,
    september,
)

pytestmark = pytest.mark.latest_only

KINDS = {
    "hundredfold": "scale_change",
    "hundredfold, late": "scale_change",
    "outage": "null_rate",
    "zeros": "stuck_value",
    "stuck": "stuck_value",
    "coarse rounding": "rounding_change",
    "renamed labels": "category_mix",
    "swapped columns": "level_shift",  # distances turn negative, which no change of units does
    "retried rows": "repeated_rows",
    "replayed block": "repeated_rows",
    "sorted": "sorted_rows",
    "all hundredfold": "scale_change",
    "half null": "null_rate",
    "all renamed": "category_mix",
}


def test_ordinary_days_pass_though_they_are_not_iid():
    days = [flights(f"2013-10-0{day}") for day in range(1, 5)]
    results = [iid_test(day, baseline=september()) for day in days]
    assert all(result.iid_pvalue < 0.01 <= result.pvalue for result in results)
    assert [result.iid_pvalue for result in results] == [iid_test(day).pvalue for day in days]


@pytest.mark.parametrize("name", WITHIN | THROUGHOUT)
def test_a_fault_in_a_real_day_is_caught_named_and_placed(name):
    planted = (WITHIN | THROUGHOUT)[name](flights("2013-10-02"), np.random.default_rng(0))
    result = iid_test(planted.batch, baseline=september())
    first = result.findings[0]
    assert result.pvalue < 0.001
    assert first.kind == KINDS[name]
    assert set(first.columns) <= set(planted.columns or result.columns)
    assert first.row == pytest.approx(planted.row, abs=len(planted.batch) // 50)
    assert 0 < result.effect <= 1


def test_only_what_is_new_is_told_and_beside_what_is_usual():
    result = iid_test(in_cents(flights("2013-10-02"), "air_time", 600), baseline=september())
    (finding,) = result.findings
    assert "'air_time' rises at about row 600" in finding.message
    assert "times what was expected on a Wednesday" in finding.message
    (history,) = result.to_dict()["plot"]["histories"]
    assert len(history["past"]) == 30
    assert history["value"] > 5 * history["usual"][1]


def test_a_faint_shift_in_an_iid_column_shows_beside_a_smooth_one():
    day = sensor_day(50, 1000)
    day.loc[500:, "load"] *= 1.6  # half a standard deviation of its log
    (finding,) = iid_test(day, baseline=learn(sensor_days(30, 1000))).findings
    assert (finding.columns, finding.pvalue < 0.01) == (["load"], True)
    assert finding.row == pytest.approx(500, abs=100)


def test_lost_order_is_new_too():
    result = iid_test(sensor_day(50).sample(frac=1, random_state=0), baseline=sensor_baseline())
    assert result.pvalue < 0.01
    assert result.findings[0].columns == ["temp"]


@pytest.mark.parametrize(
    ("change", "kind", "column"),
    [
        (lambda day: day.drop(columns="load"), "missing_column", "load"),
        (lambda day: day.drop(columns="ts"), "missing_column", "ts"),
        (lambda day: day.assign(extra=1), "new_column", "extra"),
        (lambda day: day.assign(load=day["site"]), "type_change", "load"),
        (lambda day: day.assign(site=day["load"]), "type_change", "site"),
        (lambda day: day.assign(load=np.nan), "null_rate", "load"),
        (lambda day: day.assign(ts=day["ts"].mask(day.index > 150)), "null_rate", "ts"),
        (lambda day: day.assign(load=1.0), "stuck_value", "load"),
        (lambda day: day.assign(site="north"), "stuck_value", "site"),
        (lambda day: day.assign(site=[f"id{i}x" for i in day.index]), "category_mix", "site"),
    ],
)
def test_columns_that_the_plain_test_would_skip_or_never_miss(change, kind, column):
    result = iid_test(change(sensor_day(50)), baseline=sensor_baseline())
    assert result.pvalue < 0.01
    assert [(finding.kind, finding.columns) for finding in result.findings] == [(kind, [column])]


def test_a_remembered_column_that_is_missing_is_a_finding_and_others_are_ignored():
    baseline = learn(sensor_days(), columns=["temp", "load"], order_by="ts")
    day = sensor_day(50).sample(frac=1, random_state=0)
    result = iid_test(day.assign(site=0, extra=1), baseline=baseline)
    assert (result.columns, result.order_by) == (["temp", "load"], ["ts"])
    assert result.pvalue >= 0.01
    assert (
        iid_test(day.drop(columns="load"), baseline=baseline).findings[0].kind == "missing_column"
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda day: day.assign(site=day["site"].replace("east", "north")), "'site'"),
        (lambda day: day.assign(load=day["load"].mask(day.index % 10 == 0, -1)), "'load'"),
        (lambda day: day.assign(temp=day["temp"].mask(day.index > 250, np.inf)), "infinities"),
        (lambda day: pd.concat([day, day.sample(90, random_state=0)]), "copies"),
    ],
    ids=["a label is lost", "a sentinel", "infinities", "scattered duplicates"],
)
def test_faults_that_leave_little_trace_in_the_ranks(change, words):
    result = iid_test(change(sensor_day(50)), baseline=sensor_baseline(30))
    assert result.pvalue < 0.01
    assert any(words in finding.message for finding in result.findings)


def test_stray_infinities_and_rare_flags_neither_blind_it_nor_make_batches_odd():
    def day(number):
        rows = sensor_day(number, 1000)
        rows.loc[: number % 3 - 1, "temp"] = np.inf
        return rows.assign(flag=np.random.default_rng(number).random(1000) < 0.003)

    baseline = learn(map(day, range(30)))
    assert baseline.odd_batches == {}
    assert iid_test(in_cents(day(50)), baseline=baseline).findings[0].kind == "scale_change"


def test_a_constant_that_takes_another_value_is_new():
    baseline = learn([day.assign(unit="C", version=3) for day in sensor_days()])
    assert iid_test(sensor_day(50).assign(unit="C", version=3), baseline=baseline).pvalue >= 0.01
    result = iid_test(sensor_day(50).assign(unit="F", version=4), baseline=baseline)
    assert {finding.columns[0] for finding in result.findings} == {"unit", "version"}


def test_the_stored_type_and_the_order_of_columns_do_not_matter():
    day = sensor_day(50)
    other = day.astype({"load": str, "site": "category", "ts": str}).iloc[:, ::-1]
    assert iid_test(other, baseline=sensor_baseline()).pvalue >= 0.01


def test_two_bad_batches_are_named_and_do_not_blind_it():
    days = sensor_days(30)
    days[7], days[29] = in_cents(days[7]), in_cents(days[29]).drop(columns="site")
    with pytest.warns(UserWarning, match="is unlike the other batches") as caught:
        baseline = Baseline.learn(days)
    assert list(baseline.odd_batches) == ["batches[7]", "batches[29]"]
    assert len(caught) == 2
    assert iid_test(sensor_day(50), baseline=baseline).pvalue >= 0.01
    assert iid_test(in_cents(sensor_day(50)), baseline=baseline).findings[0].row == 200


def test_two_mildly_bad_batches_do_not_hide_their_like():
    def doubled(day):
        return day.assign(load=day["load"] * 2.5)

    days = [doubled(day) if number in (3, 4) else day for number, day in enumerate(sensor_days(30))]
    assert iid_test(doubled(sensor_day(50)), baseline=learn(days)).pvalue < 0.01


def test_a_batch_of_many_chunks_is_placed_to_the_row():
    baseline = learn(sensor_days(10, 20_000))
    day = sensor_day(50, 40_000)
    assert iid_test(day, baseline=baseline).pvalue >= 0.01
    assert iid_test(in_cents(day, start=23_457), baseline=baseline).findings[0].row == 23_457


@pytest.mark.parametrize("n_rows", [60, 6000])
def test_a_batch_of_another_length_passes_with_a_warning(n_rows):
    result = iid_test(sensor_day(50, n_rows), baseline=sensor_baseline(30))
    assert result.pvalue >= 0.01
    assert "past batches have 300 to 300" in result.warnings[0]


def test_the_result_opens_again_draws_and_holds_no_cell_values():
    marked = [
        day.assign(temp=day["temp"] + 77_700, site="z" + day["site"]) for day in sensor_days(13)
    ]
    broken = marked[12].assign(temp=marked[12]["temp"] + 50, site="q" + marked[12]["site"])
    result = iid_test(broken, baseline=learn(marked[:12]))
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert {finding.columns[0] for finding in result.findings} == {"temp", "site"}
    assert not any(cell in text for cell in ("777", "77,7", "north"))
    assert IidResult.from_dict(json.loads(text)) == result
    assert result.plot().axes[0].lines[1].get_xdata()[0] == np.datetime64("2025-01-13")


def test_assert_iid_takes_a_baseline():
    assert assert_iid(sensor_day(50), baseline=sensor_baseline()).baseline["n_batches"] == 12
    with pytest.raises(AssertionError, match=r"(?s)unlike the past ones.*'temp'"):
        assert_iid(in_cents(sensor_day(50)), baseline=sensor_baseline())


ODD_COLUMNS = [
    lambda rng, n: rng.normal(size=n).cumsum(),
    lambda rng, n: rng.normal(size=n) * 10.0 ** rng.integers(-300, 300, n),
    lambda rng, n: rng.choice([np.inf, -np.inf, 0, 1, np.nan], n),
    lambda rng, n: rng.random(n) < 0.02,
    lambda rng, n: np.where(rng.random(n) < 0.03, rng.normal(size=n), np.nan),
    lambda rng, n: rng.integers(50, size=n) + 2**60,
    lambda rng, n: rng.choice(["a", "b", None], n),
    lambda rng, n: [f"note {x}" for x in rng.integers(2 * n, size=n)],
    lambda rng, n: list(rng.normal(size=(n, 3))),
    lambda rng, n: np.zeros(n),
    lambda rng, n: np.arange(n),
    lambda rng, n: np.sort(rng.integers(4, size=n)),
]


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=15, deadline=None, derandomize=True, database=None)
@given(st.lists(st.sampled_from(ODD_COLUMNS), min_size=1, max_size=3), st.sampled_from(ODD_COLUMNS))
def test_any_columns_give_finite_results_and_an_explained_rejection(makers, intruder):
    rng = np.random.default_rng(0)

    def batch(columns):
        n_rows = int(rng.integers(70, 200))
        return (
            pd.DataFrame([make(rng, n_rows) for make in columns]).T.infer_objects().assign(flat=1)
        )

    baseline = learn([batch(makers) for _ in range(10)])
    for columns in (makers, [intruder, *makers[1:]]):
        today = batch(columns)
        result = iid_test(today, baseline=baseline)
        json.dumps(result.to_dict(), allow_nan=False)
        assert 0 < result.pvalue <= 1
        assert result.findings or result.pvalue >= 0.01
        assert iid_test(today, baseline=baseline.updated(today, accept=True)).pvalue >= 0.01


def _season(week):
    """A temperature that falls by a degree a week, and first freezes after week 30."""
    rng = np.random.default_rng(week)
    swing = 4 * np.sin(np.arange(168) * np.pi / 12)
    return pd.DataFrame({"temp": (36 - week + swing + rng.normal(size=168)).round(1)})


def test_a_column_that_wanders_may_cross_zero_but_not_change_its_units():
    baseline = learn([_season(week) for week in range(30)])
    for week in range(34, 40):
        assert iid_test(_season(week), baseline=baseline).pvalue >= 0.01
        assert iid_test(_season(week) / 100, baseline=baseline).pvalue < 0.01
