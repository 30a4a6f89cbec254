"""The rules by which text becomes numbers, category hashes or vectors, on every back end.

Equal values get equal codes whatever their stored type, so a table read from a file, from SQL or
from Spark is the same table to the engine.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import Array, Content, Kind, fitting_a_float
from odsup_ge.tables.column_types import arrow_values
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
        offset = known.offset if offset is None else offset
        values = arrow_values(spelled.values.combine_chunks(), offset)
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


def _word_hashes(words: pa.DictionaryArray) -> Array:
    distinct = words.dictionary
    hashes = np.where(pc.equal(distinct, "").to_numpy(False), np.uint64(0), text_hashes(distinct))
    return np.asarray(hashes[words.indices.to_numpy()])
