"""Learning a baseline in a DAG, checking against it, and keeping it up to date."""

import json
import re

import pandas as pd
import pytest

from odsup_ge import Baseline
from odsup_ge.checking.baseline import as_text
from tests.airflow.harness import EXAMPLE_DAGS, iid_rows
from tests.baseline.feeds import (
    fleet_day,
    in_cents,
    learn,
    sensor_baseline,
    sensor_day,
    sensor_days,
    with_one_stuck,
)

pytestmark = pytest.mark.slow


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
    passed, rejected = stored["checks"]
    assert (passed["outcome"], passed["digest"]) == ("passed", stored["batches"][-1]["digest"])
    assert (rejected["outcome"], rejected["pvalue"]) == ("rejected", summaries["bad"]["pvalue"])
    assert (rejected["findings"][0]["columns"], rejected["batch"]["n_rows"]) == (["temp"], 300)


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


def test_the_example_dags_accept_a_change_publish_it_and_undo_that(airflow, save, tmp_path):
    sensor_baseline().save(path := tmp_path / "baseline.json")
    save(in_cents(sensor_day(60), start=0), "quarantine/changed.csv")
    save(in_cents(sensor_day(61), start=0), "incoming/2025-03-03.csv")

    for name, conf in [
        ("iid_learn_baseline", {"accept": "quarantine/changed.csv", "batch_time": "2025-03-02"}),
        ("iid_file_gate", {"baseline": str(path)}),
        ("iid_learn_baseline", {"forget": "2025-03-02"}),
    ]:
        code = (EXAMPLE_DAGS / f"{name}.py").read_text()
        assert airflow.run_file(code, conf={"root": str(tmp_path), **conf}).state == "success"

    stored = json.loads(path.read_text())
    assert (len(stored["batches"]), stored["events"]) == (13, [])
    assert stored["batches"][-1]["time"] == "2025-03-03T00:00:00"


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
    assert "from row 303 (2025-02-20 00:50)" in finding["message"]
    assert "'temp' is 23.125" in finding["message"]


def test_a_templated_batch_time_replaces_and_the_operator_forgets_and_keeps_the_old_file(
    airflow, s3, save
):
    past = save(pd.concat(sensor_days(11)), "past.csv")
    first, second = (save(sensor_day(62, n_rows), f"{n_rows}.csv") for n_rows in (290, 300))

    run = airflow.run_tasks(
        f"""
        url = "s3://lake@batches/timed/b.json"
        gate = dict(baseline=url, update_baseline=True, batch_time="{{{{ logical_date }}}}")
        cut, day = dict(every="1D", order_by="ts"), dict(batch_time="{{{{ ds }}}}")
        (
            IidLearnOperator(task_id="learn", source={past!r}, baseline=url, **cut)
            >> IidCheckOperator(task_id="first", source={first!r}, **gate)
            >> IidCheckOperator(task_id="second", source={second!r}, **gate)
            >> IidLearnOperator(task_id="forget", baseline=url, forget="{{{{ ['2025-01-02'] }}}}")
            >> IidLearnOperator(task_id="anew", source={first!r}, baseline=url, **day)
        )
        """
    )

    assert run.state == "success"
    assert re.search(r"The earlier batch for 2025-03-04.*290\.csv', was replaced", run.log)
    forget, anew = (run.xcoms[name]["return_value"] for name in ("forget", "anew"))
    assert (forget["n_batches"], forget["n_removed"], anew["n_batches"]) == (11, 1, 1)
    key = anew["old_copy"].removeprefix("s3://batches/")
    old = json.load(s3.get_object(Bucket="batches", Key=key)["Body"])
    assert [batch["n_rows"] for batch in old["batches"]] == [300] * 11
    assert anew["old_copy"] in run.log


def test_a_rejection_that_cannot_be_noted_still_only_warns(airflow, save, tmp_path):
    sensor_baseline().save(path := tmp_path / "b.json")
    path.chmod(0o444)
    bad = save(in_cents(sensor_day(50)), "bad.csv")
    run = airflow.run_gate(
        source=bad, baseline=str(path), update_baseline=True, on_rejection="warn"
    )
    assert (run.state, run.summary["outcome"]) == ("success", "rejected")
    assert "Could not note the rejection" in run.log


def test_both_operators_write_the_history_beside_the_baseline_and_link_to_it(airflow, s3, save):
    days = sensor_days(13)
    days[11] = in_cents(days[11])
    past, bad = save(pd.concat(days), "past.csv"), save(in_cents(sensor_day(13)), "bad.csv")

    run = airflow.run_tasks(
        f"""
        url = "s3://lake@batches/shown/b.json"
        IidLearnOperator(
            task_id="learn", source={past!r}, baseline=url, every="1D", order_by="ts",
            backtest=True, history_report="s3://lake@batches/shown/backtest.html",
        ) >> IidCheckOperator(
            task_id="nowhere", source={bad!r}, baseline=url, on_rejection="warn",
            history_report={past + "/history.html"!r},
        ) >> IidCheckOperator(
            task_id="gate", source={bad!r}, baseline=url, update_baseline=True,
            batch_time="2025-01-14", history_report=True, history_report_url="https://pages/b.html",
        )
        """
    )

    def page(key):
        return s3.get_object(Bucket="batches", Key=f"shown/{key}")["Body"].read().decode()

    assert run.tasks == {"learn": "success", "nowhere": "success", "gate": "failed"}
    counts = {"learned": 10, "passed": 2, "rejected": 1, "incidents": 1}
    assert run.xcoms["learn"]["return_value"]["backtest"] == counts
    assert "1 would have been rejected" in run.log
    assert "Backtest of 13 batches" in page("backtest.html")
    assert "History of 14 batches" in page("b.html")
    assert "2 were rejected" in page("b.html")
    assert "Could not write the history page" in run.log
    assert run.history_links["learn"] == "s3://batches/shown/backtest.html"
    assert run.history_links["gate"] == "https://pages/b.html"
    assert not run.history_links["nowhere"]


def test_a_rejection_in_object_storage_prints_the_operator_that_approves_it(airflow, s3, bad):
    baseline = learn({f"2025-01-{day:02}": iid_rows(seed=day) for day in range(1, 13)})
    s3.put_object(Bucket="batches", Key="approve.json", Body=as_text(baseline))
    url = "s3://batches/approve.json"
    gate = {"source": bad, "baseline": url, "conn_id": "lake", "update_baseline": True}
    gate |= {"batch_time": "2025-01-13"}

    arguments = re.search(r"run IidLearnOperator\((.*?)\)", airflow.run_gate(**gate).log)[1]
    run = airflow.run_tasks(
        f"""
        learner, rule = dict(conn_id="lake"), dict(update=True, holidays="US")
        (
            IidLearnOperator(task_id="approve", {arguments.replace(chr(92), "")}, **learner)
            >> IidLearnOperator(task_id="rule", baseline={url!r}, **rule, **learner)
            >> IidCheckOperator(task_id="gate", **{gate!r})
        )
        """
    )

    assert run.summary["baseline"]["approved"]["note"] == "WHY"
    stored = json.load(s3.get_object(Bucket="batches", Key="approve.json")["Body"])
    assert (run.state, stored["holidays"]) == ("success", ["US"])
