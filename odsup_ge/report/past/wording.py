"""A feed's past in the words that the page, the terminal and the JSON share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from odsup_ge.baseline.drift import FEWEST_BATCHES, SlowChange
from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.checking.past.overview import Overview
from odsup_ge.messages.numbers import figures, percent, roughly
from odsup_ge.metrics.catalog import METRICS
from odsup_ge.metrics.metric import MetricSource, Transform
from odsup_ge.report.phrases import approved, counted, feed_name

ACCEPTED = "The change lasted, so it was accepted as the new normal with this batch."
COLOURS = {  # of each `Entry.mark`
    "learned": "#b8c0c9",
    "passed": "#6dbb9a",
    "warned": "#e3c02b",
    "rejected": "#c62828",
    "approved": "#0072b2",
    "accepted": "#5b3a9e",
    "could_not_test": "#e66f00",
    "missing": "#1c2127",
}
_MOST_GAPS = 8


def span(entries: Sequence[Entry]) -> str:
    first, last = entries[0].label, entries[-1].label
    return first if first == last else f"{first} to {last}"


def heading(overview: Overview) -> str:
    batches = [entry for entry in overview.entries if entry.outcome is not Outcome.MISSING]
    return f"{counted(len(batches), 'batch')}, from {span(batches)}"


def feed_of(overview: Overview) -> str:
    return overview.name or feed_name(overview.baseline._source)


def marks(entries: Sequence[Entry]) -> str:
    counts = Counter(entry.mark for entry in entries)
    return ", ".join(f"{count} {mark}" for mark, count in counts.items())


def tally(overview: Overview) -> str:
    counts = Counter(entry.outcome for entry in overview.entries)
    n_learned, n_rejected = counts[Outcome.LEARNED], counts[Outcome.REJECTED]
    if not (n_judged := counts[Outcome.PASSED] + n_rejected):
        return "They were all learned, and no check is recorded in the baseline."
    options, verb = overview.options, "would have been" if overview.is_backtest else "were"
    n_incidents = sum(each[0].outcome is Outcome.REJECTED for each in overview.incidents)
    thresholds = f"alpha = {options.alpha:g}"
    thresholds += f" and min_effect = {options.min_effect:g}" if options.min_effect else ""
    opening = f"Of the {n_judged:,} that were judged" + f" at {thresholds}" * overview.is_backtest
    verb = "was" if verb == "were" and n_rejected < 2 else verb
    rejected = f"none {verb} rejected"
    if n_rejected:
        share, incidents = percent(n_rejected / n_judged), counted(n_incidents, "incident")
        rejected = f"{n_rejected:,} {verb} rejected ({share}), in {incidents}"
    sentences = [f"{opening}, {rejected}."]
    if n_warned := sum(entry.outcome is Outcome.PASSED for entry in overview.warned):
        sentences.append(f"{n_warned:,} passed with a warning.")
    if n_approved := sum(entry.verdict == "approved" for entry in overview.entries):
        sentences.append(
            f"{n_approved:,} of the rejected {'was' if n_approved == 1 else 'were'} approved."
        )
    if n_learned:
        which = "The first" if overview.is_backtest else "Another"
        sentences.append(
            f"{which} {n_learned:,} {'was' if n_learned == 1 else 'were'} only learned."
        )
    if n_untested := counts[Outcome.COULD_NOT_TEST]:
        sentences.append(f"{n_untested:,} could not be tested.")
    return " ".join(sentences)


def missing_periods(overview: Overview, most: int = _MOST_GAPS) -> str | None:
    runs = groupby(overview.entries, lambda entry: entry.outcome is Outcome.MISSING)
    gaps = [list(run) for is_missing, run in runs if is_missing]
    if not gaps:
        return None
    count, shown = sum(map(len, gaps)), ", ".join(map(span, gaps[:most]))
    more = f" and {counted(len(gaps) - most, 'more gap')}" if len(gaps) > most else ""
    return f"{counted(count, 'period')} {'is' if count == 1 else 'are'} missing: {shown}{more}."


def finding_of(entry: Entry) -> str | None:
    findings = entry.findings or entry.warnings
    return findings[0]["message"] if findings else entry.error or None


def approval(entry: Entry) -> str:
    assert entry.approval is not None
    return f"The batch for {entry.label} was {approved(entry.approval.at, entry.approval.note)}"


def ending(overview: Overview, incident: list[Entry]) -> str | None:
    """An incident's approvals, and how it ended unless the feed simply went back to normal."""
    approvals = [approval(entry) for entry in incident if entry.approval]
    return " ".join(filter(None, [*approvals, _end(overview, incident)])) or None


def _end(overview: Overview, incident: list[Entry]) -> str | None:
    if (last := incident[-1]).is_accepted:
        how = "It lasted, so the replay accepted it" if overview.is_backtest else "It was accepted"
        return f"{how} as the new normal at {last.label}. {last.accepted}"
    if overview.is_open(incident):
        return "The past ends with this incident, so the next batch may fail in the same way."
    return None


def need_attention(overview: Overview) -> list[str]:
    """What a program that reads only the baseline or the verdicts could overlook."""
    accepted = [
        f"{span(incident)}: {finding_of(incident[0])} {ending(overview, incident)}"
        for incident in overview.incidents
        if incident[-1].is_accepted
    ]
    return [*accepted, *filter(None, [missing_periods(overview)])]


def no_slow_change(overview: Overview) -> str:
    if len(overview.measured) < FEWEST_BATCHES:
        return f"It takes {FEWEST_BATCHES} batches to look for slow change."
    return "No slow change was found."


def slow_change(overview: Overview, change: SlowChange) -> str:
    metric, names = METRICS[change.metric], overview.series.names
    what = f"The {metric.name}"
    if metric.compute.source is MetricSource.LABELS:
        what = f"The share of {_label(overview, change)}"
    if change.subject < len(names):
        what += (
            f" {'in' if metric.transform is Transform.SHARE else 'of'} {names[change.subject]!r}"
        )
    before, after = metric.transform.undo(np.array([change.before, change.after])).tolist()
    verb = "rose" if after > before else "fell"
    if metric.transform is Transform.SHARE:
        how = f"from {percent(before)} to {percent(after)}"
    elif metric.transform is Transform.LEVEL and not change.is_one_signed:
        how = f"by {roughly(abs(after - before) / change.deviation, 2)} standard deviations"
    else:
        how = _by_ratio(after / before)
    if metric.transform is Transform.COUNT:
        how += f", from {before - 1:,.0f} to {after - 1:,.0f},"
    elif overview.options.show_values and metric.transform is Transform.LEVEL:
        how += ", from {} to {},".format(*figures([before, after]))
    first, last = (overview.measured[place].label for place in (change.first, change.last))
    return f"{what} {verb} {how} between {first} and {last}."


def _by_ratio(ratio: float) -> str:
    if not 0.1 < ratio < 3:
        return f"to {roughly(ratio, 2)} times what it was"
    return f"by {roughly(100 * abs(ratio - 1), 2)}%"


def _label(overview: Overview, change: SlowChange) -> str:
    """The label that drifted. Its text is known only to a baseline that stores labels."""
    name = overview.series.names[change.subject]
    hashed = overview.pools[name].common[int(METRICS[change.metric].key.rpartition(".")[2])]
    text = overview.series.label_text(name, int(hashed)) if overview.options.show_values else None
    return "one label" if text is None else repr(text)
