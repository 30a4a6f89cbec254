"""From the paths that a user names to the files that are read, in order."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO
from urllib.parse import unquote

from odsup_ge.errors import ConfigurationError, ReadError
from odsup_ge.readers.table_formats import refuse_inside_table, refuse_table_root

STANDARD_INPUT = "-"
_PARQUET_SUFFIXES = (".parquet", ".parq", ".pq")
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"
_LOCAL = type(Path())

Partitions = dict[str, str | None]


@dataclass(frozen=True)
class Source:
    """One file. `path` is None for standard input."""

    path: Any
    partitions: Partitions = field(default_factory=dict)  # from key=value folders

    @property
    def name(self) -> str:
        return "" if self.path is None else self.path.name

    @property
    def is_local(self) -> bool:
        return type(self.path) is _LOCAL

    @property
    def is_parquet(self) -> bool:
        return self.name.lower().endswith(_PARQUET_SUFFIXES)

    def __str__(self) -> str:
        return "standard input" if self.path is None else str(self.path)

    def open(self) -> AbstractContextManager[BinaryIO]:
        return nullcontext(sys.stdin.buffer) if self.path is None else self.path.open("rb")


def natural_key(name: object) -> tuple[list[str | int], str]:
    """A sort key under which part-2 comes before part-10."""
    pieces = re.split(r"([0-9]+)", str(name))
    return [int(piece) if i % 2 else piece for i, piece in enumerate(pieces)], str(name)


def is_marker(name: str) -> bool:
    """Writers keep checksums and unfinished files under such names; `_day=1` is a partition."""
    return name.startswith((".", "_")) and "=" not in name


def list_files(source: Any, cleared: set[str] | None = None) -> tuple[list[Source], list[str]]:
    """The files of one path or folder, and warnings about those that are left out.

    `cleared` remembers the folders that are known to be no Delta or Iceberg table.
    """
    if isinstance(source, str) and source == STANDARD_INPUT:
        return [Source(None)], []
    path = _as_path(source)
    is_folder = path.is_dir()
    if is_folder or Source(path).is_parquet:
        resolved = path.resolve() if type(path) is _LOCAL else path
        refuse_inside_table(resolved, set() if cleared is None else cleared)
    if not is_folder:
        return [Source(path)], []
    files = list(_walk(path, {}, set()))
    if not files:
        raise ReadError("The folder holds no data files.")
    parquet = [file for file in files if file.is_parquet]
    if len(parquet) in (0, len(files)):
        return files, []
    other = next(file for file in files if not file.is_parquet)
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
    """A folder's files and folders, in natural order and without markers."""
    entries = sorted(folder.iterdir(), key=lambda entry: natural_key(entry.name))
    refuse_table_root(folder, (entry.name for entry in entries))
    for entry in entries:
        # Some stores list a folder in itself.
        if not is_marker(entry.name) and str(entry).rstrip("/") != str(folder).rstrip("/"):
            yield entry


def _walk(folder: Any, partitions: Partitions, seen: set[str]) -> Iterator[Source]:
    """A link such as `latest` leads to nothing twice."""
    entries = list(entries_of(folder))
    links = {entry for entry in entries if type(entry) is _LOCAL and entry.is_symlink()}
    seen.update(_identity(entry) for entry in entries if entry not in links)
    for entry in entries:
        if entry in links:
            target = entry.resolve()
            is_seen = not seen.isdisjoint(map(str, (target, *target.parents)))
            if is_seen or target == folder.resolve():
                continue
            seen.add(str(target))
        if entry.is_dir():
            yield from _walk(entry, partitions | _partitions([entry.name]), seen)
        else:
            yield Source(entry, partitions)


def _identity(path: Any) -> str:
    return os.path.realpath(path) if type(path) is _LOCAL else str(path).rstrip("/")


def _partitions(folders: Iterable[str]) -> Partitions:
    pairs = (map(unquote, name.partition("=")) for name in folders)
    return {
        key: None if value == _NULL_PARTITION else value for key, equals, value in pairs if equals
    }


def outermost(sources: Sequence[Any]) -> list[Any]:
    """The sources that lie in no folder among them. A shell's `**` gives both."""
    paths = [Path(source) if isinstance(source, str) and source else source for source in sources]
    named = set(map(str, paths))
    return [
        source
        for source, path in zip(sources, paths, strict=True)
        if source == STANDARD_INPUT
        or type(path) is not _LOCAL
        or ".." in path.parts
        or named.isdisjoint(map(str, path.parents))
    ]


def with_outer_partitions(files: list[Source], wanted: Container[str]) -> list[Source]:
    """The files with the partitions above the named paths, if all have them and they matter."""
    outer = [_partitions(getattr(file.path, "parts", ())[:-1]) for file in files]
    keys = [
        key
        for key, value in outer[0].items()
        if all(key in each for each in outer)
        and (key in wanted or any(each[key] != value for each in outer))
    ]
    return [
        replace(file, partitions={key: each[key] for key in keys} | file.partitions)
        for file, each in zip(files, outer, strict=True)
    ]
