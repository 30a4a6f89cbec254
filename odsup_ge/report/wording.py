"""The phrases that text, plots, HTML and JUnit share."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence

from odsup_ge.checking.verdict import Verdict

# Controls, marks that reverse the text, surrogates, unassigned code points and line separators.
_UNPRINTABLE = {"Cc", "Cf", "Cs", "Cn", "Zl", "Zp"}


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


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(names: Sequence[str], most: int = 4) -> str:
    shown = ", ".join(f"'{printable(name, 40)}'" for name in names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown


def outcome(verdict: Verdict) -> str:
    return "PASSED" if verdict.passed else "REJECTED"


def conclusion(verdict: Verdict) -> str:
    if not verdict.passed:
        return "the rows are not IID"
    if verdict.significant:
        return "the departure from IID is significant, but smaller than min_effect"
    return "no evidence that the rows are not IID"


def figures(verdict: Verdict) -> str:
    """The p-value and the effect, each beside its threshold."""
    result = verdict.result
    pvalue = _compared("p", result.pvalue, "alpha", verdict.alpha)
    if verdict.min_effect == 0:
        return f"{pvalue}, effect = {result.effect:.3g}"
    return f"{pvalue}, {_compared('effect', result.effect, 'min_effect', verdict.min_effect)}"


def _compared(name: str, value: float, bound_name: str, bound: float) -> str:
    # Rounding must not make a value look equal to the bound that it is below.
    digits = next((d for d in range(3, 17) if f"{value:.{d}g}" != f"{bound:.{d}g}"), 3)
    relation = "<" if value < bound else ">="
    return f"{name} = {value:.{digits}g} {relation} {bound_name} = {bound:.{digits}g}"


def skipped_by_reason(skipped: dict[str, str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, reason in skipped.items():
        groups.setdefault(reason, []).append(name)
    return groups
