"""From the paths that a user names to the files that are read, in order."""

from __future__ import annotations

import glob
import os
import re
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

from odsup_ge.errors import ConfigurationError, ReadError

STANDARD_INPUT = "-"
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_WILDCARD = re.compile(r"[*?\[]")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Source:
    """One file. `path` is None for standard input."""

    path: Any
    partitions: dict[str, str | None] = field(default_factory=dict)  # from key=value folders

    @property
    def name(self) -> str:
        return "" if self.path is None else self.path.name

    def __str__(self) -> str:
        return "standard input" if self.path is None else str(self.path)

    def open(self) -> AbstractContextManager[BinaryIO]:
        return nullcontext(sys.stdin.buffer) if self.path is None else self.path.open("rb")


def natural_key(name: object) -> tuple[list[str | int], str]:
    """A sort key under which part-2 comes before part-10."""
    pieces = re.split(r"([0-9]+)", str(name))
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(name)


def shell_matches(pattern: str) -> list[str]:
    """What a shell would make of a pattern that it was kept from, but in natural order."""
    if os.path.lexists(pattern) or not ("*" in pattern or "?" in pattern):
        return [pattern]
    return sorted(glob.glob(pattern, recursive=True), key=natural_key) or [pattern]


def matching_paths(path: Any) -> list[Any]:
    """For a path on disk or in object storage, in natural order and without markers."""
    wildcards = [index for index, part in enumerate(path.parts) if _WILDCARD.search(part)]
    if not wildcards or path.exists():
        return [path]
    pattern = path.parts[wildcards[0] :]
    folder = path
    for _ in pattern:
        folder = folder.parent
    wants_markers = any(map(_is_marker, pattern))
    matches = [
        match
        for match in folder.glob("/".join(pattern))
        if wants_markers or not any(map(_is_marker, match.parts[len(folder.parts) :]))
    ]
    if not matches:
        raise ReadError(f"No file matches {str(path)!r}.")
    return sorted(matches, key=natural_key)


def _is_marker(name: str) -> bool:
    """Writers keep checksums and unfinished files under such names; `_day=1` is a partition."""
    return name.startswith((".", "_")) and "=" not in name


def list_files(source: Any) -> tuple[list[Source], list[str]]:
    """The files of one path or folder, and warnings about those that are left out."""
    if isinstance(source, str) and source == STANDARD_INPUT:
        return [Source(None)], []
    path = _as_path(source)
    if not path.is_dir():
        return [Source(path)], []
    files = list(_walk(path, {}))
    if not files:
        raise ReadError("The folder holds no data files.")
    parquet = [file for file in files if file.name.lower().endswith(_PARQUET_SUFFIXES)]
    if len(parquet) in (0, len(files)):
        return files, []
    other = next(file for file in files if not file.name.lower().endswith(_PARQUET_SUFFIXES))
    count = len(files) - len(parquet)
    return parquet, [f"Left out {count:,} file(s) that are not Parquet, such as {other.name!r}."]


def _as_path(source: Any) -> Any:
    if hasattr(source, "open") and hasattr(source, "is_dir"):
        return source
    if not isinstance(source, str | os.PathLike) or source == "":
        raise ConfigurationError(f"A source must be the path of a file or folder; got {source!r}.")
    if re.match(r"[a-z][a-z0-9+]+://", str(source)):
        raise ReadError("This is a URL. Download the file, or pipe it to standard input.")
    return Path(source)


def entries_of(folder: Any) -> Iterator[Any]:
    """Its files and folders, in natural order and without markers."""
    for entry in sorted(folder.iterdir(), key=lambda entry: natural_key(entry.name)):
        if entry.name in ("_delta_log", ".hoodie"):
            raise ReadError(
                "The folder is a Delta or Hudi table, whose files include deleted rows. "
                "Export a snapshot of it first."
            )
        # Some stores list a folder in itself.
        if not _is_marker(entry.name) and str(entry).rstrip("/") != str(folder).rstrip("/"):
            yield entry


def _walk(folder: Any, partitions: dict[str, str | None]) -> Iterator[Source]:
    for entry in entries_of(folder):
        if entry.is_dir():
            key, equals, value = map(unquote, entry.name.partition("="))
            partition = {key: None if value == _NULL_PARTITION else value} if equals else {}
            yield from _walk(entry, partitions | partition)
        else:
            yield Source(entry, partitions)
