"""The back end for a stream. It holds a few numbers for each row, and one block of the cells."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, ColumnArrays
from odsup_ge.engine.chunks import Chunks, width_of
from odsup_ge.engine.ordered_rows import MemoryRows, Part
from odsup_ge.tables.arrow import is_text, release_memory, to_series
from odsup_ge.tables.chunked.conversion import converted
from odsup_ge.tables.chunked.disk_array import DiskArray, reordered
from odsup_ge.tables.chunked.obstacles import held_whole
from odsup_ge.tables.chunked.profile import StreamProfile, in_blocks
from odsup_ge.tables.chunked.sizes import CELL_BYTES, even_spans
from odsup_ge.tables.chunked.spool import Spool, has_temporary_folder
from odsup_ge.tables.chunked.stored import StoredColumn, Where
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.known import known_column, known_names
from odsup_ge.tables.names import candidates, require_columns
from odsup_ge.tables.nesting import with_fields
from odsup_ge.tables.ordering import KeyOrder, final_order, order_keys
from odsup_ge.tables.pandas.cells import ORIGINS, with_origins
from odsup_ge.tables.profile import GivenCells, Ordered, Ties, source_of, spec_of
from odsup_ge.tables.rules import require_rows

_CELLS_AT_A_TIME = 3 * 2**20  # on all threads. The test takes about 80 bytes for each
_NO_FOLDER = (
    f"{held_whole('there is no temporary folder')} If memory is short, set TMPDIR to a folder "
    "that can be written to."
)


@dataclass(frozen=True)
class _StreamRows(MemoryRows):
    """A stream's rows, whose columns are on disk and are indexed as arrays are."""

    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None

    def rows(self, where: Where) -> ColumnArrays:
        if isinstance(where, slice):
            self.on_rows(where.stop, len(self.columns[0]))
        return super().rows(where)

    def summarise(self, function: Callable[[ColumnArrays, int], Part]) -> Part:
        release_memory()
        return super().summarise(function)


class StreamBackend:
    """The back end for a stream in which `why_read_whole` finds no obstacle."""

    group_sizes = None

    def __init__(self, stream: RowStream, options: Options) -> None:
        self._stored = _as_known(stream, options)
        self._stream, self._spool, names = stream, Spool(), [*self._stored]
        self.n_rows, self.options = len(stream), with_fields(options, names)
        self.warnings = [] if has_temporary_folder() else [_NO_FOLDER]
        require_rows(self.n_rows, names, options)
        require_columns(names, self.options.order_by, "order_by")
        self._key_order = self._sorted_keys()
        self.candidates = candidates(names, self.options)
        self._profiles: dict[Hashable, StreamProfile] = {}

    def profiles(self, names: Sequence[Hashable]) -> Iterator[StreamProfile]:
        return map(self._profile, names)

    def in_order(self, profiles: Sequence[StreamProfile]) -> Ordered:
        batch, ties, places = self._rows(profiles), Ties(), None
        if self._key_order:
            order, ties = final_order(self._by_key(), batch, self.options)
            if (order[1:] < order[:-1]).any():
                columns: Any = reordered([each.blocks for each in profiles], order, self._spool)
                batch, places = replace(batch, columns=columns), DiskArray.of(order, self._spool)

        def cells(names: Sequence[str], positions: Array) -> GivenCells:
            return self._cells(names, positions if places is None else places[positions])

        return Ordered(batch, ties, cells, None) if profiles else Ordered(None, ties, None, None)

    def summarise(
        self, profiles: Sequence[StreamProfile], function: Callable[[ColumnArrays], Part]
    ) -> Part:
        return self._rows(profiles).summarise(lambda rows, start: function(rows))

    def _rows(self, profiles: Sequence[Any]) -> _StreamRows:
        specs = [*map(spec_of, profiles)]
        cells = Chunks.of(self.n_rows, specs).limit * width_of(specs) if specs else 1
        threads = max(_CELLS_AT_A_TIME // cells, 1)
        return _StreamRows(profiles, specs, None, threads, self._stream.on_rows)

    def _profile(self, name: Hashable) -> StreamProfile:
        if name not in self._profiles:
            stored, known = self._stored[name], known_column(name, self.options)
            kind, read, trial, warnings = converted(str(name), stored, known, self._spool)
            self.warnings += warnings
            spans = even_spans(self.n_rows, CELL_BYTES * kind.width)
            self._profiles[name] = StreamProfile(
                str(name), kind, self.n_rows, read, spans, self._arranged, trial
            )
        return self._profiles[name]

    def _sorted_keys(self) -> list[DiskArray]:
        """The parts of their `KeyOrder`. The keys alone are held in memory, and only for this."""
        keys = []
        for name in self.options.order_by:
            whole = {name: to_series(self._stored[name].whole())}
            release_memory()
            keys += order_keys(pd.DataFrame(whole, copy=False), [name])
        return [DiskArray.of(part, self._spool) for part in KeyOrder.of(keys)] if keys else []

    def _by_key(self) -> KeyOrder:
        return KeyOrder(*(part[:] for part in self._key_order))

    def _arranged(self, numbers: Array) -> Iterable[Array]:
        return self._by_key().arranged(numbers) if self._key_order else in_blocks(numbers)

    def _cells(self, names: Sequence[str], rows: Array) -> GivenCells:
        given = {str(name): column for name, column in self._stored.items()}
        keys = [*map(str, self.options.order_by)] or self._clock()
        found = {name: given[source_of(name, given)][rows] for name in (*keys, *names)}
        series = {n: to_series(pa.chunked_array([cells])).rename(n) for n, cells in found.items()}
        shown = GivenCells(series, pd.DataFrame({n: series[n] for n in keys}, np.arange(len(rows))))
        origins = self._stream.attrs.get(ORIGINS)
        return shown if origins is None else with_origins(shown, origins, rows)

    def _clock(self) -> list[str]:
        """The first column of timestamps that never runs backwards, if there is one."""
        types = {name: column.type for name, column in self._stored.items()}
        times = [n for n, t in types.items() if pa.types.is_timestamp(t) or pa.types.is_date(t)]
        for clock in self.profiles(times):
            counts = None if clock.n_nulls else clock.ordered_steps.counts
            if counts and counts.rises + counts.zeros == counts.total:
                return [clock.name]
        return []


def _as_known(stream: RowStream, options: Options) -> dict[Hashable, StoredColumn]:
    """The stream's columns, with a baseline's names and nulls."""
    columns = zip(known_names([*stream.stored], options), stream.stored.values(), strict=True)
    return {
        name: replace(column, tidied=known_column(name, options).with_nulls)
        if is_text(column.type)
        else column
        for name, column in columns
    }
