"""From a user's data to a batch that is ready to test, with what the result must say about it."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from odsup_ge._options import Options
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.tables.pandas.backend import open_in_memory
from odsup_ge.tables.profile import Backend
from odsup_ge.tables.rules import choose_columns


@dataclass(frozen=True)
class Table:
    batch: OrderedRows | None  # None when every column is constant
    n_rows: int
    columns: list[str]
    skipped: dict[str, str]
    tied_rows: int
    warnings: list[str]


@contextmanager
def prepared(data: Any, options: Options) -> Iterator[Table]:
    """What a back end holds for the test is released on leaving."""
    with _opened(data, options) as backend:
        yield _table(backend)


def is_spark(data: Any) -> bool:
    spark = sys.modules.get("pyspark.sql")
    return spark is not None and isinstance(data, spark.DataFrame)


def _opened(data: Any, options: Options) -> AbstractContextManager[Backend[Any]]:
    if not is_spark(data):
        return nullcontext(open_in_memory(data, options))
    from odsup_ge.tables.spark.backend import open_on_spark

    return open_on_spark(data, options)


def _table(backend: Backend[Any]) -> Table:
    columns, skipped = choose_columns(backend)
    batch, tied_rows = backend.in_order(columns)
    warnings = [
        f"Column {column.name!r} holds numbers or dates with stray words, which were tested as "
        "nulls."
        for column in columns
        if column.has_strays
    ]
    names = [column.name for column in columns]
    return Table(batch, backend.n_rows, names, skipped, tied_rows, warnings)
