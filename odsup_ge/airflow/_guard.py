"""Keeps a failed check from ending in a green DAG run.

Airflow judges a run by its last tasks alone. If those run whatever came before them
(`trigger_rule="all_done"`), the run succeeds although the check failed.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from odsup_ge.airflow._compat import EmptyOperator
from odsup_ge.airflow._operator import IidCheckOperator
from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    from airflow.sdk import DAG

GUARD_TASK_ID = "iid_checks_done"


def fail_run_with_checks(dag: DAG) -> None:
    """Make every run of `dag` fail in which an `IidCheckOperator` failed.

    Adds one empty last task, `iid_checks_done`, after all the checks. Call it once they are
    defined. Calling it again does no harm.
    """
    checks = [task for task in dag.tasks if issubclass(task.operator_class, IidCheckOperator)]
    if not checks:
        raise ConfigurationError(
            f"The DAG {dag.dag_id!r} has no IidCheckOperator to guard. "
            "Call fail_run_with_checks(dag) after the checks are defined."
        )
    # "all_success" would give up as soon as one check is skipped, before another fails.
    guard = dag.task_dict.get(GUARD_TASK_ID) or EmptyOperator(
        task_id=GUARD_TASK_ID, dag=dag, task_group=dag.task_group, trigger_rule="none_failed"
    )
    guard.set_upstream([task for task in checks if task.task_id not in guard.upstream_task_ids])
