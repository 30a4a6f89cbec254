"""The baseline on simulated feeds: its false alarms, and its power beside the plain test's."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from datetime import datetime
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import runner
from benchmarks.paper_report import markdown_table
from benchmarks.scenarios import SCENARIOS
from benchmarks.steady_feeds import STEADY_FEEDS, SUMMARIES, TIMED_FEEDS, SteadyFeed, autoregressive
from odsup_ge import Baseline, iid_test
from odsup_ge._options import Options
from odsup_ge.baseline.fitting import fit
from odsup_ge.checking.learning import learnable
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.history.history import History, Settings
from odsup_ge.history.records import BatchRecord

HISTORIES, ALPHAS = (10, 30, 100), (0.05, 0.01)
SHORTEST, LONGEST, START = 200, 600, datetime(2025, 1, 6)
RUNS = {5: 500, 50: 100}  # by the number of columns
BASELINES, BATCHES_PER_BASELINE, POWER_HISTORY = 8, 20, 30


def false_alarm_pvalues(
    feed: SteadyFeed, width: int, runs: int, histories: tuple[int, ...] = HISTORIES
) -> dict[int, Any]:
    """Each batch of one long feed against those just before it. It is measured only once."""
    measured, pvalues, numbers = [], {history: [] for history in histories}, count()
    by = ("key",) * (feed in SUMMARIES)
    while len(pvalues[histories[0]]) < runs:
        rng = runner.generators(f"{feed.__name__} {width}", number := next(numbers))[0]
        if (rows := feed(rng, int(rng.integers(SHORTEST, LONGEST + 1)), width, number)) is None:
            continue
        time = None
        if period := TIMED_FEEDS.get(feed):
            time = BatchTime(START + number * pd.Timedelta(period), TimeSource.DECLARED)
        options = Options(by=by, batch_time=time and time.moment)
        latest = BatchRecord.of(learnable(rows, options).metrics, "", time)
        for history in histories if len(measured) >= max(histories) else ():
            forecast = fit(History(Settings(by=by), tuple(measured[-history:])), options.batch_time)
            pvalue = forecast.score(latest, time).pvalue
            if forecast.groups:
                pvalue = min(pvalue, forecast.groups.score(latest, time).departures.adjusted.min())
            pvalues[history].append(pvalue)
        measured = [*measured, latest][-max(histories) :]
    return {history: np.array(found) for history, found in pvalues.items()}


def false_alarms(*, effort: float = 1.0) -> str:
    with runner.worker_pool() as pool:
        tasks = {
            (feed, width): pool.submit(false_alarm_pvalues, feed, width, math.ceil(runs * effort))
            for width, runs in RUNS.items()
            for feed in STEADY_FEEDS
        }
        found = {cell: task.result() for cell, task in tqdm(tasks.items(), desc="steady feeds")}

    def rates(pvalues: Any) -> str:
        return " / ".join(f"{100 * np.mean(pvalues < alpha):.1f}" for alpha in ALPHAS)

    rows = [
        [feed.__name__.replace("_", " ")]
        + [rates(found[feed, width][history]) for width in RUNS for history in HISTORIES]
        for feed in STEADY_FEEDS
    ]
    header = [f"{width} columns, {history}" for width in RUNS for history in HISTORIES]
    return markdown_table(["Feed", *header], rows)


def _shuffled(draw: Callable[[Any], Any], rng: np.random.Generator) -> pd.DataFrame:
    """IID rows like the scenario's, without the copies that some scenarios make."""
    rows = pd.DataFrame(draw(rng))
    if rows.duplicated().any():
        rows = (
            pd.concat([pd.DataFrame(draw(rng)) for _ in range(3)]).drop_duplicates().head(len(rows))
        )
    return rows.sample(frac=1, random_state=rng, ignore_index=True)


def _beside_dependent(rng: np.random.Generator, shift: float = 0.5) -> Any:
    """A shift of 0.5 at the middle of an IID column, beside four autoregressive ones"""
    rows = np.column_stack([rng.normal(size=400), autoregressive(rng, 400, 4, 0)])
    rows[200:, 0] += shift
    return rows


def power_counts(name: str, number: int) -> Any:
    """Rejections at 0.05: by the plain test, with a baseline, and with two bad batches in it."""
    rng = runner.generators(f"baseline {name}", number)[0]
    if name in SCENARIOS:
        draw, tested = SCENARIOS[name].draw, slice(None)
        history = [_shuffled(draw, rng) for _ in range(POWER_HISTORY)]
    else:
        draw, tested = _beside_dependent, slice(1)
        history = [_beside_dependent(rng, 0) for _ in range(POWER_HISTORY)]
    spoiled = [draw(rng) if index in (9, 19) else batch for index, batch in enumerate(history)]
    with warnings.catch_warnings(action="ignore"):
        baselines = [Baseline.learn(history), Baseline.learn(spoiled)]
    pvalues = []
    for _ in range(BATCHES_PER_BASELINE):
        batch = pd.DataFrame(draw(rng))
        against = [iid_test(batch, baseline=baseline).pvalue for baseline in baselines]
        pvalues.append([iid_test(batch.iloc[:, tested]).pvalue, *against])
    return np.mean(np.array(pvalues) < ALPHAS[0], axis=0)


def power(*, effort: float = 1.0) -> str:
    names, numbers = [*SCENARIOS, "beside dependence"], range(math.ceil(BASELINES * effort))
    with runner.worker_pool() as pool:
        tasks = {name: [pool.submit(power_counts, name, n) for n in numbers] for name in names}
        rates = {
            name: 100 * np.mean([task.result() for task in some], axis=0)
            for name, some in tqdm(tasks.items(), desc="power")
        }
    rates[f"**mean of the {len(SCENARIOS)}**"] = np.mean(
        [rates[name] for name in SCENARIOS], axis=0
    )
    # All three saw the same batches, so their differences are surer than the rates themselves.
    rows = [
        [name, *(f"{plain - rate:.1f}" for rate in others)]
        for name, (plain, *others) in rates.items()
    ]
    return markdown_table(["Scenario", "Points lost", "With two bad batches"], rows)
