"""The first sentence of a finding: what happened, and where. It has no capital and no full stop."""

from __future__ import annotations

from collections.abc import Sequence

from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.delivery import OF_DELIVERY
from odsup_ge.explain.fault import OF_WHOLE_ROWS, Cause, Fault
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import listed_names, listed_rows, times
from odsup_ge.messages.vocabulary import DOWN, OF_CLOCKS, STALE, THROUGHOUT, UP
from odsup_ge.metrics.catalog import METRICS, OF_RECORDS
from odsup_ge.metrics.metric import Topic


def lead_of(fault: Fault, naming: Naming, by: Sequence[str]) -> str:
    names = listed_names([*dict.fromkeys(map(naming.column, fault.columns))] or [""])
    is_of_delivery = fault.topic in OF_DELIVERY
    lead = _of_delivery(fault, names, naming, by) if is_of_delivery else _lead(fault, names, naming)
    if fault.rows.segment:
        lead += f", but only where {naming.meets(fault.rows.segment)}"
    if fault.group is None:
        return lead
    labels = zip(by, fault.group if len(by) > 1 else [fault.group], strict=True)
    return f"where {' and '.join(f'{name!r} is {label!r}' for name, label in labels)}, {lead}"


def _lead(fault: Fault, names: str, naming: Naming) -> str:
    topic, row, lag = fault.topic, fault.row or 0, fault.lag
    if fault.columns and naming.column(fault.columns[0]) != fault.columns[0]:
        names = f"the words or units beside the numbers of {names}"
    subject = naming.subject(fault).format(names)
    if fault.cause is Cause.LOST_LABEL and fault.rows.symptom:
        some = "many of " * bool(fault.figures.own and fault.figures.own.value)
        return f"{some}the rows where {naming.meets(fault.rows.symptom)} are missing"
    if topic is Topic.SORTED:
        return _sorted(fault, names, naming)
    if topic is Topic.OUTLIERS and any(OF_RECORDS[each.metric or 0] for each in fault.deviations):
        return f"{names} reaches beyond the values that are usual for it"
    if topic is Topic.FOLLOWING:
        earlier, later = map(naming.column, (fault.columns[0], fault.columns[-1]))
        when = "in the row before" if lag == 1 else f"{lag} rows earlier"
        return f"column {later!r} depends on {earlier!r} {when}"
    if lag and topic in (*OF_WHOLE_ROWS, Topic.REPEATS):
        things = f"values of {names}" if topic is Topic.REPEATS else "rows"
        if fault.row is not None:
            return f"{things} repeat those {lag:,} rows earlier, from {naming.row(row)} on"
        norm = "usual" if fault.is_unlike_past else "chance allows"
        return f"{things} repeat nearby ones more than {norm}"
    match fault.shape:
        case Shape.THROUGHOUT:
            now, before = fault.deviations[0].schema if fault.deviations else (None, None)
            unusual = THROUGHOUT.get(topic, "the distribution of {} is unusual")
            words = UP if fault.rises else DOWN
            return unusual.format(names, now=now, before=before, subject=subject, **words)
        case Shape.CYCLE:
            return f"{subject} follows a cycle of about {f'{lag:,.1f}'.removesuffix('.0')} rows"
        case Shape.DEPENDENCE:
            return _dependence(fault, names, subject)
    return _change(fault, names, subject, naming)


def _change(fault: Fault, names: str, subject: str, naming: Naming) -> str:
    up, down = ("widens", "narrows") if fault.topic is Topic.SPREAD else ("rises", "falls")
    is_undirected = fault.rises is None or fault.topic in (Topic.MIX, Topic.DISTRIBUTION)
    verb = "changes" if is_undirected else up if fault.rises else down
    start = naming.row(fault.row or 0)
    if fault.shape is Shape.DRIFT:
        return f"{subject} drifts: it {verb} gradually"
    if fault.shape is Shape.INTERVAL:
        span = f"from {start} to {naming.row((fault.stop or 1) - 1, with_file=False)}"
        if fault.topic is not Topic.STUCK:
            return f"{subject} {verb} {span}, and then goes back"
        more = (len(fault.changes) - 1) // 2
        return f"{names} is stuck at one value {span}" + f", and {times(more)} more" * (more > 0)
    if len(fault.changes) > 1:
        count, rows = times(len(fault.changes)), listed_rows(fault.changes)
        return f"{subject} changes {count}, at about rows {rows}. It {verb} most clearly at {start}"
    return f"{subject} {verb} at about {start}"


def _dependence(fault: Fault, names: str, subject: str) -> str:
    if fault.topic is Topic.TIES:
        return f"values of {names} that occur more than once are bunched along the rows"
    if fault.topic is Topic.NULLS and fault.lag == 1 and fault.rises:
        return f"the nulls in {names} come in runs"
    subject = names if fault.topic in (Topic.LEVEL, Topic.MIX) else subject
    within = "up to about " * (fault.correlation is None)
    rows = "neighbouring rows" if fault.lag == 1 else f"rows {within}{fault.lag:,} apart"
    if fault.rises:
        return f"{rows} are alike in {subject}, as in a time series or in grouped rows"
    return f"{rows} differ in {subject} more than chance allows, as if they took turns"


def _sorted(fault: Fault, names: str, naming: Naming) -> str:
    if fault.row is not None:
        once = f"it changes only once, at {naming.row(fault.row)}"
        return f"the rows are sorted by {names}, or its value was switched: {once}"
    how = "sorted or grouped" if fault.rises is None else "sorted"
    direction = {None: "", True: ", ascending", False: ", descending"}[fault.rises]
    return f"the rows are {how} by {names}{direction}"


def _of_delivery(fault: Fault, names: str, naming: Naming, by: Sequence[str]) -> str:
    first, more = fault.deviations[0], "more" if fault.rises else "fewer"
    key = METRICS[first.metric or 0].key
    if fault.topic is Topic.CLOCK:
        words = UP if fault.rises else DOWN
        return OF_CLOCKS[key].format(names, **words)
    if fault.topic is Topic.STALE:
        of_group = "the rows are stale: they are those of the batch before"
        return STALE[key].format(names) if fault.group is None else of_group
    if first.is_bound and fault.group is None:
        count = 1 + len(fault.more_groups)
        some, verb = (f"{count:,} groups", "are") if count > 1 else ("a group", "is")
        return f"{some} of {listed_names(by)} that every past batch has {verb} missing"
    if first.is_bound:
        return "the rows are missing, though every past batch has some"
    if fault.group is not None:
        return f"there are {more} rows than the other groups suggest"
    lost = fault.rows.symptom and f", and lacks those where {naming.meets(fault.rows.symptom)}"
    return f"the batch has {more} rows than expected{lost or ''}"
