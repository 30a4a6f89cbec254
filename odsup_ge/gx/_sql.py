"""The query that fetches a SQL batch, with every name in it checked first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any

import pandas as pd
import sqlalchemy as sa
from great_expectations.execution_engine import SqlAlchemyExecutionEngine

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.where import Dialect
from odsup_ge.readers.sql import chunk_rows, open_rows, require_order, stored_names
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.names import require_columns


def sql_rows(
    engine: SqlAlchemyExecutionEngine, domain: dict[str, Any], options: Options, every_column: bool
) -> tuple[pd.DataFrame | RowStream, Dialect, Callable[[str], str]]:
    """The rows of the domain in no set order, and how to query those that meet a condition."""
    require_order(options)
    whole_batch = _as_subquery(engine.get_domain_records({**domain, "row_condition": None}))
    with engine.get_connection() as connection:
        # Great Expectations' `table.columns` metric would download all of a query asset.
        no_rows = sa.select(sa.text("*")).select_from(whole_batch).where(sa.false())
        with closing(connection.execute(no_rows)) as result:
            available = list(result.keys())

        # SQLite reads an unknown "Name" as a string constant, in conditions too, and says nothing.
        for name in _names_in_condition(domain.get("row_condition")):
            _stored_name(name, available, "row_condition")
        wanted = _wanted_columns(available, options, every_column)
        # Dialects that fold case (Snowflake, Oracle) report names that must not be quoted.
        quote = None if connection.dialect.requires_name_normalize else True
        quoted = [sa.sql.quoted_name(stored, quote) for _, stored in wanted]
        rows = _as_subquery(engine.get_domain_records(domain))
        query: Any = sa.select(*map(sa.column, quoted)).select_from(rows)
        # PostgreSQL's server-side cursors exist only inside a transaction.
        in_transaction = getattr(connection.connection, "autocommit", False) is not True
        query = query.execution_options(
            stream_results=in_transaction, max_row_buffer=chunk_rows(len(wanted))
        )
        with closing(connection.execute(query)) as result:
            fetched = open_rows([name for name, _ in wanted], result.fetchmany)

    dialect: Any = engine.engine.dialect

    def select(where: str) -> str:
        named = type(dialect)(paramstyle="named")  # other styles double each "%"
        every = sa.select(sa.text("*")).select_from(rows)
        text = every.compile(dialect=named, compile_kwargs={"literal_binds": True})
        return f"{text} WHERE {where};"

    return fetched, Dialect(dialect.name, available), select


def _wanted_columns(available: list[str], options: Options, every: bool) -> list[tuple[str, str]]:
    """Each column's name in the frame, which is the user's spelling, and in the database."""
    required, stored = options.required_columns(), {}
    for option, names in options.named_columns().items():
        for given in names:
            name, record = str(given), str(given).partition(".")[0]
            if not stored_names(name, available) and stored_names(record, available):
                name = record  # a field of a JSON or struct column
            if given in required[option] or stored_names(name, available):
                stored[name] = _stored_name(name, available, option)
    if options.columns and not every:
        return list(stored.items())
    require_columns(available, available, "columns")  # refuses two columns of one name
    spelling = {in_database: name for name, in_database in stored.items()}
    return [(spelling.get(name, name), name) for name in available]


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
    matches = stored_names(name, available)
    if len(matches) > 1:
        raise ConfigurationError(
            f"{option} names {name!r}, which fits several columns of the batch: {matches}. "
            "Spell it exactly, or give the columns distinct names."
        )
    if not matches:
        require_columns(available, [name], option)  # raises, suggesting the nearest name
    return matches[0]
