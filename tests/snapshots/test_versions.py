"""What has changed since the previous version."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import iid_test
from tests.snapshots.tables import outline, sales, texts

EVERY = sales(900).assign(id=np.arange(900) + 1000, at=pd.date_range("2025", periods=900, freq="h"))
OLD, ADDED = EVERY[:700], EVERY[700:]


def shuffled(*parts):
    return pd.concat(parts).sample(frac=1, random_state=0)


def counts(result):
    return [result.previous[f"{how}_rows"] for how in ("added", "removed", "changed")]


@pytest.mark.parametrize("key", ["id", None])
def test_shuffling_and_ordinary_new_rows_are_no_change(key):
    same, grown = (iid_test(shuffled(rows), previous=OLD, key=key) for rows in (OLD, EVERY))
    assert (same.pvalue, counts(same)) == (1, [0, 0, 0])
    assert (grown.pvalue > 0.01, counts(grown), grown.n_rows) == (True, [200, 0, 0], 900)


def test_each_change_is_a_finding_with_its_count_and_its_rows():
    edited = OLD[3:].copy()
    edited.loc[10:14, "amount"] += 0.01
    edited.loc[14:15, "at"] += pd.Timedelta("1s")
    new = shuffled(edited, ADDED, OLD[50:52].assign(items=9))
    result = iid_test(new, previous=OLD, key="id", show_values=True)

    assert outline(result) == [
        *[("removed_rows",), ("changed_values", "amount")],
        *[("changed_values", "at"), ("repeated_rows",)],
    ]
    assert counts(result) == [202, 3, 6]
    assert result.previous["changed_cells"] == {"amount": 5, "at": 2}
    assert "1000, 1001 and 1002" in result.findings[0].message
    assert sorted(new.index[result.offending(new)]) == [*range(10, 16), 50, 51]
    assert (new["items"][result.offending(new)] == 9).sum() == 2


def test_without_a_key_a_changed_row_is_removed_and_added():
    result = iid_test(OLD.assign(items=OLD["items"].mask(OLD.index < 4, 0)), previous=OLD)
    assert counts(result) == [4, 4, 0]


@pytest.mark.parametrize("n_added", [3, 200])
def test_a_fault_in_the_added_rows_blames_only_them(n_added):
    old = OLD.assign(weight=OLD["weight"].mask(OLD.index < 5))
    new = shuffled(old, ADDED[:n_added].assign(weight=np.nan))
    result = iid_test(new, previous=old, key="id", show_values=True)
    assert outline(result) == [("null_rate", "weight")]
    assert "100% of the added rows" in result.findings[0].message
    assert (result.offending(new) == (new.index >= 700)).all()
    assert new.index[result._plot_data["examples"][0]["rows"]].min() >= 700
    assert result.findings[0].where is None  # no condition tells an added row


def test_rules_soften_changes_up_to_a_share():
    new = OLD[14:].assign(amount=OLD["amount"].round())

    def passes(**rules):
        return iid_test(new, previous=OLD, key="id", **rules).pvalue >= 0.01

    assert passes(warn="amount:changed_values", tolerance={"removed_rows": 0.03})
    assert passes(ignore="amount", warn="removed_rows")
    assert not passes(warn="amount:changed_values", tolerance={"removed_rows": 0.01})
    assert not passes(warn="removed_rows", tolerance={"amount": 0.5})


def test_added_rows_may_repeat_as_often_as_the_old_ones_do():
    rows = EVERY[["shop", "items"]]
    result = iid_test(rows, previous=rows[:700])
    assert result.previous["new_duplicates"] > 150
    assert result.pvalue > 0.01


def test_a_changed_letter_and_a_changed_schema_are_found():
    old = texts(100).assign(id=np.arange(100), extra=1)
    new = old.drop(columns="extra")
    new.loc[7, "text"] = new.loc[7, "text"].capitalize()
    found = outline(iid_test(new, previous=old, key="id"))
    assert found == [("missing_column", "extra"), ("changed_values", "text")]


ROWS = st.lists(st.tuples(st.integers(0, 12), st.integers(0, 2)), min_size=20, max_size=40)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(ROWS, ROWS)
def test_keys_that_repeat_are_matched_as_multisets(new, old):
    sides = [pd.DataFrame(rows, columns=["k", "v"]) for rows in (new, old)]
    surplus = sides[0].value_counts().sub(sides[1].value_counts(), fill_value=0)
    more, fewer = ((sign * surplus).clip(lower=0).groupby("k").sum() for sign in (1, -1))
    n_changed = np.minimum(more, fewer).sum()
    result = iid_test(sides[0], previous=sides[1], key="k", columns="v")
    assert counts(result) == [more.sum() - n_changed, fewer.sum() - n_changed, n_changed]


def test_rows_with_no_key_are_not_taken_for_each_other():
    old = sales(200).assign(id=pd.array([None] * 10 + [*range(190)], "Int64"))
    new = old.copy()
    new.loc[:4, "amount"] += 1
    assert counts(iid_test(new, previous=old, key="id")) == [5, 5, 0]
