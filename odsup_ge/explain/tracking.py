"""From a lead to the exact rows of its steps: on blocks of rows first, and then near each step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.engine.arrays import Array, Rows
from odsup_ge.engine.ordered_rows import OrderedRows
from odsup_ge.engine.signals import Signal
from odsup_ge.explain.leads import Lead, LeadReader, Stretches
from odsup_ge.explain.regression import Places
from odsup_ge.explain.shapes import flag_gain, likelihood_gain
from odsup_ge.explain.steps import Course, course_of
from odsup_ge.explain.tuning import Shaping, Stepping, Tracking

_FLAGS = (Signal.NULL, Signal.INFINITE, Signal.SAME)


def block_cuts(n_rows: int) -> Array:
    """The last block takes the rest."""
    block = -(-n_rows // Tracking.BLOCKS)
    return np.append(np.arange(n_rows // block) * block, n_rows)


@dataclass(frozen=True, eq=False)
class Track:
    """A lead, and the first row after each of its steps."""

    lead: Lead
    series: Stretches
    course: Course
    rows: Array
    block: int
    n_searched: int  # blocks to which the lead applies
    shortest: int  # in blocks

    @classmethod
    def of(
        cls, lead: Lead, series: Stretches, *, in_full: bool = False, one_in: int | None = None
    ) -> Track:
        """No stretch between steps is shorter than `one_in` of the rows."""
        block, filled = int(series.cuts[1]), np.flatnonzero(series.counts)
        shortest, values = -(-Stepping.SHORTEST // block), series.means[filled]
        shortest = max(shortest, len(values) // one_in if one_in else 0)
        course = course_of(values, Places(len(values), shortest, block), in_full=in_full)
        return cls(
            lead, series, course, series.cuts[filled[course.steps]], block, len(filled), shortest
        )

    @cached_property
    def segments(self) -> Stretches:
        return self.series.between(self.rows)

    @property
    def rows_per_value(self) -> float:
        return float(self.series.cuts[-1] / self.n_searched)

    @property
    def explained(self) -> float:
        """The share of the lead's variance."""
        return self.segments.explains(self.series)

    @property
    def flag_shares(self) -> Array | None:
        """In each segment, if the lead takes only two values."""
        parts, means = self.segments, self.series.means
        low, high = (0, 1) if self.lead.signal in _FLAGS else (means.min(), means.max())
        most = (parts.mean - low) * (high - parts.mean)  # the variance of two values alone
        if abs(most - self.series.variance) > Shaping.TWO_VALUES_TOLERANCE * most:
            return None
        return np.asarray((parts.means - low) / (high - low)).clip(0, 1)

    def without_chance_steps(self) -> Track:
        """Where only some stretches are noisy, a few odd rows in them pass for a step."""
        if len(self.rows) < 2:
            return self
        gains = self._local_gains()
        if min(gains, default=np.inf) > np.log(self.segments.counts.sum()) + Tracking.LOCAL_GAIN:
            return self
        rows = np.delete(self.segments.cuts[1:-1], np.argmin(gains))
        return replace(self, rows=rows).without_chance_steps()

    def _local_gains(self) -> list[float]:
        """Of each step, against the noise on its two sides. Infinite where that is no test."""
        parts = self.segments
        sides = [slice(i, i + 2) for i in range(len(parts.counts) - 1)]
        if (shares := self.flag_shares) is not None:
            return [flag_gain(shares[both], parts.counts[both]) for both in sides]
        if self.course.has_memory or self.course.n_smooth:
            return [np.inf] * len(sides)
        pairs = [Stretches(parts.cuts[s.start : s.stop + 1], parts.powers[:, s]) for s in sides]
        noisy = Stepping.EVEN_WITHIN * self.series.variance * (1 - self.explained)
        return [
            likelihood_gain(share, pair.counts.sum())
            if pair.variance * (1 - share) > noisy
            else np.inf
            for pair in pairs
            for share in [pair.explains(pair)]
        ]

    def windows(self) -> list[tuple[int, int]]:
        """Whole blocks round the steps, joined where they meet."""
        cuts, places = self.series.cuts, np.searchsorted(self.series.cuts, self.rows)
        reach = max(Tracking.NEAR_BLOCKS, -(-Tracking.NEAR_ROWS // self.block))
        windows: list[tuple[int, int]] = []
        for place in places.tolist():
            start, stop = cuts.take([place - reach, place + reach], mode="clip").tolist()
            if windows and start <= windows[-1][1]:
                start = windows.pop()[0]
            windows.append((start, stop))
        return windows


def pinpointed(batch: OrderedRows, reader: LeadReader, tracks: Sequence[Track]) -> list[Track]:
    """All tracks take one fetch of rows. Beyond what it may hold, they keep their blocks' edges."""
    wanted, n_rows = [], 0
    for index, track in enumerate(tracks):
        for start, stop in track.windows() if track.block > 1 else ():
            if (n_rows := n_rows + stop - start) <= Tracking.MOST_ROWS:
                wanted.append((index, track.lead, start, stop))
    if not wanted:
        return [track.without_chance_steps() for track in tracks]
    positions = np.unique(np.concatenate([np.arange(*window[2:]) for window in wanted]))

    def read(rows: Rows) -> list[Array]:
        spans = [slice(*np.searchsorted(positions, window[2:])) for window in wanted]
        return [
            next(reader.series([window[1]], [values[span] for values in rows]))
            for window, span in zip(wanted, spans, strict=True)
        ]

    exact = list(tracks)
    for (index, _, start, _), values in zip(wanted, batch.apply(read, positions), strict=True):
        exact[index] = _with_window(exact[index], start, values)
    return [track.without_chance_steps() for track in exact]


def _with_window(track: Track, start: int, values: Array) -> Track:
    """Steps that were too close for the blocks come apart here."""
    series, filled = track.series.with_rows(start, values), np.flatnonzero(~np.isnan(values))
    shortest = Stepping.SHORTEST if track.shortest <= Stepping.SHORTEST else len(filled) // 3
    course = course_of(values[filled], Places(len(filled), max(shortest, 1), 1))
    is_inside = (track.rows > start) & (track.rows < start + len(values))
    found = start + filled[course.steps]
    # One step can spoil its block, and so pass for two.
    clusters = np.flatnonzero(np.diff(track.rows[is_inside], prepend=-np.inf) > 2 * track.block)
    if len(found) < len(clusters):
        rough = np.append(track.rows[~is_inside], track.rows[is_inside][clusters])
        found = _between_levels(series.between(rough), start, values)
    rows = np.union1d(track.rows[~is_inside], found)
    course = replace(track.course, memory=course.memory, n_values=course.n_values)
    return replace(track, series=series, rows=rows, course=course)


def _between_levels(segments: Stretches, start: int, values: Array) -> Array:
    """Steps that are too faint to find in so few rows can still be placed, given their levels."""
    edges, levels, rows = (segments.cuts - start).clip(0, len(values)), segments.means, []
    for index in np.flatnonzero((edges > 0) & (edges < len(values))).tolist():
        first, last = (edges[index - 1 : index + 1] + edges[index : index + 2]) // 2
        before, after = levels[index - 1 : index + 1]
        leaning = np.nan_to_num(values[first:last] - (before + after) / 2) * np.sign(before - after)
        rows.append(start + first + 1 + int(leaning.cumsum().argmax()))
    return np.array(rows, int)
