"""From what a user gives to learn from, to named batches that are read one at a time."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import dataclass
from datetime import datetime
from itertools import count, islice
from pathlib import Path
from typing import Any

import pandas as pd

from odsup_ge._options import Options
from odsup_ge._times import as_time
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.cutting import NamedBatch, cut, valid_every
from odsup_ge.readers.files import ReadOptions, open_batch, read_batch
from odsup_ge.readers.locations import entries_of, list_files
from odsup_ge.readers.path_dates import AMBIGUOUS, with_iso_dates
from odsup_ge.readers.patterns import shell_matches
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.preparation import is_spark


@dataclass(frozen=True)
class Batches:
    """The rows of a batch may still be a path, to `read` with these options."""

    named: Iterable[NamedBatch]  # a list if they can be looked over without reading any
    count: int | None  # if it is known beforehand
    reading: ReadOptions | None = None
    warnings: tuple[str, ...] = ()


def batches_of(
    given: Any,
    every: object,
    options: Options,
    reading: ReadOptions | None = None,
    *,
    is_new: bool = True,
) -> Batches:
    """The batches that are `given`, or with `every` those cut from the parts of one table.

    Any of them may be a path. No baseline that `is_new` is learned from one batch, so a lone folder
    then holds the batches.
    """
    period = None if every is None else valid_every(every)
    if period is not None and options.batch_time is not None:
        raise ConfigurationError(
            "batch_time is the time of one batch, and every cuts the rows into many. Leave out one "
            "of the two."
        )
    if is_path(given):
        given = shell_matches(given) if isinstance(given, str) else [given]
    elif is_table(given):
        if period is None:
            raise ConfigurationError(
                "A baseline needs many batches, and this is one table. Pass a list of batches, or "
                "cut it with every, as in every='1D' with order_by, or every=1000 rows."
            )
        return Batches(cut([given], period, options), None)
    if not isinstance(given, Iterable):
        raise ConfigurationError(
            f"batches must be a list or an iterable of tables or paths; got {type(given).__name__}."
        )
    may_unfold = is_new and period is None and options.batch_time is None
    if may_unfold and isinstance(given, list) and len(given) == 1:
        given = _unfolded(given[0])
    entries = given.items() if isinstance(given, Mapping) else given
    # Unlike a generator, `map` keeps no hold on the last batch.
    named: Iterable[NamedBatch] = map(_named, entries, count())
    if period is not None:
        pieces = (
            read_batch([batch], options, reading) if is_path(batch) else batch
            for whole in named
            for batch in _parts(whole.rows)
        )
        return Batches(cut(pieces, period, options), None)
    if options.batch_time is not None:
        named = _at_time([*islice(named, 2)], options.batch_time)
    if not isinstance(given, dict | list | tuple):
        return Batches(named, len(given) if isinstance(given, Sized) else None, reading)
    listed = list(named)
    paths = with_iso_dates([batch.path for batch in listed], (reading or ReadOptions()).date_order)
    if paths is None:
        return Batches(listed, len(listed), reading, (AMBIGUOUS,) * (not listed[0].time))
    dated = [batch._replace(path=path) for batch, path in zip(listed, paths, strict=True)]
    return Batches(dated, len(dated), reading)


def is_path(given: object) -> bool:
    return isinstance(given, str | os.PathLike) or hasattr(given, "is_dir")


def read(batch: Any, options: Options, reading: ReadOptions | None = None) -> Any:
    return open_batch([batch], options, reading) if is_path(batch) else batch


def name_of(path: Any) -> str:
    """The file and its folder. The rest says nothing of the batch, and may be private."""
    return "/".join((Path(path) if isinstance(path, str) else path).parts[-2:]).lstrip("/")


def is_table(given: Any) -> bool:
    is_flat_array = hasattr(type(given), "shape") and len(given.shape) < 3
    is_frame = is_spark(given) or hasattr(given, "to_pandas")
    return is_flat_array or is_frame or isinstance(given, RowStream)


def named_batch(rows: Any, name: str = "") -> NamedBatch:
    """A path names its batch, unless it has a name already."""
    if not is_path(rows):
        return NamedBatch(name, rows, path=name)
    return NamedBatch(name or name_of(rows), rows, path=str(rows))


def key_name(key: object) -> str:
    if isinstance(key, pd.Timestamp) and key == key.normalize():
        key = key.date()
    return "-".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _named(entry: Any, index: int) -> NamedBatch:
    """A pair, as from `groupby` or a dict, names its batch. A date or a time is its time too."""
    if isinstance(entry, NamedBatch):
        return entry
    is_pair = isinstance(entry, tuple) and len(entry) == 2
    if not (is_pair and (is_table(entry[1]) or is_path(entry[1]))):
        return named_batch(entry, "" if is_path(entry) else f"batches[{index}]")
    key, rows = entry
    only = key[0] if isinstance(key, tuple) and len(key) == 1 else key
    is_name = isinstance(only, str) and not re.match(r"\d{4}-\d\d-\d\d", only)
    return named_batch(rows, key_name(key))._replace(time=None if is_name else as_time(only))


def _at_time(batches: list[NamedBatch], time: datetime) -> Iterator[NamedBatch]:
    if len(batches) > 1:
        raise ConfigurationError(
            "batch_time is the time of one batch, and several were given. Add them one at a time, "
            "or name the folder that holds the files of that one batch."
        )
    return (batch._replace(time=time) for batch in batches)


def _unfolded(only: Any) -> list[Any]:
    folder = Path(only) if isinstance(only, str) else only
    return list(entries_of(folder)) if is_path(folder) and folder.is_dir() else [only]


def _parts(whole: Any) -> list[Any]:
    """A folder's files one by one, unless its partitions are columns that each file lacks."""
    if not is_path(whole) or whole == "-":
        return [whole]
    files, _ = list_files(whole)
    return [whole] if any(file.partitions for file in files) else [file.path for file in files]
