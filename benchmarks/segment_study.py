"""Whether a fault in one segment is given that segment's name, and one in random rows is not."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feed_study import ALPHA
from benchmarks.order_speed import in_turns
from benchmarks.orders import orders_frame
from benchmarks.paper_report import markdown_table
from benchmarks.season_faults import Scene
from benchmarks.season_feeds import HELD_OUT, TUNED_ON, TimedFeed
from odsup_ge import Baseline, IidResult, iid_test
from odsup_ge.explain.tuning import Segmenting

BATCHES = 40
CHANGES: dict[str, Callable[[pd.Series], Any]] = {
    "times 100": lambda amounts: 100 * amounts,
    "null": lambda _: None,
}


def passing_batches(
    make_feed: Callable[[], TimedFeed], n_batches: int
) -> Iterator[tuple[int, Scene, Callable[..., IidResult]]]:
    """Run the gate day by day. Each batch that passes comes with its place and that day's check."""
    feed = make_feed()
    batches = list(feed.batches().items())
    with warnings.catch_warnings(action="ignore"):
        baseline = Baseline.learn(dict(batches[: feed.n_learned]), order_by="ts")
    for place in range(feed.n_learned, len(batches))[:n_batches]:
        (time, batch), rng = batches[place], runner.generators(make_feed.__name__, place)[0]
        check = partial(iid_test, baseline=baseline, batch_time=time)
        if check(batch).pvalue >= ALPHA:
            yield place, Scene(batch, batch, feed, rng), check
            with warnings.catch_warnings(action="ignore"):
                baseline = baseline.updated(batch, time)


def trials(make_feed: Callable[[], TimedFeed], n_batches: int) -> list[dict[str, Any]]:
    """Each batch that passes is tried with one change, in a segment and in as many random rows."""
    found = []
    for place, scene, check in passing_batches(make_feed, n_batches):
        change = list(CHANGES)[place % len(CHANGES)]
        try:
            amount, (column, rows) = scene.column("amounts"), scene.segment()
        except LookupError:
            continue
        for where in ("segment", "random"):
            hit = rows if where == "segment" else scene.rng.permutation(rows.to_numpy())
            broken = scene.changed(amount, hit, CHANGES[change])[0]
            result = check(broken, show_values=True)
            if result.pvalue < ALPHA:
                true = {"column": column, "value": scene.batch[column][rows].iloc[0]}
                named = [finding.segment for finding in result.findings]
                is_named = named[0] == true if where == "segment" else any(named)
                found.append(
                    {"feed": make_feed.__doc__, "change": change, "where": where, "named": is_named}
                )
    return found


def _figures(runs: pd.DataFrame) -> list[str]:
    cells = (
        runs[(runs["where"] == where) & (runs["change"] == change)]
        for where in ("segment", "random")
        for change in CHANGES
    )
    return [
        f"{100 * np.mean(cell['named']):.1f} of {len(cell)}" if len(cell) else "" for cell in cells
    ]


def run(*, effort: float = 1.0) -> str:
    with runner.worker_pool() as pool:
        tasks = [pool.submit(trials, f, math.ceil(BATCHES * effort)) for f in TUNED_ON + HELD_OUT]
        runs = pd.DataFrame(
            [trial for task in tqdm(tasks, desc="segments") for trial in task.result()]
        )
    rows = [[str(feed), *_figures(own)] for feed, own in runs.groupby("feed", sort=False)]
    for label, feeds in [("**tuned on**", TUNED_ON), ("**held out**", HELD_OUT)]:
        rows.append([label, *_figures(runs[runs["feed"].isin([feed.__doc__ for feed in feeds])])])
    header = [f"{where}, {change}" for where in ("A segment", "Random rows") for change in CHANGES]
    return markdown_table(["A batch", *header], rows)


def cost() -> str:
    """A million orders in which one shop's amounts turn null halfway, with and without segments."""
    rows = orders_frame(10**6)
    is_hit = (rows["shop"] == rows["shop"][0]) & (rows.index >= len(rows) // 2)
    check = partial(iid_test, rows.assign(amount=rows["amount"].mask(is_hit)), order_by="ts")
    assert check().findings[0].segment
    without = mock.patch.object(Segmenting, "MOST_FINDINGS", 0)(lambda: check())
    return markdown_table(["Seconds", "Without segments", "Ratio"], [in_turns(check, without)])
