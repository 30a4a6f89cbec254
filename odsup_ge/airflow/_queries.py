"""Finds the hook for a task's SQL, and says why the SQL could not be run."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from odsup_ge._options import Options
from odsup_ge.airflow._compat import BaseHook
from odsup_ge.airflow._execution import execute
from odsup_ge.errors import ConfigurationError, OdsupError, ReadError
from odsup_ge.readers.sql.chunks import Chunks
from odsup_ge.readers.sql.names import names_as_asked, require_order

Output = TypeVar("Output")


def describe_query(conn_id: str | None) -> str:
    return f"the query on connection {conn_id!r}"


def sql_hook(conn_id: str) -> Any:
    connection = BaseHook.get_connection(conn_id)
    if connection.conn_type == "databricks":  # its usual hook is for jobs
        from airflow.providers.databricks.hooks.databricks_sql import DatabricksSqlHook

        return DatabricksSqlHook(conn_id)
    hook = connection.get_hook()
    if not hasattr(hook, "last_description"):
        raise ConfigurationError(f"conn_id {conn_id!r} is not a connection to a SQL database.")
    return hook


def run_query(
    sql: object,
    conn_id: str | None,
    parameters: Any,
    options: Options,
    consume: Callable[[list[str], Chunks], Output],
) -> Output:
    """Run a query. `consume` gets the names of the columns and the rows, while the cursor is
    open."""
    if not isinstance(sql, str) or not sql.strip():
        raise ConfigurationError(f"sql must be the text of one query; got {sql!r}.")
    if not conn_id:
        raise ConfigurationError("sql needs conn_id, the id of an Airflow database connection.")
    require_order(options)
    hook = sql_hook(conn_id)
    try:
        return execute(
            hook, sql, parameters, lambda names, rows: consume(names_as_asked(names, options), rows)
        )
    except OdsupError:
        raise
    except Exception as error:  # Every driver has exceptions of its own.
        raise ReadError(f"Could not run {describe_query(conn_id)}: {error}") from error
