"""The back end for tables that fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import NULL_CATEGORY, Array, ColumnArrays, Kind
from odsup_ge.engine.ordered_rows import MemoryRows, Part
from odsup_ge.errors import DataError
from odsup_ge.tables import ordering
from odsup_ge.tables.groups import GroupSizes
from odsup_ge.tables.images import ImageError, path_column
from odsup_ge.tables.known import known_column, known_names
from odsup_ge.tables.names import candidates, require_columns
from odsup_ge.tables.nesting import with_fields
from odsup_ge.tables.pandas.cells import cell_reader
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.pandas.frames import as_frame, as_vectors, with_keys_as_columns
from odsup_ge.tables.pandas.records import flattened
from odsup_ge.tables.pandas.splitting import Membership, MemoryGroups
from odsup_ge.tables.profile import ColumnType, Ordered, Ties, Values, quantiles_of, spec_of
from odsup_ge.tables.rules import require_groups, require_rows
from odsup_ge.tables.steps import Steps

_FIRST_ROWS = 64  # they nearly always show that a column varies, or has fractions
_THREADED_ROWS = 50_000


@dataclass(frozen=True)
class MemoryProfile:
    name: str
    values: Values
    arranged: Callable[[Array], Array]

    @property
    def type(self) -> ColumnType:
        return self.values.type

    @property
    def array(self) -> Array:
        return self.values.array

    @property
    def has_strays(self) -> bool:
        return self.values.has_strays

    @property
    def words_vary(self) -> bool:
        if self.values.words is None:
            return False
        words = self.values.word_numbers()
        return bool(np.fmin.reduce(words) < np.fmax.reduce(words))

    def derived(
        self, kind: ColumnType, cells: Callable[[Values], Array], name: str = ""
    ) -> MemoryProfile:
        return MemoryProfile(name or self.name, Values(cells(self.values), kind), self.arranged)

    @property
    def n_rows(self) -> int:
        return len(self.array)

    @cached_property
    def n_nulls(self) -> int:
        if self.type.kind is Kind.CATEGORY:
            return int(np.count_nonzero(self.array == NULL_CATEGORY))
        if self.array.dtype.kind != "f":
            return 0
        is_nan = np.isnan(self.array)
        return int(np.count_nonzero(is_nan if is_nan.ndim == 1 else is_nan.all(axis=1)))

    @property
    def varies(self) -> bool:
        first = self.array[0]  # a vector that is not null may still hold NaN
        return not self._all(lambda rows: (rows == first) | ((rows != rows) & (first != first)))

    @property
    def first_value(self) -> Array:
        return self.array[:1].copy()

    @cached_property
    def extent(self) -> tuple[float, float]:
        return float(np.fmin.reduce(self.array)), float(np.fmax.reduce(self.array))

    @property
    def is_whole(self) -> bool:
        is_float = self.array.dtype.kind == "f"
        return not is_float or self._all(lambda rows: ~np.isinf(rows) & ~(rows > np.floor(rows)))

    def quantiles(self, shares: Array) -> Array:
        return quantiles_of(np.sort(self._present(self.values.as_numbers())), shares)

    @cached_property
    def ascending_steps(self) -> Steps:
        return Steps.of(np.sort(self._present(self.values.as_numbers())))

    @cached_property
    def ordered_steps(self) -> Steps:
        return Steps.of(self._present(self.arranged(self.values.as_numbers())))

    def _present(self, numbers: Array) -> Array:
        return numbers[~np.isnan(numbers)] if self.n_nulls else numbers

    def _all(self, holds: Callable[[Array], Array]) -> bool:
        return bool(holds(self.array[:_FIRST_ROWS]).all() and holds(self.array).all())


@dataclass(frozen=True)
class MemoryBackend:
    n_rows: int
    candidates: Sequence[Hashable]
    values_of: Callable[[Hashable], Values]
    options: Options
    frame: pd.DataFrame | None = None  # with its keys as columns
    keys: list[Array] = field(default_factory=list)
    membership: Membership | None = None
    warnings: Sequence[str] = ()

    @property
    def group_sizes(self) -> GroupSizes | None:
        return self.membership.sizes if self.membership else None

    def profiles(self, names: Sequence[Hashable]) -> Iterator[MemoryProfile]:
        def profile(name: Hashable) -> MemoryProfile:
            column = MemoryProfile(str(name), self.values_of(name), self._arranged)
            _ = column.n_nulls  # measured here, on a thread
            return column

        return (ordered_map if self.n_rows > _THREADED_ROWS else map)(profile, names)

    def in_order(self, columns: Sequence[MemoryProfile]) -> Ordered:
        batch = MemoryRows([column.array for column in columns], [*map(spec_of, columns)])
        ties = Ties()
        if self._by_key is not None:
            n_groups = self.group_sizes.n_groups if self.group_sizes else 1
            order, ties = ordering.final_order(self._by_key, batch, self.options, n_groups)
            batch = replace(batch, order=order)
        cells = cell_reader(self.frame, self.options, batch.order)
        groups = MemoryGroups(self.membership, batch) if self.membership else None
        return Ordered(batch if columns else None, ties, cells, groups)

    def summarise(
        self, columns: Sequence[MemoryProfile], function: Callable[[ColumnArrays], Part]
    ) -> Part:
        batch = MemoryRows([column.array for column in columns], [*map(spec_of, columns)])
        return batch.summarise(lambda rows, start: function(rows))

    @cached_property
    def _by_key(self) -> ordering.KeyOrder | None:
        """Rows of several groups that share a time are in the order of their labels."""
        last = [self.membership.codes] if self.membership else []
        return ordering.KeyOrder.of([*self.keys, *last]) if self.keys else None

    @cached_property
    def _by_group(self) -> ordering.KeyOrder | None:
        if self.membership is None:
            return self._by_key
        return ordering.KeyOrder.of(
            [self.membership.codes, *(self.keys or [np.arange(self.n_rows)])]
        )

    def _arranged(self, numbers: Array) -> Array:
        if self._by_group is None:
            return numbers
        return np.concatenate([*self._by_group.arranged(numbers)])


def open_in_memory(data: Any, options: Options) -> MemoryBackend:
    if not any(options.named_columns().values()) and (vectors := as_vectors(data)) is not None:
        require_rows(len(vectors), [0], options)
        values = Values.of(vectors, Kind.VECTOR)
        return MemoryBackend(len(vectors), [0], lambda _: values, options)

    frame, is_one_column = as_frame(data)
    frame = _with_known_names(frame, options)
    require_rows(len(frame), list(frame.columns), options)
    if is_one_column and not options.columns:
        options = replace(options, columns=tuple(frame.columns))
    flat = flattened(frame, options)
    frame = frame if flat is frame else _with_known_names(flat, options)
    return open_flat(frame, with_fields(options, list(frame.columns)))


def _with_known_names(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    if (names := known_names(given := list(frame.columns), options)) == given:
        return frame
    frame = frame.copy(deep=False)
    frame.columns = pd.Index(names, tupleize_cols=False)
    return frame


def open_flat(frame: pd.DataFrame, options: Options) -> MemoryBackend:
    keyed = with_keys_as_columns(frame, (*options.order_by, *options.by))
    require_columns(keyed.columns, options.order_by, "order_by")
    require_columns(keyed.columns, options.by, "by")
    keys = ordering.order_keys(keyed, options.order_by)
    names = candidates(list(frame.columns), options)
    membership = Membership.of([keyed[name] for name in options.by]) if options.by else None
    if membership:
        require_groups(membership.sizes, len(frame), options)

    def values_of(name: Hashable) -> Values:
        known = known_column(name, options)
        try:
            return column_values(keyed[name], known, is_named=bool(options.columns))
        except ImageError as error:
            paths = keyed.get(path_column(str(name)))
            file = paths is not None and paths.iloc[error.place]
            which = repr(file) if isinstance(file, str) else f"in row {error.place:,}"
            raise DataError(f"The image {which} of column {name!r} {error}") from None

    return MemoryBackend(len(frame), names, values_of, options, keyed, keys, membership)
