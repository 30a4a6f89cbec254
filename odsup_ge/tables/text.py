"""Text as the numbers that it spells, as categories, or as a few traits of each value."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import Array, row_hashes
from odsup_ge.engine.sorting import all_differ
from odsup_ge.tables.spelling.conventions import Conventions
from odsup_ge.tables.text_values import Interpretation, interpret_strings

FEW_VALUES = 50
FEWEST_IDENTIFIERS = 10
FIRST_LETTER, LAST_NUMBER = 2, 4  # among `text_traits`
_ROWS_AT_A_TIME = 2**14
_LAST_WORDS = 5  # of eight bytes, which is enough for a UUID
_COULD_BE_SPELLED = re.compile(r"\d|^\W*(true|false|yes|no|[tfyn])\W*$", re.IGNORECASE)


def as_arrow(text: pd.Series) -> pa.Array:
    try:
        array = pa.array(text, pa.large_string())
    except UnicodeError:  # lone surrogates, which a careless decoder leaves behind
        escaped = [cell.encode(errors="backslashreplace") for cell in text]
        array = pa.array(escaped, pa.large_string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def in_arrow(text: pd.Series) -> pd.Series:
    """pandas compares Python's strings only up to a NUL, and more slowly."""
    try:
        return text.astype("string[pyarrow]") if text.dtype == object else text
    except UnicodeError:
        return text


def surely_differ(text: pa.Array) -> bool:
    """Whether the values' last bytes tell them all apart: far quicker than to list the distinct."""
    cells = text.cast(pa.large_binary())
    n_words = min(pc.max(pc.binary_length(cells)).as_py() // 8 + 1, _LAST_WORDS)

    def hashes(start: int) -> Array:
        ends = pc.binary_slice(cells[start:][:_ROWS_AT_A_TIME], -8 * n_words, 2**31)
        padded = pc.ascii_rpad(ends.view(pa.large_string()), 8 * n_words)
        words = np.frombuffer(padded.buffers()[2], np.uint64, len(ends) * n_words)
        return row_hashes(list(words.reshape(-1, n_words).T))

    starts = range(0, len(text), _ROWS_AT_A_TIME)
    return all(all_differ(np.concatenate([*map(hashes, some)])) for some in (starts[:1], starts))


def spelled_values(text: pa.Array) -> Interpretation | None:
    if len(text) <= FEW_VALUES and not any(map(_COULD_BE_SPELLED.search, text.to_pylist())):
        return None  # spares ordinary categories the cost of compiling the parsers
    return interpret_strings(pa.chunked_array([text]), "", Conventions(), strict=False)


def is_free_text(n_distinct: int, n_present: int) -> bool:
    """Text that rarely repeats says little as categories."""
    if n_distinct == n_present:
        return n_distinct >= FEWEST_IDENTIFIERS
    return n_distinct > max(FEW_VALUES, n_present // 2)


def are_collections(text: pa.Array) -> bool:
    """Lists and records, as JSON or as Python and Spark print them, are data and never keys."""
    return all(
        pc.match_substring_regex(rows, r"^[\[{]").false_count == 0 for rows in (text[:1], text)
    )


def text_hashes(text: pa.Array) -> Array:
    """The same in every process, and never the code for null."""
    cells = text.to_numpy(zero_copy_only=False)
    return pd.util.hash_array(cells, categorize=False) >> np.uint64(1)


def text_traits(text: pa.Array) -> Array:
    """Length, words, first letter, other characters, the last number in it, and its identity."""
    start = pc.utf8_slice_codeunits(text, 0, 1).dictionary_encode()
    first_letters = np.array([ord(letter or " ") for letter in start.dictionary.to_pylist()], int)
    digits = pc.struct_field(pc.extract_regex(text, r"(?P<digits>[0-9]{1,15})[^0-9]*$"), [0])
    traits: list[Any] = [
        pc.utf8_length(text),
        pc.count_substring(text, " "),
        first_letters[start.indices.to_numpy()],
        pc.utf8_length(pc.replace_substring_regex(text, r"[a-z ]+", "")),
        digits.fill_null("-1").cast(pa.float64()),
        text_hashes(text) >> np.uint64(11),
    ]
    return np.column_stack([np.asarray(trait, np.float64) for trait in traits])
