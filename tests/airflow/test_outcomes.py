"""Passed, rejected and could not test: what each does to the task, the run, XCom and assets."""

import json

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.airflow.harness import iid_rows, shifted_rows


def test_an_iid_batch_passes_and_announces_its_asset(airflow, good):
    run = airflow.run_gate(source=good)

    assert run.state == "success"
    assert run.tasks == {"gate": "success", "publish": "success"}
    assert run.asset_events == 1
    assert (run.summary["outcome"], run.summary["passed"]) == ("passed", True)
    assert "XCom not found" not in run.log


def test_a_rejection_fails_at_once_and_says_why(airflow, bad):
    run = airflow.run_gate(source=bad)

    assert run.state == "failed"
    assert run.tasks == {"gate": "failed", "publish": "upstream_failed"}
    assert run.tries["gate"] == 1
    assert run.asset_events == 0
    assert (run.summary["outcome"], run.summary["passed"]) == ("rejected", False)
    finding = run.summary["findings"][0]
    assert finding["columns"] == ["amount"]
    assert finding["message"][:30] in run.log


def test_a_rejection_can_skip_what_follows(airflow, bad):
    run = airflow.run_gate(source=bad, on_rejection="skip")

    assert run.tasks == {"gate": "skipped", "publish": "skipped"}
    assert run.asset_events == 0
    assert run.summary["outcome"] == "rejected"


def test_a_rejection_can_only_warn(airflow, bad):
    run = airflow.run_gate(source=bad, on_rejection="warn")

    assert run.tasks == {"gate": "success", "publish": "success"}
    assert run.summary["passed"] is False
    assert run.summary["findings"][0]["message"][:30] in run.log


def test_min_effect_lets_a_significant_but_small_effect_pass(airflow, bad):
    run = airflow.run_gate(source=bad, min_effect=0.99)

    assert run.state == "success"
    assert run.summary["pvalue"] < run.summary["alpha"]


def test_with_no_columns_named_the_result_is_that_of_iid_test(airflow, save):
    rows = shifted_rows().assign(row_number=range(300), constant=1)
    expected = iid_test(rows, seed=3).to_dict()
    del expected["plot"], expected["selections"]

    run = airflow.run_gate(source=save(rows, "batch.parquet"), seed=3)

    assert {"ts", "row_number", "constant"} == set(expected["skipped_columns"])
    assert {key: run.summary[key] for key in expected} == expected


def test_each_column_is_converted_once(airflow, good):
    run = airflow.run_tasks(
        f"""
        from unittest import mock

        from odsup_ge.tables.pandas import backend

        with mock.patch.object(backend, "column_values", wraps=backend.column_values) as spy:
            IidCheckOperator(task_id="gate", source={good!r}).execute({{}})
        task(lambda: [call.args[0].name for call in spy.call_args_list], task_id="converted")()
        """
    )

    assert run.xcoms["converted"]["return_value"] == ["ts", "amount", "channel"]


def test_the_published_method_can_be_chosen(airflow, bad):
    run = airflow.run_gate(source=bad, columns="amount", method="published")

    assert (run.summary["method"], run.summary["outcome"]) == ("published", "rejected")


def test_the_xcom_of_a_wide_table_stays_small(airflow, save):
    values = np.random.default_rng(0).normal(size=(100, 1000)).cumsum(axis=0)
    rows = pd.DataFrame(values).add_prefix("a_rather_long_name_of_sensor_")

    run = airflow.run_gate(source=save(rows, "wide.parquet"))

    assert run.summary["outcome"] == "rejected"
    assert run.summary["n_columns"] == 1000
    assert "plot" not in run.summary
    assert len(json.dumps(run.summary, allow_nan=False)) < 16_000


@pytest.mark.parametrize(("n_rows", "on_rejection"), [(0, "warn"), (1, "skip"), (8, "fail")])
def test_too_few_rows_fail_at_once_whatever_a_rejection_does(airflow, save, n_rows, on_rejection):
    source = save(iid_rows().head(n_rows), "small.parquet")

    run = airflow.run_gate(source=source, on_rejection=on_rejection)

    assert run.tasks == {"gate": "failed", "publish": "upstream_failed"}
    assert run.tries["gate"] == 1
    assert (run.summary["outcome"], run.summary["passed"]) == ("could_not_test", False)
    assert "20" in run.summary["error"]


def test_a_file_of_no_bytes_fails(airflow, tmp_path):
    (tmp_path / "empty.csv").touch()

    run = airflow.run_gate(source=str(tmp_path / "empty.csv"), on_rejection="warn")

    assert run.state == "failed"
    assert run.summary["outcome"] == "could_not_test"


@pytest.mark.parametrize("name", ["absent.csv", "absent-*.csv"])
def test_a_missing_batch_is_retried_and_then_fails(airflow, tmp_path, name):
    run = airflow.run_gate(source=str(tmp_path / name), on_rejection="warn")

    assert run.tasks == {"gate": "failed", "publish": "upstream_failed"}
    assert run.tries["gate"] == 2
    assert name in run.summary["error"]


def test_a_batch_that_arrives_before_the_retry_passes(airflow, good, tmp_path):
    late = str(tmp_path / "late.csv")

    run = airflow.run_tasks(
        f"""
        import shutil

        IidCheckOperator(
            task_id="gate",
            source={late!r},
            on_retry_callback=lambda context: shutil.copy({good!r}, {late!r}),
        )
        """
    )

    assert (run.state, run.tries["gate"], run.summary["outcome"]) == ("success", 2, "passed")


def test_execute_can_be_called_by_hand_as_in_a_unit_test(airflow, good, bad):
    run = airflow.run_tasks(
        f"""
        passed = IidCheckOperator(task_id="gate", source={good!r}).execute({{}})["passed"]
        try:
            IidCheckOperator(task_id="bad", source={bad!r}).execute({{}})
        except Exception as error:
            raised = type(error).__name__
        task(lambda: [passed, raised], task_id="seen")()
        """
    )

    assert run.xcoms["seen"]["return_value"] == [True, "AirflowFailException"]


def test_bad_arguments_fail_at_once_and_are_named(airflow, good, save):
    null_keys = save(iid_rows().assign(key=[None, *range(299)]), "null_keys.parquet")
    cases = {
        "misspelt_column": ({"columns": ["amuont"]}, "amuont"),
        "no_columns": ({"columns": []}, "columns is empty"),
        "null_keys": ({"source": null_keys, "order_by": "key"}, "'key'"),
        "alpha": ({"alpha": "often"}, "alpha must be"),
        "seed": ({"seed": "1.9"}, "seed must be"),
        "reaction": ({"on_rejection": "ignore"}, "on_rejection must be"),
        "read_option": ({"read_options": {"sepparator": ";"}}, "sepparator"),
        "no_source": ({"source": None}, "exactly one of source"),
        "two_sources": ({"sql": "SELECT 1"}, "exactly one of source"),
        "blank_source": ({"source": ""}, "source must be a path"),
        "unordered_source": ({"source": {good}}, "got a set"),
        "unknown_storage": ({"source": "nowhere://bucket/a.csv"}, "nowhere://"),
        "report_over_input": ({"report": good}, "is an input"),
    }

    run = airflow.run_tasks(
        "\n".join(
            f"IidCheckOperator(task_id={name!r}, **{ {'source': good, **arguments}!r})"
            for name, (arguments, _) in cases.items()
        )
    )

    assert run.tasks == dict.fromkeys(cases, "failed")
    assert run.tries == dict.fromkeys(cases, 1)
    for name, (_, words) in cases.items():
        assert words in run.xcoms[name]["return_value"]["error"]
