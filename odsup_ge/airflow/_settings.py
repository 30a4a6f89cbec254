"""The operator's arguments, checked once their templates are rendered."""

from __future__ import annotations

import ast
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from odsup_ge._options import valid_alpha, valid_method, valid_min_effect, valid_names, valid_seed
from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    from odsup_ge.airflow._operator import IidCheckOperator

REACTIONS = ("fail", "skip", "warn")


@dataclass(frozen=True, kw_only=True)
class Settings:
    columns: list[str] | None
    order_by: list[str] | None
    alpha: float
    min_effect: float
    method: str
    seed: int
    on_rejection: str

    @classmethod
    def of(cls, operator: IidCheckOperator) -> Settings:
        if operator.on_rejection not in REACTIONS:
            raise ConfigurationError(
                f"on_rejection must be 'fail', 'skip' or 'warn'; got {operator.on_rejection!r}."
            )
        return cls(
            columns=_names(operator.columns, "columns"),
            order_by=_names(operator.order_by, "order_by"),
            alpha=valid_alpha(_number(operator.alpha, float)),
            min_effect=valid_min_effect(_number(operator.min_effect, float)),
            method=valid_method(operator.method),
            seed=valid_seed(_number(operator.seed, int)),
            on_rejection=operator.on_rejection,
        )


def rendered_list(value: Any) -> Any:
    """The list that a template such as "{{ params.files }}" turned into text; else the value."""
    if isinstance(value, str) and value.startswith("[") and value.endswith("]"):
        try:
            items = ast.literal_eval(value)
        except (ValueError, SyntaxError):
            return value
        if isinstance(items, list) and all(isinstance(item, str) for item in items):
            return items
    return value


def _number(value: object, parse: Callable[[str], object]) -> object:
    """Templates give text. What does not parse is left for the validator to name."""
    try:
        return parse(value) if isinstance(value, str) else value
    except ValueError:
        return value


def _names(value: Any, argument: str) -> list[str] | None:
    # As text, because native rendering turns the column name "2024" into a number.
    names = valid_names(rendered_list(value), argument)
    return None if names is None else [str(name) for name in names]
