"""The back end for a stream."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, ColumnArrays, Kind
from odsup_ge.engine.ordered_rows import Part, merged
from odsup_ge.errors import DataError
from odsup_ge.tables import ordering
from odsup_ge.tables.arrow import is_text
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.chunked.ordered_rows import StreamRows
from odsup_ge.tables.chunked.profile import StreamProfile, typed_column
from odsup_ge.tables.chunked.sorting import sorted_stream
from odsup_ge.tables.chunked.stream import (
    PLACE,
    NeedsMemoryError,
    OutOfOrderError,
    RowStream,
    blocks,
    can_stream,
)
from odsup_ge.tables.known import known_column, known_names
from odsup_ge.tables.names import candidates
from odsup_ge.tables.nesting import with_fields
from odsup_ge.tables.pandas.cells import ORIGINS, with_origins
from odsup_ge.tables.profile import GivenCells, Ordered, Ties, source_of, spec_of


def _key(key: ChunkedColumn, stored: pa.DataType) -> ChunkedColumn:
    """Only numbers, times and text show block by block that they ascend."""
    try:
        is_plain = key.is_spelled_key or (key.type.kind is Kind.NUMBER) != bool(key.trial)
    except DataError:  # which is worded from all of the rows
        raise NeedsMemoryError from None
    if not is_plain or pa.types.is_dictionary(stored):
        raise NeedsMemoryError
    return key


def _as_known(stream: RowStream, options: Options) -> RowStream:
    """With a baseline's names and nulls."""
    names = known_names(list(stream.types), options)
    stored = {str(name): str(given) for name, given in zip(names, stream.types, strict=True)}

    def tidied(field: str, cells: pa.Array) -> pa.Array:
        has_labels = is_text(cells.type) and field not in options.order_by
        return known_column(field, options).with_nulls(cells) if has_labels else cells

    def read(fields: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        for cells in stream.source([stored[field] for field in fields]):
            yield {field: tidied(field, cells[stored[field]]) for field in fields}

    return replace(stream, types=dict(zip(names, stream.types.values(), strict=True)), source=read)


class StreamBackend:
    """Raises `NeedsMemoryError` before the test starts, if the batch must be read whole."""

    group_sizes = None

    def __init__(self, stream: RowStream, options: Options) -> None:
        stream = _as_known(stream, options)
        self.options = options = with_fields(options, names := list(stream.types))
        is_known = {*options.required_columns()["columns"], *options.order_by} <= set(names)
        if not (can_stream(options) and is_known):
            raise NeedsMemoryError
        self.n_rows, self._stream, self._names = stream.n_rows, stream, names
        self.candidates = candidates(names, options)
        self._columns: dict[Hashable, ChunkedColumn] = {}
        self._keys = [_key(self._typed(name), stream.types[name]) for name in options.order_by]
        try:
            self._ties = self._count_ties() if self._keys else Ties()
        except OutOfOrderError:
            for name in self.candidates:  # any that need memory, before the work of sorting
                self._typed(name)
            needed = {name: stream.types[name] for name in self._columns}
            self._stream = sorted_stream(replace(stream, types=needed), self._keys)
            self._ties = self._count_ties()
        self._tied_keys = self._keys if self._ties.n_rows else []

    def profiles(self, names: Sequence[Hashable]) -> Iterator[StreamProfile]:
        columns = map(self._typed, names)
        return (StreamProfile(self._stream, column=c, keys=self._tied_keys) for c in columns)

    def in_order(self, profiles: Sequence[StreamProfile]) -> Ordered:
        if not profiles:
            return Ordered(None, self._ties, None, None)
        columns, specs = [profile.column for profile in profiles], [*map(spec_of, profiles)]
        rows = StreamRows(self._stream, columns, specs, self._tied_keys, self.options.seed)
        if self._tied_keys:
            _ = rows.digest  # a pass of its own, before threads ask for it
        given = {str(name): name for name in self._names}

        def cells(names: Sequence[str], positions: Array) -> GivenCells:
            keys = [key.field for key in self._keys] or self._clock()
            fields = {name: source_of(name, given) for name in (*keys, *names)}
            moved = [PLACE] if PLACE in self._stream.types else []
            found, places = rows.cells([*dict.fromkeys(fields.values()), *moved], positions)
            series = {
                n: self._typed(given[f]).as_given(found[f]).rename(n) for n, f in fields.items()
            }
            when = pd.DataFrame({name: series[name] for name in keys}, range(len(positions)))
            shown = GivenCells(series, when)
            if (origins := self._stream.attrs.get(ORIGINS)) is None:
                return shown
            return with_origins(shown, origins, found[PLACE].to_numpy() if moved else places)

        return Ordered(rows, self._ties, cells, None)

    def summarise(
        self, profiles: Sequence[StreamProfile], function: Callable[[ColumnArrays], Part]
    ) -> Part:
        columns = [profile.column for profile in profiles]

        def of_block(cells: dict[str, pa.Array]) -> Part:
            return function([column.values(cells[column.field]).array for column in columns])

        return merged(ordered_map(of_block, self._stream.read([c.field for c in columns])))

    def _typed(self, name: Hashable) -> ChunkedColumn:
        if name not in self._columns:
            known = known_column(name, self.options)
            self._columns[name] = typed_column(self._stream, name, known)
        return self._columns[name]

    def _count_ties(self) -> Ties:
        orders = (block.by_key for block in blocks(self._stream, [], self._keys))
        ties = merged(order.ties() for order in orders if order)
        if ties.largest[0] == self.n_rows:
            ordering.allow_single_key(self.options)
        return ties

    def _clock(self) -> list[str]:
        """The first column of timestamps that never runs backwards, if there is one."""
        times = [name for name in self._names if self._typed(name).type.is_time]
        for clock in self.profiles(times):
            counts = None if clock.n_nulls else clock.ordered_steps.counts
            if counts and counts.rises + counts.zeros == counts.total:
                return [clock.name]
        return []
