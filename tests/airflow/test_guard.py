"""A last task that runs regardless must not turn a failed check into a green run."""

import pytest

from tests.airflow.harness import ON_AIRFLOW_2

pytestmark = pytest.mark.slow

WARNING = "can succeed even if"
CLEAN_UP_LAST = """
gate = IidCheckOperator(task_id="gate", source={source!r})
gate >> EmptyOperator(task_id="publish") >> EmptyOperator(task_id="clean", trigger_rule="all_done")
"""


def test_unguarded_the_run_succeeds_and_the_task_warns_of_it(airflow, bad):
    run = airflow.run_tasks(CLEAN_UP_LAST.format(source=bad))

    assert (run.tasks["gate"], run.state) == ("failed", "success")
    assert WARNING in run.log


@pytest.mark.parametrize(("batch", "state"), [("bad", "failed"), ("good", "success")])
def test_guarded_the_run_ends_as_the_check_did(airflow, request, batch, state):
    tasks = CLEAN_UP_LAST.format(source=request.getfixturevalue(batch))

    run = airflow.run_tasks(tasks + "fail_run_with_checks(dag)\n" * 2)

    assert (run.tasks["gate"], run.state, run.tasks["clean"]) == (state, state, "success")
    assert WARNING not in run.log


def test_the_guard_covers_mapped_checks_in_groups_even_after_a_skip(airflow, bad):
    run = airflow.run_tasks(
        f"""
        @task_group
        def checks():
            IidCheckOperator.partial(task_id="gate", on_rejection="skip").expand(
                source=[{bad!r}, "absent.csv"]
            )

        checks() >> EmptyOperator(task_id="clean", trigger_rule="all_done")
        fail_run_with_checks(dag)
        """
    )

    assert (run.tasks["checks.gate[0]"], run.tasks["checks.gate[1]"]) == ("skipped", "failed")
    assert run.state == "failed"


@pytest.mark.parametrize(
    "after_gate",
    [
        'task(lambda: None, task_id="clean")().as_teardown()',
        'EmptyOperator(task_id="a", trigger_rule="one_success") >> EmptyOperator(task_id="b")',
        'EmptyOperator(task_id="a", trigger_rule="one_failed") >> EmptyOperator(task_id="b")',
    ],
)
def test_the_warning_comes_exactly_when_airflow_hides_the_failure(airflow, bad, after_gate):
    run = airflow.run_tasks(f'IidCheckOperator(task_id="gate", source={bad!r}) >> {after_gate}')

    assert run.tasks["gate"] == "failed"
    assert (WARNING in run.log) == (run.state == "success")


@pytest.mark.parametrize(("batch", "state"), [("bad", "failed"), ("good", "success")])
def test_a_short_circuit_before_one_check_does_not_hide_another(airflow, request, batch, state):
    source = request.getfixturevalue(batch)

    run = airflow.run_tasks(
        f"""
        no_data = ShortCircuitOperator(task_id="no_data", python_callable=lambda: False)
        no_data >> IidCheckOperator(task_id="other", source={source!r})
        IidCheckOperator.partial(task_id="gate").expand(source=[{source!r}])
        fail_run_with_checks(dag)
        dag.get_task("iid_checks_done") >> EmptyOperator(task_id="notify")
        """
    )

    assert (run.tasks["other"], run.tasks["gate[0]"], run.state) == ("skipped", state, state)


@pytest.mark.parametrize(("batch", "state"), [("bad", "failed"), ("good", "success")])
def test_the_guard_holds_in_a_dag_that_fails_fast(airflow, request, batch, state):
    run = airflow.run_tasks(
        f"""
        gate = IidCheckOperator(task_id="gate", source={request.getfixturevalue(batch)!r})
        gate >> EmptyOperator(task_id="publish")
        fail_run_with_checks(dag)
        """,
        dag_arguments="fail_stop=True" if ON_AIRFLOW_2 else "fail_fast=True",
    )

    assert (run.tasks["gate"], run.state) == (state, state)
    assert WARNING not in run.log


def test_the_guard_refuses_to_be_called_before_any_check_exists(airflow):
    with pytest.raises(AssertionError, match="has no IidCheckOperator to guard"):
        airflow.run_tasks("fail_run_with_checks(dag)")
