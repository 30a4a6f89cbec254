"""A candidate as a finding, in words that a data engineer can act on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from odsup_ge._results import Finding
from odsup_ge.explain.candidate import OF_WHOLE_ROWS, Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.draft import Draft
from odsup_ge.explain.messages.numbers import listed_names, listed_rows, roughly, times
from odsup_ge.explain.messages.vocabulary import DOWN, UP, WORDS
from odsup_ge.metrics.metric import Topic

_UNDIRECTED = (Topic.MIX, Topic.DISTRIBUTION)


def worded(candidate: Candidate, names: Sequence[str], figures: str = "") -> Draft:
    """`figures` is a sentence on the size of the change, to follow the first."""
    columns = [names[column] for column in candidate.columns]
    opening = f"{capitalised(_sentence(candidate, columns))} {figures}".rstrip()
    is_faint = candidate.is_pooled and len(columns) < len(names)
    faint = "The sign is faint in each column, so others may share it." * is_faint
    finding = Finding(
        kind=_kind(candidate),
        columns=columns,
        pvalue=candidate.pvalue,
        effect=min(candidate.effect, 1.0),
        row=candidate.row,
        lag=None if candidate.lag is None else round(candidate.lag),
        message=" ".join(filter(None, [opening, _hint(candidate), faint])),
        rows=list(candidate.rows),
    )
    return Draft(finding=finding, opening=opening, topic=candidate.topic, shape=candidate.shape)


def in_group(finding: Finding, by: Sequence[str]) -> Finding:
    if finding.group is None:
        return finding
    labels = finding.group if len(by) > 1 else [finding.group]
    group = " and ".join(f"{name!r} is {label!r}" for name, label in zip(by, labels, strict=True))
    message = finding.message
    return replace(finding, message=f"Where {group}, {message[0].lower()}{message[1:]}")


def capitalised(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]


def _kind(candidate: Candidate) -> str:
    topic, shape = candidate.topic, candidate.shape
    if shape is Shape.DEPENDENCE and topic not in (Topic.SORTED, Topic.COPIES):
        return WORDS[
            Topic.REPEATS if topic in (Topic.TIES, Topic.REPEATS) else Topic.DEPENDENCE
        ].kind
    if shape is Shape.DRIFT and topic is Topic.LEVEL:
        return "drift"
    return WORDS[Topic.CYCLE if shape is Shape.CYCLE else topic].kind


def _hint(candidate: Candidate) -> str:
    if candidate.topic is Topic.SORTED and candidate.row is None and candidate.metric is None:
        return "If that is intended, order by arrival time instead, or leave the column out."
    if candidate.shape in (Shape.DEPENDENCE, Shape.CYCLE):
        return ""
    is_replay = candidate.topic is Topic.REPEATS and candidate.row is not None
    hint = WORDS[Topic.REPLAY if is_replay else candidate.topic].hint
    if not candidate.factor:
        return hint
    return f"The values change about {roughly(candidate.factor)}-fold. {hint}"


def _sentence(candidate: Candidate, columns: list[str]) -> str:
    names, topic = listed_names(columns) if columns else "", candidate.topic
    subject = WORDS[topic].subject.format(names)
    if topic is Topic.SORTED:
        return _sorted(candidate, names)
    if topic is Topic.FOLLOWING:
        when = "in the row before" if candidate.lag == 1 else f"{candidate.lag} rows earlier"
        return f"Column {columns[1]!r} depends on {columns[0]!r} {when}."
    if candidate.lag and topic in (*OF_WHOLE_ROWS, Topic.REPEATS):
        return _repeats(candidate, f"values of {names}" if topic is Topic.REPEATS else "rows")
    match candidate.shape:
        case Shape.THROUGHOUT:
            unusual = WORDS[topic].throughout.format(names, **(UP if candidate.rises else DOWN))
            return unusual + ("." if candidate.row is None else f", at row {candidate.row:,}.")
        case Shape.CYCLE:
            period = f"{candidate.lag:,.1f}".removesuffix(".0")
            return f"{subject} follows a cycle of about {period} rows."
        case Shape.DEPENDENCE:
            return _dependence(candidate, names, subject)
    if topic is Topic.STUCK:
        more = (len(candidate.rows) - 1) // 2
        again = f", and {times(more)} more" * (more > 0)
        return f"One value is stuck in {names} {span(candidate)}{again}."
    return _change(candidate, subject)


def span(candidate: Candidate) -> str:
    return f"from row {candidate.row:,} to row {(candidate.stop or 0) - 1:,}"


def _change(candidate: Candidate, subject: str) -> str:
    up, down = ("widens", "narrows") if candidate.topic is Topic.SPREAD else ("rises", "falls")
    is_undirected = candidate.rises is None or candidate.topic in _UNDIRECTED
    verb, row = "changes" if is_undirected else up if candidate.rises else down, candidate.row
    if candidate.shape is Shape.INTERVAL:
        return f"{subject} {verb} {span(candidate)}, and then goes back."
    if candidate.shape is Shape.DRIFT:
        return (
            f"{subject} drifts: it {verb} gradually, and differs most before and after row {row:,}."
        )
    if len(candidate.rows) > 1:
        return (
            f"{subject} changes {times(len(candidate.rows))}, at about rows "
            f"{listed_rows(candidate.rows)}. It {verb} most clearly at row {row:,}."
        )
    return f"{subject} {verb} at about row {row:,}."


def _dependence(candidate: Candidate, names: str, subject: str) -> str:
    if candidate.topic is Topic.TIES:
        return f"Values of {names} that occur more than once are bunched along the rows."
    if candidate.topic is Topic.NULLS and candidate.lag == 1 and candidate.rises:
        return f"The nulls in {names} come in runs, as when a source is down for a while."
    subject = names if candidate.topic in (Topic.LEVEL, Topic.MIX) else subject
    within = "up to about " * (candidate.correlation is None)
    rows = "neighbouring rows" if candidate.lag == 1 else f"rows {within}{candidate.lag:,} apart"
    if candidate.rises:
        return f"{rows} are alike in {subject}, as in a time series or in grouped rows."
    return f"{rows} differ in {subject} more than chance allows, as if they took turns."


def _repeats(candidate: Candidate, things: str) -> str:
    count, lag = f"{candidate.count:,}", candidate.lag
    if candidate.row is not None:
        return f"{count} {things} repeat those {lag:,} rows earlier, from row {candidate.row:,} on."
    source = "the row before" if lag == 1 else f"one of the {lag:,} rows before"
    if candidate.metric is not None:
        return f"{count} {things} repeat {source}, which is more than usual."
    cause = "" if candidate.is_abrupt else ", as in grouped rows or when a value is carried forward"
    return f"{count} {things} repeat {source}, more than chance allows{cause}."


def _sorted(candidate: Candidate, names: str) -> str:
    if candidate.row is not None:
        return (
            f"The rows are sorted by {names}, or its value was switched: it changes only once, at "
            f"row {candidate.row:,}."
        )
    how = "sorted or grouped" if candidate.rises is None else "sorted"
    direction = {None: "", True: ", ascending", False: ", descending"}[candidate.rises]
    return f"The rows are {how} by {names}{direction}."
