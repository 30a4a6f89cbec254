"""The expectation with a baseline, on every engine, in saved suites and in Data Docs."""

import great_expectations as gx
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.baseline.feeds import (
    fleet_baseline,
    fleet_day,
    in_cents,
    learn,
    sensor_baseline,
    sensor_day,
    sensor_days,
    with_one_stuck,
)
from tests.gx.helpers import details, frame_definition, new_context, pandas_batch, reason
from tests.gx.test_data_docs import words
from tests.gx.test_sql import Database
from tests.support import with_postgres, with_spark

GOOD, BAD = sensor_day(50), in_cents(sensor_day(50))


@pytest.fixture
def path(tmp_path):
    sensor_baseline(order_by="ts").save(tmp_path / "baseline.json")
    return tmp_path / "baseline.json"


@pytest.fixture(params=["pandas", "sqlite", with_postgres("postgres"), with_spark("spark")])
def batch_of(request, tmp_path):
    def make(frame):
        if request.param == "pandas":
            return pandas_batch(frame[::-1])
        if request.param == "spark":
            rows = request.getfixturevalue("spark").createDataFrame(frame).repartition(3)
            asset = new_context().data_sources.add_spark("spark").add_dataframe_asset("frame")
            return asset.add_batch_definition_whole_dataframe("all").get_batch({"dataframe": rows})
        is_sqlite = request.param == "sqlite"
        url = f"sqlite:///{tmp_path}/db" if is_sqlite else request.getfixturevalue("postgres_url")
        return Database(url).store(frame).batch()

    return make


def test_every_engine_finds_what_the_function_finds(batch_of, tmp_path):
    columns = ["temp", "load", "unit"]
    past = [day.assign(unit="C") for day in sensor_days()]
    learn(past, columns=columns, order_by="ts").save(path := tmp_path / "named.json")
    expectation = ExpectColumnValuesToBeIid(baseline=path)
    broken = BAD.drop(columns="load").assign(unit="F")
    result = batch_of(broken).validate(expectation)
    assert result.success is False
    expected = iid_test(broken, baseline=path).to_dict()["findings"]
    assert [f["message"] for f in details(result)["findings"]] == [f["message"] for f in expected]
    assert {f["columns"][0] for f in expected} == {"load", "unit", "temp"}


@pytest.mark.latest_only
def test_spark_learns_and_checks_many_chunks_as_pandas_does(spark, monkeypatch):
    long = pd.concat(sensor_days(2, 60), ignore_index=True)[["ts", "temp"]]
    on_spark = learn(spark.createDataFrame(long), order_by="ts", every="1D")
    assert on_spark == learn(long, order_by="ts", every="1D")

    monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
    day = in_cents(sensor_day(50, 20_000), start=12_345)
    baseline = learn(sensor_days(), columns="temp", order_by="ts")
    result = iid_test(spark.createDataFrame(day).repartition(3), baseline=baseline)
    assert result.findings[0] == iid_test(day, baseline=baseline).findings[0]
    assert result.findings[0].row == 12_345


def test_the_file_is_read_at_each_validation_and_its_absence_is_no_pass(path):
    batch, expectation = pandas_batch(GOOD), ExpectColumnValuesToBeIid(baseline=str(path))
    assert batch.validate(expectation).success is True
    path.unlink()
    assert "There is no baseline" in reason(batch.validate(expectation))


def test_a_saved_suite_keeps_it_and_data_docs_say_what_it_was(path, tmp_path, browser):
    context = new_context(mode="file", project_root_dir=tmp_path)
    baselines = [path, sensor_baseline(order_by="ts"), {"$PARAMETER": "past"}]
    expectations = [ExpectColumnValuesToBeIid(baseline=baseline) for baseline in baselines]
    suite = context.suites.add(gx.ExpectationSuite("suite", expectations))
    data = frame_definition(context)
    context.validation_definitions.add(gx.ValidationDefinition(name="v", data=data, suite=suite))

    context = new_context(mode="file", project_root_dir=tmp_path)
    for frame, passes in [(GOOD, True), (BAD, False)]:
        run = context.validation_definitions.get("v").run(
            batch_parameters={"dataframe": frame}, expectation_parameters={"past": str(path)}
        )
        assert [(r.success, details(r)["n_rows"]) for r in run.results] == [(passes, 300)] * 3
    context.build_data_docs()
    page = browser.open(max(tmp_path.glob("gx/**/local_site/validations/**/*.html")))
    text = words(page)
    assert f"must be like those of the past batches in the baseline {path}" in text
    assert "in the baseline stored in this suite" in text
    assert f"Held against the baseline of 12 past batches in {path}" in text
    assert "The size of the values in 'temp' rises" in text
    assert "odsup-baseline" not in page.inner_text("body")


def test_every_engine_names_the_group_and_quotes_its_values(batch_of):
    broken = with_one_stuck(fleet_day(50))
    expectation = ExpectColumnValuesToBeIid(baseline=fleet_baseline(), show_values=True)
    (finding,) = batch_of(broken).validate(expectation).result["details"]["findings"]
    assert (finding["group"], finding["rows"]) == ("s3", [303, 483])
    assert "'temp' is 23.125 in 100% of rows 303 to" in finding["message"]
    assert "2025-02-20 00:50" in finding["message"]


def test_batch_time_is_a_field_or_a_suite_parameter(path):
    time, batch = pd.Timestamp("2025-01-11", tz="UTC"), pandas_batch(sensor_day(10))
    by_field = batch.validate(ExpectColumnValuesToBeIid(baseline=path, batch_time=time))
    by_parameter = batch.validate(
        ExpectColumnValuesToBeIid(baseline=path, batch_time={"$PARAMETER": "day"}),
        expectation_parameters={"day": time.to_pydatetime()},
    )
    for result in (by_field, by_parameter):
        assert details(result)["batch_time"] == "2025-01-11T00:00:00+00:00"
        assert details(result)["baseline"]["n_batches"] == 10


def test_data_docs_show_a_finding_that_has_no_column(path, tmp_path, browser):
    context = new_context(mode="file", project_root_dir=tmp_path)
    expectation = ExpectColumnValuesToBeIid(baseline=path, batch_time="2025-01-13")
    suite = context.suites.add(gx.ExpectationSuite("suite", [expectation]))
    definition = gx.ValidationDefinition(name="v", data=frame_definition(context), suite=suite)
    context.validation_definitions.add(definition).run(
        batch_parameters={"dataframe": sensor_day(12)[:5]}
    )
    context.build_data_docs()
    page = browser.open(max(tmp_path.glob("gx/**/local_site/validations/**/*.html")))
    assert "The batch has fewer rows than expected." in words(page)
