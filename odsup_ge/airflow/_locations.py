"""Turns the paths, URLs and globs that a DAG names into files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from odsup_ge.airflow._compat import ObjectStoragePath
from odsup_ge.airflow._settings import rendered_list
from odsup_ge.errors import ConfigurationError, ReadError
from odsup_ge.readers.patterns import matching_paths

_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]+://")


def as_path(location: object, conn_id: str | None, argument: str) -> Any:
    """A local `Path`, or an `ObjectStoragePath` for a URL. The URL's own `conn_id@` wins."""
    if isinstance(location, ObjectStoragePath):
        return location
    text = os.fspath(location) if isinstance(location, os.PathLike) else location
    if not isinstance(text, str) or not text.strip():
        raise ConfigurationError(f"{argument} must be a path or a URL; got {_brief(location)}.")
    if text.startswith("file://"):
        return Path(text.removeprefix("file://"))
    if not _URL.match(text):
        return Path(text).expanduser()
    names_own_connection = "@" in urlsplit(text).netloc
    options: dict[str, Any] = {} if names_own_connection or not conn_id else {"conn_id": conn_id}
    try:
        path = ObjectStoragePath(text, **options)
        # Listings are cached, and a retry in the same process must see files that came since.
        path.fs.invalidate_cache()
    except (ValueError, ImportError) as error:
        raise ConfigurationError(
            f"Airflow cannot open {text.partition('://')[0]}:// URLs, as given in {argument} "
            f"({error}). Install the provider package of that storage."
        ) from error
    return path


def is_local(path: object) -> bool:
    return not isinstance(path, ObjectStoragePath)  # which on Airflow 2 is a kind of `Path`


def find_files(source: object, conn_id: str | None) -> list[Any]:
    """The files of a batch: entries in the order given, each glob's matches in natural order."""
    return [file for entry in source_entries(source, conn_id) for file in matching_paths(entry)]


def source_entries(source: object, conn_id: str | None, argument: str = "source") -> list[Any]:
    source = rendered_list(source)
    several = isinstance(source, Iterable) and not isinstance(source, str | bytes)
    if isinstance(source, set | frozenset | Mapping) or hasattr(source, "shape"):
        or_function = ", or a function that returns a DataFrame" * (argument == "source")
        raise ConfigurationError(
            f"{argument} must be a path, a URL, a list of them{or_function}; "
            f"got a {type(source).__name__}."
        )
    entries = list(source) if several and isinstance(source, Iterable) else [source]
    if not entries:
        raise ReadError(f"{argument} is an empty list, so there is no batch to test.")
    return [as_path(entry, conn_id, argument) for entry in entries]


def _brief(value: object) -> str:
    return repr(value) if value is None or isinstance(value, str) else f"a {type(value).__name__}"
