"""Cells of mixed types as text, so that one set of rules can read them all."""

from __future__ import annotations

import re
from datetime import timedelta


def cell_text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, timedelta):
        return f"{value.total_seconds():f} s"
    if isinstance(value, float):
        # A fourth decimal keeps a true 1.234 from being taken for a thousand and more.
        return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
    return str(value).encode("utf-8", "backslashreplace").decode()
