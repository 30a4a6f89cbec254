"""Which of the spellings of null in a column of text are nulls."""

from __future__ import annotations

import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.tables.spelling.words import NULLS
from odsup_ge.tables.text import is_free_text

_LIKELY_LABELS = ("NA", "None")


def without(text: pa.ChunkedArray, nulls: list[str]) -> pa.ChunkedArray:
    if not nulls:
        return text
    is_null = pc.is_in(text, pa.array(nulls, text.type))
    null = pa.scalar(None, text.type)
    return pc.if_else(is_null, null, text) if pc.any(is_null).as_py() else text


def null_spellings(options: ReadOptions) -> list[str]:
    return [null for null in NULLS if null not in options.not_null]


def labels_with_nulls(text: pa.ChunkedArray, options: ReadOptions) -> pa.ChunkedArray:
    """The labels with one spelling of null. With more, a region NA could go blank unseen."""
    nulls = null_spellings(options)
    is_spelled = pc.is_in(text, pa.array(nulls, text.type))
    spelled = pc.unique(text.filter(is_spelled)).to_pylist()
    if not set(spelled) - {""}:
        return without(text, spelled)
    labels = text.filter(pc.invert(is_spelled)).drop_null()
    distinct = pc.unique(labels)
    if not len(distinct) or is_free_text(len(distinct), len(labels)):
        return without(text, spelled)
    if text.null_count or "" in spelled:
        return without(text, [""])
    if pc.all(pc.match_substring_regex(distinct, "^[A-Z]{2}$")).as_py():
        spelled = [null for null in spelled if null != "NA"]  # as Namibia or North America
    return without(text, sorted(spelled, key=lambda null: (null in _LIKELY_LABELS, null))[:1])
