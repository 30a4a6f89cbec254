"""Real feeds around the US holidays of a year, with `holidays="US"` and without it."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import cycle, islice
from typing import Any

import pandas as pd
from tqdm import tqdm

from benchmarks import runner, season_faults, season_feeds, summary_study
from benchmarks.feed_study import ALPHA
from benchmarks.paper_report import markdown_table
from benchmarks.season_feeds import TimedFeed
from odsup_ge import Baseline, iid_test
from odsup_ge._holidays import holiday_of

N_DAYS, FAULTS_PER_BATCH = 330, 4
# Those that no holiday excuses.
OF_EVENTS: dict[str, season_faults.Fault] = {
    name: (season_faults.OF_DELIVERY | season_faults.OF_VALUES)[name]
    for name in (
        *("the previous batch again", "5% of the rows twice", "10% of the clock in 1970"),
        *("10% of a key undefined", "10% null", "10% zero", "10% respelt", "a code changed"),
        *("a segment times 100", "a segment null", "the clock 5 hours late"),
    )
} | {
    "an amount times 100": lambda s: s.changed(
        s.column("amounts"), s.some_rows(1), lambda x: 100 * x
    ),
    "an amount over 60": lambda s: s.changed(s.column("amounts"), s.some_rows(1), lambda x: x / 60),
    "2% times 100": lambda s: s.changed(s.column("amounts"), s.some_rows(0.02), lambda x: 100 * x),
    "all rows twice": lambda s: (pd.concat([s.batch, s.batch]), None),
}
OF_SUMMARIES = {
    name: (summary_study.OF_DELIVERY | summary_study.OF_VALUES)[name]
    for name in (
        *("a large key comes twice", "yesterday's rows, backwards"),
        *("a column in cents", "a column is null"),
    )
} | {"a large key in cents": lambda s: s.times(100, s.is_hit)}


def _flights(every: str) -> TimedFeed:
    rows = season_feeds._flights("ts >= '2013'", season_feeds._FLIGHT)
    return TimedFeed(rows, every, 0, "air_time distance", "carrier origin")


def _receipts(every: str) -> TimedFeed:
    rows = season_feeds._receipts("ts < '2018'", season_feeds._LINE)
    return TimedFeed(rows, every, 0, "sales_value", "brand", "department_code", "line_id")


def _of_flights(key: str) -> summary_study.Days:
    amounts = summary_study.MILES | summary_study.MINUTES
    return summary_study._flights("2013-01-01", lambda rows: rows[key], **amounts)


FEEDS: dict[str, Callable[[], Any]] = {
    "A day of flights": lambda: _flights("1D"),
    "Six hours of flights": lambda: _flights("6h"),
    "A day of receipt lines": lambda: _receipts("1D"),
    "Six hours of receipt lines": lambda: _receipts("6h"),
    "Flights by airport": lambda: _of_flights("origin"),
    "Flights by airline": lambda: _of_flights("carrier"),
    "Sales by department": lambda: summary_study._sales("2017-01-01", "department"),
    "Sales by shop": lambda: summary_study._sales("2017-01-01", "store_id", 30),
}


def _year(name: str, n_days: int) -> Iterator[dict[str, Any]]:
    """Both gates learn every ordinary batch, and each adds those around holidays that it passes."""
    feed = FEEDS[name]()
    is_summary = isinstance(feed, dict)
    batches = [*(feed if is_summary else feed.batches()).items()]
    first = batches[0][0] + pd.Timedelta(days=35)
    options = {"by": "key"} if is_summary else {"order_by": "ts"}
    past = {time: rows for time, rows in batches if time < first}
    gates = {
        holidays: Baseline.learn(past, holidays=holidays, **options) for holidays in (None, "US")
    }
    faults = cycle((OF_SUMMARIES if is_summary else OF_EVENTS).items())
    for place, (time, rows) in enumerate(batches):
        if (
            not first
            <= time
            < min(first + pd.Timedelta(days=n_days), pd.Timestamp(first.year + 1, 1, 1))
        ):
            continue

        def judged(batch: pd.DataFrame, time: pd.Timestamp = time) -> dict[str, Any]:
            results = [iid_test(batch, baseline=gate, batch_time=time) for gate in gates.values()]
            without, with_it = (result.pvalue < ALPHA for result in results)
            told = [each.message for each in results[1].findings[:1]]
            return {"feed": name, "time": time, "without": without, "with": with_it, "told": told}

        untouched = {"without": False, "with": False}
        if holiday_of(("US",), time.date()):
            yield (untouched := judged(rows) | {"fault": "none"})
            rng, previous = runner.generators(name, place)[0], batches[place - 1][1]
            scene: Any = (
                summary_study.Scene.of(rows, previous, rng)
                if is_summary
                else season_faults.Scene(rows, previous, feed, rng)
            )
            for fault, plant in islice(faults, 0 if untouched["with"] else FAULTS_PER_BATCH):
                with suppress(LookupError):
                    broken = plant(scene) if is_summary else plant(scene)[0]
                    found = judged(broken.reset_index(drop=True))
                    # Where the untouched batch is rejected, a rejection shows no fault.
                    yield found | {"fault": fault, "is_fair": not untouched["without"]}
        for holidays, side in zip(gates, ("without", "with"), strict=True):
            if not untouched[side]:
                gates[holidays] = gates[holidays].updated(rows, time)


def trials(name: str, n_days: int) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):
        return pd.DataFrame(_year(name, n_days))


def run(*, effort: float = 1.0) -> str:
    with runner.worker_pool() as pool:
        tasks = [pool.submit(trials, name, math.ceil(N_DAYS * effort)) for name in FEEDS]
        runs = pd.concat([task.result() for task in tqdm(tasks, desc="holidays")])
    runs.to_csv(runner.OUTPUT / "holidays.csv", index=False)
    untouched, planted = runs[runs["fault"] == "none"], runs[runs["fault"] != "none"]
    by_feed = [
        [str(feed), str(len(own)), str(own["without"].sum()), str(own["with"].sum())]
        for feed, own in [*untouched.groupby("feed", sort=False), ("**All**", untouched)]
    ]
    fair = planted[planted["is_fair"].astype(bool)]
    by_fault = [
        [
            str(fault),
            str(len(own)),
            *(f"{100 * own[side].mean():.0f}" for side in ("without", "with")),
        ]
        for fault, own in [*fair.groupby("fault"), ("**All**", fair)]
    ]
    tables = [
        markdown_table(["A batch is", "Batches", "Rejected without", "With"], by_feed),
        markdown_table(["Fault", "Batches", "Caught without, %", "With, %"], by_fault),
    ]
    return "\n\n".join(tables)
