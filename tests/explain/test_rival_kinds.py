"""Faults that could pass for others. The findings of each must be right in nearly every run."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.change_study import noise
from odsup_ge import iid_test
from odsup_ge.explain.excerpt import close_up
from odsup_ge.explain.fault import Fault
from odsup_ge.metrics.metric import Topic

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N, RUNS = 1000, 10
ROWS = np.arange(N)
FEWEST_RIGHT = stats.binom.ppf(0.001, RUNS, 0.95)


def normal(rng, n=N):
    return rng.normal(size=n)


def within(start, stop):
    return (start <= ROWS) & (stop > ROWS)


def wave(period):
    return np.sin(2 * np.pi * ROWS / period)


def in_runs(rng, values, length):
    return np.asarray(values)[np.cumsum(rng.random(N) < 1 / length)]


def kinds(*wanted):
    return lambda findings: [each.kind for each in findings] == [*wanted]


def first(kind, **fields):
    return lambda findings: (
        findings[0].kind == kind
        and all(getattr(findings[0], name) == value for name, value in fields.items())
    )


def none_is(*unwanted):
    return lambda findings: all(each.kind not in unwanted for each in findings)


def table(**columns):
    return pd.DataFrame(columns)


def replayed(rows):
    return pd.concat([rows, rows[200:400]], ignore_index=True)


def retried(rows, rng):
    again = rows.sample(80, random_state=rng)
    again.index += rng.integers(30, size=80) + 0.5
    return pd.concat([rows, again]).sort_index(ignore_index=True)


CASES = {
    "an outage beside a step": (
        lambda rng: np.where(within(200, 230), np.nan, normal(rng) + 5 * (ROWS >= 600)),
        kinds("level_shift", "null_rate"),
    ),
    "outages that overlap a little": (
        lambda rng: table(
            a=np.where(within(200, 500), np.nan, normal(rng)),
            b=np.where(within(450, 800), np.nan, normal(rng)),
        ),
        kinds("null_rate", "null_rate"),
    ),
    "retries a few rows later, in a smooth series": (
        lambda rng: retried(table(a=noise(rng, N, 0.95).round(3), b=rng.integers(50, size=N)), rng),
        first("repeated_rows"),
    ),
    "a faint step": (
        lambda rng: rng.normal(size=(N, 2)) * np.where(ROWS[:, None] >= 500, [1.6, 1], 1),
        lambda findings: bool(findings[0].rows),
    ),
    "a replay of smooth rows": (
        lambda rng: replayed(table(a=40 * wave(4000) + noise(rng, N, 0.9), b=normal(rng))),
        lambda findings: all(f.kind == "repeated_rows" or N not in f.rows for f in findings),
    ),
    "an interval that ends more sharply than it starts": (
        lambda rng: normal(rng) + 4 * within(100, 400) - 0.8 * (ROWS >= 400) + 2 * (ROWS >= 900),
        lambda findings: abs(findings[0].row - 100) <= 3,
    ),
    "a short outage among scattered nulls": (
        lambda rng: np.where(within(400, 412) | (rng.random(N) < 0.15), np.nan, normal(rng)),
        first("null_rate"),
    ),
    "an outage in a column that is mostly null": (
        lambda rng: np.where(within(400, 435) | (rng.random(N) < 0.6), np.nan, normal(rng)),
        first("null_rate"),
    ),
    "strong dependence": (
        lambda rng: noise(rng, N, 0.9) + normal(rng),
        first("serial_dependence", lag=1),
    ),
    "a faint shift in 8 of 30 columns": (
        lambda rng: rng.normal(size=(N, 30)) + 0.22 * np.outer(ROWS >= 500, np.arange(30) < 8),
        lambda findings: sum(int(name) >= 8 for name in findings[0].columns) <= 1,
    ),
    "dry spells": (
        lambda rng: np.where(
            within(100, 190) | within(400, 425) | within(700, 720) | (noise(rng, N, 0.5) < 0),
            0,
            rng.exponential(size=N),
        ),
        none_is("stuck_value"),
    ),
    "a sawtooth": (
        lambda rng: ROWS % 100 + rng.random(N),
        none_is("sorted_rows"),
    ),
    "a label that is renamed": (
        lambda rng: pd.Series(
            [f"{'a' if row < 600 else 'b'}{rng.integers(10**4)}x" for row in ROWS]
        ),
        none_is("sorted_rows"),
    ),
    "receipts and an outage": (
        lambda rng: table(
            receipt=in_runs(rng, [f"r{n}x" for n in rng.permutation(N)], 3),
            x=np.where(within(400, 500), np.nan, normal(rng)),
        ),
        first("null_rate"),
    ),
    "a sorted table with a fault in a label": (
        lambda rng: table(
            shop=np.array([*"abc"])[ROWS * 3 // N], x=normal(rng) + 5 * (ROWS >= 667)
        ),
        lambda findings: not any(each.segment for each in findings),
    ),
    "units that appear with the change": (
        lambda rng: pd.DataFrame(
            {
                "x": [
                    f"{x:.2f} kg" if row < 600 else f"{x * 100:.1f} lb"
                    for row, x in enumerate(5 + rng.random(N))
                ]
            }
        ),
        kinds("scale_change"),
    ),
    "stairs": (
        lambda rng: normal(rng) + 1.5 * (ROWS // 125),
        first("level_shift"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_findings_are_right(name):
    draw, are_right = CASES[name]
    results = (iid_test(draw(np.random.default_rng(run))) for run in range(RUNS))
    assert sum(bool(r.findings and are_right(r.findings)) for r in results) >= FEWEST_RIGHT


@pytest.mark.parametrize(
    ("fault", "n_rows", "has_close_up"),
    [
        ({"lag": 1, "effect": 0.5}, N, True),
        ({"lag": 1, "effect": 0.95}, N, False),
        ({"row": 100, "stop": 130}, N, True),
        ({"row": 100, "stop": 130}, 200, False),
    ],
)
def test_only_what_the_whole_batch_would_hide_is_drawn_close_up(fault, n_rows, has_close_up):
    assert bool(close_up(Fault(topic=Topic.LEVEL, **fault), n_rows)) == has_close_up


def test_a_flag_that_is_raised_more_often_is_not_said_to_repeat():
    chances = np.repeat([0.02, 0.3], 200)
    flags = (np.random.default_rng(run).random(400) < chances for run in range(40))
    assert not any(each.kind == "repeated_values" for f in flags for each in iid_test(f).findings)


def test_a_step_in_a_long_batch_lies_between_rows_that_tie_on_their_key():
    rows = np.arange(200_000)
    values = normal(np.random.default_rng(0), len(rows)) + 3 * (rows >= 100_010)
    (finding,) = iid_test(table(t=rows // 10, x=values), order_by="t").findings
    assert finding.row == 100_010


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_curve_without_noise_is_explained_without_dividing_by_zero():
    assert kinds("serial_dependence")(iid_test(np.sin(ROWS / 300)).findings)


def test_eight_values_are_too_few_to_show_a_cycle():
    steps = (
        normal(np.random.default_rng(run), 8) + 20 * (np.arange(8) >= 4) for run in range(RUNS)
    )
    results = (iid_test(np.append(np.full(52, np.nan), values)) for values in steps)
    assert all(kinds("null_rate")(each.findings) for each in results)
