"""The operator's arguments once their templates are rendered, which may have made them text."""

from __future__ import annotations

import ast
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from odsup_ge._options import COLUMN_OPTIONS, RULE_OPTIONS, TABLE_OPTIONS, Options, valid_names
from odsup_ge.errors import ConfigurationError

REACTIONS = ("fail", "skip", "warn")


def rendered_options(arguments: Mapping[str, Any]) -> Options:
    return Options.of(**{name: _parsed(name, value) for name, value in arguments.items()})


def require_reaction(on_rejection: object) -> None:
    if on_rejection not in REACTIONS:
        raise ConfigurationError(
            f"on_rejection must be 'fail', 'skip' or 'warn'; got {on_rejection!r}."
        )


def is_unset(value: object) -> bool:
    """Whether the value is what a template renders for a parameter that is not set."""
    return str(value).strip() in ("", "None")


def rendered_flag(value: object, argument: str) -> bool:
    """The text "False" is true to Python."""
    if str(value).lower() not in ("true", "false"):
        raise ConfigurationError(f"{argument} must be True or False; got {value!r}.")
    return str(value).lower() == "true"


def rendered_literal(value: Any) -> Any:
    """The list or dict that a template such as "{{ params.files }}" made text; else the value."""
    if isinstance(value, str) and value[:1] + value[-1:] in ("[]", "{}"):
        with suppress(ValueError, SyntaxError, TypeError):
            return ast.literal_eval(value)
    return value


def rendered_list(value: Any) -> Any:
    """The list of names or paths that a template rendered as text. They may have brackets too."""
    items = rendered_literal(value)
    is_list = isinstance(items, list) and all(isinstance(item, str) for item in items)
    return items if is_list else value


def rendered_items(value: Any) -> list[Any]:
    """One item or a list of them, less those that a template left unset."""
    items = rendered_literal(value)
    items = items if isinstance(items, list | tuple) else [value]
    return [item for item in items if not is_unset(item)]


def _parsed(option: str, value: Any) -> Any:
    """The value as the type of the option's default. What does not parse is left for validation to
    name."""
    if option in COLUMN_OPTIONS:
        # As text, because native rendering turns the column name "2024" into a number.
        return [str(name) for name in valid_names(rendered_list(value), option)] or None
    if option == "tolerance" and isinstance(mapping := rendered_literal(value), Mapping):
        return mapping
    if option in RULE_OPTIONS:
        is_calendar = option == "holidays" and not isinstance(value, str | list | tuple)
        return value if is_calendar else [str(rule) for rule in rendered_items(value)]
    if option in TABLE_OPTIONS:  # an unset template must not turn it into another check
        return rendered_list(value)
    if option == "batch_time":  # native rendering makes a number of "20250304"
        text = str(value) if type(value) is int else value
        return None if is_unset(value) else text
    wanted = type(getattr(Options, option))
    if wanted is bool:
        return rendered_flag(value, option)
    try:
        return wanted(value) if wanted in (int, float) and isinstance(value, str) else value
    except ValueError:
        return value


def require_one_source(*sources: object) -> None:
    if sum(given is not None for given in sources) != 1:
        raise ConfigurationError(
            "Give exactly one of source (files or a function) and sql (a query)."
        )
