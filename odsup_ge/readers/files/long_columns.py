"""A long column, read a block at a time as `joined_column` would read it whole.

How text is read depends on all of a column's values. So each block is read together with one sample
of the column. If a block changes how that sample is read, the column is read whole after all.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError
from odsup_ge.readers.files.gathering import StoredPiece
from odsup_ge.readers.files.values import Piece
from odsup_ge.tables.arrow import is_text, plain
from odsup_ge.tables.chunked.spool import Spool, Stored

Join = Callable[[list[Piece]], tuple[pa.ChunkedArray, list[str]]]

_BLOCKS_AT_A_TIME = 4  # since Arrow compiles the patterns anew for each reading
_SAMPLED_PIECES, _SAMPLED_ROWS = 32, 1000


def long_column(
    pieces: Sequence[StoredPiece], spans: Sequence[slice], join: Join, spool: Spool
) -> tuple[list[Stored], list[str]]:
    """One block for each span of the pieces, and any warnings."""
    stops = np.cumsum([0, *(piece.cells.n_rows for piece in pieces)])

    def cut(values: pa.ChunkedArray, some: Sequence[slice]) -> Iterator[Stored]:
        own = stops - stops[some[0].start]
        return (spool.put(values[own[span.start] : own[span.stop]]) for span in some)

    runs = [spans[start:][:_BLOCKS_AT_A_TIME] for start in range(0, len(spans), _BLOCKS_AT_A_TIME)]
    with suppress(IrregularError, ReadError):  # read whole, an error can give its counts
        parts = _blocks(pieces, [slice(run[0].start, run[-1].stop) for run in runs], join)
        return [block for part in zip(parts, runs, strict=True) for block in cut(*part)], []
    values, warnings = join([piece.load() for piece in pieces])
    return [*cut(values, spans)], warnings


def _blocks(
    pieces: Sequence[StoredPiece], spans: Sequence[slice], join: Join
) -> Iterator[pa.ChunkedArray]:
    sample, nulls = _sample(pieces), set[str]()
    expected = join(sample)[0]
    for span in spans:
        own = [piece.load() for piece in pieces[span]]
        values, warnings = join([*sample, *own])
        if warnings or not _are_alike(values[: len(expected)], expected):
            raise IrregularError
        values = values[len(expected) :]
        # Which of several spellings are null among labels depends on all the labels.
        if is_text(values.type) and len(nulls := nulls | _spellings_of_null(own, values)) > 1:
            raise IrregularError
        yield values


def _sample(pieces: Sequence[StoredPiece]) -> list[Piece]:
    """From all along the column, with one piece for each way in which it is written."""
    kinds = defaultdict(list)
    for each in pieces:
        kinds[each.cells.type, each.hand_written, each.conventions].append(each)
    sample = []
    for alike in kinds.values():
        chosen, chunks = alike[:: -(-len(alike) // _SAMPLED_PIECES)], []
        for piece in (stored.load() for stored in chosen):
            n_rows = len(piece.values)
            rows = np.arange(0, n_rows, max(n_rows * len(chosen) // _SAMPLED_ROWS, 1))
            chunks += piece.values.take(rows).chunks
        sample.append(replace(piece, values=pa.chunked_array(chunks, piece.values.type)))
    return sample


def _are_alike(one: pa.ChunkedArray, other: pa.ChunkedArray) -> bool:
    """Only text can be read in two ways, and it never gives NaN or a list."""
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
