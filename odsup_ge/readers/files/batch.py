"""Read files into one batch: a frame, or a stream if it is long."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge._threads import ordered_map
from odsup_ge.readers.files.gathering import Gathered
from odsup_ge.readers.files.image_folders import image_table
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.long_columns import Join, LongColumn, long_column
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.plan import ReadPlan, blaming
from odsup_ge.readers.files.values import is_final, joined_column
from odsup_ge.tables.arrow import to_series
from odsup_ge.tables.chunked.sizes import BLOCK_THREADS
from odsup_ge.tables.chunked.stored import Store
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.known import known_column
from odsup_ge.tables.nesting import fields_of
from odsup_ge.tables.pandas.cells import ORIGINS, Origins
from odsup_ge.tables.spelling.timestamps import names_a_zone

WARNINGS = "reading_warnings"
_HELD = "Column {!r} was held in memory whole, since its parts would be read in different ways."


def open_batch(
    sources: Sequence[Any],
    options: Options,
    reading: ReadOptions | None = None,
    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None,
) -> pd.DataFrame | RowStream:
    """The rows of files and folders, joined in the order given. "-" is standard input.

    A source is a path, or an object like one that has `open`, `is_dir`, `iterdir` and `name`.
    With `options.columns`, the batch holds only the columns that the options name. The rows are
    not sorted here. `on_rows` is told how far each pass over a stream has come.
    """
    plan = ReadPlan.of(sources, options, reading or ReadOptions())
    if (images := _images(plan, sources)) is not None:
        return images
    gathered = Gathered.of(plan, store := Store())
    if not (store.is_long and gathered.n_rows):
        return _frame(gathered, options)
    return replace(_stream(gathered, options), on_rows=on_rows)


def read_batch(
    sources: Sequence[Any], options: Options | None = None, reading: ReadOptions | None = None
) -> pd.DataFrame:
    """The batch of `open_batch`, but in memory however long it is."""
    options = options or Options()
    plan = ReadPlan.of(sources, options, reading or ReadOptions())
    images = _images(plan, sources)
    return _frame(Gathered.of(plan, None), options) if images is None else images


def reading_warnings(frame: Any) -> list[str]:
    """What was left out of a frame or a stream, or guessed at. It holds no cell values."""
    return list(frame.attrs.get(WARNINGS, []))


def _images(plan: ReadPlan, sources: Sequence[Any]) -> pd.DataFrame | None:
    if (found := image_table(plan, sources)) is None:
        return None
    table, table.attrs[WARNINGS] = found
    return table


def _frame(gathered: Gathered, options: Options) -> pd.DataFrame:
    def finish(name: str) -> tuple[pa.ChunkedArray, list[str]]:
        return _join(name, gathered.plan, options)([p.load() for p in gathered.columns[name]])

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        finished = dict(zip(gathered.columns, pool.map(finish, gathered.columns), strict=True))
    types = {name: values.type for name, (values, _) in finished.items()}
    attrs = _attrs(gathered, types, [notes for _, notes in finished.values()], options)
    return _as_frame(gathered.plan, types, lambda name: finished.pop(name)[0], attrs)


def _stream(gathered: Gathered, options: Options) -> RowStream:
    plan, n_rows, names = gathered.plan, gathered.n_rows, [*gathered.columns]
    keep = partial(Store(is_long=True).keep, n_columns=len(names))

    def finish(name: str) -> LongColumn:
        pieces = gathered.columns[name]
        if is_final([piece.cells.type for piece in pieces], plan.request.options):
            return LongColumn.of([piece.cells for piece in pieces])
        return long_column(pieces, _join(name, plan, options), keep)

    finished = dict(zip(names, ordered_map(finish, names, BLOCK_THREADS), strict=True))
    types = {name: column.cells.type for name, column in finished.items()}
    attrs = _attrs(gathered, types, [column.warnings for column in finished.values()], options)

    def whole() -> pd.DataFrame:
        check_shape(n_rows, len(types))
        return _as_frame(plan, types, lambda name: finished[name].cells.whole(), attrs)

    held = _few(gathered.held) + _few([_HELD.format(n) for n in names if finished[n].was_held])
    columns = {plan.as_given.get(name, name): finished[name].cells for name in names}
    return RowStream(columns, whole, {**attrs, WARNINGS: [*attrs.get(WARNINGS, []), *held]})


def _few(warnings: list[str]) -> list[str]:
    """A batch may have hundreds of files or columns that are alike."""
    return [f"{warnings[0]} So were {len(warnings) - 1:,} more."] if warnings[2:] else warnings


def _join(name: str, plan: ReadPlan, options: Options) -> Join:
    is_key = any(name == key or fields_of(key, [name]) for key in plan.asked["order_by"])
    known = known_column(name, options)
    return partial(joined_column, name, options=plan.request.options, known=known, is_key=is_key)


def _as_frame(
    plan: ReadPlan,
    names: dict[str, Any],
    values_of: Callable[[str], pa.ChunkedArray],
    attrs: dict[str, Any],
) -> pd.DataFrame:
    columns = {}
    for name in names:
        with blaming(f"column {name!r}"):
            columns[plan.as_given.get(name, name)] = to_series(values_of(name))
    frame = pd.DataFrame(columns, copy=False)
    frame.attrs = dict(attrs)
    return frame


def _attrs(
    gathered: Gathered, types: dict[str, pa.DataType], notes: list[list[str]], options: Options
) -> dict[str, Any]:
    warnings = [*gathered.warnings, *(note for some in notes for note in some)]
    attrs: dict[str, Any] = {WARNINGS: warnings} if warnings else {}
    if options.show_values:
        times = [name for name, kind in types.items() if pa.types.is_timestamp(kind)]
        bare = [
            name
            for name in times
            if not any(names_a_zone(piece.cells.load()) for piece in gathered.columns[name])
        ]
        files = tuple(map(str, gathered.plan.files))
        attrs[ORIGINS] = Origins(files, tuple(gathered.stops), tuple(bare))
    return attrs
