"""Whether the rows that a result blames are those in which a fault was planted."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feed_study import ALPHA
from benchmarks.paper_report import markdown_table
from benchmarks.season_faults import Scene
from benchmarks.season_feeds import HELD_OUT, TUNED_ON, TimedFeed
from benchmarks.segment_study import passing_batches
from odsup_ge import IidResult

BATCHES, FAULTS_IN_BATCH, ENOUGH = 30, 4, 0.9


def _interval(scene: Scene) -> Any:
    """A sixth to a third of the rows, between two times."""
    start, times = scene.rng.uniform(0.1, 0.6), scene.batch["ts"]
    return times.between(*times.quantile([start, start + scene.rng.uniform(1 / 6, 1 / 3)]))


def _some(scene: Scene) -> Any:
    return scene.some_rows(scene.rng.uniform(0.05, 0.2))


# The roles of the columns that it may hit, its rows, and what it does to them.
FAULTS: dict[str, tuple[str, Callable[[Scene], Any], Callable[[pd.Series], Any]]] = {
    "a segment times 100": ("amounts", lambda s: s.segment()[1], lambda x: 100 * x),
    "a segment null": ("amounts", lambda s: s.segment()[1], lambda _: None),
    "an interval times 100": ("amounts", _interval, lambda x: 100 * x),
    "an interval null": ("amounts labels", _interval, lambda _: None),
    "scattered nulls": ("amounts labels", _some, lambda _: None),
    "a new label": ("labels", _some, lambda _: "ND"),
    "a placeholder of -999": ("amounts", _some, lambda _: -999),
    "a placeholder of 0": ("amounts", _some, lambda _: 0),
    "a placeholder in a key": ("keys", _some, lambda _: "undefined"),
}


def planted(
    make_feed: Callable[[], TimedFeed], n_batches: int, **options: Any
) -> Iterator[tuple[str, pd.DataFrame, Any, IidResult]]:
    """Each fault that is caught, with its batch, its rows and the result. The gate goes on."""
    turn = 0
    for _, scene, check in passing_batches(make_feed, n_batches):
        for name in np.roll(list(FAULTS), -(turn := turn + FAULTS_IN_BATCH))[:FAULTS_IN_BATCH]:
            roles, rows_of, change = FAULTS[name]
            try:
                column, rows = scene.column(*roles.split()), np.asarray(rows_of(scene))
            except LookupError:
                continue
            broken = scene.changed(column, rows, change)[0]
            result = check(broken, **options)
            if result.pvalue < ALPHA:
                yield str(name), broken, rows, result


def overlap(one: Any, other: Any) -> float:
    """The rows in both, as a share of those in either (Jaccard's index)."""
    return float(np.sum(one & other) / max(np.sum(one | other), 1))


def trials(make_feed: Callable[[], TimedFeed], n_batches: int) -> list[dict[str, Any]]:
    return [
        {"feed": make_feed.__doc__, "fault": name, "overlap": overlap(result.offending(rows), hit)}
        for name, rows, hit, result in planted(make_feed, n_batches)
    ]


def run(*, effort: float = 1.0) -> str:
    with runner.worker_pool() as pool:
        tasks = [pool.submit(trials, f, math.ceil(BATCHES * effort)) for f in TUNED_ON + HELD_OUT]
        runs = pd.DataFrame([t for task in tqdm(tasks, desc="offending") for t in task.result()])
    parts = [*runs.groupby("fault"), *runs.groupby("feed", sort=False), ("**all**", runs)]
    rows = [
        [str(name), str(len(own)), f"{100 * np.mean(own['overlap'] >= ENOUGH):.1f}"]
        for name, own in parts
    ]
    return markdown_table(["Fault or feed", "Caught", f"Overlap of {ENOUGH:.0%} or more, %"], rows)
