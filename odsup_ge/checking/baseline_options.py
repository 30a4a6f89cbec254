"""Between options and a baseline's settings: it supplies the columns, the order and the groups."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from odsup_ge._options import RULE_OPTIONS, Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.history.history import FEWEST_BATCHES, ColumnNames, History, Settings
from odsup_ge.history.window import DEFAULT_BATCHES
from odsup_ge.tables.profile import Role


class _DefaultWindow(int):
    """A window that equals 100, as the default always has, and yet differs from exactly 100."""


DEFAULT_WINDOW: int = _DefaultWindow(DEFAULT_BATCHES)


def valid_window(window: object) -> int | None:
    """The window as a number of batches, or None for the default."""
    if window is None or window is DEFAULT_WINDOW:
        return None
    if not isinstance(window, Integral) or int(window) < FEWEST_BATCHES:
        raise ConfigurationError(
            f"window must be a whole number of batches, {FEWEST_BATCHES} or more; got {window!r}."
        )
    return int(window)


def new_history(options: Options, window: object) -> History:
    settings = Settings(
        columns=_storable(options.columns, "columns"),
        order_by=_storable(options.order_by, "order_by"),
        by=_storable(options.by, "by"),
        seed=options.seed,
        window=valid_window(window),
        show_values=options.show_values,
        **rules_of(options),
    )
    return History(settings)


def rules_of(options: Options, names: Iterable[str] = RULE_OPTIONS) -> dict[str, Any]:
    return {name: getattr(options, name) for name in names}


def checking_options(options: Options, history: History) -> Options:
    if reason := too_short(history):
        raise ConfigurationError(reason)
    if options.method != Options.method:
        raise ConfigurationError(
            f"A baseline works with the default method, not with method={options.method!r}. Leave "
            "out one of the two."
        )
    _require_agreement(options, history)
    return replace(
        with_remembered_rules(options, history.settings),
        columns=options.columns or history.columns,
        order_by=options.order_by or history.settings.order_by,
        by=options.by or history.settings.by,
        known=history.known,
    )


def with_remembered_rules(options: Options, settings: Settings) -> Options:
    """A check's own come last, so its tolerance replaces a remembered one for the same rule."""

    def joined(own: tuple[Any, ...], remembered: tuple[Any, ...]) -> tuple[Any, ...]:
        return (*(each for each in remembered if each not in own), *own)

    rules: dict[str, Any] = {
        name: joined(own, getattr(settings, name)) for name, own in rules_of(options).items()
    }
    return replace(options, **rules)


def learning_options(options: Options, history: History) -> Options:
    """The options for batches that are to be added, which are all measured in one way."""
    _require_agreement(options, history)
    return Options(
        columns=history.columns,
        order_by=history.settings.order_by,
        by=history.settings.by,
        seed=history.settings.seed,
        show_values=options.show_values or history.settings.show_values,
        batch_time=options.batch_time,
        baseline=history.settings,  # so that a column which has gone is no error
        known=history.known,
    )


def measures_alike(options: Options, history: History) -> bool:
    """Whether a check with these options measures a batch just as learning it would."""
    has_same_columns = set(_spelled(options.columns)) == set(_spelled(history.columns))
    return has_same_columns and options.seed == history.settings.seed


def too_short(history: History) -> str | None:
    if len(history.records) >= FEWEST_BATCHES:
        return None
    return (
        f"The baseline is too short: it has {len(history.records)} of the {FEWEST_BATCHES} "
        "batches that a check needs. Learn from more, or add some with `odsup learn --update`."
    )


def _require_agreement(options: Options, history: History) -> None:
    settings = history.settings
    if options.order_by and _spelled(options.order_by) != _spelled(settings.order_by):
        raise _at_odds("order_by", options.order_by, settings.order_by, "in the order given")
    if options.by and _spelled(options.by) != _spelled(settings.by):
        raise _at_odds("by", options.by, settings.by, "without groups")
    if options.columns and not _names_what_was_learned(set(_spelled(options.columns)), history):
        raise _at_odds("columns", options.columns, history.columns, "on all columns")


def _names_what_was_learned(named: set[str], history: History) -> bool:
    """Whether the names are all that the baseline measured, which asks for no other test."""
    if history.columns:
        return named == set(_spelled(history.columns))
    counts = Counter(
        name
        for record in history.records
        for name, column in record.columns.items()
        if column.role is Role.DATA and name not in _spelled(history.settings.by)
    )
    common = {name for name, count in counts.items() if 2 * count > len(history.records)}
    return named == common.intersection(
        *(history.records[p].columns for p in history.accepted[-1:])
    )


def _storable(names: Sequence[Hashable], option: str) -> ColumnNames:
    for name in names:
        if not isinstance(name, str | Integral):
            raise ConfigurationError(
                f"A baseline stores names as text or whole numbers, and {option} names {name!r}. "
                "Rename the column."
            )
    return tuple(int(name) if isinstance(name, Integral) else str(name) for name in names)


def _spelled(names: Sequence[Hashable]) -> list[str]:
    return [str(name) for name in names]


def _at_odds(
    option: str, given: Sequence[Hashable], learned: Sequence[Hashable], otherwise: str
) -> ConfigurationError:
    how = f"with {option} {list(learned)}" if learned else otherwise
    return ConfigurationError(
        f"The baseline was learned {how}, so it does not fit {option} {list(given)}. Leave "
        f"{option} out, or learn the baseline again with it."
    )
