"""Learning a baseline in a DAG, checking against it, and keeping it up to date."""

import json

import pandas as pd
import pytest

from odsup_ge import Baseline
from tests.airflow.harness import EXAMPLE_DAGS
from tests.baseline.feeds import (
    fleet_day,
    in_cents,
    sensor_baseline,
    sensor_day,
    sensor_days,
    with_one_stuck,
)


def test_a_dag_learns_from_storage_and_adds_only_what_passes(airflow, s3, save):
    for number, day in enumerate(sensor_days(10)):
        s3.upload_file(save(day, "day.csv"), "batches", f"past/{number}.csv")
    good, bad = save(sensor_day(50), "good.csv"), save(in_cents(sensor_day(51)), "bad.csv")

    run = airflow.run_tasks(
        f"""
        url = "s3://lake@batches/baselines/sensors.json"
        last = IidLearnOperator(task_id="learn", source="s3://lake@batches/past/*", baseline=url)
        for name, source in [("good", {good!r}), ("again", {good!r}), ("bad", {bad!r})]:
            last = last >> IidCheckOperator(
                task_id=name, source=source, baseline=url, update_baseline=True, on_rejection="warn"
            )
        """
    )

    summaries = {name: xcoms["return_value"] for name, xcoms in run.xcoms.items()}
    assert summaries["learn"]["n_batches"] == 10
    assert [summaries[name]["passed"] for name in ("good", "again", "bad")] == [True, True, False]
    assert summaries["bad"]["baseline"] == {
        "source": "s3://batches/baselines/sensors.json",
        "n_batches": 11,
    }
    assert summaries["bad"]["findings"][0]["row"] == 200
    stored = json.load(s3.get_object(Bucket="batches", Key="baselines/sensors.json")["Body"])
    assert len(stored["batches"]) == 11


def test_a_dag_learns_from_a_query_cut_by_time_and_from_a_function(airflow, warehouse, tmp_path):
    warehouse(pd.concat(sensor_days(11, 60))[["ts", "temp", "site"]].sample(frac=1, random_state=0))
    path = str(tmp_path / "baseline.json")

    run = airflow.run_tasks(
        f"""
        def days():
            import numpy, pandas
            for number in range(3):
                yield pandas.DataFrame(numpy.random.default_rng(number).normal(size=(50, 2)))

        IidLearnOperator(task_id="function", source=days, baseline={path!r} + "2")
        query = "SELECT * FROM orders WHERE created_at {{}} '2025-01-11 00:00+00'"
        common = dict(conn_id="warehouse", baseline={path!r})
        IidLearnOperator(
            task_id="learn", sql=query.format("<"), order_by="created_at", every="1D", **common
        ) >> IidCheckOperator(
            task_id="gate", sql=query.format(">="), update_baseline=True, **common
        )
        """
    )

    assert run.state == "success"
    assert (run.summary["order_by"], run.summary["iid_pvalue"] < 0.01) == (["created_at"], True)
    assert (len(Baseline.load(path)), len(Baseline.load(path + "2"))) == (11, 3)


@pytest.mark.parametrize(
    ("content", "arguments", "message", "tries"),
    [
        (None, {}, "There is no baseline", 2),
        ("{", {}, "damaged", 1),
        (None, {"baseline": None, "update_baseline": True}, "needs baseline", 1),
    ],
)
def test_an_unfit_baseline_fails_the_task(
    airflow, good, tmp_path, content, arguments, message, tries
):
    if content:
        (tmp_path / "b.json").write_text(content)
    arguments = {"baseline": str(tmp_path / "b.json"), **arguments}
    run = airflow.run_gate(source=good, on_rejection="warn", **arguments)
    assert (run.state, run.tries["gate"]) == ("failed", tries)
    assert message in run.summary["error"]


def test_the_example_dags_accept_a_change_and_then_publish_it(airflow, save, tmp_path):
    sensor_baseline().save(path := tmp_path / "baseline.json")
    save(in_cents(sensor_day(50), start=0), "quarantine/changed.csv")
    save(in_cents(sensor_day(51), start=0), "incoming/2025-03-04.csv")

    for name, conf in [
        ("iid_learn_baseline", {"accept": "quarantine/changed.csv"}),
        ("iid_file_gate", {"baseline": str(path)}),
    ]:
        code = (EXAMPLE_DAGS / f"{name}.py").read_text()
        assert airflow.run_file(code, conf={"root": str(tmp_path), **conf}).state == "success"

    assert len(Baseline.load(path)) == 14


def test_groups_and_values_through_both_operators(airflow, save, tmp_path):
    past = save(pd.concat(map(fleet_day, range(12))), "past.csv")
    bad, path = save(with_one_stuck(fleet_day(50)), "bad.csv"), str(tmp_path / "fleet.json")

    run = airflow.run_tasks(
        f"""
        IidLearnOperator(
            task_id="learn", source={past!r}, baseline={path!r},
            every="1D", order_by="ts", by="sensor",
        ) >> IidCheckOperator(
            task_id="gate", source={bad!r}, baseline={path!r}, show_values="{{{{ true }}}}"
        )
        """
    )

    (finding,) = run.xcoms["gate"]["return_value"]["findings"]
    assert finding["group"] == "s3"
    assert f"23.125 from 2025-02-20 00:50 in {bad} (row 303)" in finding["message"]
