"""Which columns are IID in the past batches. In those the plain test holds, with all its power."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.tuning import Iid
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.combination import combine
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS
from odsup_ge.metrics.catalog import INDEX, MINUS_LOG_PS, Z_SCORES
from odsup_ge.metrics.from_effects import PlainPart

_REPEATS, _PAIRS = (MINUS_LOG_PS.index(INDEX[key]) for key in ("iid.repeats", "iid.pairs"))
_POOLED = [family for family in range(len(MINUS_LOG_PS)) if family not in (_REPEATS, _PAIRS)]
# In the order of `PlainPart`.
_EVIDENCE = [INDEX[key] for key in ("test.order", "test.repeats", "test.pairs")]
_SHARES = [INDEX[key] for key in ("test.order.share", "test.repeats.share", "test.pairs.share")]


class IidScore(NamedTuple):
    """The plain test on just the IID columns, with its share of the false-alarm rate."""

    pvalue: float
    # On the plain test's adjusted p-values, as (subject, part). Infinite for what is left out.
    factors: Array

    def given(self, share: float) -> IidScore:
        return IidScore(min(self.pvalue / share, 1.0), self.factors / share)


@dataclass(frozen=True)
class IidColumns:
    """Each array is by subject: the columns, then whole rows."""

    own: Array  # for whole rows, the views that pool all columns
    repeats: Array
    pairs: Array
    discounts: Array  # on its p-values, for order that is too faint to show in one batch
    minus_log_ps: Array  # (batch, subject): each past batch's greatest, in what is IID

    @classmethod
    def of(cls, past: Array) -> IidColumns:
        """Find the IID columns in the past's values, as (batch, subject, metric)."""
        evidence, scores = past[..., MINUS_LOG_PS], past[..., Z_SCORES]
        is_odd = evidence > np.log(len(past) / Iid.ODD_BELOW)
        n_odd = len(past) // Iid.ODD_ONE_IN

        def is_iid(families: list[int]) -> Array:
            odd = is_odd[..., families].any(axis=2, keepdims=True)
            rest = np.where(odd, np.nan, evidence[..., families])
            return np.asarray((odd.sum(axis=(0, 2)) <= n_odd) & _are_uniform(rest))

        shifts = _shifts(np.where(is_odd[..., :1], np.nan, scores))
        is_centred = shifts < Iid.LARGEST_SHIFT
        counts, sums = _totals(np.where(is_odd, np.nan, evidence)[..., _POOLED])
        stretches = np.maximum((sums / np.maximum(counts, 1)).max(axis=1), 1)
        by_shift = Iid.ALARMING_SCORE * (shifts - len(past) ** -0.5)
        by_shift += Iid.CLEAR_SCORE * np.maximum(shifts - Iid.CLEAR_ERRORS * len(past) ** -0.5, 0)
        discounts = np.exp(np.maximum(by_shift, Iid.ALARMING_MINUS_LOG_P * (1 - 1 / stretches)))
        own, repeats = is_iid([*_POOLED, _REPEATS]) & is_centred, is_iid([_REPEATS])
        own[WHOLE_ROWS] = (is_iid(_POOLED) & is_centred)[WHOLE_ROWS]
        repeats[:-1] = own[:-1]
        in_iid = [np.where(own, evidence[..., family], 0) for family in _POOLED]
        in_iid.append(np.where(repeats, evidence[..., _REPEATS], 0))
        return cls(own, repeats, is_iid([_PAIRS]), discounts, np.nan_to_num(in_iid).max(axis=0))

    def at(self, places: Array) -> Array:
        """Whether each of some subjects is IID. One that the past lacks is not."""
        return np.asarray(np.append(self.own, False)[places])

    def score(
        self, values: Array, places: Array, left_out: Array | bool = False
    ) -> IidScore | None:
        """The plain test of the IID columns. `values` are (subject, metric), of those at `places`.
        None if no column is IID."""
        places = np.where(left_out, len(self.own), places)
        facts = (self.own, self.repeats, self.pairs, self.discounts)
        own, repeats, pairs, discounts = (np.append(each, False)[places] for each in facts)
        shares = np.nan_to_num(np.exp(values[:, _SHARES]))
        overall = values[WHOLE_ROWS, INDEX["test.overall"]]
        if np.isnan(overall) or not shares[:-1][own[:-1], PlainPart.ORDER].any():
            return None
        is_used = np.column_stack([own, repeats, own & pairs])
        evidence = np.nan_to_num(values[:, _EVIDENCE], nan=-np.inf)

        # A pair counts if both of its columns are IID. Its evidence then stands with both, so it
        # is at most that of the second strongest of them, and is counted twice.
        second = np.sort(np.append(evidence[own, PlainPart.PAIRS], -np.inf))[-2]
        evidence[:, PlainPart.PAIRS] = (
            np.minimum(evidence[:, PlainPart.PAIRS], second) - np.log(2) / 2
        )

        scale = max(float(shares[is_used].sum()), 1 / Iid.MOST_GAIN)
        factors = np.where(is_used, scale, np.inf)
        factors[:, PlainPart.ORDER] *= np.maximum(discounts, 1)
        # In a short batch only the overall p-value is exact, and no part is surer than the whole.
        pvalue = max(combine((np.exp(-evidence) * factors)[is_used]), np.exp(-overall) * scale)
        share = Iid.SHARE * min(len(self.minus_log_ps) / Iid.TRUSTED_BATCHES, 1)
        return IidScore(float(pvalue), factors).given(share)


def _totals(minus_log_ps: Array) -> tuple[Array, Array]:
    counts = np.count_nonzero(~np.isnan(minus_log_ps), axis=0)
    return counts, np.nansum(minus_log_ps, axis=0)


def _are_uniform(minus_log_ps: Array) -> Array:
    """Whether each family's p-values are uniform over the batches, by Fisher's combination."""
    counts, sums = _totals(minus_log_ps)
    is_fine = (counts >= Iid.FEWEST_BATCHES) & (special.gammaincc(counts, sums) > Iid.LEVEL)
    return np.asarray(is_fine.all(axis=1))


def _shifts(scores: Array) -> Array:
    """Each subject's larger mean z-score over the batches, of either sign."""
    scores = scores.clip(-Iid.LARGEST_SCORE, Iid.LARGEST_SCORE)
    counts = np.maximum(np.count_nonzero(~np.isnan(scores), axis=0), 1)
    means = np.nansum(scores, axis=0) / counts
    # The wider windows overlap, so their pooled score varies more than one.
    variances = np.nansum((scores - means) ** 2, axis=0) / np.maximum(counts - 1, 1)
    return np.asarray((np.abs(means) / np.sqrt(np.maximum(variances, 1))).max(axis=1))
