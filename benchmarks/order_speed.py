"""The jobs that users run, on a table of orders, each beside its yardstick in one run."""

from __future__ import annotations

import time
import warnings
from collections.abc import Callable
from functools import partial
from timeit import timeit

import numpy as np
from scipy import stats
from tqdm import tqdm

from benchmarks.feeds import departures
from benchmarks.orders import orders_frame
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, iid_test

Work = Callable[[], object]

ROUNDS = 5
_DAY = "scheduled dep_delay arr_delay carrier origin dest air_time distance"
HISTORY, BATCH_ROWS = 30, 20_000


def in_turns(work: Work, yardstick: Work, rounds: int = ROUNDS) -> list[str]:
    """Median seconds of each, and their ratio. Taking turns, they meet the same machine."""
    times = np.empty((rounds, 2))
    for turn in np.ndindex(times.shape):
        start = time.perf_counter()
        (work, yardstick)[turn[1]]()
        times[turn] = time.perf_counter() - start
    ours, theirs = np.median(times, axis=0)
    return [f"{ours:.3g}", f"{theirs:.3g}", f"{ours / theirs:.2f}"]


def _in_memory() -> dict[str, list[str]]:
    normals, table = np.random.default_rng(0).normal(size=(10**6, 10)), orders_frame(10**6)
    ranking, ordered = partial(stats.rankdata, normals, axis=0), partial(iid_test, order_by="ts")
    past = [orders_frame(BATCH_ROWS, part) for part in range(1, HISTORY + 1)]
    today, learn = orders_frame(BATCH_ROWS), partial(Baseline.learn, past, order_by="ts")
    held = partial(iid_test, baseline=learn())
    pairs = {
        "1,000,000 x 10 normals, against `rankdata` on them": (partial(iid_test, normals), ranking),
        "A million orders, against the same": (partial(iid_test, table), ranking),
        'The same with `order_by="ts"`': (partial(ordered, table), ranking),
        "The same with a baseline, against without": (
            partial(held, table),
            partial(ordered, table),
        ),
        "20,000 orders with a baseline, against without": (
            partial(held, today),
            partial(ordered, today),
        ),
        "Learning 30 such batches, against checking each": (learn, lambda: [*map(ordered, past)]),
    }
    return {name: in_turns(*pair) for name, pair in tqdm(pairs.items(), desc="orders")}


def _slightly_dependent(n_rows: int, run: int) -> np.ndarray:
    rows = np.random.default_rng(run).normal(size=(n_rows + 1, 20))
    rows[1:, :2] += 0.7 * rows[:-1, :2]
    return rows[1:]


def _short_batches() -> dict[str, list[str]]:
    """Of the short ones, each is the slowest of 20, and so one that is reordered in full."""

    def slowest(jobs: list[Work]) -> Work:
        return max(jobs, key=lambda job: timeit(job, number=1))

    def of_flights(n_rows: int) -> list[Work]:
        rows = departures().sample(50 * n_rows, random_state=0).iloc[:, :19]
        rows = rows.join(rows.iloc[::-1, 3:12].set_axis(rows.index).add_suffix("_return"))
        batches = [rows.iloc[start::50] for start in range(50)]
        baseline = Baseline.learn(batches[:30])
        return [partial(iid_test, batch, baseline=baseline) for batch in batches[30:]]

    short, longer = (
        [partial(iid_test, _slightly_dependent(n, r)) for r in range(20)] for n in (60, 100)
    )
    days = [day[_DAY.split()] for _, day in departures().query("month == 9").groupby("day")]
    today, of_days = days[-1], Baseline.learn(days[:-1])
    pairs = {
        "60 rows of 20 columns, two of them slightly dependent, against 100 rows": (
            slowest(short),
            longer[0],
        ),
        "34 flights in 28 columns with a baseline, against 100 flights": (
            slowest(of_flights(34)),
            of_flights(100)[0],
        ),
        'A day of flights with a baseline, against `describe(include="all")`': (
            partial(iid_test, today, baseline=of_days),
            partial(today.describe, include="all"),
        ),
    }
    return {name: in_turns(*pair, rounds=15) for name, pair in pairs.items()}


def run() -> str:
    with warnings.catch_warnings(action="ignore"):
        rows = [[name, *figures] for name, figures in (_in_memory() | _short_batches()).items()]
    return markdown_table(["Work", "Seconds", "Yardstick, seconds", "Ratio"], rows)
