"""The options of a check. Every surface builds one `Options`, and all below them read it.

To add an option, define its field here, declare it on each surface, and read it where it is used.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime
from functools import partial
from numbers import Integral, Real
from typing import Any

from odsup_ge._holidays import valid_holidays
from odsup_ge._times import valid_batch_time
from odsup_ge._tolerances import Tolerance, valid_tolerances
from odsup_ge.errors import ConfigurationError

METHODS = ("multiscale", "published")
TABLE_OPTIONS = ("reference", "previous")

Names = Hashable | Iterable[Hashable] | None
Rules = str | Sequence[str] | None
Tolerances = Mapping[str, float | Sequence[float | None]] | Rules
Time = date | datetime | str | None
Holidays = Time | Iterable[Time]


def valid_alpha(alpha: object) -> float:
    if not isinstance(alpha, Real) or not 0 < float(alpha) < 1:
        raise ConfigurationError(
            f"alpha must be a number above 0 and below 1, such as 0.01; got {alpha!r}."
        )
    return float(alpha)


def _valid_min_effect(min_effect: object) -> float:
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


def _valid_method(method: object) -> str:
    if not isinstance(method, str) or method not in METHODS:
        raise ConfigurationError(f"method must be 'multiscale' or 'published'; got {method!r}.")
    return method


def _valid_show_values(show_values: object) -> bool:
    if not isinstance(show_values, bool):
        raise ConfigurationError(f"show_values must be True or False; got {show_values!r}.")
    return show_values


def _valid_baseline(baseline: object) -> object:
    """Whether it can be opened is found out when it is."""
    if isinstance(baseline, str) and not baseline.strip():
        raise ConfigurationError("baseline is empty. Name a baseline file, or leave it out.")
    return baseline


def _valid_table(option: str, table: object) -> object:
    if isinstance(table, str) and not table.strip():
        raise ConfigurationError(f"{option} is empty. Name a file or a folder, or leave it out.")
    return table


def _valid_rules(option: str, given: Any) -> tuple[str, ...]:
    rules = [] if given is None else [given] if isinstance(given, str) else given
    if not isinstance(rules, list | tuple) or not all(isinstance(rule, str) for rule in rules):
        raise ConfigurationError(
            f"{option} must be a column, a kind of finding or 'column:kind', or a list of those, "
            f"as in ['note:null_rate', 'row_count']; got {given!r}."
        )
    return tuple(dict.fromkeys(rule for rule in rules if rule))


def valid_names(names: Names, argument: str) -> tuple[Hashable, ...]:
    """One column name or several, without repeats. Only None gives no names."""
    if names is None:
        return ()
    if isinstance(names, set | frozenset):
        raise ConfigurationError(f"{argument} is a set, which has no order. Pass a list.")
    is_several = isinstance(names, Iterable) and not isinstance(names, str | bytes)
    listed: tuple[Any, ...] = tuple(names) if is_several else (names,)  # type: ignore[arg-type]
    if not listed:
        raise ConfigurationError(f"{argument} is empty. Name at least one column, or leave it out.")
    for position, name in enumerate(listed):
        if not isinstance(name, Hashable):
            raise ConfigurationError(f"{argument} must hold column names; got {name!r}.")
        if name in listed[:position]:
            raise ConfigurationError(f"{argument} names {name!r} twice. Name it once.")
    return listed


def _option(default: Any, validate: Callable[[Any], Any]) -> Any:
    return field(default=default, metadata={"validate": validate})


def _rule_option(validate: Callable[[Any], Any]) -> Any:
    """A baseline can remember it. A check's own entries are then added to those."""
    return field(default=(), metadata={"validate": validate, "is_rule": True})


def _column_names() -> Any:
    return field(default=(), metadata={"names_columns": True})


@dataclass(frozen=True, kw_only=True)
class Options:
    """Valid options; build them from a user's values with `Options.of`.

    Saved suites leave out defaults, so a default never changes.
    """

    columns: tuple[Hashable, ...] = _column_names()  # none means the whole table
    order_by: tuple[Hashable, ...] = _column_names()
    alpha: float = _option(0.01, valid_alpha)
    min_effect: float = _option(0.0, _valid_min_effect)
    method: str = _option(METHODS[0], _valid_method)
    seed: int = _option(0, valid_seed)
    # A `Baseline`, or its path or text until `with_baseline_opened`.
    baseline: Any = field(default=None, metadata={"validate": _valid_baseline})
    by: tuple[Hashable, ...] = _column_names()
    show_values: bool = _option(False, _valid_show_values)
    batch_time: datetime | None = field(default=None, metadata={"validate": valid_batch_time})
    ignore: tuple[str, ...] = _rule_option(partial(_valid_rules, "ignore"))
    warn: tuple[str, ...] = _rule_option(partial(_valid_rules, "warn"))
    tolerance: tuple[Tolerance, ...] = _rule_option(valid_tolerances)
    holidays: tuple[str, ...] = _rule_option(valid_holidays)
    # Each of these two is a table, or its path.
    reference: Any = field(default=None, metadata={"validate": partial(_valid_table, "reference")})
    previous: Any = field(default=None, metadata={"validate": partial(_valid_table, "previous")})
    key: tuple[Hashable, ...] = _column_names()
    # No option of the user's: whatever measures a batch for a baseline sets it, to a `Known`.
    known: Any = field(default=None, compare=False, repr=False)
    # Nor is this, which stands for a baseline that is too large to go to Spark's executors.
    has_left_baseline: bool = field(default=False, compare=False, repr=False)
    # Nor is this `Dialect`, in which `Finding.where` is written.
    dialect: Any = field(default=None, compare=False, repr=False)

    @classmethod
    def of(cls, **given: Any) -> Options:
        return cls(**{name: valid_option(name, value) for name, value in given.items()})

    @property
    def has_baseline(self) -> bool:
        """Whether the batch is measured for one, to be checked or learned."""
        return self.known is not None and self.known.is_of_baseline

    @property
    def may_lack_columns(self) -> bool:
        """Against a baseline, a lost column is a finding."""
        return self.baseline is not None or self.has_left_baseline

    @property
    def compared_with(self) -> str:
        """The option that gives a second table, if any does."""
        return next((name for name in TABLE_OPTIONS if getattr(self, name) is not None), "")

    def named_columns(self) -> dict[str, tuple[Hashable, ...]]:
        """The names in each option that names columns: what a reader must fetch."""
        return {option: getattr(self, option) for option in COLUMN_OPTIONS}

    def required_columns(self) -> dict[str, tuple[Hashable, ...]]:
        """The named columns without which there is no test."""
        return self.named_columns() | ({"columns": ()} if self.may_lack_columns else {})


_DEFINITIONS = {each.name: each.metadata for each in fields(Options) if each.metadata}
OPTION_NAMES = tuple(_DEFINITIONS)
COLUMN_OPTIONS = tuple(name for name in OPTION_NAMES if "names_columns" in _DEFINITIONS[name])
RULE_OPTIONS = tuple(name for name in OPTION_NAMES if "is_rule" in _DEFINITIONS[name])


def valid_option(name: str, value: Any) -> Any:
    if name in COLUMN_OPTIONS:
        return valid_names(value, name)
    return _DEFINITIONS[name]["validate"](value)


_NO_ORDER = "the order of the rows is no part of that question"
_REFUSED = {
    "previous": "Run one check for each.",
    "baseline": "Run one check for each.",
    "order_by": f"Leave it out, since {_NO_ORDER}.",
    "by": "Findings name the label in which a fault lies. For rows that belong together, use key.",
    "batch_time": "It is for a baseline.",
    "holidays": "It is for a baseline.",
    "method": f"The published test needs an order, and {_NO_ORDER}.",
}


def require_fitting_options(options: Options) -> None:
    """Refuse options that do not go with a second table. It reads nothing, so a surface can call it
    first."""
    if not (own := options.compared_with):
        if options.key:
            raise ConfigurationError(
                "key works with reference or previous. To test each group of a batch, use by."
            )
        return
    for name, remedy in _REFUSED.items():
        value, default = getattr(options, name), getattr(Options, name)
        if name != own and (value is not None if default is None else value != default):
            raise ConfigurationError(f"{name} does not go with {own}. {remedy}")
