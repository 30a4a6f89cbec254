"""Read files into one batch."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError, OdsupError, ReadError
from odsup_ge.readers.files.formats import load
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.names import positions_of, tidy
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.readers.files.values import Piece, joined_column
from odsup_ge.readers.locations import Source, list_files, outermost, with_outer_partitions
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.nesting import fields_of, is_within
from odsup_ge.tables.pandas.cells import ORIGINS, Origins
from odsup_ge.tables.spelling.timestamps import names_a_zone
from odsup_ge.tables.text_values import to_series

WARNINGS = "reading_warnings"


@dataclass(frozen=True)
class Reading:
    """Which files to read, and which of their columns."""

    files: list[Source]
    warnings: list[str]
    request: Request
    asked: dict[str, list[str]]  # the names that must be there, by option
    as_given: dict[str, Hashable]

    @classmethod
    def of(cls, sources: Sequence[Any], options: Options, reading: ReadOptions) -> Reading:
        required = options.required_columns()
        asked = {option: [str(name) for name in names] for option, names in required.items()}
        as_given = {str(name): name for names in options.named_columns().values() for name in names}
        request = Request(reading, list(as_given), only_named=bool(options.columns))
        files, warnings = _files(sources)
        return cls(with_outer_partitions(files, as_given), warnings, request, asked, as_given)

    def columns_of(self, part: Part, file: Source) -> dict[str, pa.ChunkedArray]:
        return _select(_with_partitions(part, file), self.asked, self.request)


def read_batch(
    sources: Sequence[Any], options: Options | None = None, reading: ReadOptions | None = None
) -> pd.DataFrame:
    """The rows of files and folders, joined in the order given. "-" is standard input.

    A source is a path, or an object like one that has `open`, `is_dir`, `iterdir` and `name`.
    With `options.columns`, the frame holds only the columns that the options name.
    The rows are not sorted here.
    """
    options = options or Options()
    return read_whole(Reading.of(sources, options, reading or ReadOptions()), options)


def read_whole(plan: Reading, options: Options) -> pd.DataFrame:
    files, asked, as_given = plan.files, plan.asked, plan.as_given
    reading, warnings = plan.request.options, list(plan.warnings)

    pieces: dict[str, list[Piece]] = {}
    n_rows, stops = 0, []
    for file in files:
        with blaming(file):
            part = load(file, plan.request)
            found = plan.columns_of(part, file)
            found = _aligned(found, list(pieces), files[0]) if pieces else found
            n_rows += len(part.table)
            check_shape(n_rows, len(found))
        stops.append(n_rows)
        for name, values in found.items():
            pieces.setdefault(name, []).append(Piece(values, part, str(file)))
        warnings += [f"{file}: {warning}" if files[1:] else warning for warning in part.warnings]

    def finish(name: str) -> tuple[pd.Series, list[str]]:
        is_key = any(name == key or fields_of(key, [name]) for key in asked["order_by"])
        values, notes = joined_column(name, pieces[name], reading, is_key=is_key)
        with blaming(f"column {name!r}"):
            return to_series(values), notes

    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        finished = dict(zip(pieces, pool.map(finish, pieces), strict=True))
    frame = pd.DataFrame(
        {as_given.get(name, name): series for name, (series, _) in finished.items()}, copy=False
    )
    warnings += [note for _, notes in finished.values() for note in notes]
    if warnings:
        frame.attrs[WARNINGS] = warnings
    if options.show_values:
        times = [name for name, (series, _) in finished.items() if series.dtype.kind == "M"]
        bare = [n for n in times if not any(names_a_zone(piece.values) for piece in pieces[n])]
        frame.attrs[ORIGINS] = Origins(tuple(map(str, files)), tuple(stops), tuple(bare))
    return frame


def reading_warnings(frame: Any) -> list[str]:
    """What was left out of a frame or a stream, or guessed at. It holds no cell values."""
    return list(frame.attrs.get(WARNINGS, []))


def _files(sources: Sequence[Any]) -> tuple[list[Source], list[str]]:
    if isinstance(sources, str | os.PathLike):
        sources = [sources]
    if not sources:
        raise ConfigurationError("No file was given. Name at least one.")
    files, warnings = [], []
    cleared: set[str] = set()
    for source in outermost(sources):
        with blaming(source):
            listed, notes = list_files(source, cleared)
        files += listed
        warnings += notes
    return files, warnings


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Name the source in any error. Libraries and stores raise all sorts on a damaged file."""
    try:
        yield
    except ConfigurationError as error:
        raise ConfigurationError(f"{source}: {error}") from None
    except OdsupError as error:
        raise ReadError(f"Cannot read {source}: {error}") from None
    except FileNotFoundError as error:
        raise ReadError(f"Cannot read {source}: There is no such file.") from error
    except MemoryError as error:
        raise ReadError(f"Cannot read {source}: It does not fit in memory.") from error
    except Exception as error:
        if isinstance(error, OSError) and error.strerror:
            raise ReadError(f"Cannot read {source}: {error.strerror}.") from error
        # "Unexpected" is kept for faults of our own.
        detail = " ".join(str(error).split())[:200].replace("Unexpected", "unexpected")
        raise ReadError(
            f"Cannot read {source}: It is cut short, damaged or out of reach "
            f"({type(error).__name__}: {detail})."
        ) from error


def _with_partitions(part: Part, file: Source) -> Part:
    for key, value in file.partitions.items():
        if key not in part.table.column_names:
            repeated = pa.repeat(pa.scalar(value, pa.string()), len(part.table))
            part.table = part.table.append_column(key, repeated)
    return part


def _select(
    part: Part, asked: dict[str, list[str]], request: Request
) -> dict[str, pa.ChunkedArray]:
    """The columns that are needed, each under the name by which the user asked for it."""
    names = [tidy(name) for name in part.table.column_names]
    if not names and not part.left_out:
        raise ReadError("It holds no columns.")
    positions = positions_of(names, request.named)
    for name, position in positions.items():
        names[position] = name
    records = {
        n: [o for o in names if is_within(o, [n])] for n in request.named if n not in positions
    }
    for argument, wanted in asked.items():
        require_columns(names + part.left_out, [n for n in wanted if not records.get(n)], argument)
    positions |= positions_of(names, [field for some in records.values() for field in some])
    if not request.only_named:
        positions = positions_of(names, names)
    return {name: part.table.column(position) for name, position in positions.items()}


def _aligned(
    found: dict[str, pa.ChunkedArray], expected: list[str], first: Source
) -> dict[str, pa.ChunkedArray]:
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
