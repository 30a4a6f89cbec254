"""PostgreSQL's times reach further than Python's. Those beyond are read as the nearest one."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from odsup_ge.errors import DataError

# The numbers (OIDs) of the types, and of arrays of them, are the same on every server.
DATE, TIME, TIMESTAMP, TIMESTAMPTZ, INTERVAL, TIMETZ = 1082, 1083, 1114, 1184, 1186, 1266
ARRAY_OF = {
    DATE: 1182,
    TIME: 1183,
    TIMESTAMP: 1115,
    TIMESTAMPTZ: 1185,
    INTERVAL: 1187,
    TIMETZ: 1270,
}

_END_OF_DAY = "23:59:59.999999"
_ENDS = {
    DATE: ("0001-01-01", "9999-12-31"),
    TIMESTAMP: ("0001-01-01 00:00:00", f"9999-12-31 {_END_OF_DAY}"),
    TIMESTAMPTZ: ("0001-01-01 00:00:00+00", f"9999-12-31 {_END_OF_DAY}+00"),
}
# Each setting, the one style of it that both drivers can read, and the types that it spells.
STYLES = [("DateStyle", "ISO", [*_ENDS]), ("IntervalStyle", "postgres", [INTERVAL])]


def read_time(oid: int, text: str, parse: Callable[[str], Any]) -> Any:
    if oid in _ENDS:
        if text.endswith(("BC", "-infinity")):
            text = _ENDS[oid][0]
        elif text == "infinity" or text[:5].isdecimal():
            text = _ENDS[oid][1]
    elif oid == INTERVAL:
        return _read_interval(text, parse)
    elif text.startswith("24:00:00"):
        text = text.replace("24:00:00", _END_OF_DAY)
    return parse(text)


def _read_interval(text: str, parse: Callable[[str], Any]) -> Any:
    """No duration is near enough to stand for an endless one."""
    if not text.endswith("infinity"):
        with suppress(Exception):  # each driver has its own
            return parse(text)
    raise DataError(
        "The query returns an interval that the driver cannot read, such as an endless one. "
        "Select its seconds instead, with extract(epoch FROM ...)."
    )
