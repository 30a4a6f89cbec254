"""What is compared between two samples: the engine's features, and some that only a known split
can afford. A *score* is a number for each row. A *flag* marks rows, whose count has an exact law.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.encoding import Encoded, Encoding
from odsup_ge.engine.fitting import FeatureTraits, fit_encoding
from odsup_ge.engine.tuning import Splitting
from odsup_ge.engine.two_sample.pairs import Codes, rarities_of
from odsup_ge.engine.two_sample.probes import Look, Probe
from odsup_ge.engine.two_sample.slots import Slots, fit_slots
from odsup_ge.engine.views import Whitening


class Features(NamedTuple):
    scores: Array  # (score, row). The single scores come first, and then those of each view
    slots: Array  # (column, row), numbered through all the columns


_LOOKS = {
    Aspect.LEVEL: Look.LEVEL,
    Aspect.SPREAD: Look.SPREAD,
    Aspect.SHAPE: Look.SHAPE,
    Aspect.TIES: Look.TIES,
    Aspect.NULL: Look.NULL_SHARE,
    Aspect.PAIR: Look.CORRELATION,
    Aspect.TOTAL_SPREAD: Look.POOLED,
}


class _LevelInLabel(NamedTuple):
    level: int  # the engine's feature
    number: int
    by: int
    code: int
    mean: float


@dataclass(frozen=True)
class SplitEncoding:
    encoding: Encoding
    singles: Array  # of the engine's features
    codes: dict[int, Codes]
    rarities: dict[tuple[int, int], Array]
    segments: list[_LevelInLabel]
    views: list[tuple[Probe, Whitening | slice]]
    slots: list[Slots]
    flag_probes: list[Probe]
    flags: sparse.csr_array  # (flag, slot)
    present: sparse.csr_array  # (column, slot)

    @classmethod
    def fit(
        cls, sample: ColumnArrays, specs: Sequence[ColumnSpec], n_rows: int, seed: int
    ) -> SplitEncoding:
        encoding, traits, encoded = fit_encoding(sample, specs, n_rows, seed)
        groups, rng = encoded.groups, np.random.default_rng(seed)
        scalars = [i for i, s in enumerate(specs) if s.kind is not Kind.VECTOR and not s.is_key]
        codes = {i: Codes.fit(groups[i]) for i in scalars[: Splitting.PAIRED_COLUMNS]}
        coded = {column: each.of(groups[column]) for column, each in codes.items()}
        pairs = {
            (a, b): rarities_of(coded[a], coded[b], (len(codes[a]), len(codes[b])))
            for a, b in combinations(codes, 2)
        }
        related = sorted(pairs, key=lambda pair: -pairs[pair][0])[: Splitting.MOST_PAIRS]
        fit = partial(fit_slots, is_sample=n_rows > len(sample[0]))
        slots, probes, flags = zip(*map(fit, range(len(specs)), groups, specs), strict=True)
        is_single = np.ones(len(encoding.aspects), bool)
        is_single[: len(traits.is_dense)] = traits.is_dense
        return cls(
            encoding=encoding,
            singles=np.flatnonzero(is_single),
            codes=codes,
            rarities={pair: pairs[pair][1].ravel() for pair in related},
            segments=_fit_segments(encoding, encoded, codes, coded),
            views=[*_fit_views(encoding, traits, encoded, specs, rng)],
            slots=[*slots],
            flag_probes=[probe for some in probes for probe in some],
            flags=_stacked([each[1:] for each in flags]),
            present=_stacked([each[:1] for each in flags]),
        )

    @cached_property
    def score_probes(self) -> list[Probe]:
        aspects, columns_of = self.encoding.aspects, self.encoding.columns_of
        return [
            *(Probe(_LOOKS.get(aspects[f], Look.SHARE), columns_of(f)) for f in self.singles),
            *(Probe(Look.RARITY, pair) for pair in self.rarities),
            *(Probe(Look.SEGMENT, (each.number, each.by)) for each in self.segments),
        ]

    @cached_property
    def probes(self) -> list[Probe]:
        return [*self.score_probes, *self.flag_probes, *(probe for probe, _ in self.views)]

    @cached_property
    def spans(self) -> list[slice]:
        """The places of each view's scores."""
        sizes = [v.stop - v.start if isinstance(v, slice) else len(v.matrix) for _, v in self.views]
        stops = (len(self.score_probes) + np.cumsum(sizes, dtype=int)).tolist()
        return [slice(stop - size, stop) for size, stop in zip(sizes, stops, strict=True)]

    def encode(self, rows: ColumnArrays) -> Features:
        encoded = self.encoding.encode(rows)
        own, groups = encoded.features, encoded.groups
        scores = np.empty(
            (self.spans[-1].stop if self.spans else len(self.score_probes), len(rows[0])), "f4"
        )
        np.take(own, self.singles, axis=0, out=scores[: len(self.singles)], mode="clip")
        coded = {column: each.of(groups[column]) for column, each in self.codes.items()}
        rest = iter(scores[len(self.singles) :])
        for (a, b), table in self.rarities.items():
            table.take(coded[a] * len(self.codes[b]) + coded[b], out=next(rest), mode="clip")
        has_it = {(s.by, s.code): coded[s.by] == s.code for s in self.segments}
        is_known = {n: coded[n] < len(self.codes[n]) - 1 for n in {s.number for s in self.segments}}
        for each in self.segments:
            is_own = has_it[each.by, each.code] & is_known[each.number]
            np.multiply(own[each.level] - np.float32(each.mean), is_own, out=next(rest))
        for span, (_, view) in zip(self.spans, self.views, strict=True):
            scores[span] = own[view] if isinstance(view, slice) else view.apply(own)
        slots = np.array([*map(Slots.of, self.slots, groups, rows)])
        return Features(scores, slots + np.cumsum([0, *map(len, self.slots[:-1])])[:, None])

    def slot_matrix(self, features: Features, units: Array, n_units: int) -> sparse.csr_array:
        """The rows that each unit has in each slot, as (slot, unit)."""
        slots = features.slots
        places = slots.ravel(), np.tile(units, len(slots))
        return sparse.csr_array((np.ones(slots.size, "f4"), places), (self.flags.shape[1], n_units))

    def values(self, probe: int, features: Features, direction: Array) -> Array:
        """What a probe sees in each row, or NaN. A view looks along a `direction` of the scores."""
        flag, view = probe - len(self.score_probes), probe - len(self.probes) + len(self.views)
        if view >= 0:
            return np.asarray(
                direction[self.spans[view]] @ features.scores[self.spans[view]], float
            )
        look, columns, _ = self.probes[probe]
        if flag < 0:
            scores = features.scores[probe].astype(float)
            return np.where((scores != 0) | (look is not Look.SEGMENT), scores, np.nan)
        slots = features.slots[columns[0]]
        applies = self.present[[columns[0]]].toarray()[0, slots] + (look is Look.NULL)
        return np.where(applies, self.flags[[flag]].toarray()[0, slots], np.nan)


def _stacked(blocks: Sequence[Array]) -> Any:
    return sparse.csr_array(sparse.block_diag([*map(sparse.csr_array, blocks)], dtype=np.float32))


def _fit_segments(
    encoding: Encoding, encoded: Encoded, codes: dict[int, Codes], coded: dict[int, Array]
) -> list[_LevelInLabel]:
    """The segments to test, starting with the columns that have the fewest labels."""
    levels = np.flatnonzero(encoding.columns.aspects == Aspect.LEVEL).tolist()
    levels = [f for f in levels if encoded.groups[encoding.owners[f]].n_values > 2]
    fewest = max(Splitting.SEGMENT_SHARE * encoded.features.shape[1], Splitting.SEGMENT_ROWS)
    found = []
    for by in sorted(codes, key=lambda column: len(codes[column])):
        is_number = codes[by].edges.values.dtype != np.uint64
        if is_number and (codes[by].are_bins or len(codes[by]) > Splitting.MOST_LABELS // 2):
            continue
        for code in np.flatnonzero(np.bincount(coded[by])[: len(codes[by]) - 2] >= fewest).tolist():
            for level in levels:
                if (number := int(encoding.owners[level])) in codes and number != by:
                    is_own = (coded[by] == code) & (coded[number] < len(codes[number]) - 1)
                    if len(own := encoded.features[level, is_own]) >= fewest and np.ptp(own):
                        found.append(_LevelInLabel(level, number, by, code, float(own.mean())))
    return found[: Splitting.MOST_SEGMENTS]


def _fit_views(
    encoding: Encoding,
    traits: FeatureTraits,
    encoded: Encoded,
    specs: Sequence[ColumnSpec],
    rng: np.random.Generator,
) -> Iterator[tuple[Probe, Whitening | slice]]:
    """The mix of each column's labels, each vector's level and spread, and the pooled views."""
    aspects = encoding.columns.aspects
    for column in (i for i, spec in enumerate(specs) if spec.kind is not Kind.NUMBER):
        for wanted in ([Aspect.LEVEL, Aspect.CATEGORY], [Aspect.SPREAD]):
            is_member = (encoding.owners == column) & traits.is_dense & np.isin(aspects, wanted)
            if len(members := np.flatnonzero(is_member)) >= Splitting.FEWEST_IN_VIEW:
                yield Probe(Look.COLUMN, (column,)), Whitening.fit(encoded.features, members, rng)
    if len(specs) > 1:
        yield from ((Probe(Look.POOLED, ()), view.features) for view in traits.pooled)
