"""A gate through a season of real batches, as it is deployed, beside two rebuilt peers."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle, islice
from typing import Any

import pandas as pd
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feed_study import ALPHA, REAL_OUTAGE
from benchmarks.paper_report import markdown_table
from benchmarks.season_faults import OF_DELIVERY, OF_VALUES, Scene
from benchmarks.season_feeds import HELD_OUT, TUNED_ON, TimedFeed
from benchmarks.season_peers import NearestBatches, ThreeSigma
from odsup_ge import Baseline, iid_test

BATCHES, FAULTS_PER_BATCH, RED_UNTIL_ACCEPTED = 120, 2, 3


class Ours:
    def __init__(self, past: dict[pd.Timestamp, pd.DataFrame]) -> None:
        self.baseline = Baseline.learn(past, order_by="ts")

    def check(self, batch: pd.DataFrame, time: pd.Timestamp) -> tuple[bool, list[str]]:
        """Whether it alarms, and the columns that it blames first."""
        result = iid_test(batch, baseline=self.baseline, batch_time=time)
        return result.pvalue < ALPHA, result.findings[0].columns if result.findings else []

    def add(self, batch: pd.DataFrame, time: pd.Timestamp, accept: bool) -> None:
        self.baseline = self.baseline.updated(batch, time, accept=accept)


GATES = {"odsup-ge": Ours, "Three sigma": ThreeSigma, "Nearest batches": NearestBatches}


def trials(make_feed: Callable[[], TimedFeed], gate: str, n_batches: int) -> list[dict[str, Any]]:
    with warnings.catch_warnings(action="ignore"):
        found = _season(make_feed(), GATES[gate], n_batches, make_feed.__name__)
        return [{"feed": make_feed.__doc__, "gate": gate, **trial} for trial in found]


def _season(feed: TimedFeed, learn: Any, n_batches: int, name: str) -> Iterator[dict[str, Any]]:
    """A batch is added if it passed, and accepted if it is the third in a row that did not.

    Faults are planted only in batches that pass untouched, so no false alarm counts as a catch.
    """
    batches = list(feed.batches().items())
    gate, n_red = learn(dict(batches[: feed.n_learned])), 0
    nulls = pd.DataFrame([batch.isna().mean() for _, batch in batches])
    has_outage = (nulls - nulls.rolling(30, 1).median()).max(axis=1) > REAL_OUTAGE
    faults = cycle((OF_DELIVERY | OF_VALUES).items())
    for place in range(feed.n_learned, len(batches))[:n_batches]:
        time, batch = batches[place]
        alarms, scene = (
            gate.check(batch, time)[0],
            Scene(batch, batches[place - 1][1], feed, runner.generators(name, place)[0]),
        )
        yield {"fault": "real outage" if has_outage[place] else "none", "alarm": alarms}
        for fault, plant in islice(faults, 0 if alarms or has_outage[place] else FAULTS_PER_BATCH):
            with suppress(LookupError):
                broken, column = plant(scene)
                if len(broken) >= 20:
                    caught, blamed = gate.check(broken.reset_index(drop=True), time)
                    is_right = column in blamed if caught and column else None
                    yield {"fault": fault, "alarm": caught, "column": is_right}
        n_red = (n_red + 1) * alarms
        if not alarms or n_red >= RED_UNTIL_ACCEPTED:
            gate.add(batch, time, alarms)


def _figures(runs: pd.DataFrame) -> list[str]:
    """Each fault counts alike, however many feeds it could be planted in."""
    rates = runs.groupby("fault")["alarm"].mean()
    shares = [
        rates["none"],
        *(rates.reindex(list(some)).mean() for some in (OF_DELIVERY, OF_VALUES)),
    ]
    return [
        f"{100 * share:.1f}" for share in (*shares, runs["column"].dropna().astype(float).mean())
    ]


def run(*, effort: float = 1.0) -> str:
    n_batches = math.ceil(BATCHES * effort)
    with runner.worker_pool() as pool:
        tasks = [pool.submit(trials, f, g, n_batches) for g in GATES for f in TUNED_ON + HELD_OUT]
        runs = pd.DataFrame(
            [trial for task in tqdm(tasks, desc="season") for trial in task.result()]
        )
    header, ours = ["Untouched", "Delivery", "Values", "Column"], runs[runs["gate"] == "odsup-ge"]
    by_gate = [
        [label, gate, *_figures(own)]
        for label, feeds in [("tuned on", TUNED_ON), ("held out", HELD_OUT)]
        for gate, own in runs[runs["feed"].isin([feed.__doc__ for feed in feeds])].groupby(
            "gate", sort=False
        )
    ]
    by_feed = [
        [
            str(feed),
            *(str((own["fault"] == name).sum()) for name in ("none", "real outage")),
            *_figures(own),
        ]
        for feed, own in ours.groupby("feed", sort=False)
    ]
    by_fault = [
        [str(fault), f"{100 * rate:.0f}"]
        for fault, rate in ours.groupby("fault")["alarm"].mean().items()
    ]
    return "\n\n".join(
        [
            markdown_table(["Feeds", "Gate", *header], by_gate),
            markdown_table(["A batch", "Batches", "Real outages", *header], by_feed),
            markdown_table(["Fault", "Alarms"], by_fault),
        ]
    )
