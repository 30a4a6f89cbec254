"""Numbers with a unit after them, and the words that reading a number drops."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.tables.spelling.conventions import Conventions, matches
from odsup_ge.tables.spelling.numbers import NUMBER, parse_numbers

PADDED = r"^\s*0\d+\s*$"  # a code such as 01234, of which the zero is a part
_LETTER = "[a-z]|[^[:ascii:]]"  # a class of all letters makes the patterns many times slower
_UNIT = rf"(?:{_LETTER})(?:{_LETTER}|[/.])*[23]?"
_QUANTITY = rf"(?:{NUMBER}) ?{_UNIT}"
_MOST_UNITS = 8  # in a column; codes such as 12ab have more endings
# To bytes, metres and kilograms. Other units are taken as they stand.
_SCALES = {
    **{f"{prefix}b": 1000.0**power for power, prefix in enumerate("kmgt", start=1)},
    **{f"{prefix}ib": 1024.0**power for power, prefix in enumerate("kmgt", start=1)},
    **{"mm": 1e-3, "cm": 1e-2, "km": 1e3, "mg": 1e-6},
}
_SCALES_BY_CASE = {"g": 1e-3, "k": 1e3, "M": 1e6}


def are_quantities(text: pa.Array) -> np.ndarray:
    """Which cells are numbers with a unit, or bare numbers among such."""
    fit = matches(text, _QUANTITY) | matches(text, NUMBER)
    return fit & (len(pc.unique(_split(text.filter(pa.array(fit)))[1])) <= _MOST_UNITS)


def parse_quantities(text: pa.Array, conventions: Conventions, *, strict: bool) -> pa.Array:
    """All null for an order key with several units, as 12A and 12B would tie."""
    bare, units = _split(text)
    numbers, encoded = parse_numbers(bare, conventions, strict=strict), units.dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    scales = np.array([_SCALES_BY_CASE.get(u) or _SCALES.get(u.lower(), 1) for u in distinct])
    if strict and len(distinct) > 1:
        return pa.nulls(len(text), pa.float64())
    if (scales == 1).all():
        return numbers
    return pc.multiply(numbers.cast(pa.float64(), safe=False), scales[encoded.indices.to_numpy()])


def _split(text: pa.Array) -> tuple[pa.Array, pa.Array]:
    is_bare = pa.array(matches(text, NUMBER))
    parts = pc.extract_regex(text, rf"(?i)^(?P<number>{NUMBER}) ?(?P<unit>{_UNIT})?$")
    numbers, units = parts.flatten()
    return pc.if_else(is_bare, text, numbers), pc.if_else(is_bare, pa.scalar("", units.type), units)


def padded(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    suspects = text.filter(pc.starts_with(pc.ascii_ltrim_whitespace(text), "0"))
    return suspects.filter(pc.match_substring_regex(suspects, PADDED))


def are_padded(text: pa.Array | pa.ChunkedArray) -> bool:
    return len(padded(text)) > 0


def dressing(text: pa.Array) -> pa.Array:
    """What each number has beside its value: a currency, a unit, or the width of a code."""
    words = pc.replace_substring_regex(text, r"(?i)\de[-+]?\d+|inf(inity)?|[^\pL\p{Sc}%°]", "")
    if not are_padded(text):
        return words
    return pc.if_else(pc.ascii_is_decimal(text), pc.utf8_length(text).cast(text.type), words)
