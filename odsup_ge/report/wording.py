"""A verdict in the words that text, HTML and Data Docs share."""

from __future__ import annotations

from odsup_ge._results import Finding, IidResult
from odsup_ge._times import as_time, time_text
from odsup_ge.checking.verdict import Verdict
from odsup_ge.report.phrases import (
    VANISHING,
    approved,
    counted,
    feed_name,
    listed,
    printable,
    stated_pvalue,
)

# Of time series and of grouped rows.
_ORDINARY_KINDS = {"serial_dependence", "cycle", "drift", "repeated_values"}
_OF_SCHEMA = ("missing_column", "new_column", "type_change")
_LEARN_A_BASELINE = (
    "Usual for this feed? Run `odsup learn PAST_FILES --output baseline.json`, and check with that "
    "baseline."
)
# By what the batch is held against: the fault, the norm, and the question.
_CLAIMS = {
    "": ("the rows are not IID", "IID", "Are the rows independent and identically distributed?"),
    "baseline": (
        "the batch is unlike the past ones",
        "the baseline",
        "Is the batch like the past ones?",
    ),
    "reference": (
        "the batch is unlike the reference or overlaps it",
        "the reference",
        "Is the batch like the reference, and apart from it?",
    ),
    "previous": (
        "this version has changes beyond ordinary new rows",
        "the previous version",
        "What has changed since the previous version?",
    ),
}
_IF_INTENDED = "If a change is intended, let it through with warn or tolerance, by its kind."
_SPLIT_AGAIN = (
    "Remove the shared rows from one side, or split again so that related rows stay together."
)
_NAME_THE_KEY = "If rows belong together, as a patient's do, name that column in key."
WHAT_TO_DO = 'For what to do next, see "My batch was rejected" (docs/rejected.md in odsup-ge).'


def outcome(verdict: Verdict) -> str:
    return "PASSED" if verdict.passed else "REJECTED"


def conclusion(verdict: Verdict) -> str:
    against = verdict.compared_with or ("baseline" if verdict.result.baseline else "")
    fault, norm, _ = _CLAIMS[against]
    if not verdict.passed:
        return fault
    if verdict.approval:
        return f"these rows were {approved(**verdict.approval)}".removesuffix(".")
    if verdict.warned and not verdict.significant:
        return f"{fault}, but only with {counted(len(verdict.warned), 'warning')}"
    if verdict.significant:
        return f"the departure from {norm} is significant, but smaller than min_effect"
    return f"no evidence that {fault}"


def question(verdict: Verdict | None) -> str:
    against = verdict and (verdict.compared_with or ("baseline" if verdict.result.baseline else ""))
    return _CLAIMS[against or ""][2]


def sections(verdict: Verdict) -> list[tuple[str, int, list[Finding]]]:
    """The findings to show, by severity. Each list has a heading, and the number of its first."""
    heading = "Departures that are too small to reject it" if verdict.passed else "Findings"
    every = [
        (heading, 1, verdict.critical),
        ("Findings that only warn", 1 + len(verdict.critical), verdict.warned),
    ]
    return [each for each in every if each[2]]


def feed_of(verdict: Verdict) -> str:
    return feed_name((verdict.result.baseline or {}).get("source")) or verdict.feed


def held_against(verdict: Verdict) -> str | None:
    if verdict.compared_with:
        return _compared_with(verdict.result)
    if (baseline := verdict.result.baseline) is None:
        return None
    source = f" in {baseline['source']}" if baseline["source"] else ""
    held = f"Held against the baseline of {baseline['n_batches']:,} past batches{source}"
    time, accepted = as_time(verdict.result.batch_time), baseline.get("accepted")
    held += f", as the batch for {time_text(time)}." if time else "."
    held += f" A change was last accepted with {listed(accepted[-1:])}." if accepted else ""
    return held + f" Ignored: {listed(verdict.result.ignored)}." * bool(verdict.result.ignored)


def _compared_with(result: IidResult) -> str:
    other = result.reference or result.previous or {}
    source = f" in {other['source']}" if other["source"] else ""
    table = "reference" if result.reference else "previous version"
    key = f", by the key {listed(other['key'])}" * bool(other["key"])
    held = f"Held against the {table} of {counted(other['n_rows'], 'row')}{source}{key}"
    if result.reference:
        counts = [counted(other["shared_rows"], "row")]
        counts += [counted(other["shared_keys"], "key")] if other["key"] else []
        counts += [
            f"{counted(n, 'value')} of {listed([name])}"
            for name, n in [*other["copies"].items()][:4]
        ]
        held += f". Shared: {', '.join(counts)}."
    else:
        counts = [f"{other[f'{how}_rows']:,} {how}" for how in ("added", "removed", "changed")]
        held += f". Rows: {', '.join(counts[: 2 + bool(other['key'])])}."
    return held + f" Ignored: {listed(result.ignored)}." * bool(result.ignored)


def groups_tested(verdict: Verdict) -> str | None:
    result = verdict.result
    if not result.by:
        return None
    return f"Tested {counted(result.n_groups, 'group')} by {listed(result.by)}, each on its own."


def picture(verdict: Verdict) -> str:
    """What `plot()` shows, for those who cannot see it."""
    if verdict.compared_with:
        return "The share of each side's rows in the values that differ most"
    if verdict.result.baseline:
        return "The most unusual numbers across the past batches, with this batch marked"
    process = "the IID test's process against its null band"
    if verdict.shown:
        return f"What departs in which column, those columns along the rows, and {process}"
    return process[0].upper() + process[1:]


def advice(verdict: Verdict) -> list[str]:
    """What to do about a rejection."""
    if verdict.passed:
        return []
    kinds = {finding.kind for finding in verdict.result.findings}
    if verdict.result.previous:
        return [_IF_INTENDED, WHAT_TO_DO]
    if reference := verdict.result.reference:
        may_be_grouped = kinds - {"leak", *_OF_SCHEMA} and not reference["key"]
        return [
            *[_SPLIT_AGAIN] * ("leak" in kinds),
            *[_NAME_THE_KEY] * bool(may_be_grouped),
            WHAT_TO_DO,
        ]
    is_sorted_file = "sorted_rows" in kinds and not verdict.result.order_by  # it needs a shuffle
    every_batch_may_get_it = kinds & _ORDINARY_KINDS and not (
        verdict.result.baseline or is_sorted_file
    )
    return [*verdict.steps, *[_LEARN_A_BASELINE] * bool(every_batch_may_get_it), WHAT_TO_DO]


def with_kind(finding: Finding, limit: int | None = None) -> str:
    """The kind is what a reader looks up in the manual, and what a rule takes."""
    return f"{printable(finding.message, limit)} [{printable(finding.kind)}]"


def figures(verdict: Verdict) -> str:
    """The p-value and the effect, each beside its threshold."""
    result = verdict.result
    pvalue = _compared("p", result.pvalue, "alpha", verdict.alpha)
    if result.pvalue < VANISHING < verdict.alpha:
        pvalue = f"{stated_pvalue(result.pvalue)} < alpha = {verdict.alpha:.3g}"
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
