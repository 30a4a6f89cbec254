"""Peak memory on wide tables and long cells that are out of order, also at ten times the size."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks.long_sources import COMMAND, YARDSTICKS, measured
from benchmarks.paper_report import markdown_table

CAP_MEGABYTES = 2000
_WORDS, _WORD_BYTES = 20_000, 6


def floats(n_columns: int, rng: np.random.Generator, n_rows: int) -> dict[str, pa.Array]:
    return {f"x{index}": pa.array(rng.normal(size=n_rows)) for index in range(n_columns)}


def texts(n_bytes: int, rng: np.random.Generator, n_rows: int) -> dict[str, pa.Array]:
    """Words of five letters, of which a few are common, as in prose."""
    letters = np.random.default_rng(0).integers(97, 123, (_WORDS, _WORD_BYTES), np.uint8)
    letters[:, -1] = ord(" ")
    content = letters[rng.zipf(1.3, n_rows * (n_bytes // _WORD_BYTES)) % _WORDS]
    kind = pa.binary(n_bytes // _WORD_BYTES * _WORD_BYTES)
    cells = pa.FixedSizeBinaryArray.from_buffers(kind, n_rows, [None, pa.py_buffer(content)])
    body = pc.utf8_rtrim_whitespace(cells.cast(pa.binary()).cast(pa.string()))
    return {"amount": pa.array(rng.lognormal(size=n_rows).round(2)), "body": body}


def vectors(length: int, rng: np.random.Generator, n_rows: int) -> dict[str, pa.Array]:
    numbers = pa.array(rng.normal(size=n_rows * length).astype(np.float32))
    return {"embedding": pa.ListArray.from_arrays(np.arange(n_rows + 1) * length, numbers)}


class Shape(NamedTuple):
    suffix: str
    n_rows: int
    columns: Callable[[np.random.Generator, int], dict[str, pa.Array]]


SHAPES = {
    "250 floats, Parquet": Shape("parquet", 360_000, partial(floats, 250)),
    "Prose of 3 kB, CSV": Shape("csv", 120_000, partial(texts, 3000)),
    "Vectors of 768, Parquet": Shape("parquet", 120_000, partial(vectors, 768)),
}


def write(path: Path, shape: Shape, times: int) -> None:
    """Each part is one row group. A fifth of the rows or so share their time with another."""
    rng = np.random.default_rng(0)

    def part() -> pa.Table:
        seconds = rng.integers(5 * times * shape.n_rows, size=shape.n_rows)
        clock = np.datetime64("2025-01-01T00:00:00") + seconds
        return pa.table({"ts": clock, **shape.columns(rng, shape.n_rows)})

    writer = pq.ParquetWriter if shape.suffix == "parquet" else pyarrow.csv.CSVWriter
    with writer(path, (first := part()).schema) as file:
        file.write_table(first)
        for _ in range(times - 1):
            file.write_table(part())


def run(*, effort: float = 1.0) -> str:
    """The yardstick only reads the file with pandas. At ten times the size, memory is capped."""
    rows = []
    for name, shape in SHAPES.items():
        for times in [1, 10] if effort >= 1 else [1]:
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, f"rows.{shape.suffix}"), shape, times)
                size = f"{path.stat().st_size / 1e6:,.0f}"
                seconds, peak = measured(COMMAND, path, CAP_MEGABYTES if times > 1 else None)
                theirs = measured(YARDSTICKS[shape.suffix], path)[1] if times == 1 else None
            against = [f"{theirs:,.0f}", f"{peak / theirs:.2f}"] if theirs else ["", ""]
            row = [name, f"{times * shape.n_rows:,}", size, f"{seconds:.0f}", f"{peak:,.0f}"]
            rows.append([*row, *against])
            print(rows[-1], file=sys.stderr)
    head = ["Table", "Rows", "File MB", "Seconds", "Peak MB", "pandas reads it in, MB", "Ratio"]
    return markdown_table(head, rows)
