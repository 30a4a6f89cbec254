"""The small, plain form of an outcome that goes to XCom."""

from __future__ import annotations

from collections import Counter
from itertools import islice
from typing import TYPE_CHECKING, Any

from odsup_ge.checking.verdict import Verdict

if TYPE_CHECKING:
    from odsup_ge.checking.baseline_file import Learned
    from odsup_ge.checking.past.overview import Overview

# XComs live in Airflow's own database, so their size must not grow with the table's width.
MAX_ITEMS = 20
MAX_CHARACTERS = 500


def verdict_summary(verdict: Verdict) -> dict[str, Any]:
    summary = verdict.to_dict()
    del summary["plot"], summary["selections"]
    return {
        "outcome": "passed" if verdict.passed else "rejected",
        **{key: _shortened(value) for key, value in summary.items()},
        "n_warned": len(verdict.warned),
        "n_columns": len(verdict.result.columns),
        "n_skipped_columns": len(verdict.result.skipped_columns),
    }


def learning_summary(learned: Learned, replayed: Overview | None) -> dict[str, Any]:
    summary: dict[str, Any] = {
        "baseline": learned.source,
        "n_batches": len(learned.baseline),
        "n_added": len(learned.update.added),
        "n_replaced": len(learned.update.replaced),
        "n_removed": len(learned.update.removed),
        "old_copy": learned.old_copy,
        "odd_batches": learned.baseline.odd_batches,
        "warnings": learned.warnings,
    }
    if accepted := learned.baseline._accepted(learned.update):
        summary["accepted"] = accepted
    if replayed:
        outcomes = Counter(str(entry.outcome) for entry in replayed.entries)
        summary["backtest"] = {**outcomes, "incidents": len(replayed.incidents)}
    return dict(_shortened(summary))


def error_summary(error: Exception) -> dict[str, Any]:
    message = _shortened(str(error) or type(error).__name__)
    return {"outcome": "could_not_test", "passed": False, "error": message}


def _shortened(value: Any) -> Any:
    if isinstance(value, str):
        return value if len(value) <= MAX_CHARACTERS else value[: MAX_CHARACTERS - 3] + "..."
    if isinstance(value, list):
        return [_shortened(item) for item in value[:MAX_ITEMS]]
    if isinstance(value, dict):
        return {_shortened(key): _shortened(item) for key, item in islice(value.items(), MAX_ITEMS)}
    return value
