"""Which files to read, which of their columns, and whose fault an error is."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from odsup_ge._options import Options
from odsup_ge._threads import shortage
from odsup_ge.errors import ConfigurationError, OdsupError, ReadError
from odsup_ge.readers.files.names import positions_of
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.readers.locations import Source, list_files, outermost, with_outer_partitions
from odsup_ge.tables.names import require_columns, tidy
from odsup_ge.tables.nesting import is_within


@dataclass(frozen=True)
class ReadPlan:
    files: list[Source]
    warnings: list[str]
    request: Request
    asked: dict[str, list[str]]  # the names that must be there, by option
    as_given: dict[str, Hashable]

    @classmethod
    def of(cls, sources: Sequence[Any], options: Options, reading: ReadOptions) -> ReadPlan:
        required = options.required_columns()
        asked = {option: [str(name) for name in names] for option, names in required.items()}
        as_given = {str(name): name for names in options.named_columns().values() for name in names}
        request = Request(reading, list(as_given), only_named=bool(options.columns))
        files, warnings = _files(sources)
        return cls(with_outer_partitions(files, as_given), warnings, request, asked, as_given)

    def columns_of(self, part: Part, file: Source) -> dict[str, str]:
        """The columns that are needed, by the names that the user gave, with their own names."""
        own = part.table.column_names
        stored = [*own, *(key for key in file.partitions if key not in own)]
        names = [tidy(name) for name in stored]
        if not names and not part.left_out:
            raise ReadError("It holds no columns.")
        named = self.request.named
        positions = positions_of(names, named)
        for name, position in positions.items():
            names[position] = name
        records = {n: [o for o in names if is_within(o, [n])] for n in named if n not in positions}
        for argument, wanted in self.asked.items():
            absent = [name for name in wanted if not records.get(name)]
            require_columns(names + part.left_out, absent, argument)
        positions |= positions_of(names, [field for some in records.values() for field in some])
        if not self.request.only_named:
            positions = positions_of(names, names)
        return {name: stored[position] for name, position in positions.items()}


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
    except Exception as error:
        if cause := shortage(error):
            raise ReadError(f"Cannot read {source}: {cause}") from error
        if isinstance(error, OSError) and error.strerror:
            raise ReadError(f"Cannot read {source}: {error.strerror}.") from error
        # "Unexpected" is kept for faults of our own.
        detail = " ".join(str(error).split())[:200].replace("Unexpected", "unexpected")
        raise ReadError(
            f"Cannot read {source}: It is cut short, damaged or out of reach "
            f"({type(error).__name__}: {detail})."
        ) from error
