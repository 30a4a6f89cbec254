"""Where past batches are IID, so that the plain test holds, with all its power."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from odsup_ge.checking.baseline.measures import IID_SCORES, IID_SURPRISES, INDEX
from odsup_ge.checking.baseline.tuning import Calm
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.combination import combine
from odsup_ge.engine.effects import NONE, EffectTable

_REPEATS, _PAIRS = IID_SURPRISES.index("iid.repeats"), IID_SURPRISES.index("iid.pairs")


@dataclass(frozen=True)
class Calmness:
    """Of each subject: the columns, then the table."""

    own: Array  # for the table, its pooled views
    repeats: Array  # for the table, whole rows
    pairs: Array
    discounts: Array  # on its p-values, for order that is too faint to show in one batch
    surprises: Array  # (batch, subject): each past batch's greatest, in what is calm

    @classmethod
    def of(cls, past: Array) -> Calmness:
        """`past` is (batch, subject, key)."""
        surprises = past[..., [INDEX[key] for key in IID_SURPRISES]]
        scores = past[..., [INDEX[key] for key in IID_SCORES]]
        is_odd = surprises > np.log(len(past) / Calm.ODD_BELOW)
        n_odd = min(len(past) // Calm.ODD_ONE_IN, Calm.MOST_ODD)

        def is_calm(families: list[int]) -> Array:
            odd = is_odd[..., families].any(axis=2, keepdims=True)
            rest = np.where(odd, np.nan, surprises[..., families])
            return np.asarray((odd.sum(axis=(0, 2)) <= n_odd) & _are_unsurprising(rest))

        pooled = [
            family for family in range(len(IID_SURPRISES)) if family not in (_REPEATS, _PAIRS)
        ]
        shifts = _shifts(np.where(is_odd[..., :1], np.nan, scores))
        is_centred = shifts < Calm.LARGEST_SHIFT
        counts, sums = _totals(np.where(is_odd, np.nan, surprises)[..., pooled])
        stretches = np.maximum((sums / np.maximum(counts, 1)).max(axis=1), 1)
        by_shift = Calm.ALARMING_SCORE * (shifts - len(past) ** -0.5)
        by_shift += Calm.CLEAR_SCORE * np.maximum(shifts - Calm.CLEAR_ERRORS * len(past) ** -0.5, 0)
        discounts = np.exp(np.maximum(by_shift, Calm.ALARMING_SURPRISE * (1 - 1 / stretches)))
        own, repeats = is_calm([*pooled, _REPEATS]) & is_centred, is_calm([_REPEATS])
        own[-1] = (is_calm(pooled) & is_centred)[-1]
        repeats[:-1] = own[:-1]
        in_calm = [np.where(own, surprises[..., family], 0) for family in pooled]
        in_calm.append(np.where(repeats, surprises[..., _REPEATS], 0))
        return cls(own, repeats, is_calm([_PAIRS]), discounts, np.nan_to_num(in_calm).max(axis=0))

    def part_of(self, table: EffectTable, places: Array) -> EffectTable | None:
        """The table with only its calm rows in play. `places` finds its subjects among these."""

        def at(facts: Array, side: int) -> Array:
            return np.asarray(np.append(facts, False)[places[table.columns[:, side]]])

        is_calm = np.where(table.aspects == Aspect.EQUALITY, at(self.repeats, 0), at(self.own, 0))
        is_pair = table.columns[:, 1] != NONE
        is_calm &= ~is_pair | (at(self.own, 1) & (at(self.pairs, 0) | at(self.pairs, 1)))
        kept = table.shares[is_calm].sum() / table.shares.sum()
        if not table.shares[is_calm & (table.features != NONE)].any():
            return None
        scale = max(kept, 1 / Calm.MOST_GAIN)
        is_plain = is_pair | (table.aspects == Aspect.EQUALITY)
        discounts = np.where(is_plain, 1, at(self.discounts, 0))
        adjusted = np.where(is_calm, table.adjusted, np.inf) * np.maximum(discounts, 1) * scale
        # In a short batch only the overall p-value is exact, and no part is surer than the whole.
        pvalue = max(combine(adjusted), table.overall_pvalue * scale)
        return replace(table, overall_pvalue=pvalue, adjusted=adjusted)


def _totals(surprises: Array) -> tuple[Array, Array]:
    counts = np.count_nonzero(~np.isnan(surprises), axis=0)
    return counts, np.nansum(np.minimum(surprises, Calm.LARGEST_SURPRISE), axis=0)


def _are_unsurprising(surprises: Array) -> Array:
    """Fisher's combination of each family's p-values over the batches."""
    counts, sums = _totals(surprises)
    level = np.interp(len(surprises), *Calm.LEVEL_BY_BATCHES)
    is_fine = (counts >= Calm.FEWEST_BATCHES) & (special.gammaincc(counts, sums) > level)
    return np.asarray(is_fine.all(axis=1))


def _shifts(scores: Array) -> Array:
    """Each subject's larger mean z-score over the batches, of either sign."""
    scores = scores.clip(-Calm.LARGEST_SCORE, Calm.LARGEST_SCORE)
    counts = np.maximum(np.count_nonzero(~np.isnan(scores), axis=0), 1)
    means = np.nansum(scores, axis=0) / counts
    # The wider windows overlap, so their pooled score varies more than one.
    variances = np.nansum((scores - means) ** 2, axis=0) / np.maximum(counts - 1, 1)
    return np.asarray((np.abs(means) / np.sqrt(np.maximum(variances, 1))).max(axis=1))
