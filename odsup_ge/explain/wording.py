"""Symptoms in words that a data engineer can act on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from odsup_ge._results import Finding
from odsup_ge.engine.aspects import Aspect
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.told import Quantity, Told

NAMES_SHOWN, ROWS_SHOWN = 4, 8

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
_HINTS = {"stuck": "Look for a frozen source.", "echo": "Look for a block that was loaded twice."}
_KINDS = {
    "serial": "serial_dependence",
    "follows": "serial_dependence",
    "cycle": "cycle",
    "stuck": "stuck_value",
    "sorted": "sorted_rows",
}


_QUANTITIES: dict[Aspect | None, Quantity] = {
    Aspect.LEVEL: Quantity.LEVEL,
    Aspect.SPREAD: Quantity.SPREAD,
    Aspect.NULL: Quantity.NULLS,
    Aspect.CATEGORY: Quantity.LABELS,
    Aspect.VALUE: Quantity.LABELS,
    Aspect.TIES: Quantity.VARIETY,
    Aspect.PAIR: Quantity.CORRELATION,
}
_INFINITIES = ("distribution_change", "the share of infinities in {}", "rises", "falls")


def worded(symptom: Symptom, names: Sequence[str]) -> Told:
    columns = [names[column] for column in symptom.columns]
    opening = capitalised(_sentence(symptom, columns))
    is_faint = symptom.is_diffuse and len(columns) < len(names)
    faint = "The sign is faint in each column, so others may share it." * is_faint
    finding = Finding(
        kind=_kind(symptom),
        columns=columns,
        pvalue=symptom.pvalue,
        effect=symptom.effect,
        row=symptom.row,
        lag=None if symptom.lag is None else round(symptom.lag),
        message=" ".join(filter(None, [opening, _hint(symptom), faint])),
        rows=list(symptom.rows),
    )
    return Told(finding=finding, opening=opening, quantity=_quantity(symptom))


def in_group(finding: Finding, by: Sequence[str]) -> Finding:
    if finding.group is None:
        return finding
    labels = finding.group if len(by) > 1 else [finding.group]
    group = " and ".join(f"{name!r} is {label!r}" for name, label in zip(by, labels, strict=True))
    message = finding.message
    return replace(finding, message=f"Where {group}, {message[0].lower()}{message[1:]}")


def capitalised(sentence: str) -> str:
    return sentence[0].upper() + sentence[1:]


def _quantity(symptom: Symptom) -> Quantity | None:
    if symptom.is_infinite:
        return Quantity.INFINITIES
    if symptom.pattern == "stuck":
        return Quantity.STUCK
    if symptom.pattern == "drift":
        return Quantity.DRIFT if symptom.aspect == Aspect.LEVEL else None
    if symptom.pattern == "sorted" and symptom.row is not None:
        return Quantity.LABELS
    return _QUANTITIES.get(symptom.aspect) if symptom.is_change else None


def _hint(symptom: Symptom) -> str:
    if symptom.is_infinite:
        return "Look for a division by zero."
    if symptom.fold:
        return (
            f"That is about {float(f'{symptom.fold:.1g}'):,.0f}-fold. Look for a change of units."
        )
    if symptom.is_change and symptom.aspect == Aspect.TIES:
        return "Look for a change in rounding or precision."
    if symptom.pattern == "near" and symptom.is_abrupt:
        return "Look for retries or a join that fans out."
    if symptom.pattern == "sorted" and symptom.row is None:
        return "If that is intended, order by arrival time instead, or leave the column out."
    return _HINTS.get(symptom.pattern, "")


def _words(symptom: Symptom) -> tuple[str, str, str, str]:
    if symptom.is_infinite:
        return _INFINITIES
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
            more = (len(symptom.rows) - 1) // 2
            again = f", and {times(more)} more" * (more > 0)
            return f"One value is stuck in {names} {_span(symptom)}{again}."
        case "sorted":
            return _sorted(symptom, names)


def _span(symptom: Symptom) -> str:
    return f"from row {symptom.row:,} to row {(symptom.stop or 0) - 1:,}"


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count) or f"{count:,} times"


def listed_rows(rows: Sequence[int]) -> str:
    shown = [f"{row:,}" for row in rows[:ROWS_SHOWN]]
    last = f"{len(rows) - ROWS_SHOWN} more" if len(rows) > ROWS_SHOWN else shown.pop()
    mark = "; " if max(rows) > 999 else ", "  # such numbers have commas of their own
    return f"{mark.join(shown)} and {last}"


def _change(symptom: Symptom, subject: str, verb: str) -> str:
    if symptom.pattern == "burst":
        return f"{subject} {verb} {_span(symptom)}, and then goes back."
    if symptom.pattern == "step" and len(symptom.rows) > 1:
        return (
            f"{subject} changes {times(len(symptom.rows))}, at about rows "
            f"{listed_rows(symptom.rows)}. It {verb} most clearly at row {symptom.row:,}."
        )
    if symptom.pattern == "step":
        return f"{subject} {verb} at about row {symptom.row:,}."
    return (
        f"{subject} drifts: it {verb} gradually, and differs most before and after row "
        f"{symptom.row:,}."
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
            f"{symptom.row:,} on."
        )
    source = "the row before" if symptom.lag == 1 else f"one of the {symptom.lag:,} rows before"
    cause = "" if symptom.is_abrupt else ", as in grouped rows or when a value is carried forward"
    return f"{symptom.count:,} {things} repeat {source}, more than chance allows{cause}."


def _sorted(symptom: Symptom, names: str) -> str:
    if symptom.row is not None:
        return (
            f"The rows are sorted by {names}, or its value was switched: it changes only once, at "
            f"row {symptom.row:,}."
        )
    how = "sorted or grouped" if symptom.rises is None else "sorted"
    direction = {None: "", True: ", ascending", False: ", descending"}[symptom.rises]
    return f"The rows are {how} by {names}{direction}."
