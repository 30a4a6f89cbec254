"""A verdict in the words that text, HTML and Data Docs share."""

from __future__ import annotations

from odsup_ge.checking.verdict import Verdict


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
