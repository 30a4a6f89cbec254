"""The history page: its notes of slow change, its account of what a pass means, and its cost."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

from benchmarks import runner
from benchmarks.feeds import departures
from benchmarks.order_speed import in_turns
from benchmarks.paper_report import markdown_table
from benchmarks.season_feeds import HELD_OUT, TUNED_ON, TimedFeed
from odsup_ge import Baseline, backtest, iid_test
from odsup_ge._options import Options
from odsup_ge.checking.past.overview import Overview
from odsup_ge.report.past.facts import facts_of

RUNS, PLACES, ALPHA = 100, 12, 0.01
START, DRIFT_DAYS = pd.Timestamp("2025-01-06"), 30
BEYOND, WITHIN = 1.1, 0.5  # times the stated limit
_WEEK = np.array([0.1, 0, 0, 0.05, 0.2, 0.6, -0.5])


def shop_days(
    rng: np.random.Generator, n_days: int, memory: float = 0, drift_from: int | None = None
) -> dict[pd.Timestamp, pd.DataFrame]:
    """About 400 orders a day, with a weekly season and a level that varies by 3% from day to day.

    `memory` is that level's autocorrelation. From `drift_from`, amounts grow 1% a day for 30 days.
    """
    noise = rng.normal(0, 0.03 * math.sqrt(1 - memory**2), n_days + 50)
    levels = _WEEK[np.arange(n_days) % 7] + signal.lfilter([1], [1, -memory], noise)[50:]
    days = {}
    for day, level in enumerate(levels):
        n_rows = rng.poisson(400 * np.exp(level))
        grown = 0 if drift_from is None else np.clip(day - drift_from, 0, DRIFT_DAYS)
        days[START + pd.Timedelta(days=day)] = pd.DataFrame(
            {
                "amount": (1.01**grown * rng.lognormal(3 + level / 2, 0.8, n_rows)).round(2),
                "change": rng.normal(level, 2, n_rows).round(3),
                "weight": np.where(rng.random(n_rows) < 0.1, np.nan, rng.gamma(4, size=n_rows)),
                "shop": rng.choice(["north", "south", "east"], n_rows, p=[0.5, 0.3, 0.2]),
            }
        )
    return days


def shown(baseline: Baseline) -> dict[str, Any]:
    """What `odsup show --json` prints."""
    return facts_of(Overview.of_baseline(baseline, Options(alpha=ALPHA, show_values=True)))


def _drifted(batches: dict[pd.Timestamp, pd.DataFrame], **options: Any) -> list[str | None]:
    with warnings.catch_warnings(action="ignore"):
        overview = Overview.of_baseline(Baseline.learn(batches, **options), Options())
    names = [*overview.series.names, None]
    return [names[change.subject] for change in overview.slow_changes]


# The number of days, the level's memory, and the day on which the drift begins.
DRIFTS = {
    "A drift through all of 30 days": (30, 0, 0),
    "A drift in the last 30 of 60 days": (60, 0, 29),
    "A drift in the middle 30 of 100 days": (100, 0, 35),
    "A drift in the last 30 of 60 days, with memory": (60, 0.5, 29),
    "Steady for 30 days": (30, 0, None),
    "Steady for 100 days": (100, 0, None),
    "Steady for 60 days, with memory": (60, 0.5, None),
}


def is_noted(name: str, run: int) -> bool:
    """A drift must be named in its column. On a steady feed, any note counts."""
    drifted = _drifted(shop_days(runner.generators(name, run)[0], *DRIFTS[name]))
    return bool(drifted) if DRIFTS[name][2] is None else "amount" in drifted


def _real_drifts(make_feed: Callable[[], TimedFeed], n_places: int) -> list[bool]:
    """In the last 30 of 60 days."""
    feed = make_feed()
    batches, found = list(feed.batches().items()), []
    for number, start in enumerate(np.linspace(0, len(batches) - 60, n_places).astype(int)):
        column = (amounts := feed.amounts.split())[number % len(amounts)]
        days = {
            time: rows.assign(**{column: rows[column] * 1.01 ** max(day - 29, 0)})
            for day, (time, rows) in enumerate(batches[start : start + 60])
        }
        found.append(column in _drifted(days, order_by="ts"))
    return found


def slow_change(*, effort: float = 1.0) -> str:
    runs, daily = (
        math.ceil(RUNS * effort),
        [f for f in TUNED_ON + HELD_OUT if "daily" in f.__name__],
    )
    with runner.worker_pool() as pool:
        tasks = {name: pool.map(partial(is_noted, name), range(runs)) for name in DRIFTS}
        real = pool.map(partial(_real_drifts, n_places=math.ceil(PLACES * effort)), daily)
        found = {name: list(task) for name, task in tasks.items()}
        found |= {f"{f.__doc__}, with a drift": own for f, own in zip(daily, real, strict=True)}
    rows = [[name, str(len(own)), f"{100 * np.mean(own):.0f}"] for name, own in found.items()]
    return markdown_table(["Feed", "Runs", "Noted"], rows)


def planted(
    batch: pd.DataFrame, limits: dict[str, Any], size: float, past: pd.DataFrame, rng: Any
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each stated change, at `size` times its limit. Rows are lost at random."""
    for name, own in limits["columns"].items():
        for factor in filter(None, own["factor"] or ()):
            yield "factor", batch.assign(**{name: batch[name] * factor**size})
        for shift in filter(None, own["shift"] or ()):
            yield "shift", batch.assign(**{name: batch[name] + size * shift * past[name].std()})
        usual, limit = own["nulls"] or (0, None)
        if limit is not None:
            is_lost = rng.random(len(batch)) < size * (limit - usual) / (1 - usual)
            yield "nulls", batch.assign(**{name: batch[name].mask(is_lost)})
    if fewer := limits["rejected_n_rows"][0]:
        kept = rng.random(len(batch)) < (fewer / limits["n_rows"]) ** size
        yield "rows", batch[kept].reset_index(drop=True)


def limit_trials(
    batches: dict[pd.Timestamp, pd.DataFrame], n_learned: int, n_days: int, **options: Any
) -> list[dict[str, Any]]:
    """Day after day, changes are planted in the next batch, if it passes untouched."""
    days, trials, rng = list(batches.items()), [], np.random.default_rng(0)
    with warnings.catch_warnings(action="ignore"):
        baseline = Baseline.learn(dict(days[:n_learned]), **options)
        for place in range(n_learned, min(n_learned + n_days, len(days))):
            (time, batch), limits = days[place], shown(baseline)["next_batch"]
            check = partial(iid_test, baseline=baseline, batch_time=time)
            if limits["batch_time"] == time.isoformat() and check(batch).pvalue >= ALPHA:
                trials += [
                    {"change": kind, "size": size, "alarm": check(broken).pvalue < ALPHA}
                    for size in (BEYOND, WITHIN)
                    for kind, broken in planted(batch, limits, size, days[place - 1][1], rng)
                ]
            baseline = baseline.updated(batch, time)
    return trials


def _simulated_trials(n_days: int) -> list[dict[str, Any]]:
    return limit_trials(shop_days(runner.generators("limits", 0)[0], 42 + n_days), 42, n_days)


def _real_trials(make_feed: Callable[[], TimedFeed], n_days: int) -> list[dict[str, Any]]:
    feed = make_feed()
    return limit_trials(feed.batches(), feed.n_learned, n_days, order_by="ts")


def limits(*, effort: float = 1.0) -> str:
    n_days, kinds = math.ceil(7 * effort), ["factor", "shift", "nulls", "rows"]
    with runner.worker_pool() as pool:
        simulated = pool.submit(_simulated_trials, 4 * n_days)
        real = pool.map(partial(_real_trials, n_days=n_days), TUNED_ON + HELD_OUT)
        found = {"Simulated orders": simulated.result(), "Real feeds": [t for f in real for t in f]}
    rows = []
    for name, trials in found.items():
        alarms = pd.DataFrame(trials).groupby(["size", "change"])["alarm"]
        for size in (BEYOND, WITHIN):
            rates, counts = alarms.mean()[size], alarms.size()[size]
            cells = [f"{100 * rates[kind]:.0f} of {counts[kind]}" for kind in kinds]
            rows.append([name, f"{size:g}", *cells])
    return markdown_table(["Feed", "Times the limit", *map(str.capitalize, kinds)], rows)


def cost() -> str:
    columns = ["scheduled", "carrier", "origin", "dest", "dep_delay", "air_time", "distance"]
    year, options = departures()[columns], {"order_by": "scheduled", "every": "1D"}
    with warnings.catch_warnings(action="ignore"):
        row = in_turns(partial(backtest, year, **options), partial(Baseline.learn, year, **options))
    header = ["Work", "Seconds", "Learning it", "Ratio"]
    return markdown_table(header, [["A backtest of a year of flights", *row]])
