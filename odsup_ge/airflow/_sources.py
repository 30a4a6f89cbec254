"""Loads a batch from files, from a SQL query or from a function."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import pandas as pd

from odsup_ge._options import Options
from odsup_ge.airflow._locations import find_files
from odsup_ge.airflow._queries import describe_query, run_query
from odsup_ge.airflow._settings import rendered_flag, rendered_literal
from odsup_ge.checking.iid import check, check_and_measure
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.history.updates import Addition
from odsup_ge.readers.batches import named_batch
from odsup_ge.readers.cutting import NamedBatch
from odsup_ge.readers.files import ReadOptions, open_batch, reading_warnings
from odsup_ge.readers.files.options import COUNT_OPTIONS, FLAG_OPTIONS, SPELLING_OPTIONS
from odsup_ge.readers.sql import open_rows
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.pandas.frames import as_frame, with_keys_as_columns


@dataclass(frozen=True)
class LoadedBatch:
    frame: pd.DataFrame | RowStream
    description: str
    files: list[Any] = field(default_factory=list)
    reopen: Callable[[], Any] | None = None  # files, with every column as it was written

    def with_all_columns(self) -> Any:
        return self.reopen() if self.reopen else self.frame

    def checked(self, options: Options, run_id: str | None) -> tuple[Verdict, Addition | None]:
        """The verdict, and with a `run_id` what a baseline would learn, from one measuring."""
        rows, warnings = self._named_as_text(options), reading_warnings(self.frame)
        if run_id is None:
            return check(rows, _as_text(options)).with_warnings(warnings), None
        verdict, learnable = check_and_measure(rows, _as_text(options))
        batch = named_batch(self.files[0]) if self.files else NamedBatch(run_id, None)
        addition = learnable.addition(batch._replace(time=options.batch_time))
        return verdict.with_warnings(warnings), addition

    def _named_as_text(self, options: Options) -> pd.DataFrame | RowStream:
        """Templates give names only as text."""
        if isinstance(self.frame, RowStream):
            return self.frame
        frame = with_keys_as_columns(self.frame, (*options.order_by, *options.by))
        return frame.set_axis([str(name) for name in frame.columns], axis="columns")


def _as_text(options: Options) -> Options:
    names: dict[str, Any] = {o: tuple(map(str, n)) for o, n in options.named_columns().items()}
    return replace(options, **names)


def from_files(
    source: object, conn_id: str | None, read_options: Mapping[str, Any] | None, options: Options
) -> LoadedBatch:
    reading = valid_read_options(read_options or {})
    files = find_files(source, conn_id)
    frame = open_batch(files, options, reading)
    description = str(files[0])
    if len(files) > 1:
        description = f"{len(files)} files, from {files[0]} to {files[-1]}"
    whole = partial(open_batch, files, replace(options, columns=(), show_values=True), reading)
    return LoadedBatch(frame, description, files, whole)


def from_query(sql: object, conn_id: str | None, parameters: Any, options: Options) -> LoadedBatch:
    frame = run_query(sql, conn_id, parameters, options, open_rows)
    return LoadedBatch(frame, describe_query(conn_id))


def call(function: Callable[..., Any], context: Mapping[str, Any]) -> Any:
    """Call it with the context values that it names, as `PythonOperator` would."""
    parameters = inspect.signature(function).parameters
    takes_all = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    return function(**{key: context[key] for key in context if takes_all or key in parameters})


def from_function(function: Callable[..., Any], context: Mapping[str, Any]) -> LoadedBatch:
    description = f"{getattr(function, '__name__', 'source')}()"
    frame = call(function, context)
    is_foreign = hasattr(frame, "to_pandas") or hasattr(frame, "collect_schema")
    if is_foreign or isinstance(frame, pd.Series):
        frame = as_frame(frame)[0]
    if not isinstance(frame, pd.DataFrame):
        returned = "None" if frame is None else f"a {type(frame).__name__}"
        raise DataError(f"{description} must return a DataFrame; it returned {returned}.")
    return LoadedBatch(frame, description)


def valid_read_options(read_options: Mapping[str, Any]) -> ReadOptions:
    known = [option.name for option in fields(ReadOptions)]
    read_options = rendered_literal(read_options)
    if not isinstance(read_options, Mapping) or not set(read_options) <= set(known):
        raise ConfigurationError(
            f"read_options must be a dict with keys among {', '.join(known)}; got {read_options!r}."
        )
    return ReadOptions(**{name: _read_option(name, value) for name, value in read_options.items()})


def _read_option(name: str, value: Any) -> Any:
    """A template makes text of a number, and native rendering a number of text."""
    if name in SPELLING_OPTIONS:
        words = rendered_literal(value)
        return [str(word) for word in (words if isinstance(words, list | tuple) else [value])]
    if value is None or (value in ("", "None") and name != "sheet"):
        return getattr(ReadOptions, name)
    if name in FLAG_OPTIONS:
        return rendered_flag(value, f"read option {name}")
    if name in COUNT_OPTIONS:
        return int(value) if isinstance(value, str) and value.strip().isdecimal() else value
    return str(value) if isinstance(value, int | float) else value
