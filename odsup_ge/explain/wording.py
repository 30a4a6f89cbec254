"""Symptoms in words that a data engineer can act on."""

from __future__ import annotations

from collections.abc import Sequence

from odsup_ge._results import Finding
from odsup_ge.engine.aspects import Aspect
from odsup_ge.explain.symptoms import Symptom

NAMES_SHOWN = 4

# For a change along the rows: its kind, what changes, and the words for up and down.
_CHANGES: dict[Aspect, tuple[str, str, str, str]] = {
    Aspect.LEVEL: ("level_shift", "the level of {}", "rises", "falls"),
    Aspect.SPREAD: ("spread_shift", "the spread of {}", "widens", "narrows"),
    Aspect.NULL: ("null_rate", "the share of nulls in {}", "rises", "falls"),
    Aspect.CATEGORY: ("category_mix", "the mix of categories in {}", "changes", "changes"),
    Aspect.VALUE: ("category_mix", "the mix of values in {}", "changes", "changes"),
    Aspect.TIES: ("rounding_change", "the share of repeated values in {}", "rises", "falls"),
    Aspect.SHAPE: ("distribution_change", "the distribution of {}", "changes", "changes"),
    Aspect.PAIR: ("relation_change", "the correlation between {}", "rises", "falls"),
    Aspect.JOINT: ("distribution_change", "the joint distribution of {}", "changes", "changes"),
}
_KINDS = {
    "serial": "serial_dependence",
    "follows": "serial_dependence",
    "cycle": "cycle",
    "stuck": "stuck_value",
    "sorted": "sorted_rows",
}


def to_finding(symptom: Symptom, names: Sequence[str], pvalue: float) -> Finding:
    columns = [names[column] for column in symptom.columns]
    message = _sentence(symptom, columns)
    if symptom.is_diffuse and len(columns) < len(names):
        message += " The sign is faint in each column, so others may share it."
    return Finding(
        kind=_kind(symptom),
        columns=columns,
        pvalue=pvalue,
        effect=symptom.effect,
        row=symptom.row,
        lag=None if symptom.lag is None else round(symptom.lag),
        message=message[0].upper() + message[1:],
    )


def _words(symptom: Symptom) -> tuple[str, str, str, str]:
    return _CHANGES[Aspect.JOINT if symptom.aspect is None else symptom.aspect]


def _kind(symptom: Symptom) -> str:
    if symptom.pattern in ("near", "echo"):
        return "repeated_rows" if symptom.aspect is None else "repeated_values"
    if symptom.pattern == "serial" and symptom.aspect == Aspect.TIES:
        return "repeated_values"
    if symptom.pattern == "drift" and symptom.aspect == Aspect.LEVEL:
        return "drift"
    return _KINDS.get(symptom.pattern) or _words(symptom)[0]


def listed_names(columns: list[str]) -> str:
    shown = [repr(name) for name in columns[: NAMES_SHOWN + 1]]
    if len(columns) > NAMES_SHOWN + 1:
        shown.pop()
        shown.append(f"{len(columns) - NAMES_SHOWN:,} others")
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))


def _sentence(symptom: Symptom, columns: list[str]) -> str:
    names = listed_names(columns)
    _, subject, up, down = _words(symptom)
    subject = subject.format(names)
    match symptom.pattern:
        case "drift" | "step" | "burst":
            verb = "changes" if symptom.rises is None else up if symptom.rises else down
            return _change(symptom, subject, verb)
        case "serial" if symptom.aspect == Aspect.TIES:
            return f"Values of {names} that occur more than once are bunched along the rows."
        case "serial" if symptom.aspect == Aspect.NULL and symptom.lag == 1 and symptom.rises:
            return f"The nulls in {names} come in runs, as when a source is down for a while."
        case "serial":
            return _serial(
                symptom, names if symptom.aspect in (Aspect.LEVEL, Aspect.CATEGORY) else subject
            )
        case "cycle":
            period = f"{symptom.lag:,.1f}".removesuffix(".0")
            return f"{subject} follows a cycle of about {period} rows."
        case "follows":
            when = "in the row before" if symptom.lag == 1 else f"{symptom.lag} rows earlier"
            return f"Column {columns[1]!r} depends on {columns[0]!r} {when}."
        case "near" | "echo":
            return _repeats(symptom, "rows" if symptom.aspect is None else f"values of {names}")
        case "stuck":
            return f"One value is stuck in {names} {_span(symptom)}. Look for a frozen source."
        case "sorted":
            return _sorted(symptom, names)


def _span(symptom: Symptom) -> str:
    return f"from row {symptom.row:,} to row {(symptom.stop or 0) - 1:,}"


def _change(symptom: Symptom, subject: str, verb: str) -> str:
    hint = " Look for a change in rounding or precision." if symptom.aspect == Aspect.TIES else ""
    if symptom.pattern == "step":
        return f"{subject} {verb} at about row {symptom.row:,}.{hint}"
    if symptom.pattern == "burst":
        return f"{subject} {verb} {_span(symptom)}, and then goes back.{hint}"
    return (
        f"{subject} drifts: it {verb} gradually, and differs most before and after row "
        f"{symptom.row:,}.{hint}"
    )


def _serial(symptom: Symptom, subject: str) -> str:
    if symptom.count > 1:
        rows = f"rows up to about {symptom.count:,} apart"
    else:
        rows = "neighbouring rows" if symptom.lag == 1 else f"rows {symptom.lag:,} apart"
    if symptom.rises:
        return f"{rows} are alike in {subject}, as in a time series or in grouped rows."
    return f"{rows} differ in {subject} more than chance allows, as if they took turns."


def _repeats(symptom: Symptom, things: str) -> str:
    if symptom.pattern == "echo":
        return (
            f"{symptom.count:,} {things} repeat those {symptom.lag:,} rows earlier, from row "
            f"{symptom.row:,} on. Look for a block that was loaded twice."
        )
    source = "the row before" if symptom.lag == 1 else f"one of the {symptom.lag:,} rows before"
    return (
        f"{symptom.count:,} {things} repeat {source}, more than chance allows. Look for retries, "
        "a join that fans out, or grouped rows."
    )


def _sorted(symptom: Symptom, names: str) -> str:
    if symptom.row is not None:
        return (
            f"The rows are sorted by {names}, or its value was switched: it changes only once, at "
            f"row {symptom.row:,}."
        )
    how = "sorted or grouped" if symptom.rises is None else "sorted"
    direction = {None: "", True: ", ascending", False: ", descending"}[symptom.rises]
    return (
        f"The rows are {how} by {names}{direction}. If that is intended, order by arrival time "
        "instead, or leave the column out."
    )
