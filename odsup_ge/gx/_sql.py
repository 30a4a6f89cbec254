"""Fetch named columns of a SQL batch into a DataFrame, in chunks and without loss."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import closing
from typing import Any

import pandas as pd
import sqlalchemy as sa
from great_expectations.execution_engine import SqlAlchemyExecutionEngine

from odsup_ge.errors import ConfigurationError
from odsup_ge.tables.selection import require_columns

CELLS_PER_CHUNK = 200_000

# Nullable types, because float64 would merge neighbouring integers above 2**53 that sit by a NULL.
_COMPACT_DTYPES = {bool: "boolean", int: "Int64", float: "float64", str: "string[pyarrow]"}


def fetch_columns(
    engine: SqlAlchemyExecutionEngine, domain: dict[str, Any], named: dict[str, list[str]]
) -> pd.DataFrame:
    """The rows of the domain, in no set order. `named` maps each option to the columns it names.

    There is no ORDER BY: databases differ on collation and ties, so the test sorts the rows.
    """
    names = {name: option for option, listed in named.items() for name in listed}
    whole_batch = _as_subquery(engine.get_domain_records({**domain, "row_condition": None}))
    with engine.get_connection() as connection:
        # Great Expectations' `table.columns` metric would download all of a query asset.
        no_rows = sa.select(sa.text("*")).select_from(whole_batch).where(sa.false())
        with closing(connection.execute(no_rows)) as result:
            available = list(result.keys())

        # SQLite reads an unknown "Name" as a string constant, in conditions too, and says nothing.
        for name in _names_in_condition(domain.get("row_condition")):
            _stored_name(name, available, "row_condition")
        # Dialects that fold case (Snowflake, Oracle) report names that must not be quoted.
        quote = None if connection.dialect.requires_name_normalize else True
        stored = [
            sa.sql.quoted_name(_stored_name(name, available, option), quote)
            for name, option in names.items()
        ]

        rows = _as_subquery(engine.get_domain_records(domain))
        query: Any = sa.select(*map(sa.column, stored)).select_from(rows)
        chunks: list[list[pd.Series]] = [[] for _ in names]
        for chunk in _stream(connection, query, len(names)):
            for column_chunks, values in zip(chunks, zip(*chunk, strict=True), strict=True):
                column_chunks.append(_compact(values))
    return pd.DataFrame({name: _joined(chunks.pop(0)) for name in names}, copy=False)


def _as_subquery(selectable: Any) -> Any:
    return selectable.subquery() if isinstance(selectable, sa.sql.Select) else selectable


def _names_in_condition(condition: object) -> Iterator[str]:
    """Column names in a serialised row condition, where each column is `{"name": ...}`."""
    if isinstance(condition, dict):
        if isinstance(condition.get("name"), str):
            yield condition["name"]
        condition = list(condition.values())
    if isinstance(condition, list | tuple):
        for part in condition:
            yield from _names_in_condition(part)


def _stored_name(name: str, available: list[str], option: str) -> str:
    """Match as built-in expectations do: exactly, or else ignoring case and enclosing quotes."""
    bare = name[1:-1] if name[:1] + name[-1:] in ('""', "``", "[]") else name
    matches = (
        [stored for stored in available if stored == name]
        or [stored for stored in available if stored == bare]
        or [stored for stored in available if stored.casefold() == bare.casefold()]
    )
    if len(matches) > 1:
        raise ConfigurationError(
            f"{option} names {name!r}, which fits several columns of the batch: {matches}. "
            "Spell it exactly, or give the columns distinct names."
        )
    if not matches:
        require_columns(available, [name], option)  # raises, suggesting the nearest name
    return matches[0]


def _stream(connection: Any, query: Any, n_columns: int) -> Iterator[Sequence[Any]]:
    chunk_rows = max(1, CELLS_PER_CHUNK // n_columns)
    # PostgreSQL's server-side cursors exist only inside a transaction.
    in_transaction = getattr(connection.connection, "autocommit", False) is not True
    query = query.execution_options(stream_results=in_transaction, max_row_buffer=chunk_rows)
    with closing(connection.execute(query)) as result:
        yield from result.partitions(chunk_rows)


def _compact(values: Sequence[Any]) -> pd.Series:
    """One chunk of one column, as Python objects only where no array type holds it exactly."""
    types = set(map(type, values)) - {type(None)}
    if memoryview in types:  # psycopg2's binary values, which cannot be compared
        values = [bytes(value) if isinstance(value, memoryview) else value for value in values]
    dtype = _COMPACT_DTYPES.get(types.pop(), "object") if len(types) == 1 else "object"
    if dtype == "Int64" and not all(-(2**63) <= value < 2**63 for value in values if value):
        dtype = "object"
    return pd.Series(list(values), dtype=dtype)


def _joined(chunks: list[pd.Series]) -> pd.Series:
    """The whole column, with a type that does not depend on where the chunks were cut."""
    if not chunks:
        return pd.Series([], dtype="object")
    # A chunk of NULLs says nothing about the type.
    dtypes = {chunk.dtype for chunk in chunks if chunk.notna().any()}
    dtype = dtypes.pop() if len(dtypes) == 1 else "object"
    return pd.concat([chunk.astype(dtype) for chunk in chunks], ignore_index=True)
