"""Limits on size and width, which turn a wrong file into a message before memory runs out."""

from __future__ import annotations

from odsup_ge.errors import ReadError

MAX_BYTES = 4 * 2**30
MAX_COLUMNS = 50_000
MAX_CELLS = 1_000_000_000
MAX_DEPTH = 64
MAX_SHEET_ROWS = 2**20  # Excel's own
# Beyond a size that does no harm, a file may not grow out of all proportion as it is read.
HARMLESS_BYTES, MAX_UNPACKING = 2**27, 200
HARMLESS_CELLS, MAX_SPARSITY = 10_000_000, 100


def check_bytes(n_bytes: int) -> None:
    if n_bytes > MAX_BYTES:
        raise ReadError(
            f"It holds more than the limit of {MAX_BYTES / 2**30:g} GiB for one file, unpacked. "
            "Save it as Parquet, or test it on Spark."
        )


def check_unpacking(n_packed: int, n_unpacked: int) -> None:
    check_bytes(n_unpacked)
    if n_unpacked > max(HARMLESS_BYTES, MAX_UNPACKING * n_packed):
        raise ReadError(
            f"It unpacks to more than the limit of {MAX_UNPACKING} times its size, which real "
            "data hardly does. If it is real, unpack it first."
        )


def check_depth(depth: int) -> None:
    if depth > MAX_DEPTH:
        raise ReadError(
            f"It is nested {depth:,} deep, and the limit is {MAX_DEPTH}. Flatten its records, or "
            "check that their brackets are closed."
        )


def check_sparsity(n_rows: int, n_columns: int, n_filled: int) -> None:
    check_shape(n_rows, n_columns)
    if n_rows * n_columns > max(HARMLESS_CELLS, MAX_SPARSITY * n_filled):
        raise ReadError(
            f"Its {n_rows:,} rows and {n_columns:,} columns have only {n_filled:,} values, and the "
            f"limit is {MAX_SPARSITY} cells for each. Check that the names are not themselves data."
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
