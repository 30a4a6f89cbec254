"""The measures that come from a batch's values: from the tally, and from a sample of rows."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from odsup_ge.checking.baseline.measures import steadied
from odsup_ge.checking.baseline.profile import Labels
from odsup_ge.checking.baseline.tuning import Errors, Measuring
from odsup_ge.engine.arrays import Array, Grouped
from odsup_ge.engine.signals import Cells, Signal, label_hashes, log_size
from odsup_ge.engine.tally import Peak, Tally


class Reading(NamedTuple):
    """One measure of each column."""

    key: str
    values: Array
    errors: Array | float  # standard errors, were the rows IID


# Each signal's key, its scale and standard error, and what is taken beside its mean.
_SHARE, _SIZE = (steadied, Errors.SHARE), (log_size, Errors.SIZE)
_TAKEN = {
    Signal.NULL: ("nulls", _SHARE, ["contrast"]),
    Signal.INFINITE: ("infinities", _SHARE, ["contrast"]),
    Signal.ZERO: ("zeros", _SHARE, ["contrast"]),
    Signal.NEGATIVE: ("negatives", _SHARE, ["contrast"]),
    Signal.SIZE: ("size", _SIZE, ["contrast", "high", "low", "jump"]),
    Signal.MOVE: ("move", _SIZE, ["contrast", "high"]),
    Signal.RISE: ("rises", _SHARE, ["contrast"]),
    Signal.SAME: ("same", _SHARE, ["contrast", "high"]),
    Signal.COMMON: ("common", _SHARE, ["contrast"]),
    Signal.LENGTH: ("length", _SIZE, ["contrast"]),
}


def grid(n_rows: int) -> Array:
    return np.arange(Measuring.STRETCHES + 1) * n_rows // Measuring.STRETCHES


def tally_readings(tally: Tally, n_rows: int) -> list[Reading]:
    """What does not apply to a column comes out as NaN or infinite."""
    with np.errstate(all="ignore"):
        readings = []
        for signal, (key, (scale, error), others) in _TAKEN.items():
            sums, counts = tally.grid.sums[signal], tally.grid.counts[signal]
            errors = error / np.sqrt(counts.sum(axis=1))
            readings.append(Reading(key, scale(sums.sum(axis=1) / counts.sum(axis=1)), errors))
            found = _along_rows(sums, counts, scale)
            readings += [Reading(f"{key}.{n}", found[n][0], found[n][1] * errors) for n in others]
        move = next(reading for reading in readings if reading.key == "move")
        heights = tally.peaks[..., 0]
        leaps = np.log(heights[Peak.LEAP])
        has_numbers = tally.grid.counts[Signal.ZERO].any(axis=1)
        return [
            *readings,
            Reading("leap", leaps, move.errors),
            Reading("leap.ratio", leaps - move.values, move.errors),
            Reading("run", np.sqrt(heights[Peak.RUN]), 0),
            Reading("run.inner", np.where(has_numbers, heights[Peak.INNER_RUN] ** 0.5, np.nan), 0),
            Reading("outage", steadied(heights[Peak.OUTAGE] / n_rows), Errors.SHARE / n_rows**0.5),
        ]


@cache
def _stretches() -> tuple[Array, Array]:
    """The first and last cut of each. One that reaches the end mirrors one from the start."""
    starts, stops = np.triu_indices(Measuring.STRETCHES, Measuring.SHORTEST)
    is_kept = stops - starts <= Measuring.STRETCHES - Measuring.SHORTEST
    return starts[is_kept], stops[is_kept]


def _along_rows(
    sums: Array, counts: Array, scale: Callable[[Array], Array]
) -> dict[str, tuple[Array, float]]:
    """How a signal varies within the batch, each with the factor on its standard error."""
    sums, counts = (np.pad(part, [(0, 0), (1, 0)]).cumsum(axis=1) for part in (sums, counts))
    total, count = sums[:, -1:], counts[:, -1:]
    starts, stops = _stretches()
    inside, n_inside = sums[:, stops] - sums[:, starts], counts[:, stops] - counts[:, starts]
    gaps = scale(inside / n_inside) - scale((total - inside) / (count - n_inside))
    # Weighted as a two-sample statistic is, so that short stretches are no noisier than long.
    contrasts = np.abs(gaps) * 2 * np.sqrt(n_inside * (count - n_inside)) / count
    contrasts[~np.isfinite(contrasts)] = np.nan

    width = Measuring.TENTH
    n_tenth = counts[:, width:] - counts[:, :-width]
    tenths = scale((sums[:, width:] - sums[:, :-width]) / n_tenth)
    due = count * width / Measuring.STRETCHES
    tenths[(n_tenth < np.maximum(2, Measuring.FILLED * due)) | ~np.isfinite(tenths)] = np.nan
    jumps = np.abs(tenths[:, width:] - tenths[:, :-width])
    return {
        "contrast": (np.fmax.reduce(contrasts, axis=1), Errors.CONTRAST),
        "high": (np.fmax.reduce(tenths, axis=1), Errors.TENTH),
        "low": (np.fmin.reduce(tenths, axis=1), Errors.TENTH),
        "jump": (np.fmax.reduce(jumps, axis=1), Errors.JUMP),
    }


class Sampled(NamedTuple):
    """What a sample of rows says of each column, whatever their order."""

    readings: list[Reading]
    labels: list[Labels]  # empty for numbers
    n_uncommon: int  # cells that differ from their column's commonest


def sampled(cells: Cells) -> Sampled:
    facts = np.array([_number_facts(numbers) for numbers in cells.numbers])
    means, deviations, spreads, tops, n_present, n_off_centre = facts.T
    has_numbers = ~np.isnan(means) | np.any(cells.is_infinite, axis=1)
    labels = [
        {} if of_numbers else _commonest(group)
        for group, of_numbers in zip(cells.groups, has_numbers, strict=True)
    ]
    with np.errstate(all="ignore"):
        readings = [
            Reading("mean", means, 1 / np.sqrt(n_present)),
            Reading("deviation", np.log(deviations), 0),
            Reading("spread", 2 * np.log(spreads), Errors.SPREAD / np.sqrt(n_off_centre)),
            Reading("top", steadied(tops), Errors.SHARE / np.sqrt(n_present)),
            Reading("relation", _relations(cells.numbers), 1 / np.sqrt(n_off_centre)),
        ]
    n_uncommon = sum(len(group.codes) - int(group.counts.max()) for group in cells.groups)
    return Sampled(readings, labels, n_uncommon)


def _number_facts(numbers: Array) -> tuple[float, ...]:
    ascending = np.sort(numbers[~np.isnan(numbers)])
    if not len(ascending):
        return (np.nan,) * 6
    offsets = ascending - ascending[len(ascending) // 2]
    has_many = np.count_nonzero(np.diff(ascending)) >= Measuring.MANY_VALUES
    return (
        ascending[len(ascending) // 2] + offsets.mean(),
        offsets.std(),
        np.sqrt(np.abs(offsets)).mean(),
        np.mean(ascending == ascending[-1]) if has_many else np.nan,
        len(ascending),
        int(np.count_nonzero(offsets)),
    )


def _relations(numbers: Array) -> Array:
    """Each column's largest rank correlation with another, of either sign."""
    some = numbers[:, :: -(-numbers.shape[1] // Measuring.RELATED_ROWS)]
    ranks = np.array(list(_centred_ranks(some)))
    ranks /= np.linalg.norm(ranks, axis=1, keepdims=True)
    correlations = np.abs(ranks @ ranks.T)
    np.fill_diagonal(correlations, np.nan)
    return np.asarray(np.fmax.reduce(correlations, axis=1))


def _centred_ranks(numbers: Array) -> Iterator[Array]:
    for column in map(Grouped.of, numbers):
        counts = column.counts[: column.n_values]
        yield np.append(counts.cumsum() - (counts + counts.sum()) / 2, 0)[column.codes]


def _commonest(column: Grouped) -> Labels:
    """Ties go to the least hash, so that batches agree on which rare labels they list."""
    counts = column.counts[: column.n_values]
    chosen = np.argsort(-counts, kind="stable")[: Measuring.LABELS]
    hashes = label_hashes(column.distinct[chosen])
    return {f"{word:08x}": int(count) for word, count in zip(hashes, counts[chosen], strict=True)}
