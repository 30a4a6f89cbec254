"""An assertion for test suites."""

from __future__ import annotations

from typing import Any

from odsup_ge._options import DEFAULT_ALPHA, Names
from odsup_ge._results import IidResult
from odsup_ge.checking.verdict import check
from odsup_ge.report.text import verdict_lines

__all__ = ["assert_iid"]


def assert_iid(
    data: Any,
    columns: Names = None,
    *,
    order_by: Names = None,
    alpha: float = DEFAULT_ALPHA,
    min_effect: float = 0.0,
    method: str = "multiscale",
    seed: int = 0,
) -> IidResult:
    """Raise `AssertionError`, with the findings, if the rows of `data` are rejected as not IID.

    `data` is whatever `iid_test` takes. A batch that cannot be tested raises an `OdsupError`
    instead, so that it is taken for neither a pass nor a rejection. Returns the result.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    verdict = check(
        data,
        columns=columns,
        order_by=order_by,
        alpha=alpha,
        min_effect=min_effect,
        method=method,
        seed=seed,
    )
    if not verdict.passed:
        raise AssertionError("\n".join(verdict_lines(verdict)))
    return verdict.result
