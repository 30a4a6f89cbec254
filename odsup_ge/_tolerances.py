"""The option `tolerance`, from a mapping or from text such as "row_count=0.3"."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from odsup_ge.errors import ConfigurationError

_ANY = ("none", "any")


class Tolerance(NamedTuple):
    """The largest changes that only warn. None allows any."""

    rule: str
    fall: float | None
    rise: float | None

    def __str__(self) -> str:
        bounds = dict.fromkeys("any" if x is None else f"{x:g}" for x in (self.fall, self.rise))
        return f"{self.rule}={','.join(bounds)}"


def valid_tolerances(given: Any) -> tuple[Tolerance, ...]:
    if isinstance(given, Mapping):
        pairs = [*given.items()]
    else:
        texts = [] if given is None else [given] if isinstance(given, str) else given
        if not isinstance(texts, list | tuple) or not all(isinstance(t, str) for t in texts):
            raise _bad(given)
        parts = [text.rpartition("=") for text in texts if text.strip()]
        pairs = [(rule.strip(), bounds) for rule, _, bounds in parts]
    return tuple({rule: _tolerance(rule, bounds, given) for rule, bounds in pairs}.values())


def as_mapping(tolerances: tuple[Tolerance, ...]) -> dict[str, list[float | None]]:
    """The form in which files and suites keep them."""
    return {each.rule: [each.fall, each.rise] for each in tolerances}


def _tolerance(rule: object, given: Any, whole: object) -> Tolerance:
    bounds = given.split(",") if isinstance(given, str) else given
    bounds = bounds if isinstance(bounds, list | tuple) else [bounds]
    if not (isinstance(rule, str) and rule and len(bounds) in (1, 2)) or given is None:
        raise _bad(whole)
    return Tolerance(rule, _bound(bounds[0], whole), _bound(bounds[-1], whole))


def _bound(given: Any, whole: object) -> float | None:
    if str(given).strip().lower() in _ANY:
        return None
    with suppress(ValueError):
        given = float(given) if isinstance(given, str) else given
    if isinstance(given, bool) or not isinstance(given, Real) or not float(given) >= 0:
        raise _bad(whole)
    return None if math.isinf(given) else float(given)


def _bad(given: object) -> ConfigurationError:
    return ConfigurationError(
        "tolerance must give each rule a change of 0 or more, such as {'row_count': 0.3} for 30%, "
        "or a fall and a rise, such as {'row_count': (0.3, None)}. As text, those are "
        f"'row_count=0.3' and 'row_count=0.3,any'. Got {given!r}."
    )
