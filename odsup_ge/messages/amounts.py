"""A fault's figures as a sentence, which names the rows that each of them was computed from."""

from __future__ import annotations

from odsup_ge.explain.fault import Fault, Figure
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import conjoined, figures, listed_names, percent, roughly
from odsup_ge.messages.vocabulary import ALL_ROWS
from odsup_ge.metrics.metric import Topic


def amounts_of(fault: Fault, naming: Naming) -> str:
    """A clause of figures, with no capital and no full stop. It is about the first of the fault's
    columns."""
    statistic, own, other, condition, *_ = fault.figures
    if own is None or statistic == "content":
        return ""
    span, name = naming.span(own), repr(naming.column(fault.columns[0]))
    opening, sides = "", [(each, naming.span(each)) for each in (own, other) if each]
    if fault.rows.segment and naming.compared_with:
        opening = "there, "
    elif fault.rows.segment and other:
        opening = f"in {span}, " * (span != ALL_ROWS)
        count = f"{own.n_rows:,} " * own.is_exact
        sides = [(own, f"those {count}rows"), (other, "the other rows")]
    if statistic == "copies":
        return _copies(fault, own, span, naming.excerpt.sample.table.by)
    if condition:
        of = "" if statistic == "share of rows" else "its values in "
        sides = [(f, "its values" if of and rows == ALL_ROWS else of + rows) for f, rows in sides]
        shares = [f"{_about(each)}{percent(each.value)} of {rows}" for each, rows in sides]
        return f"{opening}{naming.meets(condition)} in {', against '.join(shares)}"
    if statistic == "distinct":
        counts = ", against ".join(
            f"{f.value:,.0f}" + f" in {r}" * (r != ALL_ROWS) for f, r in sides
        )
        return f"{opening}the number of distinct values in {name} is {counts}"
    assert other is not None
    if statistic == "rank correlation":
        name, numbers = listed_names(fault.columns), [f"{each.value:.2f}" for each, _ in sides]
    elif naming.quotes_amounts(fault.columns[0]):
        numbers = figures([own.value, other.value])
    else:
        about, how = _about(own) or _about(other), _against(fault, own.value, other.value)
        subject = f"{opening}the {statistic} of {name} in {sides[0][1]}"
        return how and f"{subject} is {about}{how} that in {sides[1][1]}"
    both = [f"{_about(s[0])}{n} in {s[1]}" for n, s in zip(numbers, sides, strict=True)]
    return f"{opening}the {statistic} of {name} is {both[0]}, against {both[1]}"


def _about(figure: Figure) -> str:
    return "" if figure.is_exact else "about "


def _against(fault: Fault, now: float, before: float) -> str:
    """A comparison of two figures that gives neither value away."""
    if fault.topic is not Topic.LEVEL and now * before > 0:
        ratio = now / before
        return f"{roughly(ratio)} times" if ratio > 0.1 else f"1/{roughly(1 / ratio)} of"
    if fault.topic is Topic.SPREAD or not fault.figures.unit > 0:
        return ""
    shift = (now - before) / fault.figures.unit
    return f"{roughly(abs(shift))} standard deviations {'above' if shift > 0 else 'below'}"


def _copies(fault: Fault, own: Figure, span: str, by: tuple[str, ...]) -> str:
    lag = fault.rows.symptom and fault.rows.symptom.lag
    source = "the row before" if lag == 1 else f"one of the {lag or 0:,} rows before"
    source = source if lag else "an earlier row"
    count = f"{'' if own.is_exact else 'at least '}{own.value:,.0f} of {span}"
    verb, differing = "equals" if own.value == 1 else "equal", fault.figures.differing
    keys = [repr(name) for name in by if name in fault.columns]  # a result lists them apart
    every = conjoined(["all the tested columns", *keys])
    columns = listed_names(fault.columns) if len(fault.columns) < 4 else every
    but = differing and f", but most of them differ from it in {listed_names(differing)}"
    return f"{count} {verb} {source} in {columns}{but or ''}"
