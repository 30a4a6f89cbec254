"""Limits on size and width, which turn a wrong file into a message before memory runs out."""

from __future__ import annotations

from odsup_ge.errors import ReadError

MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 50_000
MAX_CELLS = 1_000_000_000


def check_bytes(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ReadError(
            f"It holds more than the limit of {MAX_BYTES / 2**30:g} GiB for one file, unpacked. "
            "Save it as Parquet, or test it on Spark."
        )


def check_shape(n_rows: int, n_columns: int) -> None:
    if n_columns > MAX_COLUMNS:
        raise ReadError(
            f"It has {n_columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Check that each observation is a row."
        )
    if n_rows * n_columns > MAX_CELLS:
        raise ReadError(
            f"The batch has {n_rows * n_columns:,} cells or more, and the limit is {MAX_CELLS:,}. "
            "Name fewer columns, or test it on Spark."
        )
