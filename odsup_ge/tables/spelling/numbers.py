"""Numbers with thousands separators, decimal commas, currency and percent signs."""

from __future__ import annotations

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.engine.arrays import EXACT_INTEGERS
from odsup_ge.tables.spelling.conventions import (
    Conventions,
    UnclearTextError,
    matches,
    same_order,
    smallest,
)

_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|JPY|CHF|CNY|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN"
    r"|RUB|ZAR|KRW|SGD|HKD|kr\.?|Rs\.?|zł|Kč|円|元)"
)
_MINUS = "\N{MINUS SIGN}\N{EN DASH}-"
_GAP = " '\N{RIGHT SINGLE QUOTATION MARK}"
_BEFORE = rf"'?[+{_MINUS}]? ?(?:{_CURRENCY} ?[+{_MINUS}]?)?"
_AFTER = rf"(?: ?(?:%|{_CURRENCY}))?"
_EXPONENT = rf"(?:e[+{_MINUS}]?\d+)?"
_INFINITY = rf"[+{_MINUS}]?(?:inf|infinity|∞)"


def _number(decimal: str, thousands: str) -> str:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands}{_GAP}]\d{{3}})+"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    digits = rf"(?:(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+){_EXPONENT}"
    dressed = f"{_BEFORE}{digits}{_AFTER}"
    return rf"{dressed}|{digits}[{_MINUS}]{_AFTER}|(?:{_CURRENCY} ?)?\({dressed}\){_AFTER}"


_WITH_POINT = _number(".", ",")
_WITH_COMMA = _number(",", ".")
NUMBER = f"{_WITH_POINT}|{_WITH_COMMA}|{_INFINITY}"


def parse_plain_numbers(text: pa.ChunkedArray, conventions: Conventions) -> pa.ChunkedArray | None:
    """The fast path: digits with at most a decimal mark, and no doubt about it. Otherwise None."""
    start = text.slice(0, 1000)
    numbers = _cast(text)
    if numbers is not None:
        trusted = conventions.decimal != "," and "." not in conventions.doubted_marks
        return numbers if trusted or numbers.type == pa.int64() or _shows(start, ".") else None
    if _shows(start, ",") and not pc.any(pc.match_substring(text, ".")).as_py():
        return _cast(pc.replace_substring(text, ",", "."))
    return None


def _shows(text: pa.ChunkedArray, decimal: str) -> bool:
    """Whether a value such as 12.5 proves that the mark is a decimal one."""
    return bool(matches(text.combine_chunks(), rf"-?\d+[{decimal}](?:\d\d?|\d{{4,}})").any())


def _cast(text: pa.ChunkedArray) -> pa.ChunkedArray | None:
    # A failing cast is slow, as it goes on to the end, so each type is tried on a few rows first.
    start = text.slice(0, 1000)
    for number_type in (pa.int64(), pa.float64()):
        try:
            start.cast(number_type)
            numbers = text.cast(number_type)
        except pa.ArrowInvalid:
            continue
        if number_type == pa.int64():
            return numbers
        may_be_rounded = (pc.max(pc.abs(numbers)).as_py() or 0) >= EXACT_INTEGERS
        return None if may_be_rounded or pc.any(pc.is_nan(numbers)).as_py() else numbers
    return None


def decimal_mark_votes(text: pa.Array) -> tuple[int, int]:
    """How many values are numbers only with a decimal point, and only with a decimal comma."""
    with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    return int((with_point & ~with_comma).sum()), int((with_comma & ~with_point).sum())


def parse_numbers(text: pa.Array, conventions: Conventions, *, strict: bool) -> pa.Array:
    """The numbers spelt by distinct values that all match `NUMBER`."""
    with_point, with_comma = matches(text, _WITH_POINT), matches(text, _WITH_COMMA)
    only_comma = with_comma & ~with_point
    lead_of_point = int((with_point & ~with_comma).sum()) - int(only_comma.sum())
    if lead_of_point or conventions.decimal:
        comma_wins = lead_of_point < 0 if lead_of_point else conventions.decimal == ","
        return _convert(text, with_comma if comma_wins else only_comma)

    numbers = _convert(text, only_comma)
    marks = conventions.doubted_marks + ("," if strict else "")
    doubted = marks and matches(text, f".*[{marks}].*").any()
    if doubted and not same_order(_floats(numbers), _floats(_convert(text, with_comma))):
        raise UnclearTextError(
            "has numbers whose mark could set off either thousands or decimals",
            smallest(text, with_point & with_comma & matches(text, r".*\d[.,]\d.*")),
            "decimal",
        )
    return numbers


def _floats(numbers: pa.Array) -> np.ndarray:
    return numbers.cast(pa.float64(), safe=False).to_numpy()


def _convert(text: pa.Array, has_decimal_comma: np.ndarray) -> pa.Array:
    negative = matches(text, rf"[^\d]*[({_MINUS}].*|.*\d[{_MINUS}][^\d]*")
    percent = matches(text, ".*%.*")
    bare = pc.replace_substring_regex(text, rf"(?i){_INFINITY}", "1e999")
    bare = pc.replace_substring_regex(bare, rf"(?i){_CURRENCY}|[%(){_GAP}]", "")
    bare = pc.utf8_trim(bare, f"+{_MINUS}")
    bare = pc.replace_substring_regex(bare, f"[{_MINUS}]", "-")
    bare = pc.if_else(
        has_decimal_comma,
        pc.replace_substring(pc.replace_substring(bare, ".", ""), ",", "."),
        pc.replace_substring(bare, ",", ""),
    )
    signed = pc.if_else(negative, pc.utf8_replace_slice(bare, 0, 0, "-"), bare)
    if not percent.any() and pc.all(pc.ascii_is_decimal(bare)).as_py():
        longest = pc.max(pc.binary_length(bare)).as_py()
        if longest <= 76:
            try:
                return signed.cast(pa.int64())
            except pa.ArrowInvalid:
                return signed.cast(pa.decimal256(76, 0))
    return pa.array(signed.cast(pa.float64()).to_numpy() / np.where(percent, 100, 1))
