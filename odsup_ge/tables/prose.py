"""Which text is prose, and each text as the row of numbers that `engine.words` describes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import TRAITS, Array, fitting_a_float, mix
from odsup_ge.engine.words import HASH_BITS, SKETCH_SIZE, packed
from odsup_ge.tables.text import FEW_VALUES, is_free_text, quick_hashes, text_hashes
from odsup_ge.tables.vectors import is_sequence

_UNSPACED = r"[\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}]"
_WORD = r"\pL[\pL\pM]"
_PROSE_SHARE = 1 / 3  # of the values. Real prose has many short ones, such as "Thanks!"
_SHORT, _SENTENCE = 4, 8  # words. Texts that repeat need the second, since a label may be long
_TRIED, _TRIED_CHARACTERS = 500, 400
_BYTES_AT_A_TIME, _MOST_THREADS = 2**20, 4  # its words take thirty times the memory
_IS_SYMBOL = np.array([code < 128 and not chr(code).isalnum() for code in range(256)])


def some_values(text: pa.Array) -> pa.Array:
    """The starts of a few, from all parts of the column."""
    some = text.take(np.arange(0, len(text), max(len(text) // _TRIED, 1)))
    return pc.utf8_slice_codeunits(some, 0, _TRIED_CHARACTERS)


def is_prose(text: pa.Array, n_distinct: int, n_present: int) -> bool:
    """Whether a column is prose, by some of its distinct values. Ids, hashes and URLs have no
    spaces between words."""
    is_free = is_free_text(n_distinct, n_present)
    if not (is_free or n_distinct > FEW_VALUES):
        return False
    count = _SHORT if is_free else _SENTENCE
    pattern = rf"(?s)(?:{_WORD}.*\s.*){{{count - 1}}}\pL|^\S*\s.*(?:{_UNSPACED}.*){{{count}}}"
    pattern += rf"|^[^/\\]*(?:{_UNSPACED}[^/\\]*){{{2 * count}}}"
    some = some_values(text)
    return bool(pc.match_substring_regex(some, pattern).true_count > _PROSE_SHARE * len(some))


def joined_text(cell: Any) -> str:
    """The strings in a list of records, such as the turns of a chat."""
    return "\n".join(_strings(cell))


def _strings(cell: Any) -> Iterator[str]:
    if isinstance(cell, str):
        yield cell
    elif isinstance(cell, Mapping):
        yield from _strings([cell[key] for key in sorted(cell, key=str)])
    elif is_sequence(cell):
        yield from (text for item in cell for text in _strings(item))


def split_words(text: pa.Array) -> tuple[pa.Array, Array]:
    """All the words in lower case, and the row of each. In a script that has no spaces, each pair
    of neighbouring characters is a word."""
    text, is_ascii = pc.utf8_lower(text), pc.string_is_ascii(text).false_count == 0
    if not is_ascii:
        text = pc.replace_substring_regex(text, r"[^\x00-\x7f\pL\pM\pN]+", " ")
        text = pc.replace_substring_regex(text, f"({_UNSPACED})", r" \1 ")
    content, edges = _bytes_of(text)
    spaced = pa.py_buffer(np.where(_IS_SYMBOL[content], np.uint8(ord(" ")), content))
    lists = pc.ascii_split_whitespace(
        pa.LargeStringArray.from_buffers(len(text), pa.py_buffer(edges), spaced)
    )
    is_word = pc.not_equal(lists.values, "")
    words = lists.values.filter(is_word)
    rows = pc.list_parent_indices(lists).filter(is_word).to_numpy()
    if is_ascii or len(words) < 2:
        return words, rows
    is_single = pc.match_substring_regex(words, f"^{_UNSPACED}").to_numpy(zero_copy_only=False)
    is_joined = np.append(is_single[:-1] & is_single[1:] & (rows[:-1] == rows[1:]), False)
    nexts = words.take(pa.array(np.arange(1, len(words) + 1), mask=~is_joined)).fill_null("")
    return pc.binary_join_element_wise(words, nexts, pa.scalar("", words.type)), rows


def prose_vectors(text: pa.Array) -> Array:
    """The vectors of large strings without nulls."""
    vectors = np.empty((len(text), TRAITS + SKETCH_SIZE + 1))
    parts = np.cumsum(pc.binary_length(text).to_numpy() + SKETCH_SIZE) // _BYTES_AT_A_TIME
    cuts = np.unique([0, *np.flatnonzero(np.diff(parts)) + 1, len(text)]).tolist()
    spans = [slice(*ends) for ends in pairwise(cuts)]
    found = ordered_map(_vectors, [text[span] for span in spans], _MOST_THREADS)
    for span, part in zip(spans, found, strict=True):
        vectors[span] = part
    return vectors


def _vectors(text: pa.Array) -> Array:
    words, rows = split_words(text)
    hashes, (content, edges) = quick_hashes(words), _bytes_of(words)
    is_pair = rows[:-1] == rows[1:]
    pairs = _least(mix(mix(hashes[:-1]) + hashes[1:])[is_pair], rows[1:][is_pair], len(text))
    hashes[content[edges[:-1]] <= ord("9")] = 0  # all numbers are one word
    n_words = np.bincount(rows, minlength=len(text))
    content, edges = _bytes_of(text)

    def per_word(is_counted: Array) -> Array:
        return np.diff(np.flatnonzero(is_counted).searchsorted(edges)) / np.maximum(n_words, 1)

    symbols = per_word(_IS_SYMBOL[content] & (content != ord(" ")))
    capitals = per_word((content >= ord("A")) & (content <= ord("Z")))
    firsts = np.append(content, 0)[edges[:-1]] * (np.diff(edges) > 0)
    traits = [pc.utf8_length(text).to_numpy(), n_words, firsts, symbols, capitals]
    sketches = packed(_least(hashes, rows, len(text)), pairs)
    return np.column_stack([*traits, sketches, fitting_a_float(text_hashes(text))])


def _least(hashes: Array, rows: Array, n_rows: int) -> Array:
    """The least distinct hashes of each row, shortened."""
    short = np.maximum(hashes >> np.uint64(64 - HASH_BITS), 1).astype(np.int64)
    keys = np.sort((rows.astype(np.int64) << HASH_BITS) | short)
    keys = keys[np.diff(keys, prepend=-1) > 0]
    rows = keys >> HASH_BITS
    ranks = np.arange(len(keys)) - rows.searchsorted(np.arange(n_rows))[rows]
    least, is_kept = np.zeros((n_rows, SKETCH_SIZE), np.int64), ranks < SKETCH_SIZE
    least[rows[is_kept], ranks[is_kept]] = keys[is_kept] & (2**HASH_BITS - 1)
    return least


def _bytes_of(text: pa.Array) -> tuple[Array, Array]:
    """All the bytes of some text, and the edges between its values."""
    _, offsets, content = text.buffers()
    edges = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    return np.frombuffer(content or b"", np.uint8)[edges[0] : edges[-1]], edges - edges[0]
