"""The rules of `ignore`, `warn` and `tolerance`. Each names a column, a kind, or both."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from odsup_ge._results import KINDS
from odsup_ge.baseline.bands import EVERY_METRIC
from odsup_ge.baseline.iid_columns import IidColumns
from odsup_ge.baseline.scores import Scores
from odsup_ge.explain.fault import KIND_OF, Fault
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS
from odsup_ge.metrics.catalog import INDEX, METRICS, OF_DELIVERY, metrics_where
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.names import folded, nearest_name
from odsup_ge.tables.nesting import is_within
from odsup_ge.tables.profile import source_of

_CLOSE = 0.85  # difflib's ratio for a name with a slip or two of the finger
_OF_CLOCK = metrics_where(lambda metric: metric.topic is Topic.CLOCK)
_OF_VARIETY = metrics_where(lambda metric: metric.topic in (Topic.NULLS, Topic.STUCK, Topic.TIES))


class Rule(NamedTuple):
    """A column, a kind, or a kind in one column."""

    column: str | None
    kind: str | None

    @classmethod
    def all_of(cls, texts: Sequence[str], names: Collection[str]) -> list[Rule]:
        """Parse the rules. Their columns match `names` whatever the letter case, as a batch's
        do."""
        rules = []
        for text in texts:
            column, _, kind = text.rpartition(":")
            rule = cls(column or None, kind) if kind in KINDS else cls(text, None)
            rules.append(rule._replace(column=rule.column and _matched(rule.column, names)))
        return rules

    def __str__(self) -> str:
        return ":".join(filter(None, self))

    def covers(self, kind: str | None, columns: Sequence[str]) -> bool:
        if self.kind not in (None, kind):
            return False
        if self.column is None or kind == "repeated_rows":  # which lists every column
            return self.column is None
        return any(is_within(source_of(name, [self.column]), [self.column]) for name in columns)


def covering(rules: Sequence[Rule], fault: Fault) -> Rule | None:
    """The rule that covers a fault. Each column needs one, unless the fault lies between them."""
    is_joint = fault.topic in (Topic.RELATION, Topic.FOLLOWING) or not fault.columns
    parts = [fault.columns] if is_joint else [(name,) for name in fault.columns]
    found = [next((r for r in rules if r.covers(fault.kind, part)), None) for part in parts]
    return found[0] if all(found) else None


def unknown_rules(
    rules: Sequence[Rule], known: Collection[str], option: str = "ignore"
) -> list[str]:
    """A sentence for each that covers nothing as yet. A column may still be to come."""
    warnings = []
    for rule in rules:
        if rule.column and rule.kind != "new_column" and not is_within(rule.column, known):
            column = nearest_name(rule.column, known if rule.kind else [*known, *KINDS])
            nearest = nearest_rule(rule, known) or (column and str(rule._replace(column=column)))
            warnings.append(
                f"{option} names {rule.column!r}, which is no column and no kind of finding."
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


def has_compared(scores: Scores, rules: Sequence[Rule]) -> bool:
    """Whether the number of rows, or any metric of a column, could have rejected the batch."""
    is_judged = scores.weights > 0
    is_judged[WHOLE_ROWS] &= INDEX["rows"] == EVERY_METRIC
    names = [[name] for name in scores.names] + [[]]
    return any(
        not any(
            rule.covers(KIND_OF[METRICS[metric].topic or Topic.DISTRIBUTION], names[subject])
            for rule in rules
        )
        for subject, metric in np.argwhere(is_judged)
    )


def without_ignored_columns(
    scores: Scores, rules: Sequence[Rule], iid_columns: IidColumns, order_key: str, alpha: float
) -> Scores:
    """The scores without the columns, and the changes of schema, that are ignored altogether.

    Their share of alpha goes to the others. The plain test leaves them out too, and then the views
    that pool all columns.
    """
    if not rules:
        return scores
    changes = [c for c in scores.changes if not any(r.covers(c.kind, [c.column]) for r in rules)]
    silenced = np.zeros(scores.weights.shape, bool)
    for subject, name in enumerate([*scores.names, order_key]):
        silenced[subject] = any(rule.covers(None, [name]) for rule in rules)
    silenced[WHOLE_ROWS] &= _OF_CLOCK
    # A column that turns blank or sticks makes copies of the rows that differed in it alone.
    if ((scores.departures.adjusted < alpha) & silenced & _OF_VARIETY)[:-1].any():
        silenced[WHOLE_ROWS] |= ~OF_DELIVERY
    scores = replace(scores, changes=changes).without(silenced)
    left_out = np.asarray((silenced & ~OF_DELIVERY).any(axis=1))
    if not left_out.any() or scores.iid is None:
        return scores
    left_out |= ~np.isfinite(scores.iid.factors).any(axis=1)
    left_out[WHOLE_ROWS] = True
    iid = iid_columns.score(scores.observations[0].values, scores.places, left_out)
    return replace(scores, iid=iid and iid.given(scores.share))
