"""A result stores the `Rows` of its findings, by which they are found again in the batch."""

from __future__ import annotations

import base64
import json
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from odsup_ge._options import TABLE_OPTIONS, Options
from odsup_ge._times import as_time
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.signals import Cells
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Rows
from odsup_ge.explain.sample import cells_of
from odsup_ge.tables.arrow import TEXT, to_arrow, to_series
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.known import Known, KnownColumn
from odsup_ge.tables.names import folded
from odsup_ge.tables.ordering import KeyOrder
from odsup_ge.tables.pandas.backend import MemoryBackend, open_in_memory
from odsup_ge.tables.pandas.frames import as_frame, as_vectors, with_keys_as_columns
from odsup_ge.tables.preparation import Table, is_spark
from odsup_ge.tables.profile import Role, Values, source_of


def stored_selections(faults: Sequence[Fault], table: Table) -> dict[str, Any]:
    """The faults' rows as JSON, with how their columns were read, which a baseline may settle."""
    blaming = {index: each for index, each in enumerate(faults) if each.blames_rows}
    names = {n for f in blaming.values() for each in f.rows.conditions for n in each.columns}
    types = {n: t for n, t in zip(table.columns, table.types, strict=True) if t.role is Role.DATA}
    are_labels = {n: t.kind is Kind.CATEGORY or t.is_text for n, t in types.items() if n in names}
    rows = [{"finding": i, "groups": f.groups, **f.rows.to_dict()} for i, f in blaming.items()]
    for stored, fault in zip(rows, blaming.values(), strict=True):
        if fault.among is not None:  # a bit for each row, since no condition tells these apart
            bits = np.packbits(np.bincount(fault.among) > 0).tobytes()
            stored["among"] = base64.b64encode(zlib.compress(bits)).decode()
    return {"rows": rows, "are_labels": are_labels}


def _among(stored: Mapping[str, Any], n_rows: int) -> Array | bool:
    if "among" not in stored:
        return True
    bits = np.frombuffer(zlib.decompress(base64.b64decode(stored["among"])), np.uint8)
    return np.unpackbits(bits, count=n_rows).astype(bool)


def offending_masks(result: Mapping[str, Any], batch: Any) -> Array:
    """The offending rows as (finding, row), from a result's JSON form."""
    if is_spark(batch):
        raise ConfigurationError(
            "A Spark frame has no order of its own in which to mark rows. Test it with "
            "show_values=True, and filter it by each finding's `where`."
        )
    if result["selections"] is None and result["findings"]:
        raise ConfigurationError("This result does not record its rows. Test the batch again.")
    stored = result["selections"] or {"rows": []}
    selections = [Rows.from_dict(each) for each in stored["rows"]]
    given = {*result["columns"], *result["skipped_columns"]}
    names = {source_of(n, given) for rows in selections for c in rows.conditions for n in c.columns}
    frame = _frame(batch, [*names, *result["order_by"], *result["by"]] * bool(selections))
    if len(frame) != result["n_rows"]:
        raise ConfigurationError(
            f"The result is of {result['n_rows']:,} rows, and this batch has {len(frame):,}. Pass "
            "the rows that were tested."
        )
    masks = np.zeros((len(result["findings"]), len(frame)), bool)
    if not selections:
        return masks
    backend = _opened(frame, sorted(names), result)
    places = np.arange(len(frame))
    order, ties = KeyOrder.of(backend.keys) if backend.keys else (places, places)

    @cache
    def cells(name: str) -> Cells:
        values = backend.values_of(source_of(name, given))
        values = values if name in given else Values.of(values.word_hashes(), Kind.CATEGORY)
        return cells_of(Values(values.array[order], values.type))

    for each, rows in zip(stored["rows"], selections, strict=True):
        # The rows of a tie were tested in a random order, so an interval takes all of them or none.
        whole = [ties.searchsorted([ties[a], ties[b - 1] + 1]).tolist() for a, b in rows.intervals]
        among = (_in_groups(backend, each["groups"]) & _among(each, len(frame)))[order]
        masks[each["finding"], order] = Rows(*rows[:2], tuple(whole)).mask(cells, places, among)
    return masks


def rows_at(batch: Any, rows: Array) -> Iterator[tuple[Array, pa.Table]]:
    """Some ascending rows with all their columns, in one block or more."""
    if not isinstance(batch, RowStream):
        frame = as_frame(batch)[0]
        frame = with_keys_as_columns(frame, [*filter(None, frame.index.names)]).iloc[rows]
        yield rows, pa.table([_array(c) for _, c in frame.items()], [*map(str, frame.columns)])
        return
    start = 0
    for block in map(pa.table, batch.read([*map(str, batch.types)])):
        own = rows[slice(*rows.searchsorted([start, start + len(block)]))]
        yield own, block.take(own - start)
        if (start := start + len(block)) > rows.max(initial=0):
            return


def _array(cells: pd.Series) -> pa.Array:
    try:
        return to_arrow(cells)
    except (pa.ArrowException, OverflowError, TypeError):  # it mixes types
        return to_arrow(cells.map(str, na_action="ignore"), TEXT)


def _frame(batch: Any, names: Sequence[str]) -> pd.DataFrame:
    """The batch as a frame. Of a stream, only the named columns are held in memory."""
    if (vectors := as_vectors(batch)) is not None:
        return pd.DataFrame({0: list(vectors)})
    if not isinstance(batch, RowStream):
        return as_frame(batch)[0]
    fields = [str(name) for name in batch.types if folded(str(name)) in map(folded, names)]
    if len(fields) < len({*names}):  # some are the fields of records
        return batch.whole()
    blocks = [*batch.read(fields)] if fields else []
    columns = {f: to_series(pa.chunked_array([block[f] for block in blocks])) for f in fields}
    return pd.DataFrame(columns, range(len(batch)))


def _opened(frame: pd.DataFrame, names: list[str], result: Mapping[str, Any]) -> MemoryBackend:
    are_labels = result["selections"]["are_labels"]
    has_baseline = any(result.get(name) for name in ("baseline", *TABLE_OPTIONS))
    kinds = {name: (are_labels.get(name) is False, bool(are_labels.get(name))) for name in names}
    known = {n: KnownColumn(k[0], frozenset(), has_baseline, k[1]) for n, k in kinds.items()}
    frame = frame.rename(columns=str)  # as the result names them
    named = {"columns": names, "order_by": result["order_by"], "by": result["by"]}
    options: Any = {key: tuple(some) for key, some in named.items()}
    time = as_time(result["batch_time"])  # with which it may be short
    return open_in_memory(frame, Options(known=Known(known), batch_time=time, **options))


def _in_groups(backend: MemoryBackend, labels: Sequence[Any]) -> Array:
    if not (labels and (membership := backend.membership)):
        return np.ones(backend.n_rows, bool)
    codes, firsts = np.unique(membership.codes, return_index=True)
    wanted = {*map(json.dumps, labels)}
    is_wanted = [json.dumps(label) in wanted for label in membership.labels(firsts)]
    return np.isin(membership.codes, codes[is_wanted])
