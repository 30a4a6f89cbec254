"""A gross fault never passes, an option takes away only what it names, and a pass means that
something was compared."""

import warnings
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from tests.laws.feeds import Feed
from tests.laws.gate import judged

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N_FEEDS = 4
# With the kinds that name each.
GROSS = {
    "null_rate": lambda rows: rows.assign(amount=np.nan),
    "scale_change": lambda rows: rows.assign(amount=rows["amount"] * 100),
}
OTHER_RULES = ["row_count", "clock", "stale_batch", "category_mix", "amount:outliers", "shop"]
OTHER_RULES += ["level_shift", "stuck_value", "repeated_rows"]
FAINT = [
    lambda rows, some: rows.assign(amount=rows["amount"] * 1.5),
    lambda rows, some: rows.assign(amount=rows["amount"].mask(some)),
    lambda rows, some: rows.assign(amount=rows["amount"].mask(some, 0)),
    lambda rows, some: rows.assign(shop=rows["shop"].mask(some, "outlet")),
    lambda rows, some: rows[rows["shop"] != "app"],
]


@cache
def gate(seed):
    """A feed, its baseline, its next batch that has rows, and the options for that."""
    feed = Feed.of(seed)
    start, rows = next(pair for pair in feed.coming.items() if len(pair[1]))
    return feed, feed.learned(), rows, {"batch_time": feed.batch_time(start), **feed.thresholds}


def is_rejected(verdict):
    return not verdict["passed"] and "error" not in verdict


def assert_gross_faults_are_rejected(seed, rule_option, **more):
    """At any size, while `rule_option` names everything but the fault itself."""
    feed, baseline, rows, options = gate(seed)
    for kind, fault in GROSS.items():
        given = options | more | {rule_option: [*OTHER_RULES, *GROSS.keys() - {kind}]}
        for n_rows in {min(n, len(rows)) for n in (1, 7, len(rows))}:
            verdict = judged(fault(rows[-n_rows:]), baseline=baseline, **given)
            assert is_rejected(verdict), (feed, kind, n_rows, verdict.get("error"))


@pytest.mark.feeds(N_FEEDS)
def test_a_gross_fault_is_rejected_at_any_size_and_under_any_other_rule(seed):
    assert_gross_faults_are_rejected(seed, "ignore")


@pytest.mark.feeds(N_FEEDS)
def test_a_gross_fault_is_rejected_on_a_holiday_and_beside_any_other_warning(seed):
    feed, _, rows, _ = gate(seed)
    start = next(start for start, batch in feed.coming.items() if batch is rows)
    tolerance = {"amount": 2, "null_rate": 0.3}
    assert_gross_faults_are_rejected(seed, "warn", holidays=start.date(), tolerance=tolerance)


@pytest.mark.feeds(N_FEEDS)
def test_warn_passes_what_ignore_passes_and_says_so(seed):
    feed, baseline, rows, options = gate(seed)
    for kind, fault in GROSS.items():
        ignored, warned = (
            judged(fault(rows), baseline=baseline, **options, **{option: f"amount:{kind}"})
            for option in ("ignore", "warn")
        )
        assert (warned["passed"], warned["pvalue"]) == (ignored["passed"], ignored["pvalue"]), feed
        assert (kind, "warning") in [(f["kind"], f["severity"]) for f in warned["findings"]], feed


@pytest.mark.feeds(N_FEEDS)
def test_an_acceptance_hides_no_other_fault(seed):
    feed, baseline, rows, options = gate(seed)
    start, later = [pair for pair in feed.coming.items() if len(pair[1])][1]
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        renamed = rows.assign(shop=rows["shop"].str.upper())
        accepted = baseline.updated(renamed, options["batch_time"], accept=True)
    options = options | {"batch_time": feed.batch_time(start), "baseline": accepted}
    for kind, fault in GROSS.items():
        verdict = judged(fault(later.assign(shop=later["shop"].str.upper())), **options)
        assert is_rejected(verdict), (feed, kind)
        assert any("amount" in finding["columns"] for finding in verdict["findings"]), feed


@pytest.mark.feeds(N_FEEDS)
def test_what_is_rejected_without_by_is_rejected_with_it(seed):
    feed, baseline, rows, options = gate(seed)
    by = None if "by" in feed.options else "shop"
    changes = {"by": by}
    if not by and "columns" in feed.options:  # its rules may name the shop
        changes["columns"] = [*feed.options["columns"], "shop"]
    other = replace(feed, options=feed.options | changes).learned()
    plain, grouped = (baseline, other) if by else (other, baseline)
    some = np.random.default_rng(seed).random(len(rows)) < 0.15
    for fault in FAINT:
        without, with_by = (
            judged(fault(rows, some), baseline=b, **options) for b in (plain, grouped)
        )
        # Rows that tie are in another order with `by`, which moves a p-value a little.
        if is_rejected(without) and without["pvalue"] < options["alpha"] / 2:
            assert is_rejected(with_by), (feed, without["findings"])


@pytest.mark.feeds(N_FEEDS)
def test_a_batch_of_which_nothing_is_compared_cannot_be_tested(seed):
    feed, baseline, rows, options = gate(seed)
    options = options | {"alpha": 1e-9}  # whole rows are still judged, and may alarm by chance
    for batch, ignore in [(rows[:0], ["row_count"]), (rows, [*rows, "row_count"])]:
        verdict = judged(batch, baseline=baseline, ignore=ignore, **options)
        assert "Nothing in the batch could be compared" in verdict.get("error", ""), feed
