"""An assertion for test suites."""

from __future__ import annotations

import warnings
from os import PathLike
from typing import Any

from odsup_ge._options import Holidays, Names, Options, Rules, Time, Tolerances
from odsup_ge._results import IidResult
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.iid import check
from odsup_ge.report.steps import for_python
from odsup_ge.report.text import verdict_lines
from odsup_ge.report.wording import with_kind

__all__ = ["assert_iid"]


def assert_iid(
    data: Any,
    columns: Names = None,
    *,
    order_by: Names = None,
    alpha: float = Options.alpha,
    min_effect: float = Options.min_effect,
    method: str = Options.method,
    seed: int = Options.seed,
    baseline: Baseline | str | PathLike[str] | None = None,
    by: Names = None,
    show_values: bool = Options.show_values,
    batch_time: Time = None,
    ignore: Rules = None,
    warn: Rules = None,
    tolerance: Tolerances = None,
    holidays: Holidays = None,
    reference: Any = None,
    previous: Any = None,
    key: Names = None,
) -> IidResult:
    """Raise `AssertionError`, with the findings, if the batch in `data` is rejected.

    Arguments that `iid_test` has mean the same here. A batch that cannot be tested raises an
    `OdsupError` instead, so that it is taken for neither a pass nor a rejection. A pass returns
    the result, and gives each finding that only warns as a Python warning.

    Example:
        >>> import numpy as np
        >>> sample = np.random.default_rng(0).normal(size=500)
        >>> assert_iid(sample).n_rows
        500
        >>> assert_iid(np.sort(sample))
        Traceback (most recent call last):
        AssertionError: REJECTED: the rows are not IID ...
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    options = Options.of(
        columns=columns,
        order_by=order_by,
        alpha=alpha,
        min_effect=min_effect,
        method=method,
        seed=seed,
        baseline=baseline,
        by=by,
        show_values=show_values,
        batch_time=batch_time,
        ignore=ignore,
        warn=warn,
        tolerance=tolerance,
        holidays=holidays,
        reference=reference,
        previous=previous,
        key=key,
    )
    verdict = for_python(check(data, options))
    if not verdict.passed:
        raise AssertionError("\n".join(verdict_lines(verdict)))
    for finding in verdict.warned:
        warnings.warn(with_kind(finding), stacklevel=2)
    return verdict.result
