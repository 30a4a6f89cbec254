"""An accepted change as the history moves on: reruns, corrections and the rolling window."""

import warnings

import pytest

from odsup_ge import iid_test
from tests.baseline.feeds import learn
from tests.history.orders import day, listed, month, orders, passes, with_clock

pytestmark = pytest.mark.latest_only

CHANGES = {
    "units": lambda number: orders(number, 100),
    "labels": lambda number: orders(number).assign(shop=lambda rows: rows["shop"].str.upper()),
    "level": lambda number: orders(number).eval("amount = amount + 30"),
}


def is_the_normal(changed, baseline, numbers=(90, 91, 92)):
    """At p = 0.001, so that the dozens of good batches in this file seldom fail by chance."""
    pvalues = [iid_test(changed(number), baseline=baseline).pvalue for number in numbers]
    return min(pvalues) >= 0.001 and not passes(orders(numbers[0]), baseline)


@pytest.mark.parametrize("change", CHANGES)
def test_days_that_were_rejected_before_the_acceptance_can_be_run_again(change):
    changed = CHANGES[change]
    baseline = month().updated(changed(36), day(36), accept=True)
    for number in range(30, 36):
        assert passes(changed(number), baseline, batch_time=day(number))
        baseline = baseline.updated(changed(number), day(number))
    assert is_the_normal(changed, baseline)
    assert baseline.odd_batches == {}


def test_a_day_from_before_the_change_is_held_to_the_old_normal():
    baseline = month().updated(orders(30, 100), day(30), accept=True)
    for number in (20, 29):
        assert passes(orders(number), baseline, batch_time=day(number))
        assert not passes(orders(number, 100), baseline, batch_time=day(number))
    assert iid_test(orders(31, 100), baseline=baseline).baseline["accepted"] == ["2025-01-31"]


@pytest.mark.parametrize("change", CHANGES)
def test_it_holds_while_the_window_wears_the_old_normal_away(change):
    changed = CHANGES[change]
    baseline = learn({day(number): orders(number) for number in range(12)}, window=12)
    baseline = baseline.updated(changed(12), day(12), accept=True)
    for number in range(13, 26):
        assert is_the_normal(changed, baseline, [90 + number]), number
        baseline = baseline.updated(changed(number), day(number))


def test_a_correction_of_the_accepted_day_keeps_the_acceptance():
    baseline = month().updated(orders(30, 100)[:380], day(30), accept=True)
    with warnings.catch_warnings(action="ignore"):
        assert is_the_normal(CHANGES["units"], baseline.updated(orders(30, 100), day(30)))


def test_undoing_the_first_of_two_acceptances_leaves_the_second_whole():
    def both(number):
        return CHANGES["labels"](number).eval("amount = amount * 100")

    first = month().updated(orders(30, 100), day(30), accept=True)
    undone = first.updated(both(31), day(31), accept=True).without(day(30))
    assert undone == month().updated(both(31), day(31), accept=True)
    assert is_the_normal(both, undone)


def test_a_sample_with_an_old_clock_is_accepted_for_what_comes_next():
    baseline = learn([with_clock(orders(number), day(number)) for number in range(12)])
    baseline = baseline.updated(with_clock(orders(2, 100), day(2)), name="sample", accept=True)
    assert listed(baseline)[-1] == "sample"
    assert passes(with_clock(orders(12, 100), day(12)), baseline)


def test_a_named_column_whose_loss_was_accepted_stays_lost_until_that_is_undone():
    baseline = learn({day(n): orders(n) for n in range(10)}, ["amount", "shop"], window=11)
    accepted = baseline.updated(orders(10)[["amount"]], day(10), accept=True)
    assert (accepted.columns, accepted.without(day(10)).columns) == (["amount"], ["amount", "shop"])
    for number in range(11, 23):
        assert passes(orders(number)[["amount"]], accepted)
        accepted = accepted.updated(orders(number), day(number))
    assert accepted.columns == ["amount"]
