"""A feed's past as plain, finite JSON. docs/backtest.md lists its keys."""

from __future__ import annotations

from typing import Any

from odsup_ge._results import FORMAT_VERSION
from odsup_ge.checking.past.entries import Entry
from odsup_ge.checking.past.overview import Overview
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.report.past import wording
from odsup_ge.report.past.limits import column_limits, row_limits


def facts_of(overview: Overview) -> dict[str, Any]:
    rows, names = row_limits(overview), overview.series.names
    return {
        "format_version": FORMAT_VERSION,
        "alpha": overview.options.alpha,
        "min_effect": overview.options.min_effect,
        "show_values": overview.options.show_values,
        "baseline": {"source": overview.baseline._source, "n_batches": len(overview.baseline)},
        "batches": [batch_facts(entry) for entry in overview.entries],
        "incidents": [*map(incident_facts, overview.incidents)],
        "warned": [
            {"batch": entry.label, "findings": _brief(entry.warnings)} for entry in overview.warned
        ],
        "approvals": [
            {
                "batch": e.label,
                "at": e.approval.at,
                "note": e.approval.note,
                "lasting": e.is_accepted,
            }
            for e in overview.entries
            if e.approval
        ],
        "slow_changes": [
            {
                "column": names[change.subject] if change.subject < len(names) else None,
                "metric": METRICS[change.metric].name,
                "first": overview.measured[change.first].label,
                "last": overview.measured[change.last].label,
                "pvalue": change.pvalue,
                "message": wording.slow_change(overview, change),
            }
            for change in overview.slow_changes
        ],
        "next_batch": {
            "batch_time": overview.next_time and overview.next_time.moment.isoformat(),
            "n_rows": rows.expected,
            "rejected_n_rows": _listed(rows.rejected),
            "columns": {
                each.column: {
                    "factor": _listed(each.factor),
                    "shift": _listed(each.shift),
                    "nulls": _listed(each.nulls),
                }
                for each in column_limits(overview)
            },
        },
        "warnings": overview.warnings,
    }


def incident_facts(incident: list[Entry]) -> dict[str, Any]:
    return {
        "first": incident[0].label,
        "last": incident[-1].label,
        "n_batches": len(incident),
        "outcome": str(incident[0].outcome),
        "accepted": incident[-1].is_accepted,
        "findings": _brief(incident[0].findings),
        "error": incident[0].error or None,
    }


def _brief(findings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [{key: each[key] for key in ("kind", "columns", "message")} for each in findings]


def batch_facts(entry: Entry) -> dict[str, Any]:
    finding, is_accepted = wording.finding_of(entry), entry.is_accepted and not entry.approval
    return {
        "batch_time": entry.time and entry.time.moment.isoformat(),
        "name": entry.name or None,
        "n_rows": entry.record and entry.record.n_rows,
        "outcome": entry.verdict,
        "pvalue": entry.pvalue,
        "finding": f"{finding} {wording.ACCEPTED}" if finding and is_accepted else finding,
    }


def _listed(pair: tuple[float | None, float | None] | None) -> list[float | None] | None:
    return None if pair is None else list(pair)
