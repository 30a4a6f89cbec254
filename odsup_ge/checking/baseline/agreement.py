"""A baseline supplies the columns, the order and the groups, and refuses others."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

from odsup_ge._options import Options
from odsup_ge.checking.baseline.storage import Stored
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.errors import ConfigurationError


def checking_options(options: Options, stored: Stored) -> Options:
    if reason := too_short(stored):
        raise ConfigurationError(reason)
    if options.method != Options.method:
        raise ConfigurationError(
            f"A baseline works with the default method, not with method={options.method!r}. Leave "
            "out one of the two."
        )
    _require_agreement(options, stored)
    columns, order_by = options.columns or stored.columns, options.order_by or stored.order_by
    return replace(options, columns=columns, order_by=order_by, by=options.by or stored.by)


def learning_options(options: Options, stored: Stored) -> Options:
    """For batches that are to be added, which are all measured in one way."""
    _require_agreement(options, stored)
    return Options(
        columns=stored.columns,
        order_by=stored.order_by,
        by=stored.by,
        seed=stored.seed,
        baseline=stored,
    )


def too_short(stored: Stored) -> str | None:
    if len(stored.batches) >= Keeping.FEWEST_BATCHES:
        return None
    return (
        f"The baseline is too short: it has {len(stored.batches)} of the {Keeping.FEWEST_BATCHES} "
        "batches that a check needs. Learn from more, or add some with `odsup learn --update`."
    )


def _require_agreement(options: Options, stored: Stored) -> None:
    if options.order_by and _spelled(options.order_by) != _spelled(stored.order_by):
        raise _at_odds("order_by", options.order_by, stored.order_by, "in the order given")
    if options.by and _spelled(options.by) != _spelled(stored.by):
        raise _at_odds("by", options.by, stored.by, "without groups")
    if options.columns and set(_spelled(options.columns)) != _learned_columns(stored):
        raise _at_odds("columns", options.columns, stored.columns, "on all columns")


def _learned_columns(stored: Stored) -> set[str]:
    """To name all that a baseline measured is to ask for no other test."""
    counts = Counter(name for batch in stored.batches for name in batch.measured_columns())
    usual = {name for name, count in counts.items() if 2 * count > len(stored.batches)}
    return set(_spelled(stored.columns)) or usual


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
