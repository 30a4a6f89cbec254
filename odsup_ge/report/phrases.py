"""Users' text, counts and lists of names, made fit to show."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from pathlib import PurePath

# Controls, marks that reverse the text, surrogates, unassigned code points and line separators.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}
VANISHING = 1e-12  # the digits of a smaller p-value tell of the approximation, not of the data


def printable(text: str, limit: int | None = None) -> str:
    """One line that can steer no terminal and is legal in XML, cut in the middle to `limit`."""
    if not text.isprintable():
        text = "".join(
            ascii(character)[1:-1] if unicodedata.category(character) in _UNPRINTABLE else character
            for character in text
        )
    if limit is None or len(text) <= limit:
        return text
    half = (limit - 3) // 2
    return f"{text[:half]}...{text[-half:]}"


def pvalue_text(pvalue: float) -> str:
    return f"< {VANISHING:g}" if pvalue < VANISHING else f"{pvalue:.3g}"


def stated_pvalue(pvalue: float) -> str:
    return f"p {'= ' * (pvalue >= VANISHING)}{pvalue_text(pvalue)}"


def feed_name(baseline: object) -> str:
    """The name of a baseline's file, or of its folder if the file's name says nothing."""
    path = PurePath(str(baseline or ""))
    return path.parent.name if path.stem.lower() == "baseline" else path.stem


def approved(at: str, note: str | None) -> str:
    """The end of a sentence."""
    when = at.replace("T", " ")[:16] + " UTC" * at.endswith("+00:00")
    return f"approved on {when}" + (f", with the note {note!r}." if note else ".")


def counted(count: int, noun: str) -> str:
    ending = "" if count == 1 else "es" if noun.endswith("ch") else "s"
    return f"{count:,} {noun}{ending}"


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = ", ".join(f"'{printable(name, 40)}'" for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
