"""Which columns are tested, and why the others are not."""

from __future__ import annotations

import difflib
import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from math import lgamma, log

import numpy as np
import pandas as pd

from odsup_ge._options import Names, valid_names
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.errors import ConfigurationError, DataError
from odsup_ge.tables.ordering import order_keys
from odsup_ge.tables.values import Values, column_values

SETS_THE_ORDER = "it sets the order"
TIMESTAMP = "a timestamp"
COUNTER = "a running counter or identifier"
UNIQUE_TEXT = "a unique text identifier: no value repeats"
CONSTANT = "constant, so it carries no information"
ALL_NULL = "all null, so it carries no information"

_IDENTIFIER_NAME = re.compile(r"(^|[\W_])(?i:id|idx|index|key|pk|seq|no|rowid|offset)$|[a-z]I[dD]$")
_TIME_NAME = re.compile(r"(^|[\W_])(ts|at|time|timestamp|date|datetime|epoch)($|[\W_])", re.I)
_EPOCH_RANGES = [(6e8 * 1000**power, 4e9 * 1000**power) for power in range(4)]  # 1989 to 2096
_LONGEST_CALENDAR_CYCLE = 31


def require_columns(
    available: Iterable[Hashable], wanted: Iterable[Hashable], argument: str
) -> None:
    counts = Counter(available)
    names = [str(name) for name in counts]
    for name in wanted:
        if counts[name] > 1:
            raise DataError(f"{counts[name]} columns are named {name!r}. Rename all but one.")
        if counts[name]:
            continue
        folded = {other.casefold().strip(): other for other in names}
        nearest = difflib.get_close_matches(str(name).casefold().strip(), folded, n=1)
        hint = f"Did you mean {folded[nearest[0]]!r}?" if nearest else f"It has {listing(names)}."
        raise ConfigurationError(f"{argument} names {name!r}, which is not in the batch. {hint}")


def listing(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more if names else "no columns"


def select_columns(
    frame: pd.DataFrame, columns: Names, order_by: Names
) -> tuple[list[Hashable], dict[str, str]]:
    """The columns that `iid_test` would take, and the reason for each that it would not."""
    keys = valid_names(order_by, "order_by") or []
    require_columns(frame.columns, keys, "order_by")
    tested, skipped = read_columns(
        frame, valid_names(columns, "columns"), keys, order_keys(frame, keys)
    )
    return list(tested), skipped


def read_columns(
    frame: pd.DataFrame,
    named: list[Hashable] | None,
    order_by: list[Hashable],
    keys: list[Array],
) -> tuple[dict[Hashable, Values], dict[str, str]]:
    require_columns(frame.columns, frame.columns if named is None else named, "columns")
    if named is not None:
        return {name: column_values(frame[name]) for name in named}, {}
    tested, skipped = {}, {}
    for name in frame.columns:
        if name in order_by:
            skipped[str(name)] = SETS_THE_ORDER
            continue
        values = column_values(frame[name])
        if reason := _skip_reason(str(name), values, keys):
            skipped[str(name)] = reason
        else:
            tested[name] = values
    if not tested:
        raise no_column_left(skipped)
    return tested, skipped


def no_column_left(skipped: dict[str, str]) -> DataError:
    if not skipped:
        return DataError("The batch has no columns to test.")
    reasons = "; ".join(f"{name!r}: {reason}" for name, reason in list(skipped.items())[:8])
    return DataError(
        f"No column is left to test ({reasons}). Add a column of data, or name one in `columns` "
        "to test it all the same."
    )


def _skip_reason(name: str, values: Values, keys: list[Array]) -> str | None:
    if values.is_time:
        return TIMESTAMP
    if values.is_unique_text:
        return UNIQUE_TEXT
    if values.kind is not Kind.NUMBER or values.array.dtype == bool:
        return None
    numbers = values.array
    if _TIME_NAME.search(name) and len(numbers):
        least, most = float(np.fmin.reduce(numbers)), float(np.fmax.reduce(numbers))
        if is_epoch_time(name, least, most):
            return TIMESTAMP
    if len(numbers) < 2 or not (_are_whole(numbers[:64]) and _are_whole(numbers)):
        return None
    steps = np.diff(np.sort(numbers.astype(np.float64)))
    n_distinct = int(np.count_nonzero(steps)) + 1
    if n_distinct == len(numbers):
        is_counter = is_identifier(name, n_distinct, steps.sum(), steps.min() == steps.max())
    else:
        is_counter = _restarts(numbers, n_distinct, keys)
    return COUNTER if is_counter else None


def _are_whole(numbers: Array) -> bool:
    if numbers.dtype.kind != "f":
        return True
    return bool(np.isfinite(numbers).all() and (numbers == np.floor(numbers)).all())


def is_epoch_time(name: str, least: float, most: float) -> bool:
    """Unix time in seconds or finer, under a name that says so."""
    in_range = any(low <= least and most <= high for low, high in _EPOCH_RANGES)
    return in_range and bool(_TIME_NAME.search(name))


def is_identifier(name: str, count: int, span: float, is_evenly_spaced: bool) -> bool:
    """For whole numbers that never repeat. A measurement packed so tightly would repeat."""
    if is_evenly_spaced or _IDENTIFIER_NAME.search(name):
        return True
    places = span + 1
    if places > 2 * count:
        return False
    log_chance_of_no_repeat = lgamma(places + 1) - lgamma(places - count + 1) - count * log(places)
    return log_chance_of_no_repeat < log(1e-5)


def _restarts(numbers: Array, n_distinct: int, keys: list[Array]) -> bool:
    """A counter that starts again in each joined file, or repeats with a repeated row."""
    if n_distinct <= _LONGEST_CALENDAR_CYCLE or n_distinct**2 < len(numbers):
        return False
    numbers = numbers.astype(np.float64)
    if np.ptp(numbers) > 2 * n_distinct:
        return False
    steps = np.diff(numbers[np.lexsort([numbers, *keys[::-1]])] if keys else numbers)
    return bool(np.mean(steps == 1) >= 0.8 and np.mean((steps == 0) | (steps == 1)) >= 0.97)
