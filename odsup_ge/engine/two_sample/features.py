"""What is compared between two samples: the engine's features, and some that only a known split
can afford. A *score* is a number for each row. A *flag* marks rows, whose count has an exact law.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from odsup_ge.engine.arrays import Array, ColumnArrays, ColumnSpec, Grouped, Kind
from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.encoding import Encoded, Encoding
from odsup_ge.engine.fitting import FeatureTraits, fit_encoding
from odsup_ge.engine.sorting import Ascending
from odsup_ge.engine.tuning import Splitting
from odsup_ge.engine.views import Whitening


class Look(Enum):
    """What a probe looks at."""

    LEVEL = auto()
    SPREAD = auto()
    SHAPE = auto()
    TIES = auto()
    SHARE = auto()  # of a key's rows that have a common label
    NULL_SHARE = auto()
    SEGMENT = auto()  # a number's level in the rows of one label of a second column
    CORRELATION = auto()
    RARITY = auto()  # of a row's two values together
    NULL = auto()
    VALUE = auto()
    RARE_LABELS = auto()
    TAIL = auto()
    COLUMN = auto()  # this and the next are views, which are sums of squares over several scores
    POOLED = auto()


FLAGS = (Look.NULL, Look.VALUE, Look.RARE_LABELS, Look.TAIL)
OF_NULLS, OF_PAIRS = (Look.NULL, Look.NULL_SHARE), (Look.RARITY, Look.CORRELATION)
OF_KEYS = (Look.SHARE, Look.NULL_SHARE)  # for single rows, the flags say the same exactly


class Probe(NamedTuple):
    look: Look
    columns: tuple[int, ...]
    side: int = 0  # of a tail: -1 or 1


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


@dataclass(frozen=True)
class Slots:
    """A column's values fall into a slot at each edge, in each gap between edges, and for null."""

    edges: Ascending

    def __len__(self) -> int:
        return 2 * len(self.edges.values) + 2

    def of(self, column: Grouped, values: Array) -> Array:
        edges, distinct = self.edges.values, column.distinct[: column.n_values]
        places = self.edges.places_of(distinct)
        is_edge = edges.take(places, mode="clip") == distinct if len(edges) else 0
        slots = np.append(2 * places + is_edge, len(self) - 1).astype(np.int32)[column.codes]
        if values.ndim > 1:
            slots[np.isnan(values).all(axis=1)] = len(self) - 1
        return slots


def _fit_slots(index: int, column: Grouped, spec: ColumnSpec) -> tuple[Slots, list[Probe], Array]:
    """With its flags as (flag, slot). The first marks the rows that are not null."""
    distinct, counts = column.distinct[: column.n_values], column.counts[: column.n_values]
    common = np.argsort(-counts, kind="stable")[: Splitting.MOST_VALUES]
    common = common[counts[common] >= Splitting.RECURS][: 1 if len(counts) == 2 else None]
    tails = list[tuple[int, int]]()
    if spec.kind is Kind.NUMBER and len(counts) > 2:
        wanted = np.maximum(np.array(Splitting.TAIL_SHARES) * counts.sum(), 1)
        tails += [(-1, low) for low in np.unique(counts.cumsum().searchsorted(wanted))]
        highs = len(counts) - 1 - counts[::-1].cumsum().searchsorted(wanted)
        tails += [(1, high) for high in np.unique(highs)]
    edges = np.union1d(common, [place for _, place in tails]).astype(int)
    slots = Slots(Ascending(distinct[edges]))
    every = np.arange(len(slots))
    is_present = every < every[-1]
    flags = [(Probe(Look.NULL, (index,)), ~is_present)]
    flags += [
        (Probe(Look.VALUE, (index,)), every == 2 * at + 1) for at in edges.searchsorted(common)
    ]
    if spec.kind is not Kind.VECTOR:  # the sample of a long batch lacks some values
        has_gaps = spec.kind is Kind.CATEGORY or not tails
        flags += [(Probe(Look.RARE_LABELS, (index,)), every % 2 == 0)] * has_gaps
    bounds = [(side, 2 * edges.searchsorted(place) + 1) for side, place in tails]
    for side, at in bounds + [(-1, 0), (1, every[-2])] * bool(tails):
        flags.append((Probe(Look.TAIL, (index,), side), is_present & (side * (every - at) >= 0)))
    return slots, [probe for probe, _ in flags], np.array([is_present, *(f for _, f in flags)])


@dataclass(frozen=True)
class Codes:
    """A column as a few small whole numbers, for its pairs and segments. The last is null."""

    edges: Ascending
    are_bins: bool

    @classmethod
    def fit(cls, column: Grouped) -> Codes:
        distinct, counts = column.distinct[: column.n_values], column.counts[: column.n_values]
        if distinct.dtype == np.uint64 or len(distinct) <= Splitting.EXACT_CODES:
            common = np.argsort(-counts, kind="stable")[: Splitting.MOST_CODES]
            return cls(Ascending(distinct[np.sort(common)]), False)
        n_bins = int(np.clip(np.sqrt(counts.sum()) / 2, 3, Splitting.EXACT_CODES))
        ranks = np.arange(1, n_bins) * counts.sum() / n_bins
        return cls(Ascending(distinct[np.unique(counts.cumsum().searchsorted(ranks))]), True)

    def __len__(self) -> int:
        return len(self.edges.values) + 2

    def of(self, column: Grouped) -> Array:
        edges, distinct = self.edges.values, column.distinct[: column.n_values]
        codes = self.edges.places_of(distinct)
        if not self.are_bins and len(edges):
            codes = np.where(edges.take(codes, mode="clip") == distinct, codes, len(edges))
        return np.asarray(np.append(codes, len(self) - 1)[column.codes])


def _rarities(first: Array, second: Array, shape: tuple[int, int]) -> tuple[float, Array]:
    """How strongly two columns are related, and a score for each pair of their codes: the log
    likelihood ratio that a row with those was joined at random. The row itself is not counted."""
    counts = np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)
    known = counts[:-1, :-1]
    unrelated = np.outer(known.sum(axis=1), known.sum(axis=0)) / max(known.sum(), 1)
    odds = Splitting.MISJOINED * unrelated / (np.maximum(known - 1, 0) + Splitting.PRIOR_ROWS)
    scores = np.zeros(shape, np.float32)  # a row with a null has the mean score
    scores[:-1, :-1] = np.log1p(odds) - np.sum(known * np.log1p(odds)) / max(known.sum(), 1)
    # Pearson's statistic, in standard deviations from what unrelated columns give.
    freedom = max((known.any(axis=1).sum() - 1) * (known.any(axis=0).sum() - 1), 1)
    pearson = np.sum((known - unrelated) ** 2 / np.maximum(unrelated, 1))
    return float((pearson - freedom) / np.sqrt(freedom)), scores


class _Segment(NamedTuple):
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
    segments: list[_Segment]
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
            (a, b): _rarities(coded[a], coded[b], (len(codes[a]), len(codes[b])))
            for a, b in combinations(codes, 2)
        }
        related = sorted(pairs, key=lambda pair: -pairs[pair][0])[: Splitting.MOST_PAIRS]
        slots, probes, flags = zip(*map(_fit_slots, range(len(specs)), groups, specs), strict=True)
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
        """Of the scores of each view."""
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
) -> list[_Segment]:
    """Those of the columns with the fewest labels come first."""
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
                        found.append(_Segment(level, number, by, code, float(own.mean())))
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
