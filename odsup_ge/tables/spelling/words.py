"""The words for null, true and false."""

from __future__ import annotations

import unicodedata
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

# Null in any column: pandas' spellings, database dumps' and spreadsheet errors.
NULLS = (
    *("", "NA", "N/A", "n/a", "<NA>", "NULL", "Null", "null", "(null)", "None", "\\N"),
    *("NaN", "NAN", "nan", "-NaN", "-nan", "NaT", "1.#IND", "-1.#IND", "1.#QNAN", "-1.#QNAN"),
    *("#N/A", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
)
# Null only among numbers, dates and booleans: "none" and "-" are also honest categories.
_PLACEHOLDERS = (
    *(null.lower() for null in NULLS),
    *("-", "--", "---", "\N{EN DASH}", "\N{EM DASH}", "?", ".", "..", "n.a.", "nil", "missing"),
    *("0000-00-00", "0000-00-00 00:00:00"),
)
_TRUE = ("true", "t", "yes", "y", "on", "wahr", "vrai", "verdadero", "1")
_FALSE = ("false", "f", "no", "n", "off", "falsch", "faux", "falso", "0")


def normalised(text: pa.Array, form: Literal["NFC", "NFKC"]) -> pa.Array:
    """The text without spaces round it, in one Unicode normal form."""
    foreign = pc.invert(pc.string_is_ascii(text)).fill_null(False)
    if foreign.true_count:
        encoded = text.filter(foreign).dictionary_encode()
        distinct = [
            unicodedata.normalize(form, value).replace("\N{NO-BREAK SPACE}", " ")
            for value in encoded.dictionary.to_pylist()
        ]
        recomposed = pa.array(distinct, text.type).take(encoded.indices)
        text = pc.replace_with_mask(text, foreign, recomposed)
    return pc.utf8_trim_whitespace(text)


def is_placeholder(text: pa.Array) -> pa.Array:
    return _is_any_of(text, _PLACEHOLDERS)


def parse_booleans(text: pa.Array) -> pa.Array | None:
    """The booleans that all of the values spell, or None. Bare 0 and 1 are left to be numbers."""
    if len(text) > 100 or pc.all(pc.utf8_is_digit(text)).as_py():
        return None
    words = {word.lower() for word in text.to_pylist()}
    if not words <= {*_TRUE, *_FALSE}:
        return None
    # Codes such as "f" and "n", or "t", "y" and "n", are categories that must stay apart.
    is_one_sided = len(words) > 1 and (words <= set(_TRUE) or words <= set(_FALSE))
    are_codes = len(words) > 2 and all(len(word) == 1 for word in words)
    return None if is_one_sided or are_codes else _is_any_of(text, _TRUE)


def _is_any_of(text: pa.Array, words: tuple[str, ...]) -> pa.Array:
    return pc.is_in(pc.ascii_lower(text), pa.array(words, text.type))
