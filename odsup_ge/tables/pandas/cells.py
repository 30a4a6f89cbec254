"""The cells of a frame as they were given, and the files that its rows came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array
from odsup_ge.tables.profile import CellReader, GivenCells, source_of

ORIGINS = "odsup_origins"  # in the `attrs` of a frame that was read from files


@dataclass(frozen=True)
class Origins:
    files: tuple[str, ...]
    stops: tuple[int, ...]  # the row after each file's last
    without_zone: tuple[str, ...]  # columns of times that the reader took for UTC

    def __deepcopy__(self, memo: object) -> Origins:
        return self  # pandas copies `attrs` for every column that is taken


def cell_reader(
    frame: pd.DataFrame | None, options: Options, order: Array | None
) -> CellReader | None:
    if frame is None:
        return None

    def cells(names: Sequence[str], positions: Array) -> GivenCells:
        rows = positions if order is None else order[positions]
        given = {str(name): name for name in frame.columns}
        columns = {name: frame[given[source_of(name, given)]].iloc[rows] for name in names}
        keys, origins = _keys(frame, options).iloc[rows], frame.attrs.get(ORIGINS)
        if not isinstance(origins, Origins) or origins.stops[-1] != len(frame):
            return GivenCells(columns, keys)
        return with_origins(GivenCells(columns, keys), origins, rows)

    return cells


def with_origins(given: GivenCells, origins: Origins, rows: Array) -> GivenCells:
    def as_written(cells: pd.Series) -> pd.Series:
        return cells.dt.tz_localize(None) if str(cells.name) in origins.without_zone else cells

    keys = {name: as_written(cells) for name, cells in given.keys.items()}
    return GivenCells(
        {name: as_written(cells) for name, cells in given.columns.items()},
        pd.DataFrame(keys, given.keys.index),
        np.array(origins.files)[np.searchsorted(origins.stops, rows, "right")],
    )


def _keys(frame: pd.DataFrame, options: Options) -> pd.DataFrame:
    """The columns that say when. Without `order_by`, that is a clock that runs with the rows."""
    if options.order_by:
        return frame[list(options.order_by)]
    clocks = [column for _, column in frame.items() if column.dtype.kind == "M"]
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        clocks.insert(0, frame.index.to_series(name=frame.index.name or "index"))
    clock = next((clock for clock in clocks if clock.is_monotonic_increasing), None)
    return frame.iloc[:, :0] if clock is None else clock.to_frame()
