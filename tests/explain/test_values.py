"""With `show_values`, findings say when, and from what to what. Without it, they hold no values."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import IidResult, iid_test
from odsup_ge.errors import ConfigurationError
from odsup_ge.report.plots import png_bytes
from tests.baseline.feeds import in_cents, sensor_baseline, sensor_day

pytestmark = pytest.mark.latest_only

ROWS = np.arange(1000)
LATE = ROWS >= 700
WHEN = "row 700 (2025-03-04 14:05)"


def minutes(**columns):
    return pd.DataFrame(
        {"ts": pd.date_range("2025-03-04 02:25", periods=1000, freq="min"), **columns}
    )


def prices():
    amounts = np.random.default_rng(0).choice([18.9, 19.9, 20.9], 1000)
    return minutes(price=amounts * np.where(LATE, 100, 1))


def first_message(frame, **options):
    return iid_test(frame, show_values=True, **options).findings[0].message


def test_a_jump_is_given_by_its_medians_and_its_time_however_the_rows_arrive():
    message = first_message(prices().sample(frac=1, random_state=0), order_by="ts")
    assert f"rises at about {WHEN}. The median of 'price' is 1,990 in rows 700 to 999" in message
    assert "against 19.9 in rows 0 to 699" in message


def test_a_clock_that_runs_with_the_rows_stands_in_for_order_by():
    assert WHEN in first_message(prices())
    assert WHEN in first_message(prices().set_index("ts"))
    assert "at about row 700." in first_message(prices()[["price"]])
    assert "row 700 (n 1700)" in first_message(prices().assign(n=1000 + ROWS), order_by="n")


def test_a_label_is_given_by_its_shares():
    rng = np.random.default_rng(0)
    is_web = rng.random(1000) < np.where(LATE, 0.78, 0.31)
    frame = minutes(shop=np.where(is_web, "web", rng.choice(["app", "till"], 1000)))
    (finding,) = iid_test(frame, show_values=True).findings
    before, after = is_web[: finding.row].mean(), is_web[finding.row :].mean()
    assert f"'shop' is 'web' in {after:.0%} of rows {finding.row} to 999" in finding.message
    assert f"against {before:.0%} of rows 0 to" in finding.message


@pytest.mark.parametrize(
    ("late", "words"),
    [
        (np.nan, "'x' is null in 100% of rows 700 to 999, against 0% of rows 0 to 699."),
        (np.inf, "'x' is infinite in 100% of rows 700 to 999"),
        (-0.25, f"from {WHEN} to row 999 (2025-03-04 19:04). 'x' is -0.25 in 100%"),
    ],
)
def test_outages_and_stuck_values(late, words):
    values = np.where(LATE, late, np.random.default_rng(0).normal(size=1000))
    assert words in first_message(minutes(x=values))


def test_values_that_differ_in_their_last_digits_are_told_apart():
    values = 2**40 + np.random.default_rng(0).integers(3, size=1000) + 1000 * LATE
    message = first_message(minutes(x=values), columns="x")
    assert len({*re.findall(r"1,099,[\d,]+", message)}) == 2


def test_a_finding_with_nothing_to_compare_still_says_when():
    frame = minutes(x=np.random.default_rng(0).normal(size=700)[ROWS % 700])
    assert WHEN in first_message(frame)


def test_with_a_baseline_the_usual_is_in_the_column_s_units_too():
    day = sensor_day(50)
    result = iid_test(in_cents(day), baseline=sensor_baseline(), show_values=True)
    assert result.findings[0].rows == [200]
    assert "row 200 (2025-02-20 16:00)" in result.findings[0].message
    mean = in_cents(day)["temp"].mean()
    assert f"The batch's mean is {mean:.1f}; about 20." in result.findings[0].message


def test_the_command_names_the_file_and_mentions_the_flag(odsup, tmp_path):
    files = [tmp_path / "a.csv", tmp_path / "b.csv"]
    prices()[500:].to_csv(files[0], index=False)
    prices()[:500].to_csv(files[1], index=False)
    arguments = f"check {files[0]} {files[1]} --order-by ts"
    quiet, shown = odsup(arguments).out, odsup(f"{arguments} --show-values").out
    assert "Add --show-values" in quiet
    assert "1,990" not in quiet
    assert f"row 700 (2025-03-04 14:05, in {files[0]})" in shown
    assert "--show-values" not in shown


def test_a_file_s_time_with_a_zone_is_given_in_utc_and_says_so(odsup, tmp_path):
    frame = prices()
    frame["ts"] = frame["ts"].dt.tz_localize("Europe/Berlin")
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert "(2025-03-04 13:05 UTC)" in odsup(f"check {tmp_path}/a.csv --show-values").out


def test_without_it_a_result_holds_no_value_and_the_verdict_is_the_same():
    noise = np.random.default_rng(0).normal(size=1000)
    frame = minutes(x=7777 + noise + 5 * LATE, y=np.where(LATE & (noise > -1), "secret", "other"))
    quiet, shown = (iid_test(frame, order_by="ts", show_values=flag) for flag in (False, True))
    assert (quiet.pvalue, quiet.effect) == (shown.pvalue, shown.effect)
    assert [f.rows for f in quiet.findings] == [f.rows for f in shown.findings]
    for value in ("secret", "7777.", "7,777", "2025-03"):
        assert value not in json.dumps(quiet.to_dict())
        assert value in json.dumps(shown.to_dict())
    assert png_bytes(IidResult.from_dict(shown.to_dict()).plot()) == png_bytes(shown.plot())


def test_it_takes_only_true_or_false():
    with pytest.raises(ConfigurationError, match="show_values must be True or False"):
        iid_test(prices(), show_values="no")


FORMS = {
    "numbers": lambda x: x,
    "huge": lambda x: x * 1e300,
    "tiny": lambda x: x * 1e-300,
    "counts": lambda x: x.round(),
    "flags": lambda x: (x > 1).astype("boolean").mask(x.isna()),
    "labels": lambda x: x.round().map("level {}".format, na_action="ignore"),
    "text": lambda x: x.round(3).map("note {} of today".format, na_action="ignore"),
    "spelled": lambda x: x.round(2).map(str, na_action="ignore"),
    "durations": lambda x: pd.to_timedelta(x.clip(-99, 99), "s"),
    "times": lambda x: pd.Timestamp("2020-01-01") + pd.to_timedelta(x.clip(-99, 99), "D"),
    "vectors": lambda x: x.map(lambda v: [v, v * v], na_action="ignore"),
}
FAULTS = {
    "shift": lambda x: x + 3,
    "spread": lambda x: x * 5,
    "drift": lambda x: x + np.linspace(0, 6, len(x)),
    "outage": lambda x: x * np.nan,
    "stuck": lambda x: x * 0,
    "infinite": lambda x: x.abs() * np.inf,
    "sorted": np.sort,
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    form=st.sampled_from(list(FORMS)),
    fault=st.sampled_from(list(FAULTS)),
    n=st.sampled_from([70, 300]),
    span=st.sampled_from([(0, 0.3), (0.4, 0.7), (0.8, 1), (0, 0.97)]),
    by=st.sampled_from([None, "group"]),
)
def test_any_fault_in_any_column_can_be_quoted(form, fault, n, span, by):
    values, rows = (
        pd.Series(np.random.default_rng(n).normal(size=n)),
        slice(*(int(n * s) for s in span)),
    )
    values.iloc[rows] = FAULTS[fault](values.iloc[rows])
    frame = pd.DataFrame({"x": FORMS[form](values), "t": range(n), "group": 1})
    result = iid_test(frame, "x", "t", by=by, show_values=True)
    json.dumps(result.to_dict(), allow_nan=False)
    for finding in result.findings:
        assert finding.rows == sorted(set(finding.rows))
        assert all(0 <= row < n for row in finding.rows)
        assert finding.row in finding.rows or not finding.rows
        assert "nan" not in finding.message.lower()
