"""Text as the numbers that it spells, as categories, or as a few traits of each value."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import Array, fitting_a_float, mix
from odsup_ge.engine.sorting import all_differ

FEW_VALUES = 50
FEWEST_IDENTIFIERS = 10
FIRST_LETTER, LAST_NUMBER = 2, 4  # among `text_traits`
_ROWS_AT_A_TIME = 2**14
_QUICK_BYTES = 128  # longer text is hashed whole
_SPARE_BYTES = np.zeros(8, np.uint8)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)


def surely_differ(text: pa.Array) -> bool:
    """Whether all the values differ by their hashes, which is far quicker than to list them."""
    starts = range(0, len(text), _ROWS_AT_A_TIME)
    parts = ([text[start:][:_ROWS_AT_A_TIME] for start in some] for some in (starts[:1], starts))
    return all(all_differ(np.concatenate([*map(quick_hashes, some)])) for some in parts)


def quick_hashes(text: pa.Array) -> Array:
    """Hashes of large strings without nulls, only to tell them apart. It reads eight bytes at a
    time."""
    if not len(text):
        return np.empty(0, np.uint64)
    _, offsets, content = text.buffers()
    edges = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    spaced = np.concatenate([np.frombuffer(content, np.uint8)[edges[0] : edges[-1]], _SPARE_BYTES])
    words = np.ndarray(len(spaced) - 7, "<u8", spaced, strides=(1,))
    starts, lengths = edges[:-1] - edges[0], np.diff(edges)
    hashes, rows = mix(lengths.astype(np.uint64)), np.flatnonzero(lengths)
    for done in range(0, _QUICK_BYTES, 8):
        some = slice(None) if len(rows) == len(text) else rows
        word = words[starts[some] + done] & _FIRST_BYTES[np.minimum(lengths[some] - done, 8)]
        hashes[some] = mix(hashes[some] ^ word)
        if not len(rows := rows[lengths[some] > done + 8]):
            return hashes
    hashes[rows] = text_hashes(text.take(rows))
    return hashes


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
    """Hashes that are the same in every process, and never the code for null."""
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
        fitting_a_float(text_hashes(text)),
    ]
    return np.column_stack([np.asarray(trait, np.float64) for trait in traits])
