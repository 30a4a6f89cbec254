"""The back end for a stream whose rows need no sorting."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from functools import cache, partial

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.ordered_rows import merged
from odsup_ge.tables import ordering
from odsup_ge.tables.chunked.columns import ChunkedColumn
from odsup_ge.tables.chunked.ordered_rows import StreamRows
from odsup_ge.tables.chunked.profile import StreamProfile, typed_column
from odsup_ge.tables.chunked.stream import NeedsMemoryError, RowStream, blocks
from odsup_ge.tables.names import candidates
from odsup_ge.tables.nesting import with_fields
from odsup_ge.tables.pandas.cells import ORIGINS, with_origins
from odsup_ge.tables.profile import GivenCells, Ordered, Ties, source_of, spec_of


def _key(key: ChunkedColumn, stored: pa.DataType) -> ChunkedColumn:
    """Only numbers and times, or text that spells them, show block by block that they ascend."""
    is_plain = key.is_spelled_key if key.trial else key.type.kind is Kind.NUMBER
    if not is_plain or pa.types.is_dictionary(stored):
        raise NeedsMemoryError
    return key


class StreamBackend:
    """Raises `NeedsMemoryError` before the test starts, if the batch must be read whole."""

    group_sizes = None

    def __init__(self, stream: RowStream, options: Options) -> None:
        self.options = options = with_fields(options, list(stream.types))
        named = {*options.columns, *options.order_by}
        if options.by or options.method != Options.method or not named <= set(stream.types):
            raise NeedsMemoryError
        self.n_rows, self._stream = stream.n_rows, stream
        self.candidates = candidates(list(stream.types), options)
        self._typed = cache(partial(typed_column, stream))
        self._keys = [_key(self._typed(name), stream.types[name]) for name in options.order_by]
        self._ties = self._count_ties() if self._keys else Ties()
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
        given = {str(name): name for name in self._stream.types}

        def cells(names: Sequence[str], positions: Array) -> GivenCells:
            keys = [key.field for key in self._keys] or self._clock()
            fields = {name: source_of(name, given) for name in (*keys, *names)}
            found, places = rows.cells([*dict.fromkeys(fields.values())], positions)
            series = {
                n: self._typed(given[f]).as_given(found[f]).rename(n) for n, f in fields.items()
            }
            when = pd.DataFrame({name: series[name] for name in keys}, range(len(positions)))
            shown = GivenCells(series, when)
            return with_origins(shown, self._stream.attrs[ORIGINS], places)

        return Ordered(rows, self._ties, cells if self.options.show_values else None, None)

    def _count_ties(self) -> Ties:
        orders = (block.by_key for block in blocks(self._stream, [], self._keys))
        ties = merged(order.ties() for order in orders if order)
        if ties.largest[0] == self.n_rows:
            raise ordering.single_key_error(self.options)
        return ties

    def _clock(self) -> list[str]:
        """The first column of timestamps that never runs backwards, if there is one."""
        times = [name for name in self._stream.types if self._typed(name).type.is_time]
        for clock in self.profiles(times):
            counts = None if clock.n_nulls else clock.ordered_steps.counts
            if counts and counts.rises + counts.zeros == counts.total:
                return [clock.name]
        return []
