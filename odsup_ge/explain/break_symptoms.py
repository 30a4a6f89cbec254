"""From the steps in a column's leads to one account of each thing that happened to it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.signals import Signal
from odsup_ge.engine.tuning import Rounding
from odsup_ge.explain.leads import Stretches
from odsup_ge.explain.shapes import flag_gain, likelihood_gain
from odsup_ge.explain.symptoms import Symptom
from odsup_ge.explain.tracking import Track
from odsup_ge.explain.tuning import Breaking, Shaping, Stepping, Stuck

_MISSING = (Signal.NULL, Signal.INFINITE)


def accounts_of(
    tracks: Sequence[tuple[Aspect, Track]], stuck: Symptom | None, sizes: Sequence[Stretches]
) -> list[Symptom]:
    """One fault moves several leads, so each place goes to the account that says most of it."""
    accounts = (_account(aspect, track) for aspect, track in tracks if len(track.rows))
    found = [_with_fold(symptom, sizes) for symptom in accounts if symptom]
    if stuck:  # coarse rounding makes long runs, and a long run makes ties
        rounded = [_is_rounded(symptom, stuck) for symptom in found]
        found = [s for s, is_rounded in zip(found, rounded, strict=True) if is_rounded is not False]
        stuck = None if any(rounded) else stuck
    told: list[Symptom] = []
    for symptom in sorted(filter(None, [stuck, *found]), key=_precedence, reverse=True):
        if _is_plain(symptom) or not any(_is_side_of(other, symptom) for other in told):
            told.append(symptom)
    return told[: Breaking.MOST_IN_COLUMN]


def _account(aspect: Aspect, track: Track) -> Symptom | None:
    parts, rows = track.segments, tuple(track.rows.tolist())
    n_rows, gain, jumps = int(parts.cuts[-1]), _gain(track), np.diff(parts.means)
    if gain < Breaking.LEAST_GAIN * len(rows) * np.log(n_rows / len(rows)):
        return None
    main = _main_change(parts)
    goes_back = len(rows) == 2 and abs(jumps.sum()) < Breaking.BACK * np.abs(jumps).min()
    main *= not goes_back
    noise = track.series.variance * (1 - track.explained)
    slack = Shaping.SLACK_ROWS * noise / max(jumps[main] ** 2, Rounding.LEAST_LOGGED)
    return Symptom(
        pattern="burst" if goes_back else "step",
        aspect=aspect,
        feature=track.lead.feature,
        effect=track.explained,
        # Memory inflates the first of these, and a flag without noise the second.
        gain=min(gain / max(len(rows) / Breaking.FEW_CHANGES, 1), float(track.course.gains.max())),
        rows=rows,
        row=rows[main],
        stop=(*rows, n_rows)[main + 1],
        rises=bool(jumps[main] > 0),
        slack=Stuck.SLACK + slack * track.rows_per_value / track.block,
        track=track,
    )


def _main_change(parts: Stretches) -> int:
    """The clearest, or an earlier one that starts what the clearest ends."""
    jumps, weights = np.diff(parts.means), 1 / np.maximum(parts.counts, 1)
    main = int(np.argmax(jumps**2 / (weights[1:] + weights[:-1])))
    undone = np.flatnonzero(-jumps[:main] / jumps[main] > 1 - Breaking.BACK)
    if not len(undone):
        return main
    # The stretch between the two is the fault, unless it is more like the ends of the batch.
    inside, after = np.abs(parts.means[main : main + 2] - np.median(parts.means[[0, -1]]))
    return int(undone[-1]) if inside > after else main


def _gain(track: Track) -> float:
    """Of its steps, were the rows IID. A normal likelihood would overrate a few flags."""
    shares, counts = track.flag_shares, track.segments.counts
    return float(
        likelihood_gain(track.explained, counts.sum())
        if shares is None
        else flag_gain(shares, counts)
    )


def _is_rounded(ties: Symptom, stuck: Symptom) -> bool | None:
    """Whether the other rows of the stretch that holds the run are tied too. None if none does."""
    if ties.track is None or ties.aspect != Aspect.TIES:
        return None
    parts, (start, stop) = ties.track.segments, (stuck.row or 0, stuck.stop or 0)
    place = np.searchsorted(parts.cuts, (start + stop) // 2, "right") - 1
    if parts.means[place] <= parts.mean:
        return None
    around = parts.powers[:, place]
    run = ties.track.series.between([start, stop])
    count, total, _ = around - run.powers[:, np.searchsorted(run.cuts, start)]
    halfway = (parts.means[place] + parts.means.min()) / 2
    return bool(count > (1 - Stuck.SHARE_OF_TIES) * around[0] and total > halfway * count)


def _is_plain(symptom: Symptom) -> bool:
    """Whether it is a fact of the cells, and so no side of another fault."""
    return symptom.track is None or symptom.track.lead.signal in _MISSING


def _precedence(symptom: Symptom) -> tuple[bool, bool, float]:
    if symptom.track is None or _is_plain(symptom):
        return symptom.pattern != "stuck", True, symptom.gain
    discount = Breaking.DISCOUNTS.get(symptom.aspect, 1)
    is_coarse = symptom.track.shortest > Stepping.SHORTEST and not symptom.fold
    return False, False, _gain(symptom.track) * discount * (Breaking.COARSE if is_coarse else 1)


def _is_side_of(told: Symptom, symptom: Symptom) -> bool:
    """Whether it is slight beside the told one, or starts where that changes or is stuck."""
    row = symptom.row or 0
    if symptom.gain < Breaking.BESIDE * told.gain and not _is_plain(told):
        return True
    is_twin = symptom.aspect == told.aspect and not _is_plain(told) and not symptom.fold
    if is_twin and symptom.gain < Breaking.TWIN * told.gain:
        return True
    if told.pattern == "stuck" and (told.row or 0) <= row < (told.stop or 0):
        return True
    apart = np.abs(np.array(told.rows) - row).min()
    if told.aspect == Aspect.NULL:  # a smooth series has moved on by the end of an outage
        return bool(apart <= told.slack) and not symptom.fold
    return bool(apart <= Breaking.SAME_PLACE * max(symptom.slack, told.slack))


def _with_fold(symptom: Symptom, sizes: Sequence[Stretches]) -> Symptom:
    """Values and their moves that grow by one large factor have changed their units."""
    if not sizes or symptom.aspect not in (Aspect.LEVEL, Aspect.SPREAD) or _is_plain(symptom):
        return symptom
    main, logs = symptom.rows.index(symptom.row or 0), []
    for parts in (series.between(symptom.rows) for series in sizes):
        if len(parts.counts) <= len(symptom.rows) or not parts.counts[main : main + 2].all():
            return symptom
        logs.append(float(np.diff(parts.means)[main]))
    of_size, of_moves = logs
    is_large = abs(of_size) > np.log(Breaking.UNITS_RATIO)
    if not is_large or abs(of_moves - of_size) > Breaking.UNITS_AGREE * abs(of_size):
        return symptom
    return replace(symptom, fold=float(np.exp(abs(of_size))))
