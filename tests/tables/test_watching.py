"""No column is too dull to look at, and no key or clock is taken for a fault."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from odsup_ge import Baseline, iid_test
from odsup_ge.tables.derived_columns import count_stuck
from tests.support import checked
from tests.tables.kinds import KEYS, KINDS, noise, with_fault, with_nulls

pytestmark = [
    pytest.mark.slow,
    pytest.mark.latest_only,
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

N, ROW = 600, np.arange(600)
LATE = ROW >= 400
DAYS = pd.date_range("2023-11-01", periods=N)


def table(name, cells):
    return pd.DataFrame({"z": noise(len(cells)), name: pd.Series(list(cells), dtype=object)})


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(
    fault=st.sampled_from(["outage", "stuck"]),
    start=st.integers(0, 400),
    length=st.integers(100, 200),
    nulls=st.sampled_from([0, 0.05]),
)
def test_a_gross_fault_in_any_column_is_never_passed(name, fault, start, length, nulls):
    rng = np.random.default_rng(start)
    cells = with_fault(with_nulls(KINDS[name](rng, N), rng, nulls), fault, start, start + length)
    verdict = checked(table(name, cells), show_values=True)
    assert not verdict.passed
    first = verdict.result.findings[0]
    assert {column.partition(".")[0] for column in first.columns} == {name}
    if name in KEYS:
        assert name in verdict.result.skipped_columns
        assert first.kind == {"outage": "null_rate", "stuck": "stuck_value"}[fault]
        assert min(abs(row - (start or length)) for row in first.rows) <= 10


@pytest.mark.parametrize("name", KEYS)
@pytest.mark.parametrize("blemish", ["none", "a null", "many nulls", "a repeat"])
def test_keys_and_clocks_pass_with_their_blemishes(name, blemish):
    rng = np.random.default_rng(0)
    cells = with_nulls(KEYS[name](rng, N), rng, 0.3 * (blemish == "many nulls"))
    cells[77] = {"a null": None, "a repeat": cells[76]}.get(blemish, cells[77])
    result = iid_test(table(name, cells))
    assert result.pvalue > 0.001
    if (name, blemish) not in [("email", "a repeat"), ("token", "a repeat")]:  # IID, so tested
        assert result.columns == ["z"]
        assert name in result.skipped_columns


@pytest.mark.parametrize(
    "columns",
    [
        {"id": np.where(ROW == 5, 999_999, ROW)},
        {"n": np.where(ROW == 5, -1, 5000 + ROW)},
        {"ds": DAYS.strftime("%Y%m%d")},
        {"Datum": DAYS.strftime("%Y%m%d").astype(float)},
        {"stamp": pd.date_range("2024", periods=N, freq="7min").strftime("%Y%m%d%H%M%S")},
        {"period": DAYS.strftime("%Y%m").astype(int)},
        {"order date": 45_000 + ROW // 5},
        {"time": ROW * 0.1},
        {"year": (1959 + ROW / 12).round(3)},
        {"updated": np.where(ROW == 9, 0, 1.7e12 + 1000 * ROW**1.5 // 1)},
        {"Year": DAYS.year, "Month": DAYS.strftime("%m"), "Day": DAYS.day},
        {"pickup_month": DAYS.month_name(), "pickup_dow": DAYS.dayofweek},
        {"DayOfWeek": DAYS.strftime("%a")},
        {"week": ROW // 5},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_keys_and_clocks_are_known_however_they_are_saved(columns):
    assert iid_test(pd.DataFrame({"z": noise(N), **columns})).columns == ["z"]


def test_the_calendar_of_real_hourly_readings_is_no_cycle(shared_data):
    result = iid_test(pd.read_csv(shared_data / "beijing_aotizhongxin.csv"))
    assert list(result.skipped_columns) == ["No", "year", "month", "day", "hour", "station"]


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        ("model_year", lambda rng: rng.integers(1990, 2020, N)),
        ("cups_per_day", lambda rng: rng.poisson(3, N)),
        ("hours", lambda rng: rng.integers(24, size=N)),
        ("response_time", lambda rng: rng.lognormal(5, 1, N).round()),
        ("sales_month", lambda rng: rng.integers(10**6, size=N)),
        ("revenue", lambda rng: rng.normal(20_200_000, 50_000, N).round()),
        ("class_id", lambda rng: rng.integers(10, size=N)),
        (
            "duration",
            lambda rng: [f"0{dt.timedelta(0, s)}" for s in rng.integers(9e3, size=N).tolist()],
        ),
    ],
)
def test_a_sorted_measurement_is_still_rejected(name, draw):
    result = iid_test(pd.DataFrame({"z": noise(N), name: np.sort(draw(np.random.default_rng(0)))}))
    assert (result.findings[0].kind, result.findings[0].columns) == ("sorted_rows", [name])


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.geometric(0.3, 500),
        lambda rng: np.ceil(rng.lognormal(1, 1.2, 500)),
        lambda rng: np.ceil(rng.pareto(1, 500)),
        lambda rng: rng.poisson(100 * rng.lognormal(0, 0.4, 30)),
    ],
)
def test_the_bursts_of_a_healthy_clock_are_not_called_stuck(draw):
    runs, rng = 2000, np.random.default_rng(0)
    alarms = sum(count_stuck(np.sort(draw(rng))[::-1][:32]) > 0 for _ in range(runs))
    assert alarms <= stats.binom.isf(0.001, runs, 3e-4)


def clock(seconds):
    return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"


@pytest.mark.parametrize(
    "spell",
    [
        clock,
        lambda s: clock(200 * s),
        lambda s: f"{s // 60}:{s % 60:02}",
        lambda s: str(dt.timedelta(minutes=s)),
        lambda s: str(pd.Timedelta(seconds=s)),
        lambda s: pd.Timedelta(seconds=s).isoformat(),
        lambda s: f"{s // 60}m {s % 60}s",
        lambda s: f"{s * 1.0001:.4f} ms",
        lambda s: f"{s} ms" if s < 700 else f"{s / 1000} s",
        lambda s: f"{s}kB" if s < 700 else f"{s / 1000}MB",
        lambda s: f"{s * 1.01:.2f} km/h".replace(".", ","),
        lambda s: f"{s - 600} °C",
        lambda s: (dt.datetime.min + dt.timedelta(seconds=s)).time(),
    ],
)
def test_durations_and_numbers_with_a_unit_are_numbers(spell):
    seconds = (np.random.default_rng(0).lognormal(6, 0.4, N) * np.where(LATE, 3, 1)).astype(int)
    first = iid_test(table("x", [*map(spell, seconds.tolist())])).findings[0]
    assert (first.kind, first.columns) == ("level_shift", ["x"])
    assert first.row == iid_test(seconds).findings[0].row


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("<5", ">100"),
        ("ERROR", "TIMEOUT"),
        (None, "ERROR"),
        ("{} USD", "{} EUR"),
        ("{} kg", "{} lb"),
    ],
)
def test_a_change_in_the_words_among_numbers_is_rejected(before, after):
    rng = np.random.default_rng(0)
    numbers = rng.uniform(5, 100, N).round(2)
    spellings = np.where(rng.random(N) < 0.15, np.where(LATE, after, before), "{}")
    cells = [word and word.format(x) for word, x in zip(spellings, numbers, strict=True)]
    result = iid_test(table("x", cells), show_values=True)
    assert result.pvalue < 1e-4
    assert (result.columns, result.findings[0].columns) == (["z", "x"], ["x"])
    assert iid_test(table("x", rng.permutation(cells))).pvalue > 0.001


@pytest.mark.parametrize("n_codes", [5, 300, 90_000])
def test_codes_that_lose_their_zeros_are_rejected(n_codes):
    rng = np.random.default_rng(0)
    codes = rng.choice(np.linspace(1000, 40_000, n_codes).astype(int), N)
    cells = [str(code) if late else f"{code:05}" for code, late in zip(codes, LATE, strict=True)]
    result = iid_test(table("postcode", cells))
    assert (result.pvalue < 1e-4, result.findings[0].columns) == (True, ["postcode"])


@pytest.mark.parametrize(
    "saved",
    [
        lambda cells: pd.Series([cell and str(cell) for cell in cells]),
        lambda cells: pd.Series(cells, dtype=object),
        lambda cells: pd.Series([cell and Decimal(cell) for cell in cells]),
        lambda cells: pd.Series([cell and cell + 10**25 for cell in cells]),
        lambda cells: pd.Series([cell or 0 for cell in cells]),
        pa.array,
        lambda cells: pa.table({"x": cells}),
    ],
)
def test_integers_beyond_floats_stay_apart(saved):
    cells = (2**60 + np.random.default_rng(0).integers(5, size=N) + 3 * LATE).tolist()
    cells[7] = None
    assert iid_test(saved(cells)).findings[0].row == pytest.approx(400, abs=5)


@pytest.mark.parametrize("fault", ["outage", "stuck"])
def test_a_key_is_watched_in_each_group(fault):
    frame = table("seen", KEYS["seen"](None, N)).assign(device=ROW % 3)
    frame.loc[frame["device"] == 0, "seen"] = None  # groups may differ
    assert iid_test(frame, by="device").pvalue > 0.001
    frame.loc[1::3, "seen"] = with_fault(frame["seen"][1::3].tolist(), fault, 120, 200)
    first = iid_test(frame, by="device").findings[0]
    assert (first.group, first.columns, first.row) == (1, ["seen"], pytest.approx(361, abs=6))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_baseline_watches_keys_and_knows_their_usual_blemishes():
    def day(seed):
        rng = np.random.default_rng(seed)
        names = ["order_id", "email", "shipped", "seen", "postcode", "lab", "hour"]
        frame = pd.DataFrame({name: KINDS[name](rng, N) for name in names})
        frame.loc[500:, "shipped"] = None  # the latest orders have not left yet
        return frame

    baseline, today = Baseline.learn(map(day, range(12))), day(12)
    result = iid_test(today, baseline=baseline)
    assert result.iid_pvalue == iid_test(today).pvalue < 0.01 <= result.pvalue
    for name in ["order_id", "email", "shipped", "seen"]:
        for fault, kind in [("outage", "null_rate"), ("stuck", "stuck_value")]:
            broken = today.assign(**{name: with_fault(today[name].tolist(), fault, 200, 400)})
            first = iid_test(broken, baseline=baseline).findings[0]
            assert (first.columns, first.kind) == ([name], kind)
            assert first.pvalue < 0.01
    for name, cells in [
        ("seen", today["seen"][0]),
        ("postcode", today["postcode"].astype(int)),
        ("hour", today["hour"] * 60),
    ]:
        result = iid_test(today.assign(**{name: cells}), baseline=baseline)
        assert (result.pvalue < 0.01, result.findings[0].columns) == (True, [name])
