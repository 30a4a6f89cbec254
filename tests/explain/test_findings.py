"""Findings name the fault, its columns and its place; the effect gives its size."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.datasets import nile

from benchmarks.scenarios import SCENARIOS
from odsup_ge import iid_test
from tests.support import checked

pytestmark = pytest.mark.latest_only

CHANCE = 0.001


def noise(n=1000, columns="abcde"):
    return pd.DataFrame(np.random.default_rng(n).normal(size=(n, len(columns))), columns=[*columns])


def told(result):
    """The findings that are beyond doubt; a weaker one appears by chance in about 1% of runs."""
    return [(f.kind, f.columns) for f in result.findings if f.pvalue < 1e-4]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "kind", "columns", "row", "lag"),
    [
        ("corr", "relation_change", ["0", "1"], 200, None),
        ("dup", "repeated_rows", list("01234"), None, 1),
        ("replay", "repeated_rows", list("01234"), 360, 260),
        ("period", "cycle", ["0"], None, 7),
        ("cross", "serial_dependence", ["0", "1"], None, 1),
        ("stuck sensor", "stuck_value", ["0"], 150, None),
        ("sorted", "sorted_rows", ["a"], None, None),
        ("clustered", "repeated_rows", list("01234"), None, 1),
        ("rounding", "rounding_change", ["0"], 200, None),
        ("null jump", "null_rate", ["a"], 300, None),
    ],
)
def test_the_first_finding_names_the_fault(scenario, kind, columns, row, lag):
    rng, runs = np.random.default_rng(0), 60
    # Of 500 other runs, 99% or more were right, and 92% of the jumps in nulls, which are faint.
    share = 0.9 if scenario == "null jump" else 0.98
    results = [iid_test(SCENARIOS[scenario].draw(rng)) for _ in range(runs)]
    right = [
        (first.kind, first.columns, first.lag) == (kind, columns, lag)
        and (first.row is None if row is None else abs(first.row - row) <= 40)
        for result in results
        for first in result.findings[:1]
    ]
    assert sum(right) >= stats.binom.ppf(CHANCE, runs, share)


def test_the_nile_falls_in_1898_or_1899():
    table = nile.load_pandas().data
    (finding,) = iid_test(table).findings
    assert (finding.kind, finding.columns) == ("level_shift", ["volume"])
    assert table["year"][finding.row] in (1898, 1899)


def test_separate_faults_are_told_once_each_and_no_other_column_is_blamed():
    frame = noise(columns="abcdefg")
    frame["a"] += np.linspace(0, 3, 1000)
    frame.loc[700:, "b"] *= 3
    frame.loc[500:, "c"] = frame["c"].mask(frame["g"] > 0.3)
    frame["d"] = frame["d"].ewm(alpha=0.4).mean()
    frame["e"] = np.where(frame["e"] + (frame.index > 300) > 1, "new", "old")
    result = iid_test(frame.drop(columns="g"))
    assert sorted(told(result), key=lambda finding: finding[1]) == [
        ("drift", ["a"]),
        ("spread_shift", ["b"]),
        ("null_rate", ["c"]),
        ("serial_dependence", ["d"]),
        ("category_mix", ["e"]),
    ]
    is_abrupt = [bool(finding.rows) for finding in result.findings]
    assert is_abrupt == sorted(is_abrupt, reverse=True)


def test_columns_that_shift_together_are_one_finding():
    frame = noise()
    frame.loc[600:, ["a", "c"]] += 2
    ((kind, columns),) = told(iid_test(frame))
    assert (kind, sorted(columns)) == ("level_shift", ["a", "c"])


def test_a_file_sorted_by_its_label_is_told_so():
    frame = noise().assign(label=np.repeat(["cat", "dog", "fox", "owl"], 250))
    result = iid_test(frame)
    assert told(result) == [("sorted_rows", ["label"])]
    assert "sorted" in result.findings[0].message


def test_the_same_file_twice_is_a_replay():
    result = iid_test(pd.concat([noise().assign(No=range(1000))] * 2))
    assert told(result) == [("repeated_rows", list("abcde"))]
    assert (result.findings[0].row, result.findings[0].lag) == (1000, 1000)


@pytest.mark.parametrize(
    ("start", "stop"), [(123_457, 200_000), (70_001, 70_041), (199_980, 200_000)]
)
def test_a_change_in_a_long_batch_is_placed_to_within_a_few_rows(start, stop):
    frame = noise(200_000, "ab")
    frame.loc[start : stop - 1, "b"] += 3
    result = iid_test(frame)
    assert told(result) == [("level_shift", ["b"])]
    assert abs(result.findings[0].row - start) <= 3


def test_a_short_sorted_batch_is_rejected_even_at_a_strict_alpha():
    assert not checked(np.sort(noise(40)["a"].to_numpy()), alpha=1e-6).passed


@pytest.mark.parametrize("n", [2000, 100_000])
def test_the_effect_is_the_share_of_variance_whatever_the_length(n):
    frame = noise(n)
    frame.loc[n // 2 :, "a"] += 1  # explains 0.25 / 1.25 of the variance
    standard_error = 2 * np.sqrt(0.2) * 0.8 / np.sqrt(n)
    # Ranks make the two humps normal, which costs under 0.005.
    assert iid_test(frame).effect == pytest.approx(0.2, abs=4 * standard_error + 0.005)


def test_a_tiny_shift_in_a_million_rows_is_significant_but_passes_under_min_effect():
    column = noise(1_000_000, "a")
    column.loc[500_000:] += 0.02
    verdict = checked(column, min_effect=0.01)
    assert verdict.significant
    assert verdict.passed
    assert verdict.result.effect < 0.001


@pytest.mark.parametrize("name", ["air", "mnist", "email"])
def test_the_paper_s_data_is_rejected_in_order(shared_data, name):
    assert iid_test(np.load(shared_data / "paper_datasets.npz")[name]).pvalue < 0.001


def _faulty(fault, values, rows, rng):
    sometimes = rng.random(len(rows)) < np.where(rows, 0.8, 0.02)
    return {
        "level_shift": values + 3 * rows,
        "null_rate": values.mask(sometimes),
        "stuck_value": values.mask(rows, values[rows].iloc[0]),
        "category_mix": np.where(sometimes & rows, "new", rng.choice(list("xyz"), len(rows))),
    }[fault]


@pytest.mark.parametrize("fault", ["level_shift", "null_rate", "stuck_value", "category_mix"])
@pytest.mark.parametrize(("start", "stop"), [(13_340, 13_380), (39_960, 40_000), (9000, 31_000)])
def test_a_fault_keeps_its_name_whether_short_late_or_across_chunks(fault, start, stop):
    frame = noise(40_000, "ab")
    rows = (frame.index >= start) & (frame.index < stop)
    frame["a"] = _faulty(fault, frame["a"], rows, np.random.default_rng(0))
    first = iid_test(frame).findings[0]
    assert (first.kind, first.columns) == (fault, ["a"])
    assert abs(first.row - start) <= 10
