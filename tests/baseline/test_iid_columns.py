"""The plain test holds only in columns that were IID, and is discounted for faint past order."""

import numpy as np
import pytest
from scipy import stats

from odsup_ge.baseline.iid_columns import _PAIRS, IidColumns
from odsup_ge.metrics.catalog import INDEX, METRICS, MINUS_LOG_PS, Z_SCORES

pytestmark = pytest.mark.latest_only

N_COLUMNS = 3
PLACES = np.arange(N_COLUMNS + 1)


def past(n_batches=30, shift=0.0, stretch=1.0):
    """Its scores are exactly the quantiles of IID batches, but for those of the first column."""
    quantiles = (np.arange(n_batches) + 0.5) / n_batches
    values = np.full((n_batches, N_COLUMNS + 1, len(METRICS)), np.nan)
    values[..., Z_SCORES] = stats.norm.ppf(quantiles)[:, None, None]
    values[..., MINUS_LOG_PS] = -np.log(quantiles)[:, None, None]
    values[:, 0, Z_SCORES] += shift
    values[:, 0, MINUS_LOG_PS[:2]] *= stretch
    return values


def pvalue(history, part="order", subjects=(0,), overall=1e-9):
    """Of a batch whose plain test has an adjusted p-value of 1e-6 in one part of some subjects."""
    values = np.full((N_COLUMNS + 1, len(METRICS)), np.nan)
    for name in ("order", "repeats", "pairs"):
        values[:, INDEX[f"test.{name}"]] = -10
        values[:, INDEX[f"test.{name}.share"]] = np.log(1 / 3 / len(values))
    values[list(subjects), INDEX[f"test.{part}"]] = -np.log(1e-6)
    values[-1, INDEX["test.overall"]] = -np.log(overall)
    return IidColumns.of(history).score(values, PLACES).pvalue


def test_after_a_clean_past_the_plain_test_has_half_of_alpha():
    assert pvalue(past()) == pytest.approx(2e-6, rel=0.1)


def test_a_shift_in_all_past_scores_discounts_the_p_value_as_the_normal_tail_does():
    z = stats.norm.isf(1e-6)
    surely = 0.35 - 30**-0.5
    least = stats.norm.sf(z - surely) / stats.norm.sf(z)
    assert pvalue(past(shift=0.35)) > 0.9 * least * pvalue(past())


def test_a_clear_shift_is_discounted_beyond_that():
    z = stats.norm.isf(1e-6)
    assert pvalue(past(shift=0.8)) > 2 * stats.norm.sf(z - 0.8) / stats.norm.sf(z) * pvalue(past())


def test_past_p_values_that_are_a_little_too_small_discount_it_too():
    assert pvalue(past(stretch=1.3)) > 5 * pvalue(past())


def test_a_column_whose_scores_are_far_off_is_not_iid():
    assert IidColumns.of(past(shift=1.5)).own.tolist() == [False, True, True, True]


def test_one_wild_score_does_not_hide_that():
    history = past(shift=1.5)
    history[15, 0, Z_SCORES] = 60
    assert not IidColumns.of(history).own[0]


def test_two_bad_batches_in_thirty_leave_a_column_iid_and_undiscounted():
    history = past()
    history[np.ix_([14, 15], [0], MINUS_LOG_PS)] = 200
    assert pvalue(history) == pytest.approx(pvalue(past()), rel=0.1)
    history[np.ix_([16], [0], MINUS_LOG_PS)] = 200
    assert not IidColumns.of(history).own[0]


def test_a_column_that_few_batches_have_is_not_known_to_be_iid():
    history = past()
    history[np.arange(30) != 15, 0] = np.nan
    assert not IidColumns.of(history).own[0]


def test_a_short_past_is_trusted_less():
    assert pvalue(past(10)) == pytest.approx(3 * pvalue(past()), rel=0.1)


def test_one_iid_column_takes_over_only_so_much_of_the_others_alpha():
    history = past()
    history[:, 1:, MINUS_LOG_PS] = history[:, 0, MINUS_LOG_PS[_PAIRS]] = 50
    assert pvalue(history) == pytest.approx(pvalue(past()) / 4, rel=0.1)


def test_a_pair_counts_only_if_both_of_its_columns_are_iid():
    history = past(shift=1.5)
    assert pvalue(history, "pairs", (0, 1)) > 0.5
    assert pvalue(history, "pairs", (1, 2)) < 1e-5


def test_no_part_of_a_short_batch_is_surer_than_its_exact_p_value():
    assert pvalue(past(), overall=0.01) == pytest.approx(0.02, rel=0.1)
