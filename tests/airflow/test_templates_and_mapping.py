import pytest

from tests.airflow.harness import iid_rows, shifted_rows

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("native", [False, True])
def test_every_setting_can_come_from_a_template(airflow, save, native):
    rows = shifted_rows().rename(columns={"amount": "2024"})
    params = {
        "files": [save(rows[:150], "first.csv"), save(rows[150:], "second.csv")],
        "columns": ["2024", "channel"],
        "key": "ts",
        "alpha": 0.002,
        "effect": 0.05,
        "seed": 7,
        "reaction": "warn",
    }

    run = airflow.run_tasks(
        """
        IidCheckOperator(
            task_id="gate",
            source="{{ params.files }}",
            columns="{{ params.columns }}",
            order_by=["{{ params.key }}"],
            alpha="{{ params.alpha }}",
            min_effect="{{ params.effect }}",
            seed="{{ params.seed }}",
            on_rejection="{{ params.reaction }}",
        )
        """,
        dag_arguments=f"params={params!r}, render_template_as_native_obj={native}",
    )

    expected = {
        "outcome": "rejected",
        "n_rows": 300,
        "columns": ["2024", "channel"],
        "order_by": ["ts"],
        "alpha": 0.002,
        "min_effect": 0.05,
        "seed": 7,
    }
    assert run.state == "success"
    assert {key: run.summary[key] for key in expected} == expected


def test_mapping_over_files_gives_each_its_own_verdict(airflow, good, bad):
    run = airflow.run_tasks(
        f"""
        @task
        def list_files():
            return [{good!r}, {bad!r}]

        gate = IidCheckOperator.partial(task_id="gate", alpha=0.001).expand(source=list_files())
        gate >> EmptyOperator(task_id="publish")
        """
    )

    assert (run.tasks["gate[0]"], run.tasks["gate[1]"]) == ("success", "failed")
    assert (run.state, run.tasks["publish"]) == ("failed", "upstream_failed")
    assert run.xcoms["gate[1]"]["return_value"]["outcome"] == "rejected"


def test_mapping_over_columns_of_a_function(airflow, save):
    source = save(shifted_rows(), "batch.parquet")

    run = airflow.run_tasks(
        f"""
        import pandas as pd

        def load():
            return pd.read_parquet({source!r})

        IidCheckOperator.partial(task_id="gate", source=load).expand(columns=["channel", "amount"])
        """
    )

    assert run.tasks == {"gate[0]": "success", "gate[1]": "failed"}
    assert run.xcoms["gate[1]"]["return_value"]["outcome"] == "rejected"


def test_the_output_of_mapped_tasks_is_joined_and_the_verdict_handed_on(airflow, save):
    rows = iid_rows()
    files = [save(rows[:150], "first.csv"), save(rows[150:], "second.csv")]

    run = airflow.run_tasks(
        f"""
        @task
        def download(name):
            return name

        @task
        def count_rows(summary):
            return summary["n_rows"]

        count_rows(IidCheckOperator(task_id="gate", source=download.expand(name={files!r})).output)
        """
    )

    assert run.xcoms["count_rows"]["return_value"] == 300
