"""Computations of metrics from the sketches of a batch and of the one before it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.metric import Computation, Estimate, MetricSource, Subjects
from odsup_ge.metrics.packed_sketches import HASH, PackedSketches
from odsup_ge.tables.sketches import SIZES, Of

# A roster's members are no random draw, so to lose a share of a few means as much as of so many.
_FEWEST_MEMBERS = 60
_SKETCHES_AT_A_TIME = 5000  # so that the arrays stay in the processor's cache


class Overlap(NamedTuple):
    """The numbers of items that two sketches can compare, as (batch, subject). NaN if none can."""

    now: Array
    before: Array
    both: Array


def overlaps(
    batches: Sequence[PackedSketches], before: PackedSketches, names: Sequence[str]
) -> dict[Of, Overlap]:
    """What the functions of this source take, for some batches that follow the one `before`."""
    places = {name: place for place, name in enumerate([*names, None])}
    counts = {of: np.full((3, len(batches), len(places)), np.nan) for of in Of}
    step = _SKETCHES_AT_A_TIME // len(batches) + 1
    for of in Of:
        every = [each.hashes[of] for each in (before, *batches)]
        subjects = [*set().union(*every[1:])]
        for some in (subjects[start : start + step] for start in range(0, len(subjects), step)):
            sketches = [*chain.from_iterable(map(each.get, some) for each in every)]
            counts[of][..., [places[name] for name in some]] = _counts(sketches, len(some), of)
    return {of: Overlap(*each) for of, each in counts.items()}


def _counts(sketches: Sequence[bytes | None], n_subjects: int, of: Of) -> Array:
    """The parts of an `Overlap`, from the sketches of some subjects in batch after batch."""
    size, n_bytes = SIZES[of], SIZES[of] * HASH.itemsize
    padded = b"".join([(each or b"")[:n_bytes].ljust(n_bytes, b"\xff") for each in sketches])
    hashes = np.frombuffer(padded, HASH).astype(np.uint32).reshape(-1, n_subjects, size)
    lengths = np.array([np.nan if each is None else len(each) for each in sketches])
    lengths = lengths.reshape(-1, n_subjects) / HASH.itemsize
    # Only hashes up to the other's last can be compared. The padding lifts that limit if the other
    # lists all that its batch has.
    now = np.minimum((hashes[1:] <= hashes[:-1, :, -1:]).sum(axis=2), lengths[1:])
    before = np.minimum((hashes[:-1] <= hashes[1:, :, -1:]).sum(axis=2), lengths[:-1])
    merged, n_merged = np.dstack([hashes[1:], hashes[:-1]]), lengths[1:] + lengths[:-1]
    merged.sort(axis=2)
    is_shared = merged[..., 1:] == merged[..., :-1]
    is_shared &= np.arange(1, 2 * size) < n_merged[..., None]
    both = np.minimum(is_shared.sum(axis=2), np.minimum(now, before))
    return np.where(np.isnan(n_merged), np.nan, [now, before, both])


def _of(of: Of, estimate: Callable[[Overlap], Estimate]) -> Computation:
    return Computation(MetricSource.SKETCH, lambda every: estimate(every[of]), Subjects.BOTH)


def _kept(overlap: Overlap) -> Estimate:
    return Estimate(overlap.both / overlap.now, overlap.now)


def _kept_of_more(overlap: Overlap) -> Estimate:
    """A short batch has mostly common values, and a long one before it has all of those."""
    return _kept(overlap._replace(now=np.maximum(overlap.now, overlap.before)))


kept_rows, kept_keys, kept_by_key = (_of(of, _kept) for of in (Of.ROWS, Of.KEYS, Of.BY_KEY))
kept_values = _of(Of.DISTINCT, _kept_of_more)
changed_by_key = _of(Of.BY_KEY, lambda o: Estimate(1 - o.both / o.now, o.now))
lost_keys = _of(
    Of.KEYS, lambda o: Estimate(1 - o.both / o.before, np.maximum(o.before, _FEWEST_MEMBERS))
)
