"""A fault as a finding, in words that a data engineer can act on."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from odsup_ge._options import Options
from odsup_ge._results import CRITICAL, WARNING, Finding
from odsup_ge.explain.fault import OF_SCHEMA, Cause, Fault
from odsup_ge.explain.where import where_of
from odsup_ge.messages.amounts import amounts_of
from odsup_ge.messages.comparisons import comparison_lead, counted_clauses
from odsup_ge.messages.content import content_clauses
from odsup_ge.messages.expected import expected_of, main_deviation
from odsup_ge.messages.histories import Past
from odsup_ge.messages.leads import lead_of
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import ROWS_SHOWN, conjoined, quoted
from odsup_ge.messages.vocabulary import CAUSES, SORTED_ADVICE
from odsup_ge.metrics.metric import Topic


def finding_of(
    fault: Fault, naming: Naming, options: Options, pvalue: float, excuse: str
) -> Finding:
    """The finding for a fault. `pvalue` is that of the batch, and `excuse` says why the fault only
    warns, if it does."""
    excerpt, past, by = naming.excerpt, naming.past, [*map(str, options.by)]
    if fault.counted:
        clauses = [*counted_clauses(fault.counted, naming)]
    else:
        lead = (
            comparison_lead(fault, naming) if naming.compared_with else lead_of(fault, naming, by)
        )
        clauses = [lead, amounts_of(fault, naming)]
    clauses += content_clauses(fault, naming) if fault.topic is Topic.CONTENT else []
    clauses += [expected_of(fault, past, excerpt.sample)] if past else []
    sentences = [f"{clause[0].upper()}{clause[1:]}." for clause in clauses if clause]
    segment = fault.rows.symptom if fault.cause is Cause.LOST_LABEL else fault.rows.segment
    return Finding(
        kind=fault.kind,
        columns=[*dict.fromkeys(map(naming.column, fault.columns))],
        pvalue=fault.pvalue,
        effect=min(fault.effect, 1.0),
        row=fault.row,
        lag=None if fault.lag is None else round(fault.lag),
        message=" ".join([*sentences, *_remarks(fault, naming), excuse]).rstrip(),
        severity=WARNING if excuse else CRITICAL,
        rows=[*fault.changes],
        group=fault.group,
        segment=segment and naming.segment(segment),
        where=where_of(fault, excerpt, by, options.dialect) if options.dialect else None,
        **(_observed(fault, past, options.alpha, pvalue) if past else {}),
    )


def _remarks(fault: Fault, naming: Naming) -> Iterator[str]:
    excerpt = naming.excerpt
    if fault.cause is Cause.ONE_PERIOD_OFF:
        side = "ahead" if fault.rises else "behind"
        yield f"It is exactly one period {side}, so batch_time may be the cause."
    elif fault.cause in CAUSES:
        yield CAUSES[fault.cause]
    if fault.topic is Topic.SORTED and fault.row is None and not fault.is_unlike_past:
        yield SORTED_ADVICE[bool(excerpt.sample.table.order_by)]
    if fault.is_pooled and len(fault.columns) < len(excerpt.sample.table.columns):
        yield "Other columns may share it."
    if fault.group is None and fault.is_of_absent_group:
        which = "them" if fault.more_groups else "it"
        yield f"A baseline that is learned with show_values can name {which}."
    elif others := [repr(label) for label in fault.more_groups if label is not None]:
        more = len(fault.more_groups)
        yield f"So it is in at least {more:,} more group{'s' * (more > 1)}: {_some(others)}."
    if fault.topic is Topic.MEMBERS and naming.past:
        lost = naming.past.lost_keys(fault.columns[0], excerpt.sample.table.sketches)
        if lost and naming.show_values:
            yield f"Among them: {_some([*map(quoted, sorted(lost))])}."
        else:
            yield "With show_values, in learning and in the check, it can name them."
    if not (fault.blames_rows or fault.counted):
        yield "No particular rows are to blame."


def _some(labels: list[str]) -> str:
    return conjoined([*labels[:ROWS_SHOWN], *["others"] * (len(labels) > ROWS_SHOWN)])


def _observed(fault: Fault, past: Past, alpha: float, pvalue: float) -> dict[str, Any]:
    if fault.topic in OF_SCHEMA:  # whether the column is as expected
        return {"observed": 0, "expected": [1, 1]}
    if main := main_deviation(fault):
        history = past.history(main)
        return {"observed": history["value"], "expected": history["usual"]}
    # Only the plain test departs, and its columns may do so together where none does alone.
    observed = fault.pvalue if fault.pvalue < alpha else min(fault.pvalue, pvalue)
    return {"observed": observed, "expected": [alpha, 1.0]}
