"""Many feeds at a glance, the worst first: as a page, as lines for a terminal, and as JSON."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from odsup_ge._results import FORMAT_VERSION
from odsup_ge.checking.past.status import N_RECENT, FeedStatus, State
from odsup_ge.report.html import rendered
from odsup_ge.report.past import wording
from odsup_ge.report.past.facts import batch_facts, incident_facts
from odsup_ge.report.phrases import counted, printable
from odsup_ge.report.text import first_lines

_MOST_LINES, _LONGEST_LINE = 30, 300


def feeds_page(feeds: Sequence[FeedStatus], links: Mapping[str, str]) -> str:
    """The page of all feeds. `links` has the address of each feed's own, by the feed's name."""
    return rendered(
        "past/feeds.html",
        feeds=feeds,
        links=links,
        tally=_tally(feeds),
        troubles=_troubles,
        now=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        n_recent=N_RECENT,
        wording=wording,
    )


def feeds_lines(feeds: Sequence[FeedStatus]) -> list[str]:
    lines = [
        printable(f"  {f.state.upper():8} {f.name}. {' '.join(_troubles(f))}", _LONGEST_LINE)
        for f in feeds
    ]
    return [f"FEEDS: {_tally(feeds)}", *first_lines([*map(str.rstrip, lines)], _MOST_LINES, "feed")]


def feeds_facts(feeds: Sequence[FeedStatus]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "feeds": [
            {
                "name": feed.name,
                "source": feed.source,
                "state": str(feed.state),
                "error": feed.error or None,
                "next_batch_time": feed.due and feed.due.moment.isoformat(),
                "overdue": feed.is_overdue,
                "open_incident": incident_facts(feed.incident) if feed.incident else None,
                "batches": [*map(batch_facts, feed.recent)],
            }
            for feed in feeds
        ],
    }


def _tally(feeds: Sequence[FeedStatus]) -> str:
    counts = Counter(feed.state for feed in feeds)
    states = ", ".join(f"{counts[state]:,} {state}" for state in State if counts[state])
    return f"Of {counted(len(feeds), 'feed')}: {states}."


def _troubles(feed: FeedStatus) -> list[str]:
    troubles = [feed.error] if feed.error else []
    if incident := feed.incident:
        length = f" ({counted(len(incident), 'batch')})" * (len(incident) > 1)
        what = wording.finding_of(incident[-1]) or ""
        troubles.append(f"Rejected since {incident[0].label}{length}. {what}")
    elif feed.recent and (latest := feed.recent[-1]).approval:
        troubles.append(wording.approval(latest))
    elif feed.recent and latest.warnings:
        troubles.append(f"{latest.label}: {wording.finding_of(latest)}")
    return troubles + [f"The batch for {feed.due} is overdue."] * feed.is_overdue
