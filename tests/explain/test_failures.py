"""No failure in explaining or drawing changes a verdict."""

import datetime as dt
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from odsup_ge import iid_test
from odsup_ge.errors import DataError
from tests.baseline.feeds import learn

pytestmark = pytest.mark.latest_only

N, LAST_SECOND = 200, dt.datetime(9999, 12, 31, 23, 59, 59)


@pytest.fixture(autouse=True)
def strict_explaining():
    """Here a failure is only a warning, as it is for users."""


def rows(seed, jump=0):
    x = np.random.default_rng(seed).normal(size=N) + jump * (np.arange(N) >= 120)
    return pd.DataFrame({"x": x, "shop": np.arange(N) % 2})


def stuck_clock(zone=None):
    times = [dt.datetime(2024, 1, 1) + dt.timedelta(minutes=row) for row in range(120)]
    return [time.replace(tzinfo=zone) for time in [*times, *[LAST_SECOND] * (N - 120)]]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York"])
@pytest.mark.parametrize("is_local", [False, True])
def test_a_zoned_clock_that_is_stuck_at_the_end_of_time_is_quoted(zone, is_local):
    times = stuck_clock(ZoneInfo(zone) if is_local else None)
    table = pa.table({"x": rows(0, 3)["x"], "ts": pa.array(times, pa.timestamp("us", zone))})
    objects = rows(0, 3)[["x"]].assign(ts=pd.Series(times, dtype=object))
    for data in (table, objects):
        result = iid_test(data, show_values=True)
        assert not result.warnings
        assert any(f.kind == "stuck_value" and "59:59" in f.message for f in result.findings)
        assert result.plot().axes


def test_so_it_is_on_spark(spark, monkeypatch):
    table = pa.table({"t": range(N), "x": rows(0, 3)["x"], "ts": pa.array(stuck_clock(dt.UTC))})
    zone = spark.conf.get("spark.sql.session.timeZone")
    spark.conf.set("spark.sql.session.timeZone", "Europe/Berlin")
    monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
    try:
        result = iid_test(spark.createDataFrame(table), order_by="t", show_values=True)
    finally:
        spark.conf.set("spark.sql.session.timeZone", zone)
    assert not result.warnings
    assert any("'ts' is 9999-12-31" in finding.message for finding in result.findings)


@pytest.mark.parametrize(
    "broken",
    [
        "checking.inspection.faults_of",
        "checking.reporting.finding_of",
        "checking.reporting.plot_data",
        "_results.IidResult.plot",
    ],
)
@pytest.mark.parametrize(("thresholds", "code"), [("", 1), ("--alpha 1e-305", 0)])
def test_a_rejection_and_a_pass_stay_so_and_say_what_failed(
    odsup, tmp_path, monkeypatch, broken, thresholds, code
):
    """No p-value is below that alpha, so the batch passes with all its findings to explain."""
    learn([rows(seed) for seed in range(1, 13)], by="shop").save(tmp_path / "baseline.json")
    rows(0, 30).to_csv(tmp_path / "today.csv", index=False)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(f"odsup_ge.{broken}", lambda *_: int("a secret value"))
    for flags in ["--baseline baseline.json", "--columns x"]:
        done = odsup(f"check today.csv {flags} {thresholds} --show-values --report page.html")
        page = (tmp_path / "page.html").read_text()
        assert (done.code, "failed (ValueError)" in page, "secret" in page) == (code, True, False)


def test_if_a_rule_cannot_be_applied_the_batch_could_not_be_tested(monkeypatch):
    baseline, batch = learn([rows(seed) for seed in range(1, 13)]), rows(0, 30)
    assert iid_test(batch, baseline=baseline, ignore="x:level_shift").pvalue >= 0.01
    monkeypatch.setattr("odsup_ge.checking.inspection.faults_of", lambda _: 1 / 0)
    with pytest.raises(DataError, match=r"failed \(ZeroDivisionError\), so the rules"):
        iid_test(batch, baseline=baseline, ignore="x:level_shift")
    assert iid_test(rows(0), baseline=baseline, ignore="x:level_shift").pvalue >= 0.01
