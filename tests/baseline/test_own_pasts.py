"""With `by`, each group is held to its own rows, nulls and level."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.baseline.feeds import learn
from tests.baseline.small import check, daily, summary
from tests.history.orders import day, passes

pytestmark = pytest.mark.latest_only


def sales(number, closed=()):
    """Shop b's amounts lie between those of the others, and c has nulls of its own."""
    rng = np.random.default_rng(number)
    shop = rng.choice(3, 500, p=[0.4, 0.3, 0.3])
    amounts = (rng.lognormal(0, 0.5, 500) * np.array([1, 10, 10_000])[shop]).round(2)
    rows = pd.DataFrame({"shop": np.array(list("abc"))[shop], "amount": amounts})
    rows.loc[(shop == 2) & (rng.random(500) < 0.4), "amount"] = np.nan
    return rows[~rows["shop"].isin(closed)]


def in_b(rows, change, every=1):
    return rows.assign(
        amount=rows["amount"].mask((rows["shop"] == "b") & (rows.index % every == 0), change)
    )


FAULTS = {
    "row_count": lambda rows: rows[rows["shop"] != "b"],
    "scale_change": lambda rows: in_b(rows, lambda x: 100 * x),
    "level_shift": lambda rows: in_b(rows, lambda x: x + 20),
    "null_rate": lambda rows: in_b(rows, np.nan, every=4),
}


@cache
def shops(show_values=True):
    return learn({day(n): sales(n) for n in range(20)}, by="shop", show_values=show_values)


@pytest.mark.parametrize("kind", FAULTS)
def test_a_shop_within_the_range_of_the_others_is_named_until_it_is_accepted(kind):
    result = iid_test(FAULTS[kind](sales(20)), baseline=shops())
    (finding,) = result.findings
    assert (result.pvalue < 0.01, finding.kind, finding.group) == (True, kind, "b")
    assert not finding.expected[0] <= finding.observed <= finding.expected[1]
    assert result.plot().axes[0].get_title("left").endswith("group 'b'")
    # Without `by`, a lost shop is a change in the mix, and a rule takes only what it names.
    assert passes(FAULTS[kind](sales(20)), shops(), ignore=kind) == (kind != "row_count")

    accepted = shops().updated(FAULTS[kind](sales(20)), day(20), accept=True)
    assert passes(FAULTS[kind](sales(21)), accepted, batch_time=day(21))
    assert not passes(sales(21), accepted, batch_time=day(21))
    assert passes(sales(15), accepted, batch_time=day(15))


def test_a_vanished_group_has_a_name_only_if_the_baseline_keeps_names():
    (finding,) = iid_test(sales(20, closed=["b"]), baseline=shops(show_values=False)).findings
    assert (finding.kind, finding.group, finding.observed) == ("row_count", None, 0)
    assert "A group of 'shop' that every past batch has is missing" in finding.message


def test_a_group_that_shrinks_is_a_finding_and_a_sample_of_all_is_not():
    rows = sales(20)
    assert (
        iid_test(rows[(rows["shop"] != "b") | (rows.index % 4 == 0)], baseline=shops())
        .findings[0]
        .group
        == "b"
    )
    assert passes(rows[:200], shops())
    assert passes(rows[:66], shops())  # in which some groups are too small to test


def test_a_shop_that_often_closes_may_do_so_and_does_not_excuse_the_others():
    baseline = learn([sales(n, closed=["a"] * (n % 3 == 1)) for n in range(20)], by="shop")
    assert passes(sales(20, closed=["a"]), baseline)
    assert not passes(sales(20, closed=["b"]), baseline)


def test_where_such_groups_have_missed_a_day_one_more_is_only_a_warning():
    def open_areas(number, closed):
        return summary(number, 60).drop(index=closed)

    baseline = daily(lambda n: open_areas(n, {4: [50], 11: [52]}.get(n, [])), by="area")
    result = check(open_areas(30, [51]), baseline)
    assert result.pvalue >= 0.01
    assert "1 of the groups that every past batch has are absent" in " ".join(result.warnings)
