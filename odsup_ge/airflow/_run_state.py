"""Whether a failed task makes its DAG run fail."""

from __future__ import annotations

from typing import Any

# One failed parent makes a task with any of these rules `upstream_failed`.
_RULES_THAT_PASS_ON_FAILURE = ("all_success", "none_failed", "none_failed_min_one_success")


def failure_reaches_run(check: Any) -> bool:
    """Whether a failure of this task is handed down to a task by which the run is judged."""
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
    if task.trigger_rule == "one_success":
        return task.upstream_task_ids <= failed
    return task.trigger_rule in _RULES_THAT_PASS_ON_FAILURE
