"""Keeps a failed check from ending in a green DAG run.

Airflow judges a run by its last tasks alone. If those run whatever came before them
(`trigger_rule="all_done"`), the run succeeds although the check failed. So it does if they
are skipped, as a short circuit before another check does to them, and `fail_fast` to all.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from odsup_ge.airflow._compat import ON_AIRFLOW_2, AirflowFailException, BaseOperator, EmptyOperator
from odsup_ge.airflow._operator import IidCheckOperator
from odsup_ge.airflow._run_state import VERDICT_TASK_ID, fails_fast
from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    from airflow.sdk import DAG, Context

GUARD_TASK_ID = "iid_checks_done"


class IidVerdictOperator(BaseOperator):
    """Fails if a task before it did. As a teardown, it is never skipped."""

    def execute(self, context: Context) -> None:
        run: Any = context["dag_run"]
        checks = sorted(self.upstream_task_ids)
        if ON_AIRFLOW_2:
            states = [task.state for task in run.get_task_instances() if task.task_id in checks]
        else:
            found = context["ti"].get_task_states(run.dag_id, task_ids=checks, run_ids=[run.run_id])
            states = list(found[run.run_id].values())
        if any(state in ("failed", "upstream_failed") for state in states):
            raise AirflowFailException("An IID check failed or could not run, so this run fails.")


def fail_run_with_checks(dag: DAG) -> None:
    """Make every run of `dag` fail in which an `IidCheckOperator` failed.

    Adds one empty last task, `iid_checks_done`, after all the checks. Where Airflow could skip
    that, it adds the teardown `iid_checks_verdict` too. Call it once the checks are defined.
    Calling it again does no harm.

    Example:
        >>> from airflow import DAG
        >>> with DAG("orders", schedule=None) as dag:
        ...     gate = IidCheckOperator(task_id="gate", source="orders.csv")
        >>> fail_run_with_checks(dag)
        >>> gate.downstream_task_ids
        {'iid_checks_done'}
    """
    checks = [task for task in dag.tasks if issubclass(task.operator_class, IidCheckOperator)]
    if not checks:
        raise ConfigurationError(
            f"The DAG {dag.dag_id!r} has no IidCheckOperator to guard. "
            "Call fail_run_with_checks(dag) after the checks are defined."
        )
    # "all_success" would give up as soon as one check is skipped, before another fails.
    rule = "all_success" if fails_fast(dag) else "none_failed"
    place: dict[str, Any] = {"dag": dag, "task_group": dag.task_group}
    guards = [
        dag.task_dict.get(GUARD_TASK_ID)
        or EmptyOperator(task_id=GUARD_TASK_ID, trigger_rule=rule, **place)
    ]
    if len(checks) > 1 or fails_fast(dag):
        guards.append(
            dag.task_dict.get(VERDICT_TASK_ID)
            or IidVerdictOperator(
                task_id=VERDICT_TASK_ID, trigger_rule="all_success", **place
            ).as_teardown(on_failure_fail_dagrun=True)
        )
    for guard in guards:
        guard.set_upstream([task for task in checks if task.task_id not in guard.upstream_task_ids])
