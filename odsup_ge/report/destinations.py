"""Keep an output file from being written over an input."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.patterns import would_read

# By the end of the flag that names a table, the columns with which that table starts.
_OWN_COLUMNS = [
    ("rows", "odsup_row"),
    ("metrics", "batch_time outcome group column metric"),
    ("metrics", "feed batch_time outcome group column metric"),
]
_DATA_SUFFIXES = {".csv", ".tsv", ".parquet", ".feather", ".jsonl", ".xlsx", ".npy", ".gz"}


def check_destinations(destinations: Mapping[str, Path], inputs: Sequence[str]) -> None:
    """Refuse, before any work is done, a destination that would destroy data. Keys are flags.

    An input may be a glob, which would take the destination for data the next time.
    """
    if len({os.path.realpath(path) for path in destinations.values()}) < len(destinations):
        raise ConfigurationError(f"{' and '.join(destinations)} name the same file. Name two.")
    for flag, path in destinations.items():
        if any(_is_part_of(path, source) for source in inputs):
            raise ConfigurationError(
                f"{flag} {path} is an input, or lies in an input folder. Write it elsewhere."
            )
        if path.is_dir():
            raise ConfigurationError(f"{flag} {path} is a folder. Name a file.")
        check_format(path, flag)
        # `--report *.csv` makes the first data file the flag's value.
        if path.suffix.lower() in _DATA_SUFFIXES and path.exists():
            from odsup_ge.report.table_files import starts_with_columns

            own = (names for end, names in _OWN_COLUMNS if flag.endswith(end))
            if any(starts_with_columns(path, names.split()) for names in own):
                continue
            raise ConfigurationError(f"{flag} {path} would overwrite a data file. Name another.")


def check_format(path: Any, flag: str) -> None:
    is_table = any(flag.endswith(end) for end, _ in _OWN_COLUMNS)
    if is_table and path.suffix.lower() not in (".csv", ".parquet"):
        raise ConfigurationError(f"{flag} must name a .csv or a .parquet file; got {path}.")


def _is_part_of(path: Path, source: str) -> bool:
    if source == "-":
        with suppress(OSError):
            return path.is_file() and os.path.samestat(path.stat(), os.fstat(0))
        return False
    if would_read(Path(os.path.realpath(source)).parts, Path(os.path.realpath(path)).parts):
        return True
    if not path.exists():
        return False
    # Links, and file systems that ignore letter case, give one file several names.
    files = Path(source).rglob("*") if os.path.isdir(source) else [Path(source)]
    return any(file.exists() and path.samefile(file) for file in files)
