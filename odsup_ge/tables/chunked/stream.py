"""A table that can be read again and again, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.ordering import KeyOrder, null_key_error

PLACE = "\0place"  # the field that a sorted stream adds, under a name that no user gives


class NeedsMemoryError(Exception):
    """The rows hold what only a whole column can settle."""


class OutOfOrderError(NeedsMemoryError):
    """The rows are not in the order of the keys."""


@dataclass(frozen=True)
class RowStream:
    n_rows: int
    types: dict[Hashable, pa.DataType]
    source: Callable[[Sequence[str]], Iterator[dict[str, pa.Array]]]  # by the names as text
    whole: Callable[[], pd.DataFrame]
    attrs: dict[str, Any] = field(default_factory=dict)  # as of the whole frame
    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None

    def read(self, fields: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        n_read = 0
        for cells in self.source(fields):
            if count := len(cells[fields[0]]):
                self.on_rows(n_read := n_read + count, self.n_rows)
                yield cells

    def __len__(self) -> int:
        return self.n_rows


@dataclass(frozen=True)
class Block:
    """Consecutive rows, among which are all that tie with any of them."""

    start: int
    cells: dict[str, pa.Array]
    by_key: KeyOrder | None

    def __len__(self) -> int:
        return len(next(iter(self.cells.values())))


def can_stream(options: Options) -> bool:
    """Groups and the published test need all of the rows at once."""
    return not options.by and options.method == Options.method


def blocks(
    stream: RowStream, fields: Sequence[str], keys: Sequence[ChunkedColumn]
) -> Iterator[Block]:
    """Raises `OutOfOrderError` unless the rows are in the order of the keys."""
    names, start = list(dict.fromkeys([*fields, *(key.field for key in keys)])), 0
    waiting: list[dict[str, pa.Array]] = []
    groups, last = [np.empty(0, np.intp)], None
    for cells in stream.read(names):
        if not keys:
            yield (block := Block(start, cells, None))
            start += len(block)
            continue
        values = [part for key in keys for part in _key_values(key, cells[key.field], stream)]
        is_new, last = _starts_of_ties(values, last), [each[-1:] for each in values]
        cut = int(np.flatnonzero(is_new)[-1]) if is_new.any() else None
        if cut is not None:
            waiting.append({name: cells[name][:cut] for name in names})
            yield (block := _joined(start, waiting, [*groups, is_new[:cut]]))
            start, waiting, groups = start + len(block), [], []
        waiting.append({name: cells[name][cut:] for name in names})
        groups.append(is_new[cut:])
    if waiting:
        yield _joined(start, waiting, groups)


def _key_values(key: ChunkedColumn, cells: pa.Array, stream: RowStream) -> list[Array]:
    if cells.null_count:
        n_nulls = sum(part[key.field].null_count for part in stream.read([key.field]))
        raise null_key_error(key.name, n_nulls)
    return key.spelled_keys(cells) if key.is_spelled_key else [cells.to_numpy(zero_copy_only=False)]


def _starts_of_ties(keys: list[Array], last: list[Array] | None) -> Array:
    """Whether each row's key is beyond that of the row before. The very first is not."""
    is_new = np.zeros(len(keys[0]), bool)
    for index, values in enumerate(keys):
        before = np.concatenate([values[:1] if last is None else last[index], values[:-1]])
        if not (is_new | (values >= before)).all():
            raise OutOfOrderError
        is_new |= values > before
    return is_new


def _joined(start: int, parts: list[dict[str, pa.Array]], are_new: list[Array]) -> Block:
    cells = {name: pa.concat_arrays([part[name] for part in parts]) for name in parts[0]}
    groups = np.concatenate(are_new).cumsum()
    return Block(start, cells, KeyOrder(np.arange(len(groups)), groups - groups[0]))
