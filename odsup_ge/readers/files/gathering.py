"""The needed columns of some files, as they are written. Those of a long batch wait on disk."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError
from odsup_ge.readers.files.formats import opened
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.names import positions_of
from odsup_ge.readers.files.part import Part
from odsup_ge.readers.files.plan import ReadPlan, blaming
from odsup_ge.readers.files.values import Piece
from odsup_ge.readers.locations import Source
from odsup_ge.tables.chunked.sizes import CELL_BYTES, even_spans
from odsup_ge.tables.chunked.stored import Store, Stored
from odsup_ge.tables.spelling.conventions import Conventions


class StoredPiece(NamedTuple):
    cells: Stored
    hand_written: bool
    conventions: Conventions
    source: str
    start: int  # the row of its file

    def load(self) -> Piece:
        return Piece(self.cells.load(), *self[1:])


@dataclass
class Gathered:
    plan: ReadPlan
    store: Store | None  # without one, all stays in memory
    columns: dict[str, list[StoredPiece]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    held: list[str] = field(default_factory=list)  # warnings of long files that were read whole
    stops: list[int] = field(default_factory=list)  # the row after each file's last

    @classmethod
    def of(cls, plan: ReadPlan, store: Store | None) -> Gathered:
        gathered = cls(plan, store, warnings=list(plan.warnings))
        for file in plan.files:
            with blaming(file), opened(file, plan.request) as content:
                try:
                    in_blocks = store and content.is_long
                    gathered._add(file, content.blocks() if in_blocks else [content.whole()])
                    continue
                except IrregularError as reason:
                    gathered.held.append(f"{file} was held in memory whole, since {reason}.")
                gathered._add(file, [content.whole()])
        return gathered

    @property
    def n_rows(self) -> int:
        return self.stops[-1] if self.stops else 0

    def _add(self, file: Source, parts: Iterable[Part]) -> None:
        """Add a file's rows, but only if all of it could be read."""
        own: dict[str, list[StoredPiece]] = {}
        n_rows, warnings = 0, []
        for part in parts:
            found = self.plan.columns_of(part, file)
            check_shape(0 if self.store else self.n_rows + n_rows + len(part), len(found))
            earlier = next(iter(own.values()), [])
            own |= {name: [*map(_nulls_like, earlier)] for name in found if name not in own}
            names = {stored: name for name, stored in found.items()}
            for stored, cells in _with_partitions(part, file):
                if (name := names.get(stored)) is not None:
                    self._append(own[name], cells, len(found), part, file)
            n_rows += len(part)
            warnings += part.warnings
        if self.stops:
            own = _aligned(own, list(self.columns), self.plan.files[0])
        for name, pieces in own.items():
            self.columns.setdefault(name, []).extend(pieces)
        self.stops.append(self.n_rows + n_rows)
        self.warnings += [f"{file}: {text}" if self.plan.files[1:] else text for text in warnings]

    def _append(
        self,
        pieces: list[StoredPiece],
        cells: pa.ChunkedArray,
        n_columns: int,
        part: Part,
        file: Source,
    ) -> None:
        for kept in self.store.keep(cells, n_columns) if self.store else [Stored.in_memory(cells)]:
            start = pieces[-1].start + pieces[-1].cells.n_rows if pieces else 0
            pieces.append(StoredPiece(kept, part.hand_written, part.conventions, str(file), start))


def _with_partitions(part: Part, file: Source) -> Iterator[tuple[str, pa.ChunkedArray]]:
    yield from part.cells()
    for key, value in file.partitions.items():
        if key not in part.table.column_names:
            for span in even_spans(len(part), CELL_BYTES) or [slice(0, 0)]:
                repeated = pa.repeat(pa.scalar(value, pa.string()), span.stop - span.start)
                yield key, pa.chunked_array([repeated])


def _nulls_like(piece: StoredPiece) -> StoredPiece:
    """A piece of nulls, for a key that the first records of a file lack."""
    return piece._replace(cells=Stored.in_memory(pa.chunked_array([pa.nulls(piece.cells.n_rows)])))


def _aligned(
    found: dict[str, list[StoredPiece]], expected: list[str], first: Source
) -> dict[str, list[StoredPiece]]:
    names = list(found)
    positions = positions_of(names, expected)
    matched = set(positions.values())
    differences = {
        "lacks": [name for name in expected if name not in positions],
        "adds": [name for position, name in enumerate(names) if position not in matched],
    }
    faults = [
        f"{verb} {', '.join(map(repr, some[:5]))}{' and more' if some[5:] else ''}"
        for verb, some in differences.items()
        if some
    ]
    if faults:
        raise ReadError(
            f"Its columns differ from those of {first}: it {' and '.join(faults)}. "
            "Name the columns to test, or check the files one by one."
        )
    return {name: found[names[position]] for name, position in positions.items()}
