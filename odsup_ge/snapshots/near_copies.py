"""Near copies among texts, images or vectors, in time that is linear in their number.

Each round sorts the distinct things by a locality-sensitive hash, and compares only neighbours [1].
Texts are hashed by MinHash [2], and vectors by the sides of random planes.

[1] Charikar, Similarity Estimation Techniques from Rounding Algorithms, STOC 2002.
[2] Broder, On the Resemblance and Containment of Documents, SEQUENCES 1997.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import TRAITS, Array, ColumnSpec, Content
from odsup_ge.engine.words import SKETCH_SIZE, pairs_in
from odsup_ge.tables.images import GREY_SIDE

WIDTH = SKETCH_SIZE  # of a signature
_ROUNDS, _NEIGHBOURS, _AT_A_TIME = 20, 2, 2**14
# Texts: by the Jaccard similarity of their pairs of words. A pair that many texts have is part of a
# template, such as a system prompt, and does not count.
_SIMILAR, _NEARLY_EQUAL, _FEWEST_PAIRS = 0.45, 0.8, 4
_TEMPLATE_SHARE, _TEMPLATE_TEXTS = 0.01, 20
# Vectors: by their distance against that between neighbours in the reference.
_PROBES, _NEAR_QUANTILE, _MOST_RATIO, _CHANCE = 256, 0.1, 0.4, 1e-4
_LEAST_CONTRAST = 0.02  # of an image, so that the noise in a blank one is not blown up


class Links(NamedTuple):
    pairs: Array  # (link, 2), of things
    is_close: Array  # of each link: whether the two are all but equal


def signatures(values: Array, spec: ColumnSpec) -> Array:
    """All that is kept of each row. It is the same for an image that is brighter or smaller."""
    if spec.content is Content.PROSE:
        return pairs_in(values)
    if spec.content is Content.IMAGES:
        grey = values[:, TRAITS:][:, : GREY_SIDE**2]
        values = (grey - grey.mean(1, keepdims=True)) / (
            grey.std(1, keepdims=True) + _LEAST_CONTRAST
        )
    width = values.shape[1]
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(max(width, WIDTH), WIDTH)))[0]
    return np.asarray(np.nan_to_num(values, posinf=0, neginf=0).clip(-1e15, 1e15) @ axes[:width])


def links_among(things: Array, spec: ColumnSpec, in_reference: Array) -> Links:
    """The near copies among `things`, which are signatures in an order blind to their side."""
    rng = np.random.default_rng(0)
    if spec.content is Content.PROSE:
        return _of_texts(things, rng)
    things -= things.mean(axis=0)
    radius, ratio = _radius(things[in_reference], len(things))

    def keys(planes: Array) -> Array:
        sides = np.vstack([np.packbits(part @ planes > 0, axis=1) for part in _parts(things)])
        return np.asarray(sides.view(">u8")[:, 0].astype(np.uint64))

    def distances(pairs: Array) -> Array:
        return np.asarray(np.linalg.norm(things[pairs[:, 0]] - things[pairs[:, 1]], axis=1))

    planes = rng.normal(size=(_ROUNDS, WIDTH, 64)).astype("f4")
    pairs = _candidates(keys, planes, 0, lambda pairs: distances(pairs) <= radius)
    # Some things lie in a crowd, as patches of sky do. Only a pair that stands alone is sure.
    tried = np.flatnonzero(np.diff(in_reference[pairs]))[:_PROBES]
    is_close = np.zeros(len(pairs), bool)
    is_close[tried] = (
        distances(pairs[tried]) <= ratio * _nearest(things[pairs[tried, 0]], things)[1]
    )
    return Links(pairs, is_close)


def _radius(vectors: Array, n_things: int) -> tuple[float, float]:
    """The distance that parts unrelated vectors, and its ratio to a neighbour's distance.

    The chance of a neighbour falls with a power of the distance, which is estimated as by Facco and
    others (Scientific Reports 7, 2017).
    """
    if len(vectors) < 3:
        return 0.0, 0.0
    first, second = _nearest(vectors[:: -(-len(vectors) // _PROBES)], vectors)
    ratio = min((_CHANCE / n_things) ** np.log2(np.median(second / first)), _MOST_RATIO)
    return float(ratio * np.quantile(first, _NEAR_QUANTILE)), float(ratio)


def _nearest(probes: Array, vectors: Array) -> Array:
    """The distances from some of the vectors to their nearest neighbours, and to the next."""
    probes, least = probes.astype(float), np.full((len(probes), 3), np.inf)
    for part in (part.astype(float) for part in _parts(vectors)):
        squares = np.sum(probes**2, 1)[:, None] + np.sum(part**2, 1) - 2 * probes @ part.T
        least = np.sort(np.partition(np.hstack([least, squares]), 2)[:, :3])
    return np.sqrt(least.clip(1e-30)).T[1:]


def _of_texts(sketches: Array, rng: np.random.Generator) -> Links:
    # Beyond the last hash of a full sketch, nothing is known of its text.
    reach = np.where(sketches[:, -1] > 0, sketches[:, -1], np.iinfo(np.int32).max)
    hashes, counts = np.unique(some := sketches[: 2 * _AT_A_TIME], return_counts=True)
    common = hashes[counts > max(_TEMPLATE_SHARE * len(some), _TEMPLATE_TEXTS)]
    for part in _parts(sketches):
        part[np.isin(part, common)] = 0
    usable = np.flatnonzero(np.count_nonzero(sketches, axis=1) >= _FEWEST_PAIRS)

    def keys(factors: Array) -> Array:
        """Three MinHashes. One is taken off, so that a 0 wraps round and is never the least."""
        least = [
            [
                (rows * factor - np.uint32(1)).min(axis=1) & np.uint32(2**21 - 1)
                for factor in factors
            ]
            for rows in (sketches[part].view(np.uint32) for part in _parts(usable))
        ]
        return np.asarray(
            np.array([2**42, 2**21, 1], np.uint64) @ np.hstack(least).astype(np.uint64)
        )

    def similarity(pairs: Array) -> Array:
        both = np.sort(sketches[pairs].reshape(len(pairs), 2 * WIDTH))
        is_known = (both > 0) & (both <= reach[pairs].min(axis=1, keepdims=True))
        shared = np.sum((both[:, 1:] == both[:, :-1]) & is_known[:, 1:], axis=1)
        return np.where(
            shared >= _FEWEST_PAIRS, shared / np.maximum(is_known.sum(1) - shared, 1), 0
        )

    factors = rng.integers(2**32, size=(_ROUNDS, 3), dtype=np.uint32) | np.uint32(1)
    pairs = usable[_candidates(keys, factors, 43, lambda p: similarity(usable[p]) >= _SIMILAR)]
    return Links(
        pairs, np.concatenate([similarity(part) >= _NEARLY_EQUAL for part in _parts(pairs)])
    )


def _candidates(
    keys: Callable[[Array], Array], rounds: Array, n_bits: int, is_near: Callable[[Array], Array]
) -> Array:
    """The neighbours in any round that agree in the first `n_bits` of their keys, and are near."""

    def of_round(choices: Array) -> Array:
        order = np.argsort(own := keys(choices), kind="stable")
        starts = own[order] >> np.uint64(64 - n_bits) if n_bits else np.zeros(len(order))
        pairs = [
            np.column_stack([order[:-gap], order[gap:]])[starts[:-gap] == starts[gap:]]
            for gap in range(1, _NEIGHBOURS + 1)
        ]
        return np.vstack([part[is_near(part)] for part in _parts(np.vstack(pairs))])

    return np.unique(np.sort(np.vstack([*ordered_map(of_round, rounds)])), axis=0)


def _parts(rows: Array) -> Iterator[Array]:
    """The rows in at least one part."""
    return (rows[start : start + _AT_A_TIME] for start in range(0, len(rows) or 1, _AT_A_TIME))
