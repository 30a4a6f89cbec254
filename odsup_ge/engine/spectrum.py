"""Step 6: scans for cycles, single lags, bursts, and one column following another."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from odsup_ge.engine import budget
from odsup_ge.engine.arrays import Array, few_at_a_time
from odsup_ge.engine.bursts import Bursts, find_bursts
from odsup_ge.engine.fitting import FeatureTraits
from odsup_ge.engine.tails import pearson_tail
from odsup_ge.engine.tuning import Rounding, Scanning


class Peaks(NamedTuple):
    """Where a scan finds most in each series; p-values are corrected for the search."""

    pvalues: Array
    places: Array
    effects: Array


@dataclass(frozen=True)
class Spectra:
    """Sums over chunks. Each chunk is put on its own scale, which keeps sparse data honest."""

    ordinates: Array  # (series, frequency); the last series pools the level components
    counts: Array  # periodograms summed in each series
    lagged: Array  # (delay, lead, lead): sums of a_i b_(i+delay), less their null mean
    bursts: Bursts

    @classmethod
    def of(cls, features: Array, traits: FeatureTraits, start: int, longest: int) -> Spectra:
        single, pooled = traits.scanned, traits.level_components
        pooled = pooled if len(pooled) > 1 else pooled[:0]
        scaled, is_live = _unit_length(features[np.concatenate([single, pooled])])
        # Padded to twice the length, so that lags do not wrap round.
        length = 2 * fft.next_fast_len(longest, real=True)
        power = np.empty((len(scaled), length // 2 + 1), scaled.dtype)
        for some in few_at_a_time(power):
            transform = fft.rfft(scaled[some], length)
            np.add(transform.real**2, transform.imag**2, out=power[some])
        ordinates = np.vstack([power[: len(single)], power[len(single) :].sum(axis=0)])
        n_pooled = int(is_live[len(single) :].sum())
        scores = scaled[np.searchsorted(single, traits.leads)]
        # For a small product, `@` would keep other threads waiting, and `dot` does not.
        lagged = np.array([np.dot(scores[:, :-d], scores[:, d:].T) for d in budget.DELAYS])
        lagged += np.dot(scores, scores.T) / features.shape[1]
        return cls(
            ordinates,
            np.append(is_live[: len(single)], n_pooled),
            lagged.astype(np.float64),
            find_bursts(scaled, traits.heaviness[pooled], start),
        )

    def plus(self, other: Spectra) -> Spectra:
        return Spectra(
            np.add(self.ordinates, other.ordinates, dtype=np.float64),
            self.counts + other.counts,
            self.lagged + other.lagged,
            self.bursts.least(other.bursts),
        )

    def cycles(self, chunk_rows: float) -> Peaks:
        length = 2 * (self.ordinates.shape[1] - 1)
        low = int(np.ceil(Scanning.FEWEST_CYCLES * length / chunk_rows))
        high = length // 2 - 1  # a period of 2 is alternation at lag 1
        best = low + self.ordinates[:, low:high].argmax(axis=1)
        peaks = self.ordinates[np.arange(len(best)), best].astype(np.float64)
        counts = np.maximum(self.counts, 1)
        tails = np.maximum(special.gammaincc(counts, peaks), Rounding.LEAST_PVALUE)
        return Peaks(tails * (high - low), length / best, 2 * (peaks / counts - 1) / chunk_rows)

    def lags(self, chunk_rows: float, jumps: Array) -> Peaks:
        """The lag from 2 on with the strongest autocorrelation, of either sign."""
        fewest_pairs = max(Scanning.FEWEST_PAIRS, int(chunk_rows) // Scanning.ROWS_PER_PAIR)
        lags = np.arange(2, int(chunk_rows) - fewest_pairs)
        weights = 1 / (lags - 1.0) ** budget.LAG_DECAY
        weights /= 2 * weights.sum()
        pairs, counts = chunk_rows - lags, np.maximum(self.counts, 1)
        z = fft.irfft(self.ordinates / counts[:, None].astype(self.ordinates.dtype))[:, lags]
        z = (z * chunk_rows + pairs / (chunk_rows - 1)) * np.sqrt(counts[:, None] / pairs)
        best = (z * z / 2 + np.log(weights)).argmax(axis=1)
        z, n_pairs = z[np.arange(len(best)), best], pairs[best] * counts
        # Rare values make the tail of a sum of products heavy, and so do few pairs.
        skewness = jumps**2 / np.sqrt(n_pairs) + Scanning.FEW_PAIRS_SKEWNESS / n_pairs
        pvalues = pearson_tail(np.abs(z), skewness) / weights[best]
        return Peaks(pvalues, lags[best], z * np.sqrt(n_pairs) / (counts * chunk_rows))

    def followers(self, n_chunks: int, n_rows: int, jumps: Array) -> Peaks:
        """The peaks of one feature following another, as (delay, leader, follower). The effects are
        correlations."""
        correlations = self.lagged / n_chunks
        z = np.abs(correlations) * np.sqrt(n_rows)
        pvalues = 2 * pearson_tail(z, np.outer(jumps, jumps) / np.sqrt(n_rows))
        delays = np.broadcast_to(np.array([*budget.DELAYS])[:, None, None], z.shape)
        return Peaks(pvalues, delays, correlations)


def _unit_length(series: Array) -> tuple[Array, Array]:
    is_live = (series != series[:, :1]).any(axis=1)
    centred = series - series.mean(axis=1, keepdims=True)
    lengths = np.sqrt(np.einsum("dn,dn->d", centred, centred))
    is_live &= lengths > Rounding.LEAST_LENGTH
    centred *= (is_live / np.where(is_live, lengths, 1))[:, None]
    return centred, is_live
