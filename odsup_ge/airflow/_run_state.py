"""Whether a failed task makes its DAG run fail."""

from __future__ import annotations

from typing import Any

VERDICT_TASK_ID = "iid_checks_verdict"
# One failed parent makes a task with any of these rules `upstream_failed`.
_RULES_THAT_PASS_ON_FAILURE = ("all_success", "none_failed", "none_failed_min_one_success")


def fails_fast(dag: Any) -> bool:
    """Airflow then skips all other tasks after a failure, and a run of skips succeeds."""
    return bool(getattr(dag, "fail_fast", False) or getattr(dag, "fail_stop", False))


def failure_reaches_run(check: Any) -> bool:
    """Whether a failure of this task is handed down to a task by which the run is judged."""
    if VERDICT_TASK_ID in check.downstream_task_ids:
        return True
    failed, unvisited = {check.task_id}, [check]
    while unvisited:
        children = [task for task in unvisited.pop().downstream_list if _counts_for_run(task)]
        if not children:
            return True
        for child in children:
            if child.task_id not in failed and _inherits_failure(child, failed):
                failed.add(child.task_id)
                unvisited.append(child)
    return False


def _counts_for_run(task: Any) -> bool:
    return not task.is_teardown or task.on_failure_fail_dagrun


def _inherits_failure(task: Any, failed: set[str]) -> bool:
    if fails_fast(task.dag):
        return False
    if task.trigger_rule == "one_success":
        return task.upstream_task_ids <= failed
    return task.trigger_rule in _RULES_THAT_PASS_ON_FAILURE
