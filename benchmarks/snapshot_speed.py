"""The time and the memory of comparing two tables, and of prose, each against a yardstick."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.content_study import vectorised
from benchmarks.feeds import departures
from benchmarks.long_sources import measured
from benchmarks.orders import PART_ROWS, orders
from benchmarks.paper_report import markdown_table
from odsup_ge import iid_test

ROWS, LONG_ROWS, TEXTS, WORDS = 1_000_000, 5_000_000, 100_000, 40
_COMMAND = (
    "from odsup_ge.cli import main\n"
    "try: main(['check', where + '/{}.parquet', *{}])\n"
    "except SystemExit as end: assert end.code < 2"
)


def seconds(work: Callable[..., object], *arguments: object, **options: object) -> float:
    """The quicker of two runs."""
    times = []
    for _ in range(2):
        start = time.perf_counter()
        work(*arguments, **options)
        times.append(time.perf_counter() - start)
    return min(times)


def texts(n_rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """Words of Zipf's law."""
    words = np.array(["".join(each) for each in rng.choice([*"abcdefghilmnoprstu"], (50_000, 5))])
    chances = 1 / np.arange(1, len(words) + 1)
    drawn = rng.choice(words, (n_rows, WORDS), p=chances / chances.sum())
    return pd.DataFrame({"text": [*map(" ".join, drawn.tolist())]})


def in_memory(n_rows: int, n_texts: int) -> list[list[str]]:
    rng, rows = np.random.default_rng(0), []

    def add(work: str, ours: float, yardstick: str, theirs: float) -> None:
        rows.append([work, f"{ours:.1f}", yardstick, f"{theirs:.1f}", f"{ours / theirs:.2f}"])

    names = [
        "dep_time",
        "dep_delay",
        "arr_delay",
        "carrier",
        "origin",
        "dest",
        "air_time",
        "distance",
    ]
    tables = {
        "flights": departures()[names].sample(2 * n_rows, replace=True, random_state=rng),
        "10 numbers": pd.DataFrame(rng.normal(size=(2 * n_rows, 10))),
        "orders": orders(2 * n_rows).to_pandas(),
    }
    for name, table in tables.items():
        ours, plain = (
            seconds(iid_test, table[:n_rows], reference=table[n_rows:]),
            seconds(iid_test, table),
        )
        add(f"{n_rows:,} rows of {name} against as many", ours, "the plain test of both", plain)
    prose = texts(4 * n_texts, rng)
    theirs, yardstick = seconds(vectorised, prose["text"][:n_texts]), "scikit-learn's vectors"
    add(f"{n_texts:,} texts", seconds(iid_test, prose[:n_texts]), yardstick, theirs)
    split = [
        seconds(iid_test, prose[: size // 5], reference=prose[size // 5 : size])
        for size in (n_texts, 4 * n_texts)
    ]
    add("The same as a split, with near copies", split[0], yardstick, theirs)
    add("A split of four times as many", split[1], "the split above", split[0])
    return rows


def from_parquet(n_rows: int) -> list[list[str]]:
    n_parts, rows = max(n_rows // PART_ROWS, 1), []
    with tempfile.TemporaryDirectory() as folder:
        for name, first in {"a": 0, "b": n_parts, "c": 1}.items():
            with pq.ParquetWriter(Path(folder, f"{name}.parquet"), orders(10).schema) as file:
                for number in range(first, first + n_parts):
                    file.write_table(pa.table(orders(PART_ROWS, number)))
        other = f"{folder}/a.parquet"
        jobs = {
            "--reference": ("b", ["--reference", other]),
            "--reference --key": ("b", ["--reference", other, "--key", "id"]),
            "--previous --key": ("c", ["--previous", other, "--key", "id"]),
        }
        for job, arguments in jobs.items():
            took, megabytes = measured(_COMMAND.format(*arguments), folder)
            rows.append(
                [f"`{job}`", f"{n_parts * PART_ROWS:,}", f"{took:.0f}", f"{megabytes:,.0f}"]
            )
    return rows


def run(*, effort: float = 1.0) -> str:
    timed = in_memory(int(ROWS * effort), int(TEXTS * effort))
    long = from_parquet(int(LONG_ROWS * effort))
    return "\n\n".join(
        [
            markdown_table(["Work", "Seconds", "Yardstick", "Seconds", "Ratio"], timed),
            markdown_table(["Orders from Parquet", "Rows a side", "Seconds", "Peak MB"], long),
        ]
    )
