"""Join one column of several files, and turn its text into what it spells."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.nulls import labels_with_nulls, null_spellings, without
from odsup_ge.readers.files.options import ReadOptions, setting
from odsup_ge.tables.arrow import is_text, plain
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.spelling.conventions import Conventions, UnclearTextError
from odsup_ge.tables.spelling.words import normalised
from odsup_ge.tables.text_values import Interpretation, interpret_strings, plain_numbers

_REMEDIES = {
    "decimal": f"Set {setting('decimal')} to '.' or ','.",
    "date_order": f"Set {setting('date_order')} to dmy, mdy or ymd.",
    None: "Correct that value, or order by another column.",
}


@dataclass(frozen=True)
class Piece:
    """Some cells of a column, from one file. The next two fields are those of its `Part`."""

    values: pa.ChunkedArray
    hand_written: bool
    conventions: Conventions
    source: str
    start: int  # the row of that file


class _TypedText(NamedTuple):
    text: pa.ChunkedArray  # tidied, with its nulls
    found: Interpretation | None

    @property
    def stays_text(self) -> bool:
        if self.found is None:
            return self.text.null_count < len(self.text)
        return self.found.loses_words


def is_final(kinds: Sequence[pa.DataType], options: ReadOptions) -> bool:
    """Whether `joined_column` would leave pieces of these types as they are."""
    is_plain = not (is_text(kinds[0]) or pa.types.is_dictionary(kinds[0]))
    return is_plain and len({*kinds}) == 1 and not options.null_values


def joined_column(
    name: str, pieces: list[Piece], options: ReadOptions, known: KnownColumn, *, is_key: bool
) -> tuple[pa.ChunkedArray, list[str]]:
    """The values of the column, and warnings about them."""
    if is_key and all(getattr(piece.values.type, "ordered", False) for piece in pieces):
        return _unified(name, pieces), []  # low < medium < high, which as text would be lost
    pieces = [replace(piece, values=plain(piece.values)) for piece in pieces]
    pieces = [piece for piece in pieces if len(piece.values)] or pieces[:1]
    # Text is read across files where it can be: one day's file cannot tell day from month.
    groups: dict[object, list[int]] = {}
    for i, piece in enumerate(pieces):
        if is_text(piece.values.type):
            groups.setdefault((piece.hand_written, piece.conventions), []).append(i)
    readings = [
        _interpret(name, [pieces[i] for i in members], options, known, is_key=is_key)
        for members in groups.values()
    ]
    # What the numbers alone would hide is left to be read with them, as from any other source.
    is_all_text = sum(map(len, groups.values())) == len(pieces)
    stays_text = is_all_text and not is_key and any(r.stays_text for r in readings)
    warnings = []
    for members, (text, found) in zip(groups.values(), readings, strict=True):
        values = text if stays_text or found is None else found.values
        warnings += [found.warning] if found and found.warning and not stays_text else []
        for i in members:
            n_rows = len(pieces[i].values)
            pieces[i], values = replace(pieces[i], values=values[:n_rows]), values[n_rows:]
    return _without_numbers(_unified(name, pieces), options.null_values), warnings


def _interpret(
    name: str, pieces: list[Piece], options: ReadOptions, known: KnownColumn, *, is_key: bool
) -> _TypedText:
    kinds = {piece.values.type for piece in pieces}
    kind = pa.string() if kinds == {pa.string()} else pa.large_string()
    text = pa.chunked_array([c for piece in pieces for c in piece.values.cast(kind).chunks], kind)
    first = pieces[0]
    conventions = replace(first.conventions, date_order=options.date_order)
    if options.decimal:
        conventions = replace(conventions, decimal=options.decimal, doubted_marks="")

    is_plain = not options.null_values and not known.labels
    if is_plain and (numbers := plain_numbers(text, conventions)) is not None:
        return _TypedText(text, Interpretation(numbers))
    if first.hand_written:
        text = pa.chunked_array([normalised(chunk, "NFC") for chunk in text.chunks], kind)
    text = without(text, list(options.null_values))
    bare = without(text, null_spellings(options)) if first.hand_written else text
    try:
        found = interpret_strings(bare, name, conventions, strict=is_key)
    except UnclearTextError as error:
        place = _place(error.example, pieces)
        raise ReadError(
            f"{error}, such as {error.example[:40]!r}{place}. {_REMEDIES[error.option]}"
        ) from None
    if found is None or (not is_key and known.are_labels(bare)):
        spells_nulls = bare.null_count > text.null_count
        return _TypedText(labels_with_nulls(text, options) if spells_nulls else text, None)
    if found.loses_words and conventions.decimal == ",":
        usual = interpret_strings(bare, name, Conventions(), strict=False)
        if usual is None or not usual.values.equals(found.values):
            bare = pc.replace_substring(pc.replace_substring(bare, ".", ""), ",", ".")
    return _TypedText(bare, found)


def _without_numbers(values: pa.ChunkedArray, nulls: Sequence[str]) -> pa.ChunkedArray:
    """The values with some numbers as nulls, such as -999 where a column spells it -999.0."""
    numbers = [float(null) for null in nulls if re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", null)]
    if not numbers or _kind(values) != "numbers":
        return values
    is_null = pc.is_in(values.cast(pa.float64(), safe=False), pa.array(numbers))
    return pc.if_else(is_null, pa.scalar(None, values.type), values)


def _place(example: str, pieces: list[Piece]) -> str:
    for piece in pieces:
        text = normalised(piece.values.cast(pa.large_string()).combine_chunks(), "NFKC")
        if (row := pc.index(text, example).as_py()) >= 0:
            return f" in data row {piece.start + row + 1:,} of {piece.source}"
    return ""


def _unified(name: str, pieces: list[Piece]) -> pa.ChunkedArray:
    if all(piece.values.type == pieces[0].values.type for piece in pieces):
        chunks = [chunk for piece in pieces for chunk in piece.values.chunks]
        return pa.chunked_array(chunks, pieces[0].values.type)
    columns = [_widened(piece.values) for piece in pieces]
    try:
        return _concatenated(columns)
    except pa.ArrowException:
        pass
    present = [p for p, column in zip(pieces, columns, strict=True) if column.type != pa.null()]
    first = present[0]
    other = next((p for p in present if _kind(p.values) != _kind(first.values)), present[-1])
    raise ReadError(
        f"Column {name!r} holds {_kind(first.values)} in {first.source} but "
        f"{_kind(other.values)} in {other.source}. Make them agree, or leave the column out."
    )


def _widened(values: pa.ChunkedArray) -> pa.ChunkedArray:
    kind = values.type
    if values.null_count == len(values):
        return pa.chunked_array([pa.nulls(len(values))])
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return values.cast(pa.timestamp(getattr(kind, "unit", "us"), "UTC"))
    return values


def _concatenated(columns: list[pa.ChunkedArray]) -> pa.ChunkedArray:
    if any(pa.types.is_integer(column.type) for column in columns):  # 0 and 1 beside true and false
        columns = [c.cast(pa.int8()) if c.type == pa.bool_() else c for c in columns]
    tables = [pa.table([column], names=["values"]) for column in columns]
    return pa.concat_tables(tables, promote_options="permissive").column(0)


def _kind(values: pa.ChunkedArray) -> str:
    if is_text(values.type):
        return "text"
    if pa.types.is_integer(values.type) or pa.types.is_floating(values.type):
        return "numbers"
    return "dates" if pa.types.is_temporal(values.type) else f"values of type {values.type}"
