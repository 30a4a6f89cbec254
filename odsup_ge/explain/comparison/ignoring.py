"""`ignore`: findings that a user has silenced, and so must not count towards the p-value."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._results import KINDS, Finding
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.comparison.comparison import OF_DELIVERY, TABLE, Comparison
from odsup_ge.metrics.catalog import metrics_where
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.names import folded, nearest_name
from odsup_ge.tables.nesting import is_within
from odsup_ge.tables.profile import source_of

_CLOSE = 0.85  # difflib's ratio for a name with a slip or two of the finger
_OF_NULLS = metrics_where(lambda metric: metric.topic is Topic.NULLS)
_OF_VARIETY = metrics_where(lambda metric: metric.topic in (Topic.NULLS, Topic.STUCK, Topic.TIES))
_OF_TOPIC = {t: metrics_where(lambda metric, t=t: metric.topic is t) for t in Topic}  # type: ignore[misc]


class Rule(NamedTuple):
    """A column, a kind, or a kind in one column."""

    column: str | None
    kind: str | None

    @classmethod
    def all_of(cls, texts: Sequence[str], names: Collection[str]) -> list[Rule]:
        """Their columns are matched with `names` whatever the letter case, as a batch's are."""
        rules = []
        for text in texts:
            column, _, kind = text.rpartition(":")
            rule = cls(column or None, kind) if kind in KINDS else cls(text, None)
            rules.append(rule._replace(column=rule.column and _matched(rule.column, names)))
        return rules

    def covers(self, kind: str | None, columns: Sequence[str]) -> bool:
        if self.kind not in (None, kind):
            return False
        if self.column is None or kind == "repeated_rows":  # which lists every column
            return self.column is None
        return any(is_within(source_of(name, [self.column]), [self.column]) for name in columns)


def is_ignored(finding: Finding, rules: Sequence[Rule]) -> bool:
    return any(rule.covers(finding.kind, finding.columns) for rule in rules)


def unknown_rules(rules: Sequence[Rule], known: Collection[str]) -> list[str]:
    """A warning for each that silences nothing as yet. A column may still be to come."""
    warnings = []
    for rule in rules:
        if rule.column and rule.kind != "new_column" and not is_within(rule.column, known):
            nearest = nearest_rule(rule, known) or nearest_name(rule.column, known)
            warnings.append(
                f"ignore names {rule.column!r}, which is no column and no kind of finding."
                + f" Did you mean {nearest!r}?" * bool(nearest)
            )
    return warnings


def nearest_rule(rule: Rule, known: Collection[str]) -> str | None:
    """What a rule was meant to be, if it has a misspelt kind."""
    if rule.kind or rule.column is None or is_within(rule.column, known):
        return None
    column, colon, kind = rule.column.rpartition(":")
    is_of_column = is_within(_matched(column, known), known)
    nearest = nearest_name(kind, KINDS, 0 if is_of_column else _CLOSE)
    is_like_a_column = not colon and nearest_name(kind, [*KINDS, *known], _CLOSE) != nearest
    return f"{column}{colon}{nearest}" if nearest and not is_like_a_column else None


def _matched(column: str, names: Collection[str]) -> str:
    depth = column.count(".") + 1  # it may name the record that holds some of them
    records = {".".join(name.split(".")[:depth]) for name in names}
    alike = {name for name in records if folded(name) == folded(column)}
    return alike.pop() if len(alike) == 1 else column


def without_columns(comparison: Comparison, rules: Sequence[Rule]) -> Comparison:
    """Less the columns that are ignored altogether, and the changes of schema that are."""
    scores = comparison.scores
    changes = [c for c in scores.changes if not any(r.covers(c.kind, [c.column]) for r in rules)]
    silenced = np.zeros(scores.weights.shape, bool)
    for subject, name in enumerate(scores.names):
        silenced[subject] = any(rule.covers(None, [name]) for rule in rules)
    if any(rule.covers(None, [comparison.order_key]) for rule in rules):
        silenced[TABLE] = _OF_TOPIC[Topic.CLOCK]
    return _without(replace(comparison, scores=replace(scores, changes=changes)), silenced)


def without_findings(comparison: Comparison, findings: Sequence[Finding]) -> Comparison:
    """One fault moves many metrics, so all that the fault could have moved are left out."""
    silenced = np.zeros(comparison.scores.weights.shape, bool)
    for finding in findings:
        own = [place for place, name in enumerate(comparison.names) if name in finding.columns]
        match finding.kind:
            case "row_count":
                silenced[TABLE] |= _OF_TOPIC[Topic.ROW_COUNT]
            case "stale_batch":
                silenced |= _OF_TOPIC[Topic.STALE] | _OF_TOPIC[Topic.CLOCK]
            case "clock":
                silenced[own or TABLE] |= _OF_TOPIC[Topic.CLOCK]
            case "repeated_rows":
                silenced[TABLE] |= ~OF_DELIVERY
                silenced[own] |= _OF_TOPIC[Topic.TIES] | _OF_TOPIC[Topic.REPEATS]
            case "null_rate":
                silenced[own] |= _OF_NULLS
            case _:
                silenced[own] |= ~_OF_NULLS
    return _without(comparison, silenced)


def _without(comparison: Comparison, silenced: Array) -> Comparison:
    """The plain test leaves out a silenced column too, and then the views that pool all columns."""
    # A column that turns blank or sticks makes copies of the rows that differed in it alone.
    if ((comparison.departures.adjusted < comparison.alpha) & silenced & _OF_VARIETY)[:-1].any():
        silenced[TABLE] |= ~OF_DELIVERY
    scores = comparison.scores.without(silenced)
    left_out = np.asarray((silenced & ~OF_DELIVERY).any(axis=1))
    if left_out.any() and scores.iid is not None:
        left_out |= ~np.isfinite(scores.iid.factors).any(axis=1)
        left_out[TABLE] = True
        iid = comparison.forecast.iid_columns.score(scores.sides[0].values, scores.places, left_out)
        scores = replace(scores, iid=iid and iid.given(scores.share))
    return replace(comparison, scores=scores)
