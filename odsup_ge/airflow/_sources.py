"""Loads a batch from files, from a SQL query or from a function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

import pandas as pd

from odsup_ge._options import Options
from odsup_ge.airflow._compat import BaseHook
from odsup_ge.airflow._locations import find_files
from odsup_ge.errors import ConfigurationError, DataError, OdsupError, ReadError
from odsup_ge.readers.files import ReadOptions, read_batch
from odsup_ge.readers.sql import read_rows, require_order

Output = TypeVar("Output")


@dataclass(frozen=True)
class LoadedBatch:
    frame: pd.DataFrame
    description: str
    files: list[Any] = field(default_factory=list)


def from_files(
    source: object, conn_id: str | None, read_options: Mapping[str, Any] | None, options: Options
) -> LoadedBatch:
    reading = valid_read_options(read_options or {})
    files = find_files(source, conn_id)
    frame = read_batch(files, options, reading)
    description = str(files[0])
    if len(files) > 1:
        description = f"{len(files)} files, from {files[0]} to {files[-1]}"
    return LoadedBatch(frame, description, files)


def from_query(sql: object, conn_id: str | None, parameters: Any, options: Options) -> LoadedBatch:
    frame = run_query(sql, conn_id, parameters, options, read_rows)
    return LoadedBatch(frame, _describe_query(conn_id))


def _describe_query(conn_id: str | None) -> str:
    return f"the query on connection {conn_id!r}"


def run_query(
    sql: object,
    conn_id: str | None,
    parameters: Any,
    options: Options,
    consume: Callable[[list[str], Callable[[int], Any]], Output],
) -> Output:
    """`consume` gets the names of the columns and `fetchmany`, while the cursor is open."""
    if not isinstance(sql, str) or not sql.strip():
        raise ConfigurationError(f"sql must be the text of one query; got {sql!r}.")
    if not conn_id:
        raise ConfigurationError("sql needs conn_id, the id of an Airflow database connection.")
    require_order(options)
    hook = BaseHook.get_connection(conn_id).get_hook()
    if not hasattr(hook, "last_description"):
        raise ConfigurationError(f"conn_id {conn_id!r} is not a connection to a SQL database.")
    results: list[Output | None] = []

    def read(cursor: Any) -> list[Any]:
        names = [column[0] for column in cursor.description or ()]
        results.append(consume(names, cursor.fetchmany) if names else None)
        return []  # some hooks rework what a handler returns, and take it for a list of rows

    # Not the hook's `get_df`, which rounds decimals, and which breaks under pandas 2.2 or later
    # with the SQLAlchemy 1.4 of Airflow 2.11 and 3.0.
    try:
        hook.run(sql, parameters=parameters, handler=read)
    except OdsupError:
        raise
    except Exception as error:  # Every driver has exceptions of its own.
        raise ReadError(f"Could not run {_describe_query(conn_id)}: {error}") from error
    if not results or results[-1] is None:
        raise ConfigurationError("sql must be a query that returns rows, such as a SELECT.")
    return results[-1]


def call(function: Callable[..., Any], context: Mapping[str, Any]) -> Any:
    """Call it with the context values that it names, as `PythonOperator` would."""
    parameters = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return function(**{key: context[key] for key in context if takes_all or key in parameters})


def from_function(function: Callable[..., Any], context: Mapping[str, Any]) -> LoadedBatch:
    description = f"{getattr(function, '__name__', 'source')}()"
    frame = call(function, context)
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        returned = "None" if frame is None else f"a {type(frame).__name__}"
        raise DataError(f"{description} must return a pandas DataFrame; it returned {returned}.")
    return LoadedBatch(frame, description)


def valid_read_options(read_options: Mapping[str, Any]) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions)]
    if not isinstance(read_options, Mapping) or not set(read_options) <= set(known):
        raise ConfigurationError(
            f"read_options must be a dict with keys among {', '.join(known)}; got {read_options!r}."
        )
    return ReadOptions(**read_options)
