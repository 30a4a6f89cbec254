"""The baseline on real feeds, beside the plain test, Evidently and a monitor of statistics."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterator
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from tqdm import tqdm

from benchmarks import runner
from benchmarks.feed_faults import THROUGHOUT, UNSEEN, WITHIN
from benchmarks.feeds import HELD_OUT, TUNED_ON, Feed
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, IidResult, iid_test

HISTORY, AHEAD, STARTS, FAULTS_PER_BATCH, ALPHA = 30, 10, 4, 4, 0.01
REAL_OUTAGE = 0.08  # more nulls than usual, beyond which an alarm on an untouched batch is right
SIGMAS, REFERENCE_ROWS = 5, 5000
GROUPS = {"within": WITHIN, "throughout": THROUGHOUT, "unseen": UNSEEN}
FAULTS = [(group, name, fault) for group, some in GROUPS.items() for name, fault in some.items()]


class Answer(NamedTuple):
    alarm: bool
    result: IidResult | None = None


Gate = Callable[[pd.DataFrame], Answer]


def with_baseline(history: list[pd.DataFrame]) -> Gate:
    baseline = Baseline.learn(history)
    return lambda batch: _answer(iid_test(batch, baseline=baseline))


def plain(_: list[pd.DataFrame]) -> Gate:
    return lambda batch: _answer(iid_test(batch))


def _answer(result: IidResult) -> Answer:
    return Answer(result.pvalue < ALPHA, result)


def evidently(history: list[pd.DataFrame]) -> Gate:
    """Its default tests of each column, and its default alarm: half of the columns drift."""
    from evidently import Report
    from evidently.metrics import DriftedColumnsCount

    past = pd.concat(history, ignore_index=True)
    reference = past.sample(min(REFERENCE_ROWS, len(past)), random_state=0)

    def gate(batch: pd.DataFrame) -> Answer:
        try:
            report = Report([DriftedColumnsCount()]).run(batch, reference)
        except ValueError:  # an empty column; a gate that raises has stopped the batch
            return Answer(True)
        return Answer(report.dict()["metrics"][0]["value"]["share"] >= 0.5)

    return gate


def statistics_monitor(history: list[pd.DataFrame]) -> Gate:
    """Means, deviations, and shares of nulls, distinct values and copied rows, held to 5 sigma."""

    def statistics(batch: pd.DataFrame) -> Any:
        numbers = batch.select_dtypes("number")
        shares = [batch.isna().mean(), batch.nunique() / len(batch), [batch.duplicated().mean()]]
        return np.concatenate([numbers.mean(), numbers.std(), *shares])

    past = np.array([statistics(batch) for batch in history])
    centres, spreads = np.nanmean(past, axis=0), np.nanstd(past, axis=0, ddof=1)
    limits = SIGMAS * np.maximum(spreads, 1 / len(history[0]))  # or one stray row would alarm
    return lambda batch: Answer(bool((np.abs(statistics(batch) - centres) > limits).any()))


GATES: dict[str, Callable[[list[pd.DataFrame]], Gate]] = {
    "With a baseline": with_baseline,
    "Without": plain,
    "Evidently": evidently,
    "Whole-batch statistics": statistics_monitor,
}


def trials(feed: Feed, gate_name: str, n_starts: int) -> list[dict[str, Any]]:
    """Every gate sees the same batches and faults."""
    with warnings.catch_warnings(action="ignore"):
        found = _trials(feed(), GATES[gate_name], n_starts, runner.generators(feed.__name__, 0)[0])
        return [{"feed": feed.__name__, "gate": gate_name, **trial} for trial in found]


def _trials(
    batches: list[pd.DataFrame], learn: Any, n_starts: int, rng: np.random.Generator
) -> Iterator[dict[str, Any]]:
    possible = np.arange(HISTORY, len(batches) - AHEAD + 1, AHEAD)
    faults = cycle(FAULTS)
    for part in np.array_split(possible, min(n_starts, len(possible))):
        start = int(part[len(part) // 2])
        history = batches[start - HISTORY : start]
        gate, nulls = learn(history), np.median([past.isna().mean() for past in history], axis=0)
        for batch in batches[start : start + AHEAD]:
            if (batch.isna().mean() - nulls).max() > REAL_OUTAGE:
                continue
            yield {"group": "untouched", "fault": "none", "alarm": gate(batch).alarm}
            for group, name, fault in islice(faults, FAULTS_PER_BATCH):
                if planted := fault(batch, rng):
                    answer = gate(planted.batch)
                    trial = {"group": group, "fault": name, "alarm": answer.alarm}
                    yield trial | blame(answer, planted.columns, planted.row)


def blame(answer: Answer, columns: list[str], row: int | None) -> dict[str, bool]:
    if not answer.alarm or answer.result is None:
        return {}
    tolerance, blames = max(3, answer.result.n_rows // 50), []
    for finding in answer.result.findings[:3]:
        blame = {"column": set(finding.columns) <= set(columns)} if columns else {}
        if row is not None:
            blame["row"] = finding.row is not None and abs(finding.row - row) <= tolerance
        is_fit = bool(columns) or finding.kind == "repeated_rows"
        blames.append(blame | {"three": is_fit and all(blame.values())})
    return blames[0] | {"three": any(blame["three"] for blame in blames)}


def _figures(runs: pd.DataFrame) -> list[str]:
    shares = [runs["alarm"][runs["group"] == group] for group in ("untouched", *GROUPS)]
    shares += [runs[name].dropna() for name in ("column", "row")]
    shares.append(runs["three"][runs["group"] == "within"].dropna())
    return [f"{100 * share.mean():.1f}" if len(share) else "" for share in shares]


def run(*, effort: float = 1.0, gates: tuple[str, ...] = tuple(GATES)) -> str:
    n_starts = math.ceil(STARTS * effort)
    with runner.worker_pool() as pool:
        tasks = [pool.submit(trials, f, g, n_starts) for f in TUNED_ON + HELD_OUT for g in gates]
        runs = pd.DataFrame(
            [trial for task in tqdm(tasks, desc="feeds") for trial in task.result()]
        )
    runner.OUTPUT.mkdir(exist_ok=True)
    runs.to_csv(runner.OUTPUT / "feeds.csv", index=False)

    header = ["Untouched", "Within", "Throughout", "Unseen", "Column", "Row", "In three"]
    by_gate, by_feed, ours = [], [], runs[runs["gate"] == gates[0]]
    for label, feeds in [("tuned on", TUNED_ON), ("held out", HELD_OUT)]:
        some = runs[runs["feed"].isin([feed.__name__ for feed in feeds])]
        by_gate += [[label, gate, *_figures(some[some["gate"] == gate])] for gate in gates]
        for feed in feeds:
            own, rows = ours[ours["feed"] == feed.__name__], np.median([*map(len, feed())])
            tried = str((own["group"] == "untouched").sum())
            by_feed.append([feed.__doc__ or "", label, f"{rows:,.0f}", tried, *_figures(own)])
    caught = 100 * ours[ours["group"] != "untouched"].groupby("fault")["alarm"].mean()
    missed = ", ".join(f"{name} {rate:.0f}" for name, rate in caught[caught < 95].items())
    return "\n\n".join(
        [
            markdown_table(["Feeds", "Gate", *header], by_gate),
            markdown_table(["A batch", "Feed", "Rows", "Tried", *header], by_feed),
            f"Faults caught in under 95%: {missed or 'none'}",
        ]
    )
