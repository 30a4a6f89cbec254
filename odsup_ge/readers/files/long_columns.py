"""A long column, read a block at a time as `joined_column` would read it whole.

How text is read depends on all of a column's values. So each block is read together with one sample
of the column. If a block changes how that sample is read, the column is read whole after all.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.gathering import StoredPiece
from odsup_ge.readers.files.nulls import without
from odsup_ge.readers.files.values import Piece
from odsup_ge.tables.arrow import TEXT, plain
from odsup_ge.tables.chunked.sizes import block_rows, runs
from odsup_ge.tables.chunked.stored import Stored, StoredColumn
from odsup_ge.tables.chunked.text_trial import text_trial
from odsup_ge.tables.known import UNKNOWN
from odsup_ge.tables.spelling.words import NULLS
from odsup_ge.tables.text import is_free_text

Join = Callable[[list[Piece]], tuple[pa.ChunkedArray, list[str]]]
Keep = Callable[[pa.ChunkedArray], list[Stored]]

_RUN_OF_BLOCKS = 4  # of short cells, since Arrow compiles the patterns anew for each reading
_SAMPLED_PIECES, _SAMPLED_ROWS = 32, 1000


class LongColumn(NamedTuple):
    cells: StoredColumn
    warnings: list[str]
    was_held: bool

    @classmethod
    def of(
        cls, pieces: list[Stored], warnings: Sequence[str] = (), was_held: bool = False
    ) -> LongColumn:
        return cls(StoredColumn(pieces, pieces[0].type), [*warnings], was_held)


def long_column(pieces: Sequence[StoredPiece], join: Join, keep: Keep) -> LongColumn:
    filled = [piece for piece in pieces if piece.cells.n_rows]
    blocks = [*runs(filled, lambda p: p.cells.n_bytes, lambda p: p.cells.n_rows / _RUN_OF_BLOCKS)]
    with suppress(ReadError):  # read whole, an error can give its counts
        if blocks[1:] and (kept := _in_blocks(blocks, _sample(filled), join, keep)):
            return LongColumn.of(kept)
    values, warnings = join([piece.load() for piece in filled])
    return LongColumn.of(keep(values), warnings, was_held=len(blocks) > 1)


def _in_blocks(
    blocks: Sequence[Sequence[StoredPiece]], sample: list[Piece], join: Join, keep: Keep
) -> list[Stored] | None:
    expected, kept = join(sample)[0], []
    nulls, has_null_labels = set[str](), False
    for block in blocks:
        own = [piece.load() for piece in block]
        values, warnings = join([*sample, *own])
        if warnings or not _are_alike(values[: len(expected)], expected):
            return None
        values = values[len(expected) :]
        if values.type in (pa.string(), TEXT):
            nulls |= _spellings_of_null(own, values)
            has_null_labels |= without(values, [*NULLS]).null_count > values.null_count
        kept += keep(values)
    # Which of several spellings are null depends on all the labels. In free text they all are.
    return kept if len(nulls) < 2 or (not has_null_labels and _is_free_text(kept)) else None


def _is_free_text(pieces: list[Stored]) -> bool:
    trial = text_trial(StoredColumn(pieces, pieces[0].type), UNKNOWN)
    return trial is None or is_free_text(trial.n_distinct, trial.n_present)


def _sample(pieces: Sequence[StoredPiece]) -> list[Piece]:
    """A sample from all along the column, with one piece for each way in which it is written."""
    kinds = defaultdict(list)
    for each in pieces:
        kinds[each.cells.type, each.hand_written, each.conventions].append(each)
    sample = []
    for alike in kinds.values():
        chosen, chunks = alike[:: -(-len(alike) // _SAMPLED_PIECES)], []
        for stored in chosen:
            piece, n_rows = stored.load(), stored.cells.n_rows
            wanted = min(_SAMPLED_ROWS, block_rows(_RUN_OF_BLOCKS * stored.cells.n_bytes / n_rows))
            rows = np.arange(0, n_rows, max(n_rows * len(chosen) // wanted, 1))
            chunks += piece.values.take(rows).chunks
        sample.append(replace(piece, values=pa.chunked_array(chunks, piece.values.type)))
    return sample


def _are_alike(one: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
    """Whether two readings agree. Only text can differ, and it never gives NaN or a list."""
    if one.type != other.type or pa.types.is_nested(one.type):
        return bool(one.type == other.type)
    if pa.types.is_floating(one.type):
        return np.array_equal(one.to_numpy(), other.to_numpy(), equal_nan=True)
    return bool(one.equals(other))


def _spellings_of_null(pieces: Sequence[Piece], values: pa.ChunkedArray) -> set[str]:
    found = set()
    for piece in pieces:
        own, values = values[: len(piece.values)], values[len(piece.values) :]
        if own.null_count:
            spellings = pc.unique(plain(piece.values).filter(own.is_null())).to_pylist()
            found |= {(spelling or "").strip() for spelling in spellings}
    return found
