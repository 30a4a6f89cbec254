"""A batch that is ready to test, with what the result must say about it."""

from __future__ import annotations

from dataclasses import dataclass

from odsup_ge._options import MIN_ROWS
from odsup_ge.engine.batch import Batch
from odsup_ge.errors import DataError
from odsup_ge.tables.selection import ALL_NULL, CONSTANT, no_column_left


@dataclass(frozen=True)
class Table:
    batch: Batch | None  # None when every column is constant
    n_rows: int
    columns: list[str]
    skipped: dict[str, str]
    tied_rows: int
    warnings: list[str]


def require_rows(n_rows: int) -> None:
    if n_rows < MIN_ROWS:
        raise DataError(
            f"The batch has {n_rows} row{'s' * (n_rows != 1)}, and the test needs at least "
            f"{MIN_ROWS}. Check that the batch is complete, or test a larger one."
        )


def require_values(n_informative: int, skipped: dict[str, str]) -> None:
    """Constant rows are IID, but a batch with nothing but nulls is not a pass."""
    if n_informative or CONSTANT in skipped.values():
        return
    if set(skipped.values()) == {ALL_NULL}:
        raise DataError(
            "Every cell of the tested columns is null, so there is nothing to test. Check how the "
            "batch was produced."
        )
    raise no_column_left(skipped)


def stray_warning(name: str) -> str:
    return f"Column {name!r} holds numbers or dates with stray words, which were tested as nulls."
