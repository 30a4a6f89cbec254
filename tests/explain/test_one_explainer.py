"""A fault is described alike with and without a baseline, once, and in plain quantities."""

import re

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from tests.history.orders import day, month, orders

pytestmark = pytest.mark.latest_only

TODAY = orders(30)
AMOUNT, ROW = TODAY["amount"], TODAY.index
ALONG_ROWS = {
    "drift": AMOUNT * np.linspace(1, 2.5, 400),
    "scale_change": AMOUNT * np.where(ROW >= 280, 100, 1),
    "level_shift": AMOUNT + 20 * (ROW >= 280),
    "null_rate": AMOUNT.mask((ROW >= 160) & (ROW < 280)),
    "stuck_value": AMOUNT.mask((ROW >= 100) & (ROW < 140), 7.5),
    "rounding_change": AMOUNT.mask(ROW >= 200, (AMOUNT / 4).round() * 4),
    "sorted_rows": np.sort(AMOUNT),
}
THROUGHOUT = {
    "all null": (TODAY.assign(amount=np.nan), "null_rate", "amount"),
    "half null": (TODAY.assign(amount=AMOUNT.sample(200, random_state=0)), "null_rate", "amount"),
    "ids for labels": (TODAY.assign(shop=[f"id{row}x" for row in ROW]), "category_mix", "shop"),
    "rounded": (TODAY.assign(amount=AMOUNT.round(-1)), "rounding_change", "amount"),
    "in cents": (TODAY.assign(amount=100 * AMOUNT), "scale_change", "amount"),
    "zeros": (
        TODAY.assign(amount=AMOUNT.mask(orders(1)["amount"] > 30, 0)),
        "distribution_change",
        "amount",
    ),
}


def against_past(batch, **options):
    return iid_test(batch, baseline=month(), batch_time=day(30), **options).findings


@pytest.mark.parametrize("kind", ALONG_ROWS)
def test_a_baseline_only_adds_what_was_expected(kind):
    batch = TODAY.assign(amount=ALONG_ROWS[kind])
    (plain,), (held,) = iid_test(batch).findings, against_past(batch)
    assert (plain.kind, plain.columns) == (held.kind, held.columns) == (kind, ["amount"])
    assert (held.row, held.rows, held.effect) == (plain.row, plain.rows, plain.effect)
    assert plain.message.split(". ")[0] == held.message.split(". ")[0]
    assert not held.expected[0] <= held.observed <= held.expected[1]


@pytest.mark.parametrize("name", THROUGHOUT)
def test_only_the_true_fault_is_reported(name):
    batch, kind, column = THROUGHOUT[name]
    assert [(each.kind, each.columns) for each in against_past(batch)] == [(kind, [column])]


def test_copies_are_reported_beside_a_null_column_only_if_they_are_a_fault_of_their_own():
    holed = TODAY.assign(amount=AMOUNT.sample(300, random_state=0))
    retried = pd.concat([holed, holed.sample(60, random_state=0)]).sort_index()
    kinds = [
        {each.kind for each in iid_test(batch, baseline=month()).findings}
        for batch in (holed, retried)
    ]
    assert kinds == [{"null_rate"}, {"null_rate", "repeated_rows"}]


def test_retries_in_one_part_are_no_change_of_rounding():
    retried = pd.concat([TODAY, TODAY[250:].sample(100, random_state=0)]).sort_index()
    assert [each.kind for each in iid_test(retried).findings] == ["repeated_rows"]


@pytest.mark.parametrize("show_values", [False, True])
def test_no_message_quotes_a_score_or_an_effect(show_values):
    batches = [
        *(TODAY.assign(amount=x) for x in ALONG_ROWS.values()),
        *(b for b, *_ in THROUGHOUT.values()),
    ]
    for batch in batches:
        (finding,) = against_past(batch, show_values=show_values)
        assert not re.search(r"contrast|score|effect|typical|likeness", finding.message)
        assert "on a Friday" in finding.message or "unusual for this feed" in finding.message


def test_a_query_confirms_the_figures():
    batch = TODAY.assign(amount=1.6 * AMOUNT)
    (finding,) = against_past(batch, show_values=True)
    assert finding.observed == pytest.approx(batch["amount"].mean())
    assert f"mean is {batch['amount'].mean():.2f}; expected" in finding.message

    batch = TODAY.assign(amount=AMOUNT.mask((ROW >= 200) & (orders(1)["amount"] > 20)))
    (finding,) = iid_test(batch).findings
    share = batch["amount"][finding.row :].isna().mean()
    assert f"null in {share:.0%} of rows {finding.row} to 399, against 0%" in finding.message


def test_a_pass_does_not_print_findings_as_faults(odsup, tmp_path):
    TODAY.assign(amount=ALONG_ROWS["drift"]).to_csv(path := tmp_path / "a.csv", index=False)
    rejected, small = (odsup(f"check {path} {flags}") for flags in ("", "--min-effect 0.9"))
    assert (rejected.code, "Findings:" in rejected.out) == (1, True)
    assert (small.code, "Findings" in small.out, "too small to reject" in small.out) == (
        0,
        False,
        True,
    )
    assert "drifts" not in odsup(f"check {path} --alpha 1e-200").out
