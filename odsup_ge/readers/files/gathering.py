"""The needed columns of some files, as they are written. Those of a long batch wait on disk."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError
from odsup_ge.readers.files.formats import opened
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.names import positions_of
from odsup_ge.readers.files.part import Part
from odsup_ge.readers.files.plan import Reading, blaming
from odsup_ge.readers.files.values import Piece
from odsup_ge.readers.locations import Source
from odsup_ge.tables.chunked.spool import Spool, Stored, block_rows, cells_in, is_long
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
    """All columns are cut at the same rows."""

    plan: Reading
    spool: Spool | None
    columns: dict[str, list[StoredPiece]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    stops: list[int] = field(default_factory=list)  # the row after each file's last
    n_cells: int = 0

    @classmethod
    def of(cls, plan: Reading, *, on_disk: bool) -> Gathered:
        gathered = cls(plan, Spool() if on_disk else None, warnings=list(plan.warnings))
        for file in plan.files:
            with blaming(file), opened(file, plan.request) as content:
                with suppress(IrregularError):
                    if on_disk:
                        gathered._add(file, content.blocks())
                        continue
                gathered._add(file, [content.whole()])
        return gathered

    @property
    def n_rows(self) -> int:
        return self.stops[-1] if self.stops else 0

    @property
    def is_long(self) -> bool:
        return is_long(self.n_rows, len(self.columns), self.n_cells)

    def _add(self, file: Source, parts: Iterable[Part]) -> None:
        """Nothing is added unless all of the file could be read."""
        own: dict[str, list[StoredPiece]] = {}
        n_rows, n_cells, warnings = 0, self.n_cells, []
        for part in parts:
            found = self.plan.columns_of(part, file)
            earlier = next(iter(own.values()), [])
            own |= {name: [*map(_nulls_like, earlier)] for name in found if name not in own}
            n_cells += (size := sum(map(cells_in, found.values())))
            length, keep = len(part.table), Stored.in_memory
            step = max(length, 1)
            so_far = self.n_rows + n_rows + length
            if self.spool and is_long(so_far, len(found), n_cells):
                keep, step = self.spool.put, block_rows(size / step)
            else:
                check_shape(so_far, len(found))
            for start in range(0, max(length, 1), step):
                facts = part.hand_written, part.conventions, str(file), n_rows + start
                for name, cells in found.items():
                    own[name].append(StoredPiece(keep(cells.slice(start, step)), *facts))
            n_rows += length
            warnings += part.warnings
        if self.stops:
            own = _aligned(own, list(self.columns), self.plan.files[0])
        for name, pieces in own.items():
            self.columns.setdefault(name, []).extend(pieces)
        self.stops.append(self.n_rows + n_rows)
        self.n_cells = n_cells
        self.warnings += [f"{file}: {text}" if self.plan.files[1:] else text for text in warnings]


def _nulls_like(piece: StoredPiece) -> StoredPiece:
    """For a key that the first records of a file lack."""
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
