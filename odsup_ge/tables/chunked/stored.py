"""A column's cells as they were given, in pieces that can be loaded one at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa

from odsup_ge.engine.arrays import Array
from odsup_ge.tables.arrow import one_array, plain
from odsup_ge.tables.chunked.sizes import bytes_in, in_pieces, is_long, spans_of
from odsup_ge.tables.chunked.spool import Spool

Where: TypeAlias = "slice | Array"  # consecutive rows, or the rows at some places


class Stored(NamedTuple):
    """Consecutive cells of one column."""

    n_rows: int
    n_bytes: int
    type: pa.DataType
    load: Callable[[], pa.ChunkedArray]

    @classmethod
    def in_memory(cls, cells: pa.ChunkedArray) -> Stored:
        return cls(len(cells), bytes_in(cells), cells.type, lambda: cells)

    @classmethod
    def on_disk(cls, cells: pa.ChunkedArray, spool: Spool) -> Stored:
        table, sink = pa.table([cells], ["cells"]).combine_chunks(), pa.BufferOutputStream()
        with pa.ipc.new_stream(sink, table.schema) as writer:
            writer.write_table(table)
        content = sink.getvalue()
        spool.write(start := spool.reserve(len(content)), memoryview(content))
        load = partial(_loaded, spool, start, len(content))
        return cls(len(cells), bytes_in(cells), cells.type, load)


def _loaded(spool: Spool, start: int, size: int) -> pa.ChunkedArray:
    spool.read_into(start, memoryview(content := pa.allocate_buffer(size)))
    return pa.ipc.open_stream(content).read_all().column(0)


class Store:
    """A batch's cells, which stay in memory until they prove to be long, and then go to disk."""

    def __init__(self, *, is_long: bool = False) -> None:
        self.is_long, self._n_bytes = is_long, 0
        self._spool, self._early = Spool(), list[Stored]()

    def keep(self, cells: pa.ChunkedArray, n_columns: int) -> list[Stored]:
        self._n_bytes += bytes_in(cells)
        if not self.is_long and is_long(self._n_bytes, n_columns):
            self.is_long = True
            self._early[:] = [Stored.on_disk(each.load(), self._spool) for each in self._early]
        return [self._kept(piece) for piece in in_pieces(cells, n_columns)]

    def _kept(self, cells: pa.ChunkedArray) -> Stored:
        # Each piece would otherwise carry all of its column's categories.
        cells = cells if getattr(cells.type, "ordered", False) else plain(cells)
        if self.is_long:
            return Stored.on_disk(cells, self._spool)
        early, place = self._early, len(self._early)
        early.append(Stored.in_memory(cells))
        return early[place]._replace(load=lambda: early[place].load())


@dataclass
class StoredColumn:
    """Each piece can be cast to the column's type. `tidied` changes the cells as they are read."""

    pieces: Sequence[Stored]
    type: pa.DataType
    tidied: Callable[[pa.Array], pa.Array] = lambda cells: cells
    _last: tuple[int, pa.ChunkedArray | None] = field(default=(-1, None), init=False)

    def __len__(self) -> int:
        return int(self.edges[-1])

    def __getitem__(self, where: Where) -> pa.Array:
        parts = self._between(where) if isinstance(where, slice) else self._at(np.sort(where))
        cells = one_array(self._joined(parts))
        if not isinstance(where, slice):
            cells = cells.take(np.argsort(np.argsort(where)))
        return self.tidied(cells)

    def whole(self) -> pa.ChunkedArray:
        """The whole column, as it is stored."""
        return self._joined(map(self._piece, range(len(self.pieces))))

    def blocks(self) -> Iterator[pa.Array]:
        return map(self.__getitem__, block_spans([self]))

    @cached_property
    def edges(self) -> Array:
        return np.cumsum([0, *(piece.n_rows for piece in self.pieces)])

    def _between(self, span: slice) -> Iterator[pa.ChunkedArray]:
        start, stop, _ = span.indices(len(self))
        for index in range(self.edges.searchsorted(start, "right") - 1, len(self.pieces)):
            if (first := int(self.edges[index])) >= stop:
                return
            yield self._piece(index)[max(start - first, 0) : stop - first]

    def _at(self, rows: Array) -> Iterator[pa.ChunkedArray]:
        ends = rows.searchsorted(self.edges)
        for index in np.flatnonzero(np.diff(ends)).tolist():
            yield self._piece(index).take(rows[ends[index] : ends[index + 1]] - self.edges[index])

    def _piece(self, index: int) -> pa.ChunkedArray:
        """The last is kept, since the next rows that are wanted usually start in it."""
        place, cells = self._last
        if place != index or cells is None:
            cells = self.pieces[index].load()
            cells = cells if cells.type == self.type else cells.cast(self.type)
            self._last = index, cells
        return cells

    def _joined(self, parts: Iterable[pa.ChunkedArray]) -> pa.ChunkedArray:
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], self.type)


def block_spans(columns: Sequence[StoredColumn]) -> list[slice]:
    """The blocks in which these columns are read side by side."""
    edges = np.unique(np.concatenate([column.edges for column in columns]))
    sizes = (np.cumsum([0, *(piece.n_bytes for piece in c.pieces)]) for c in columns)
    before = sum(np.interp(edges, c.edges, own) for c, own in zip(columns, sizes, strict=True))
    return spans_of(edges, np.asarray(before))
