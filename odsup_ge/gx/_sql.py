"""The query that fetches a SQL batch, with every name in it checked first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Any

import pandas as pd
import sqlalchemy as sa
from great_expectations.execution_engine import SqlAlchemyExecutionEngine

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.where import Dialect
from odsup_ge.readers.sql import open_rows
from odsup_ge.readers.sql.chunks import Chunks, fetched_chunks
from odsup_ge.readers.sql.names import require_order, stored_names
from odsup_ge.readers.sql.postgres.drivers import driver_of
from odsup_ge.readers.sql.postgres.query import streamed_result
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.names import require_columns

_HELD_BACK = "odsup_held_back"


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
        with _chunks(connection, query) as chunks:
            fetched = open_rows([name for name, _ in wanted], chunks)

    dialect: Any = engine.engine.dialect

    def select(where: str) -> str:
        named = type(dialect)(paramstyle="named")  # other styles double each "%"
        every = sa.select(sa.text("*")).select_from(rows)
        text = every.compile(dialect=named, compile_kwargs={"literal_binds": True})
        return f"{text} WHERE {where};"

    return fetched, Dialect(dialect.name, available), select


@contextmanager
def _chunks(connection: Any, query: Any) -> Iterator[Chunks]:
    if postgres := driver_of(connection.connection.dbapi_connection):
        with (
            closing(postgres.cursor),
            streamed_result(postgres, *_as_sent(connection, query)) as rows,
        ):
            yield rows.chunks
        return
    # Some drivers have cursors on the server only inside a transaction.
    in_transaction = getattr(connection.connection, "autocommit", False) is not True
    with closing(
        connection.execute(query.execution_options(stream_results=in_transaction))
    ) as rows:
        yield fetched_chunks(list(rows.keys()), rows.fetchmany)


def _as_sent(connection: Any, query: Any) -> tuple[str, Any]:
    """The text and the parameters that the driver would get. The query does not run.

    Compiling it would leave out the conversion of parameters, and the engine's own options.
    """
    if not sa.event.contains(connection.engine, "do_execute", _hold_back):
        sa.event.listen(connection.engine, "do_execute", _hold_back)
    sent: list[tuple[str, Any]] = []
    options = {_HELD_BACK: sent.append, "no_parameters": False, "stream_results": False}
    connection.execute(query.execution_options(**options)).close()
    return sent[0]


def _hold_back(cursor: Any, statement: str, parameters: Any, context: Any) -> bool:
    """Keep the wanted statement from running. True tells SQLAlchemy that the statement is dealt
    with. All others run as usual."""
    if keep := context and context.execution_options.get(_HELD_BACK):
        keep((statement, parameters))
    return bool(keep)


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
