"""The one place where a result becomes a pass or a rejection."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from odsup_ge._options import DEFAULT_ALPHA, Names, valid_alpha, valid_min_effect
from odsup_ge._results import IidResult


@dataclass(frozen=True)
class Verdict:
    """A result held against its thresholds. A batch that could not be tested has no verdict."""

    result: IidResult
    alpha: float
    min_effect: float

    @property
    def significant(self) -> bool:
        return self.result.pvalue < self.alpha

    @property
    def passed(self) -> bool:
        return not (self.significant and self.result.effect >= self.min_effect)

    def to_dict(self) -> dict[str, Any]:
        thresholds = {"alpha": self.alpha, "min_effect": self.min_effect}
        return {"passed": self.passed, **thresholds, **self.result.to_dict()}


def check(
    data: Any,
    *,
    columns: Names = None,
    order_by: Names = None,
    alpha: float = DEFAULT_ALPHA,
    min_effect: float = 0.0,
    method: str = "multiscale",
    seed: int = 0,
) -> Verdict:
    """Test a batch and judge it. Raises an `OdsupError` when it could not be tested."""
    from odsup_ge.checking.iid import run_test

    alpha, min_effect = valid_alpha(alpha), valid_min_effect(min_effect)
    result = run_test(
        data, columns=columns, order_by=order_by, method=method, seed=seed, alpha=alpha
    )
    return Verdict(result, alpha, min_effect)
