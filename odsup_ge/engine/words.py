"""Step 1 for prose: latent semantic analysis [1] turns each text's words into a few dozen numbers.

A text is a row of `TRAITS` numbers, a sketch of its words, and its hash. The sketch holds the least
hashes of its words and of its pairs of neighbouring words, so long texts all keep the same ones.

[1] Deerwester and others, Indexing by Latent Semantic Analysis, JASIS 41, 1990.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from odsup_ge.engine.arrays import TRAITS, Array
from odsup_ge.engine.tuning import Projecting

SKETCH_SIZE, HASH_BITS = 64, 26  # two hashes fit in one float, and 0 stands for none


def packed(words: Array, pairs: Array) -> Array:
    return np.asarray((words << HASH_BITS) | pairs, float)


def words_in(texts: Array) -> Array:
    return np.asarray(_sketches(texts) >> HASH_BITS)


def pairs_in(texts: Array) -> Array:
    return np.asarray(_sketches(texts) & (2**HASH_BITS - 1))


def _sketches(texts: Array) -> Array:
    return np.asarray(np.nan_to_num(texts[:, TRAITS:-1]), np.int64)


@dataclass(frozen=True)
class WordProjection:
    vocabulary: Array  # ascending hashes of the words that several texts have
    rarity: Array  # their inverse document frequencies
    axes: Array  # (word, component)

    @classmethod
    def fit(cls, sample: Array, rng: np.random.Generator) -> WordProjection:
        words = words_in(sample)
        hashes, counts = np.unique(words[words > 0], return_counts=True)
        is_shared = counts > 1
        bare = cls(hashes[is_shared], np.log1p(len(sample) / counts[is_shared]), np.empty(0))
        weights = bare._weights(words)
        most = min(Projecting.WORD_COMPONENTS, len(sample) // Projecting.ROWS_PER_COMPONENT)
        basis = rng.standard_normal((weights.shape[1], min(4 * most, weights.shape[1])))
        if not basis.size:
            return cls(bare.vocabulary, bare.rarity, basis)
        for _ in range(Projecting.WORD_ITERATIONS):
            basis = np.linalg.qr(weights.T @ (weights @ basis))[0]
        scores = weights @ basis
        variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(scores.T)))
        kept = np.flatnonzero(variances > Projecting.LEAST_VARIANCE_SHARE * variances[-1])
        axes = basis @ axes[:, kept[::-1][:most]]
        signs = np.where(rng.standard_normal(len(axes)) @ axes < 0, -1, 1)
        return cls(bare.vocabulary, bare.rarity, axes * signs)

    def components(self, texts: Array) -> Array:
        """Then the share of its words that are in the vocabulary, and its traits but the first,
        which is a length that a running number in the text would move."""
        words = words_in(texts)
        weights = self._weights(words)
        known = np.diff(weights.indptr) / np.maximum(np.count_nonzero(words, axis=1), 1)
        components = np.vstack([(weights @ self.axes).T, known, texts[:, 1:TRAITS].T])
        components[:, np.isnan(texts[:, 0])] = np.nan
        return components.round(Projecting.DECIMALS)

    def _weights(self, words: Array) -> sparse.csr_array:
        """The words' weights as (text, word), with rows of length one."""
        places = self.vocabulary.searchsorted(words)
        is_known = np.append(self.vocabulary, -1)[places] == words
        counts, places = is_known.sum(axis=1), places[is_known]
        rows, rarity = np.repeat(np.arange(len(words)), counts), self.rarity[places]
        values = rarity / np.sqrt(np.bincount(rows, rarity**2))[rows]
        shape = len(words), len(self.vocabulary)
        return sparse.csr_array((values, places, np.append(0, counts.cumsum())), shape)
