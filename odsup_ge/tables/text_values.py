"""Turn a column of text into the numbers, timestamps or booleans that it spells.

Every decision rests on the set of values and their counts, never on the order of the rows.
"""

from __future__ import annotations

import re
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.errors import DataError
from odsup_ge.tables.arrow import one_array
from odsup_ge.tables.spelling.conventions import Conventions, UnclearTextError, matches, smallest
from odsup_ge.tables.spelling.days import MONTH, month_number
from odsup_ge.tables.spelling.durations import are_durations, parse_durations
from odsup_ge.tables.spelling.numbers import NUMBER, parse_numbers, parse_plain_numbers
from odsup_ge.tables.spelling.timestamps import TIMESTAMP, parse_iso_timestamps, parse_timestamps
from odsup_ge.tables.spelling.units import (
    are_padded,
    are_quantities,
    dressing,
    parse_quantities,
)
from odsup_ge.tables.spelling.words import is_placeholder, normalised, parse_booleans
from odsup_ge.tables.text import FEW_VALUES

# Up to this many values, such as 1, 2, 3 and "4 or more", do well as categories.
_FEW_CATEGORIES, _LONGEST_CODE = 20, 2
_SAMPLED_ROWS = 1000
# The one that fits the most values wins, and of equals the first.
_READINGS = (
    (partial(matches, pattern=NUMBER), parse_numbers),
    (partial(matches, pattern=TIMESTAMP), parse_timestamps),
    (are_durations, parse_durations),
    (are_quantities, parse_quantities),
)


_COULD_BE_SPELLED = re.compile(r"\d|^\W*(true|false|yes|no|[tfyn])\W*$", re.IGNORECASE)


class Interpretation(NamedTuple):
    values: pa.ChunkedArray
    warning: str | None = None  # says how many stray words were read as nulls
    words: pa.DictionaryArray | None = None  # what each cell has beside a number, if any has
    is_padded: bool = False

    @property
    def loses_words(self) -> bool:
        """Whether the values alone would hide a difference between cells."""
        if self.words is None:
            return False
        used = pc.unique(self.words.filter(self.values.is_valid().combine_chunks()).indices)
        return self.is_padded or bool(self.warning) or len(used) > 1


def spelled_values(distinct: pa.Array, conventions: Conventions) -> Interpretation | None:
    if len(distinct) <= FEW_VALUES and not any(map(_COULD_BE_SPELLED.search, distinct.to_pylist())):
        return None
    return interpret_strings(pa.chunked_array([distinct]), "", conventions, strict=False)


def spelled_key(text: pa.Array, name: str) -> pa.Array | None:
    """The numbers, UTC timestamps or booleans that an order key spells. None if it is plain text.

    Text with two readings, or with stray words among numbers or dates, raises `DataError`.
    """
    try:
        found = interpret_strings(pa.chunked_array([text]), name, Conventions(), strict=True)
    except UnclearTextError as error:
        raise DataError(
            f"{error}, so the rows cannot be put in order. Convert it to numbers or timestamps "
            "first."
        ) from None
    return None if found is None else one_array(found.values)


def interpret_strings(
    text: pa.ChunkedArray, name: str, conventions: Conventions, *, strict: bool
) -> Interpretation | None:
    """What the text spells, or None if it is plain text. `strict` is for order keys, which allow no
    doubt."""
    if text.null_count == len(text):
        return None
    if text.type != pa.string():
        text = text.cast(pa.large_string())
    if (numbers := plain_numbers(text, conventions)) is not None:
        return Interpretation(numbers)
    if (iso := parse_iso_timestamps(text)) is not None:
        return Interpretation(iso)
    if _is_free_text(text):
        return None
    try:
        return _interpret_distinct(text, name, conventions, strict=strict)
    except UnclearTextError as error:
        raise UnclearTextError(f"Column {name!r} {error}", error.example, error.option) from None


def plain_numbers(text: pa.ChunkedArray, conventions: Conventions) -> pa.ChunkedArray | None:
    """The fast path, for numbers that have nothing beside their values."""
    numbers = parse_plain_numbers(text, conventions)
    are_codes = numbers is not None and numbers.type == pa.int64() and are_padded(text)
    return None if are_codes else numbers


def _is_free_text(text: pa.ChunkedArray) -> bool:
    """A shortcut past parsing a million different sentences: of a sample, too few would parse."""
    rows = np.random.default_rng(0).integers(len(text), size=_SAMPLED_ROWS)
    sample = pc.unique(text.take(rows).drop_null()) if len(text) > _SAMPLED_ROWS else []
    if len(sample) < _SAMPLED_ROWS / 4:
        return False
    sample = normalised(sample, "NFKC")
    return all(find(sample).mean() < 1 / 4 for find, _ in _READINGS)


def _interpret_distinct(
    text: pa.ChunkedArray, name: str, conventions: Conventions, *, strict: bool
) -> Interpretation | None:
    encoded = text.cast(pa.large_string()).combine_chunks().dictionary_encode()
    distinct = normalised(encoded.dictionary, "NFKC")
    present = ~is_placeholder(distinct).to_numpy(zero_copy_only=False)
    if not present.any():
        return None
    parsed = _parse(distinct.filter(pa.array(present)), conventions, strict=strict)
    if parsed is None:
        return None
    parsed = _scattered(parsed, present)

    stray = present & parsed.is_null().to_numpy(zero_copy_only=False)
    found = Interpretation(pa.chunked_array([parsed.take(encoded.indices)]))
    if not pa.types.is_timestamp(parsed.type):
        found = _with_words(found, distinct, present & ~stray, stray, encoded.indices)
    if not stray.any():
        return found
    counts = np.bincount(encoded.indices.drop_null().to_numpy(), minlength=len(distinct))
    n_stray, n_present = counts[stray].sum(), counts[present].sum()
    n_parsed = (present & ~stray).sum()
    if n_parsed <= stray.sum():
        return None
    kind = "dates" if pa.types.is_timestamp(parsed.type) else "numbers"
    fault = f"holds {kind}, apart from {n_stray:,} of its {n_present:,} values"
    if strict:
        raise UnclearTextError(fault, smallest(distinct, stray))
    # Among the codes 0 to 9, "A" is one more code, however rare it is.
    lengths = pc.utf8_length(distinct).to_numpy()
    are_codes = lengths[stray].max() <= lengths[present & ~stray].max() <= _LONGEST_CODE
    are_labels = n_parsed <= _FEW_CATEGORIES and (are_codes or n_stray > n_present / 10)
    if are_labels and not conventions.is_spelled:
        return None
    return found._replace(warning=f"Column {name!r} {fault}, which count as nulls.")


def _with_words(
    found: Interpretation, distinct: pa.Array, read: np.ndarray, stray: np.ndarray, codes: pa.Array
) -> Interpretation:
    kind, nothing = found.values.type, pa.scalar("", distinct.type)
    are_numbers = not (pa.types.is_duration(kind) or pa.types.is_boolean(kind))
    words = pc.if_else(read & are_numbers, dressing(distinct), pc.if_else(stray, distinct, nothing))
    if not pc.any(pc.not_equal(words, nothing)).as_py():
        return found
    words = words.take(codes).fill_null(nothing).dictionary_encode()
    return found._replace(words=words, is_padded=are_padded(distinct))


def _parse(text: pa.Array, conventions: Conventions, *, strict: bool) -> pa.Array | None:
    """Each value as the kind that most of them are, null where it is not; None if there is none."""
    if (booleans := parse_booleans(text)) is not None:
        return booleans
    # This spares ordinary labels the cost of compiling the parsers.
    if not strict and not pc.match_substring_regex(text, r"(?i)\d|inf|∞").true_count:
        return None
    readings = []
    for find, parse in _READINGS:
        readings.append((fits := find(text), parse))
        if fits.all():
            break
    fits, parse = max(readings, key=lambda reading: reading[0].sum())
    if fits.mean() > 0.5:
        return _scattered(parse(text.filter(pa.array(fits)), conventions, strict=strict), fits)
    if strict and matches(text, MONTH).all():
        return pa.array([month_number(month) for month in text.to_pylist()])
    return None


def _scattered(values: pa.Array, where: np.ndarray) -> pa.Array:
    """The `values` at the true places of `where`, and nulls between."""
    return values.take(pa.array(np.cumsum(where) - 1, mask=~where))
