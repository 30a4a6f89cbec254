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
    surprises: Array  # (batch, subject): each past batch's greatest, in what is calm

    @classmethod
    def of(cls, past: Array) -> Calmness:
        """`past` is (batch, subject, key)."""
        surprises = past[..., [INDEX[key] for key in IID_SURPRISES]]
        scores = past[..., [INDEX[key] for key in IID_SCORES]]
        is_odd = surprises > np.log(len(past) / Calm.LEVEL)
        n_odd = min(len(past) // Calm.ODD_ONE_IN, Calm.MOST_ODD)

        def is_calm(families: list[int]) -> Array:
            odd = is_odd[..., families].any(axis=2, keepdims=True)
            rest = np.where(odd, np.nan, surprises[..., families])
            return np.asarray((odd.sum(axis=(0, 2)) <= n_odd) & _are_unsurprising(rest))

        pooled = [
            family for family in range(len(IID_SURPRISES)) if family not in (_REPEATS, _PAIRS)
        ]
        is_centred = _are_centred(np.where(is_odd[..., :1], np.nan, scores))
        own, repeats = is_calm([*pooled, _REPEATS]) & is_centred, is_calm([_REPEATS])
        own[-1] = (is_calm(pooled) & is_centred)[-1]
        repeats[:-1] = own[:-1]
        in_calm = [np.where(own, surprises[..., family], 0) for family in pooled]
        in_calm.append(np.where(repeats, surprises[..., _REPEATS], 0))
        return cls(own, repeats, is_calm([_PAIRS]), np.nan_to_num(in_calm).max(axis=0))

    def part_of(self, table: EffectTable, places: Array) -> EffectTable | None:
        """The table with only its calm rows in play. `places` finds its subjects among these."""

        def at(flags: Array, side: int) -> Array:
            return np.asarray(np.append(flags, False)[places[table.columns[:, side]]])

        is_calm = np.where(table.aspects == Aspect.EQUALITY, at(self.repeats, 0), at(self.own, 0))
        is_pair = table.columns[:, 1] != NONE
        is_calm &= ~is_pair | (at(self.own, 1) & (at(self.pairs, 0) | at(self.pairs, 1)))
        kept = table.shares[is_calm].sum() / table.shares.sum()
        if not table.shares[is_calm & (table.features != NONE)].any():
            return None
        if kept == 1:
            return table
        scale = max(kept, 1 / Calm.MOST_GAIN)
        adjusted = np.where(is_calm, table.adjusted * scale, np.inf)
        # In a short batch only the overall p-value is exact, and no part is surer than the whole.
        pvalue = max(combine(adjusted), table.overall_pvalue * scale)
        return replace(table, overall_pvalue=pvalue, adjusted=adjusted)


def _are_unsurprising(surprises: Array) -> Array:
    """Fisher's combination of each family's p-values over the batches."""
    counts = np.count_nonzero(~np.isnan(surprises), axis=0)
    sums = np.nansum(np.minimum(surprises, Calm.LARGEST_SURPRISE), axis=0)
    is_fine = (counts >= Calm.FEWEST_BATCHES) & (special.gammaincc(counts, sums) > Calm.LEVEL)
    return np.asarray(is_fine.all(axis=1))


def _are_centred(scores: Array) -> Array:
    """Order that is too faint to show in one batch still shifts the z-scores of all of them."""
    scores = scores.clip(-Calm.LARGEST_SCORE, Calm.LARGEST_SCORE)
    counts = np.maximum(np.count_nonzero(~np.isnan(scores), axis=0), 1)
    means = np.nansum(scores, axis=0) / counts
    variances = np.nansum((scores - means) ** 2, axis=0) / np.maximum(counts - 1, 1)
    limits = -special.ndtri(Calm.LEVEL) * np.sqrt(np.maximum(variances, 1) / counts)
    return np.asarray((np.abs(means) <= np.maximum(limits, Calm.HARMLESS_SCORE)).all(axis=1))
