"""Validation of the options that every surface shares."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from numbers import Integral, Real
from typing import Any

from odsup_ge.errors import ConfigurationError

DEFAULT_ALPHA = 0.01
METHODS = ("multiscale", "published")
MIN_ROWS = 20

Names = Hashable | Iterable[Hashable] | None


def valid_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ConfigurationError(
            f"alpha must be a number above 0 and below 1, such as 0.01; got {alpha!r}."
        )
    return float(alpha)


def valid_min_effect(min_effect: object) -> float:
    if (
        isinstance(min_effect, bool)
        or not isinstance(min_effect, Real)
        or not 0 <= float(min_effect) <= 1
    ):
        raise ConfigurationError(f"min_effect must be a number from 0 to 1; got {min_effect!r}.")
    return float(min_effect)


def valid_seed(seed: object) -> int:
    if isinstance(seed, bool) or not isinstance(seed, Integral) or int(seed) < 0:
        raise ConfigurationError(f"seed must be a whole number, 0 or more; got {seed!r}.")
    return int(seed)


def valid_method(method: object) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise ConfigurationError(f"method must be 'multiscale' or 'published'; got {method!r}.")
    return method


def valid_names(names: Names, argument: str) -> list[Hashable] | None:
    """One column name or several, as a list without repeats; None when none was given."""
    if names is None:
        return None
    if isinstance(names, set | frozenset):
        raise ConfigurationError(f"{argument} is a set, which has no order. Pass a list.")
    listed: list[Any] = (
        list(names)
        if isinstance(names, Iterable) and not isinstance(names, str | bytes)
        else [names]
    )
    if not listed:
        raise ConfigurationError(f"{argument} is empty. Name at least one column, or leave it out.")
    for position, name in enumerate(listed):
        if not isinstance(name, Hashable):
            raise ConfigurationError(f"{argument} must hold column names; got {name!r}.")
        if name in listed[:position]:
            raise ConfigurationError(f"{argument} names {name!r} twice. Name it once.")
    return listed
