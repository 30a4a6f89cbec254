"""Sketches that are compared as arrays give the counts that their sets do."""

from itertools import pairwise

import numpy as np
import pytest

from odsup_ge.metrics.from_sketches import overlaps
from odsup_ge.metrics.packed_sketches import PackedSketches
from odsup_ge.tables.sketches import SIZES, Of, Sketch

pytestmark = pytest.mark.latest_only


@pytest.mark.parametrize("of", Of)
def test_overlaps_are_those_of_the_sets(of):
    rng, size = np.random.default_rng(0), SIZES[of]
    items = np.append(rng.choice(2**32 - 1, 2 * size), [0, 2**32 - 1])

    def sketch():
        count = rng.choice([0, 3, size - 1, size, 2 * size])
        return Sketch(tuple(sorted(rng.choice(items, count, replace=False).tolist())[:size]))

    batches = [{(of, n): sketch() for n in ("a", None) if rng.random() < 0.9} for _ in range(200)]
    expected = np.full((3, len(batches) - 1, 2), np.nan)
    for row, (before, now) in enumerate(pairwise(batches)):
        for key in now.keys() & before.keys():
            ours, theirs = (
                now[key].comparable(before[key], of),
                before[key].comparable(now[key], of),
            )
            expected[:, row, int(key[1] is None)] = len(ours), len(theirs), len({*ours} & {*theirs})
    first, *rest = packed = [*map(PackedSketches.of, batches)]
    assert [*map(dict, packed)] == batches
    np.testing.assert_array_equal(overlaps(rest, first, ["a"])[of], expected)
