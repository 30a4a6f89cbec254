"""The one way between pandas and Arrow, and from Arrow's many types to the few that are read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

TEXT = pa.large_string()


def is_text(kind: pa.DataType) -> bool:
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    return kind in (pa.string(), TEXT, pa.string_view())


def is_list(kind: pa.DataType) -> bool:
    tests = (pa.types.is_list, pa.types.is_large_list, pa.types.is_fixed_size_list)
    return any(test(kind) for test in tests)


def common_type(kinds: Iterable[pa.DataType]) -> pa.DataType | None:
    """A type that all of them widen to, as integers do to floats. None if there is none."""
    schemas = [pa.schema([("cells", kind)]) for kind in dict.fromkeys(kinds)]
    try:
        return pa.unify_schemas(schemas, promote_options="permissive").types[0]
    except pa.ArrowException:
        return None


def to_arrow(cells: pd.Series, kind: pa.DataType | None = None) -> pa.Array:
    try:
        array = pa.array(cells, kind, from_pandas=True)
    except UnicodeError:  # lone surrogates, which a careless decoder leaves behind
        escaped = [c.encode(errors="backslashreplace") if isinstance(c, str) else c for c in cells]
        array = pa.array(escaped, TEXT, from_pandas=True)
    return one_array(array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array]))


def one_array(cells: pa.ChunkedArray) -> pa.Array:
    """Plain, in one piece, and with one type for all text."""
    cells = plain(cells)
    cells = cells.cast(TEXT) if is_text(cells.type) else cells
    return cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks()


def plain(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """The cells without the wrappers in which two files may differ."""
    cells = as_stored(cells)
    return cells.cast(cells.type.value_type) if pa.types.is_dictionary(cells.type) else cells


def as_stored(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Extension types, such as UUIDs and tensors, as the types that hold them, at any depth."""
    if (kind := stored_type(cells.type)) == cells.type:
        return cells
    return pa.chunked_array([pa.array(_Retyped(chunk, kind)) for chunk in cells.chunks], kind)


@dataclass(frozen=True)
class _Retyped:
    """The same buffers under another type. For this, pyarrow 17's `view` and `cast` both fail."""

    cells: pa.Array
    kind: pa.DataType

    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]:
        return self.kind.__arrow_c_schema__(), self.cells.__arrow_c_array__()[1]


def stored_type(kind: pa.DataType) -> pa.DataType:
    def stored(field: pa.Field) -> pa.Field:
        return field.with_type(stored_type(field.type))

    if isinstance(kind, pa.BaseExtensionType):
        return stored_type(kind.storage_type)
    if pa.types.is_struct(kind):
        return pa.struct(map(stored, kind))
    if pa.types.is_map(kind):
        return pa.map_(stored(kind.key_field), stored(kind.item_field), kind.keys_sorted)
    if pa.types.is_large_list(kind):
        return pa.large_list(stored(kind.value_field))
    if pa.types.is_list(kind) or pa.types.is_fixed_size_list(kind):
        return pa.list_(stored(kind.value_field), getattr(kind, "list_size", -1))
    return kind


def to_series(cells: pa.ChunkedArray) -> pd.Series:
    """The cells as `to_pandas` gives them, but nulls change no large integer and no boolean.

    Text stays in Arrow, as Python's strings take many times the time and the memory.
    """
    cells = cells if is_pandas_own(cells.type) else as_stored(cells)
    if cells.type in (pa.string(), TEXT):
        return pd.Series(pd.array(cells, "string[pyarrow]"), copy=False)
    if cells.null_count and pa.types.is_boolean(cells.type):
        return cells.to_pandas(types_mapper=lambda _: pd.BooleanDtype())
    if cells.null_count and cells.type in (pa.int64(), pa.uint64()):
        nullable = pd.Int64Dtype() if cells.type == pa.int64() else pd.UInt64Dtype()
        return cells.to_pandas(types_mapper=lambda _: nullable)
    if pa.types.is_struct(cells.type) or pa.types.is_map(cells.type):
        return pd.Series([_as_dicts(cell, cells.type) for cell in cells.to_pylist()], dtype=object)
    try:
        return cells.to_pandas(date_as_object=False)
    except pa.ArrowNotImplementedError:  # lists of UUIDs, for one
        return pd.Series(cells.to_pylist(), dtype=object)


def is_pandas_own(kind: pa.DataType) -> bool:
    """Whether it is a period or an interval of pandas, which pandas reads best itself."""
    return str(getattr(kind, "extension_name", "")).startswith("pandas.")


def _as_dicts(cell: Any, kind: pa.DataType) -> Any:
    """Arrow gives a map as a list of pairs."""
    if cell is not None and pa.types.is_map(kind):
        return {key: _as_dicts(value, kind.item_type) for key, value in cell}
    if cell is not None and pa.types.is_struct(kind):
        return {field.name: _as_dicts(cell[field.name], field.type) for field in kind}
    return cell


def release_memory() -> None:
    """Allocators keep what a thread has freed for that thread, and the next step has its own."""
    pa.default_memory_pool().release_unused()
    pa.system_memory_pool().release_unused()  # which NumPy uses too
