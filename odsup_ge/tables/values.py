"""The rules by which cells become numbers, category hashes or vectors, on every back end.

Equal values get equal codes whatever their stored type, so a table read from a file, from SQL or
from Spark is the same table to the engine.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import EXACT_INTEGERS, Array, Content, Kind, fitting_a_float
from odsup_ge.tables.images import FILE_NAME
from odsup_ge.tables.known import UNKNOWN, KnownColumn
from odsup_ge.tables.profile import Values
from odsup_ge.tables.prose import is_prose, prose_vectors, some_values
from odsup_ge.tables.spelling.conventions import Conventions
from odsup_ge.tables.text import (
    are_collections,
    is_free_text,
    text_hashes,
    text_traits,
)
from odsup_ge.tables.text_values import spelled_values

NAMES_IMAGES = "names image files"
# Bytes are read as their hexadecimal digits. A hash has fewer of those.
_UNREAD = {NAMES_IMAGES: FILE_NAME, "holds bytes": "^[0-9a-f]{300}"}


def microseconds(array: pa.Array) -> Array:
    """Timestamps or durations as floats, which hold microseconds exactly."""
    if pa.types.is_date(array.type):
        array = array.cast(pa.timestamp("ms"))
    per_unit = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}[array.type.unit]
    ticks = array.cast(pa.int64())
    if per_unit < 1:
        whole = pc.divide(ticks, 1000)
        return as_floats(whole) + as_floats(pc.subtract(ticks, pc.multiply(whole, 1000))) * per_unit
    return as_floats(ticks) * per_unit


def as_floats(array: Any) -> Array:
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def integer_offset(least: int, most: int, median: Callable[[], Any]) -> int:
    """What to take off integers in this range, for them to stay apart as floats.

    If a far placeholder such as 0 leaves no way to keep all apart, those near the median are kept.
    """
    if max(-least, most) <= EXACT_INTEGERS:
        return 0
    if most - least < EXACT_INTEGERS:
        return least
    middle = int(median())
    return middle if abs(middle) > EXACT_INTEGERS else 0


def exact_numbers(numbers: pa.Array, offset: int | None = None) -> Values:
    """Integers or decimals, which lose no digit before an offset is taken off them."""
    if offset is None:
        least, most = (int(end or 0) for end in pc.min_max(numbers).as_py().values())
        offset = integer_offset(least, most, lambda: np.nanmedian(_rounded(numbers)))
    if not offset:
        return Values.of(_rounded(numbers), Kind.NUMBER)
    if pa.types.is_integer(numbers.type):
        whole = numbers.fill_null(0).to_numpy()
        high, low = (whole >> 32).astype(float), (whole & (2**32 - 1)).astype(float)
        shifted = (high - (offset >> 32)) * 2**32 + (low - offset % 2**32)
        shifted[numbers.is_null().to_numpy(zero_copy_only=False)] = np.nan
    else:
        cells = numbers.to_pylist()
        shifted = np.array([None if c is None else Fraction(c) - offset for c in cells], float)
    return Values.of(shifted, Kind.NUMBER, offset=offset)


def _rounded(numbers: pa.Array) -> Array:
    """Arrow's own cast of a decimal can miss the nearest float."""
    return as_floats(numbers.cast(pa.string()) if pa.types.is_decimal(numbers.type) else numbers)


def text_values(
    text: pa.Array,
    n_distinct: int,
    n_present: int,
    known: KnownColumn,
    offset: int | None = None,
    *,
    is_named: bool = True,
) -> Values:
    """One entry for each of some distinct values of a column of text, given the column's counts.

    Unique text that is not named will be skipped, so it gets only its length and a number each.
    For a baseline that is its hash, by which other batches know it.
    """
    conventions = Conventions(is_spelled=known.is_spelled)
    if not known.are_labels(text) and (spelled := spelled_values(text, conventions)):
        values = _parsed_values(
            spelled.values.combine_chunks(), known.offset if offset is None else offset
        )
        words = None if spelled.words is None else _word_hashes(spelled.words)
        kind = replace(values.type, is_padded=spelled.is_padded, has_words=words is not None)
        return Values(values.array, kind, bool(spelled.warning), words)
    if is_prose(text, n_distinct, n_present) if known.is_prose is None else known.is_prose:
        return Values.of(prose_vectors(text), Kind.VECTOR, is_text=True, content=Content.PROSE)
    if is_free_text(n_distinct, n_present) if known.is_free is None else known.is_free:
        is_unique = n_distinct == n_present and not are_collections(text)
        if is_named or known.is_free or not is_unique:
            traits = text_traits(text)
        else:
            numbers = (
                np.arange(len(text)) if known is UNKNOWN else fitting_a_float(text_hashes(text))
            )
            traits = np.column_stack([pc.utf8_length(text), numbers])
        unread = _unread(some_values(text))
        return Values.of(traits, Kind.VECTOR, is_text=True, is_unique_text=is_unique, unread=unread)
    return Values.of(text_hashes(text), Kind.CATEGORY)


def _unread(some: pa.Array) -> str:
    matches = ((what, pc.match_substring_regex(some, form)) for what, form in _UNREAD.items())
    return next((what for what, found in matches if 2 * found.true_count > len(some)), "")


def time_values(times: pa.Array) -> Values:
    is_duration = pa.types.is_duration(times.type)
    return Values.of(
        microseconds(times), Kind.NUMBER, is_time=not is_duration, is_duration=is_duration
    )


def _parsed_values(parsed: pa.Array, offset: int | None) -> Values:
    if pa.types.is_temporal(parsed.type):
        return time_values(parsed)
    if pa.types.is_integer(parsed.type) or pa.types.is_decimal(parsed.type):
        return exact_numbers(parsed, offset)
    return Values.of(as_floats(parsed) - (offset or 0), Kind.NUMBER, offset=offset or 0)


def _word_hashes(words: pa.DictionaryArray) -> Array:
    distinct = words.dictionary
    hashes = np.where(pc.equal(distinct, "").to_numpy(False), np.uint64(0), text_hashes(distinct))
    return np.asarray(hashes[words.indices.to_numpy()])
