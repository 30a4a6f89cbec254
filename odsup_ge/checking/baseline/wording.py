"""What is new in a batch, beside what is usual, in words and as numbers to draw."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from odsup_ge._plot_data import History, Trace
from odsup_ge._results import Finding
from odsup_ge.checking.baseline.comparison import Comparison
from odsup_ge.checking.baseline.diagnosis import TABLE, Novelty
from odsup_ge.checking.baseline.locating import Fit
from odsup_ge.checking.baseline.measures import MEASURES, Scale, Topic, as_share
from odsup_ge.checking.baseline.usual import DEVIATION
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.tuning import Drawing


class _Words(NamedTuple):
    kind: str
    unusual: str  # of the whole batch; {more} is "more" or "less", and so on
    changing: str = ""  # what rises or falls along the rows
    hint: str = ""


_WORDS = {
    Topic.SORTED: _Words("sorted_rows", "the rows are sorted by {}, unlike those of past batches"),
    Topic.DIRECTION: _Words(
        "distribution_change",
        "{} goes up from row to row {more} often than usual",
        "the share of upward steps in {}",
    ),
    Topic.NULLS: _Words(
        "null_rate", "{} is null {more} often than usual", "the share of nulls in {}"
    ),
    Topic.INFINITIES: _Words(
        "distribution_change",
        "{} is infinite {more} often than usual",
        "the share of infinities in {}",
        "Look for a division by zero.",
    ),
    Topic.LABELS: _Words(
        "category_mix",
        "{} has labels that past batches lack",
        "the share of labels in {} that past batches lack",
        "Look for renamed or recoded values.",
    ),
    Topic.LENGTH: _Words(
        "distribution_change",
        "the text in {} is {longer} than usual",
        "the length of the text in {}",
        "Look for a change of format.",
    ),
    Topic.STUCK: _Words(
        "stuck_value", "one value is stuck in {}", hint="Look for a frozen source."
    ),
    Topic.SIZE: _Words(
        "scale_change",
        "the values of {} are {larger} than usual",
        "the size of the values in {}",
        "Look for a change of units.",
    ),
    Topic.SIGN: _Words(
        "distribution_change",
        "{} is negative {more} often than usual",
        "the share of negative values in {}",
    ),
    Topic.ZEROS: _Words(
        "distribution_change", "{} is zero {more} often than usual", "the share of zeros in {}"
    ),
    Topic.TIES: _Words(
        "rounding_change",
        "values of {} repeat {more} often than usual",
        "the share of repeated values in {}",
    ),
    Topic.CAP: _Words(
        "distribution_change",
        "values of {} pile up at the greatest, as if capped",
        "the share of repeated values in {}",
    ),
    Topic.MIX: _Words(
        "category_mix", "the mix of labels in {} is unusual", "the share of some labels in {}"
    ),
    Topic.LEVEL: _Words("level_shift", "the level of {} is {higher} than usual", "the level of {}"),
    Topic.LEAP: _Words("level_shift", "{} takes a larger step between two rows than usual"),
    Topic.SPREAD: _Words(
        "spread_shift", "the spread of {} is {larger} than usual", "the spread of {}"
    ),
    Topic.SHIFT: _Words(
        "level_shift", "{} shifts along the rows more than usual", "the level of {}"
    ),
    Topic.ROUGHNESS: _Words(
        "spread_shift",
        "{} changes {more} from row to row than usual",
        "the size of the steps between rows in {}",
    ),
    Topic.DEPENDENCE: _Words("serial_dependence", "nearby rows are {more} alike in {} than usual"),
    Topic.CYCLE: _Words("cycle", "{} follows a cycle more closely than usual"),
    Topic.REPEATS: _Words("repeated_values", "values of {} repeat earlier ones more than usual"),
    Topic.RELATION: _Words("relation_change", "{} is {more} related to other columns than usual"),
    Topic.REPLAY: _Words(
        "repeated_rows",
        "rows repeat those {lag:,} rows earlier",
        hint="Look for a block that was loaded twice.",
    ),
    Topic.DUPLICATES: _Words("repeated_rows", "more rows than usual are copies of earlier ones"),
    Topic.COPIES: _Words(
        "repeated_rows",
        "more rows than usual are copies of a row just before",
        hint="Look for retries or a join that fans out.",
    ),
}
_UP = {"more": "more", "larger": "larger", "higher": "higher", "longer": "longer"}
_DOWN = {"more": "less", "larger": "smaller", "higher": "lower", "longer": "shorter"}


def to_finding(novelty: Novelty, comparison: Comparison) -> Finding:
    words, columns = _WORDS[novelty.topic], _columns(novelty, comparison)
    is_untested = novelty.subject >= comparison.measured.n_tested
    if is_untested and novelty.topic is Topic.TIES and novelty.rises:
        words = _WORDS[Topic.STUCK]._replace(unusual="{} holds one value throughout")
    elif novelty.topic is Topic.SHIFT and comparison.measured.profile.types[columns[0]] == "text":
        words = _WORDS[Topic.MIX]
    opening = _opening(novelty, words, repr(columns[0]))
    sentences = [opening[0].upper() + opening[1:], beside_usual(novelty, comparison), words.hint]
    return Finding(
        kind=words.kind,
        columns=columns,
        pvalue=min(max(float(novelty.pvalue), Rounding.LEAST_PVALUE), 1.0),
        effect=min(novelty.effect, 1.0),
        row=novelty.row,
        lag=novelty.lag,
        message=" ".join(filter(None, sentences)),
    )


def _columns(novelty: Novelty, comparison: Comparison) -> list[str]:
    names = comparison.names
    return (
        names[: comparison.measured.n_tested]
        if novelty.subject == TABLE
        else [names[novelty.subject]]
    )


def _opening(novelty: Novelty, words: _Words, name: str) -> str:
    unusual = words.unusual.format(name, lag=novelty.lag, **(_UP if novelty.rises else _DOWN))
    if novelty.row is None:
        return f"{unusual}."
    span = f"from row {novelty.row:,} on"
    if novelty.stop is not None:
        span = f"from row {novelty.row:,} to row {novelty.stop - 1:,}"
    if not words.changing:
        return (
            f"{unusual}, at row {novelty.row:,}."
            if novelty.topic is Topic.LEAP
            else f"{unusual} {span}."
        )
    verb = "rises" if novelty.rises else "falls"
    if novelty.topic is Topic.SIZE and novelty.fit is not None:
        verb += f" about {_figure(np.exp(abs(novelty.fit.jump)), 2)}-fold"
    where = (
        f"at about row {novelty.row:,}" if novelty.stop is None else f"{span}, and then goes back"
    )
    return f"{words.changing.format(name)} {verb} {where}."


def beside_usual(novelty: Novelty, comparison: Comparison) -> str:
    shown = history(novelty, comparison, None)
    value, low, high = (_figure(x) + shown["unit"] for x in (shown["value"], *shown["usual"]))
    usual = low if low == high else f"{low} to {high}"
    return f"The batch's {shown['label']} is {value}; usually {usual}."


def _figure(number: float, digits: int = 3) -> str:
    rounded = float(f"{number:.{digits if abs(number) >= 10 else 2}g}")
    return f"{rounded:,.0f}" if 1000 <= abs(rounded) < 1e12 else f"{rounded:g}"


def history(novelty: Novelty, comparison: Comparison, finding: int | None) -> History:
    """Sizes and means are given against the usual ones, since a result holds no cell values."""
    usual, measure = comparison.usual, MEASURES[novelty.measure]
    where = comparison.places[novelty.subject], novelty.measure
    past, kept, centre = usual.past[:, *where], usual.kept[:, *where], usual.centres[where]
    value = comparison.values[novelty.subject, novelty.measure]
    numbers = np.array([value, np.nanmin(kept), np.nanmax(kept), *past])
    label, unit = measure.label, ""
    match measure.scale:
        case Scale.SHARE | Scale.STRAY_SHARE:
            numbers, unit = 100 * as_share(numbers), "%"
        case Scale.SIZE:
            numbers, unit, label = np.exp(numbers - centre), "x", f"{label} (against the usual)"
        case Scale.RATIO:
            numbers, unit = np.exp(numbers), "x"
        case Scale.MEAN:
            logs = [
                *usual.past[:, where[0], DEVIATION],
                comparison.values[novelty.subject, DEVIATION],
            ]
            known = np.array(logs)[~np.isnan(logs)]
            deviation = np.exp(np.median(known)) if len(known) else abs(value - centre) or 1
            numbers = (numbers - centre) / deviation
            label += " (in standard deviations from the usual)"
    value, low, high, *shown = (float(f"{x:.4g}") for x in numbers.clip(-1e300, 1e300) + 0.0)
    return {
        "finding": finding,
        "columns": [] if novelty.subject == TABLE else [comparison.names[novelty.subject]],
        "label": label,
        "unit": unit,
        "past": [None if np.isnan(x) else x for x in shown],
        "usual": [low, high],
        "value": value,
    }


def trace(fit: Fit, name: str, finding: int) -> Trace:
    n_rows = fit.cuts[-1]
    n_points = min(Drawing.TRACE_POINTS, n_rows // Drawing.ROWS_PER_POINT)
    wanted = np.append(np.linspace(0, n_rows, n_points + 1), [fit.shape.start, fit.shape.stop])
    places = np.unique(np.searchsorted(fit.cuts, wanted).clip(0, len(fit.cuts) - 1))
    sums, counts = (np.add.reduceat(part, places[:-1]) for part in (fit.sums, fit.counts))
    mean = fit.sums.sum() / max(fit.counts.sum(), 1)
    values: Array = np.where(counts > 0, sums / np.maximum(counts, 1), mean)
    label = _WORDS[fit.lead.topic].changing.replace(" in {}", "").replace(" of {}", "")
    label = label.removeprefix("the ")
    if fit.lead.is_logged:
        values = (values - mean) / np.log(10)
        label = (
            f"{label if 'size' in label or 'length' in label else 'copies of each value'} (log10)"
        )
    elif not fit.lead.is_share:
        label += " (standard score)"
    return {
        "finding": finding,
        "columns": [name],
        "label": label,
        "edges": fit.cuts[places].tolist(),
        "values": (values.round(Drawing.TRACE_DECIMALS) + 0.0).tolist(),
    }
