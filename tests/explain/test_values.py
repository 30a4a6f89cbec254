"""With `show_values`, findings say when, and from what to what. Without it, they hold no values."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import IidResult, iid_test
from odsup_ge.errors import ConfigurationError
from odsup_ge.report.plots import png_bytes
from tests.baseline.feeds import in_cents, sensor_baseline, sensor_day

ROWS = np.arange(1000)
LATE = ROWS >= 700
WHEN = "2025-03-04 14:05 (row 700)"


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
    assert message.startswith(f"The median of 'price' goes from 19.90 to 1,990 at {WHEN}.")


def test_a_clock_that_runs_with_the_rows_stands_in_for_order_by():
    assert WHEN in first_message(prices())
    assert WHEN in first_message(prices().set_index("ts"))
    assert "1,990 at row 700." in first_message(prices()[["price"]])
    assert "at n 1700 (row 700)" in first_message(prices().assign(n=1000 + ROWS), order_by="n")


def test_a_label_is_given_by_its_shares():
    rng = np.random.default_rng(0)
    is_web = rng.random(1000) < np.where(LATE, 0.78, 0.31)
    frame = minutes(shop=np.where(is_web, "web", rng.choice(["app", "till"], 1000)))
    (finding,) = iid_test(frame, show_values=True).findings
    before, after = is_web[: finding.row].mean(), is_web[finding.row :].mean()
    assert finding.message.startswith(
        f"'shop' is 'web' in {before:.0%} of rows, then {after:.0%} at"
    )


@pytest.mark.parametrize(
    ("late", "words"),
    [
        (np.nan, f"'x' is null in 0% of rows, then 100% at {WHEN}."),
        (np.inf, f"'x' is infinite in 0% of rows, then 100% at {WHEN}."),
        (-0.25, f"'x' is stuck at -0.25 from {WHEN} to 2025-03-04 19:04 (row 999)."),
    ],
)
def test_outages_and_stuck_values(late, words):
    values = np.where(LATE, late, np.random.default_rng(0).normal(size=1000))
    assert first_message(minutes(x=values)).startswith(words)


def test_values_that_differ_in_their_last_digits_are_told_apart():
    values = 2**60 + np.random.default_rng(0).integers(3, size=1000) + 10**6 * LATE
    before, after = first_message(minutes(x=values), columns="x").split(" from ")[1].split(" to ")
    assert before != after.split()[0]


def test_a_finding_with_nothing_to_compare_still_says_when():
    frame = minutes(x=np.random.default_rng(0).normal(size=700)[ROWS % 700])
    assert "Row 700 is at 2025-03-04 14:05." in first_message(frame)


def test_with_a_baseline_the_usual_is_in_the_column_s_units_too():
    day = sensor_day(50)
    result = iid_test(in_cents(day), baseline=sensor_baseline(), show_values=True)
    assert result.findings[0].rows == [200]
    assert "at 2025-02-20 16:00 (row 200)" in result.findings[0].message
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
    assert f"to 1,990 at 2025-03-04 14:05 in {files[0]} (row 700)" in shown
    assert "--show-values" not in shown


def test_a_file_s_time_with_a_zone_is_given_in_utc_and_says_so(odsup, tmp_path):
    frame = prices()
    frame["ts"] = frame["ts"].dt.tz_localize("Europe/Berlin")
    frame.to_csv(tmp_path / "a.csv", index=False)
    assert "at 2025-03-04 13:05 UTC in " in odsup(f"check {tmp_path}/a.csv --show-values").out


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


def test_figures_that_would_show_no_change_are_not_quoted():
    rng = np.random.default_rng(0)
    values = rng.normal(size=1000)
    values[800:] = rng.permutation(values[:200])  # recurring, but distinct within each stretch
    frame = minutes(x=values, y=rng.normal(size=1000))
    plain, shown = (iid_test(frame, show_values=show).findings[0] for show in (False, True))
    assert shown.kind == "rounding_change"
    assert shown.message.startswith(plain.message.partition(". ")[0])
    assert f"Row {shown.row} is at 2025-03-04" in shown.message
