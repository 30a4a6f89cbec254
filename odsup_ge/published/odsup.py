"""`odsup_test`: the test exactly as published."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from odsup_ge._options import valid_alpha, valid_seed
from odsup_ge._threads import single_threaded_blas
from odsup_ge.errors import CalibrationWarning, ConfigurationError, DataError
from odsup_ge.published import bootstrap, inputs, kernels, permutation, reliability, sums
from odsup_ge.published.bandwidth import median_distance

_KERNEL_NAMES = (*kernels.DISTANCE_KERNELS, "precomputed")
_MAX_RESAMPLES = 10_000_000
_MAX_MINUTES = 30
# Beyond these, squared distances on the scale of the bandwidth would overflow or underflow.
_MIN_BANDWIDTH, _MAX_BANDWIDTH = 1e-140, 1e140


@dataclass(frozen=True, kw_only=True, eq=False)
class OdsupResult:
    """The outcome of `odsup_test`.

    Attributes:
        statistic: The paper's T: `sqrt(n) * max(abs(process))`.
        pvalue: `(1 + resamples at least as large as the statistic) / (1 + n_resamples)`.
        process: The paper's centred U(k); entry `k - 1` is for the window of `k` rows.
        null_distribution: The statistic of each resample.
        warnings: Reasons not to trust the p-value, if there are any.
    """

    statistic: float
    pvalue: float
    process: NDArray[np.float64] = field(repr=False)
    null_distribution: NDArray[np.float64] = field(repr=False)
    warnings: list[str]

    def critical_value(self, alpha: float) -> float:
        """The value that the statistic must exceed for the p-value to be `alpha` or less.

        It is infinite when there are too few resamples for any p-value to be that small.
        """
        n_resamples = len(self.null_distribution)
        # The nudge keeps a product such as 0.29 * 100 from rounding down to 28.
        rank = min(math.floor(valid_alpha(alpha) * (n_resamples + 1) + 1e-9), n_resamples)
        return float(np.sort(self.null_distribution)[-rank]) if rank else math.inf


def odsup_test(
    data: Any,
    kernel: str | Callable[[Any, Any], Any] = "laplace",
    *,
    bandwidth: float | Literal["median"] | None = None,
    calibration: Literal["bootstrap", "permutation"] = "bootstrap",
    n_resamples: int = 1000,
    seed: int = 0,
) -> OdsupResult:
    """Test whether rows are IID with the off-diagonal sequential U-process, as published.

    From Li, Mueller and Yao, "A General Test for Independent and Identically Distributed
    Hypothesis". To gate data use `iid_test`, whose false alarms do not depend on the data's units.

    Args:
        data: Observations in order: numbers in an array of shape (n, ...), a DataFrame or a
            Series; any sequence when `kernel` is a function; or an (n, n) kernel matrix.
        kernel: With d the Euclidean distance divided by the bandwidth, "laplace" is exp(-d),
            "inverse_quartic" is 1 / (d^4 + 1) and "gaussian" is exp(-d^2 / 2). Or "precomputed",
            or a symmetric function of two observations.
        bandwidth: A positive number, or "median" for the median distance. By default 1, as in
            the paper. Only for the three named kernels.
        calibration: "bootstrap" is the paper's jackknife multiplier bootstrap. "permutation" is
            exact on any data, but each resample costs as much as the statistic.
        n_resamples: The number of bootstrap draws or permutations.
        seed: The same data and seed give the same result.

    Raises:
        ConfigurationError: An argument is wrong, or the work would take too long.
        DataError: The data cannot be tested with this kernel.

    Warns:
        CalibrationWarning: The p-value cannot be trusted on data of this kind.

    Example:
        >>> import numpy as np
        >>> rows = np.random.default_rng(0).standard_normal((400, 5))
        >>> rows[200:] *= 2
        >>> result = odsup_test(rows)
        >>> result.pvalue < 0.01, result.statistic > result.critical_value(0.01)
        (True, True)
    """
    result = _run(data, kernel, bandwidth, calibration, n_resamples, seed)
    for message in result.warnings:
        warnings.warn(message, CalibrationWarning, stacklevel=2)
    return result


def published_result(data: Any, *, n_resamples: int, seed: int) -> OdsupResult:
    """`odsup_test` with its defaults, for callers that report `result.warnings` themselves."""
    return _run(data, "laplace", None, "bootstrap", n_resamples, seed)


def _run(
    data: Any, kernel: Any, bandwidth: Any, calibration: Any, n_resamples: Any, seed: Any
) -> OdsupResult:
    _check_options(kernel, bandwidth, calibration, n_resamples)
    n_resamples, seed = int(n_resamples), valid_seed(seed)
    n = inputs.row_count(data)

    def check_cost(seconds_per_pair: float) -> None:
        _refuse_long_work(n, seconds_per_pair, calibration, n_resamples)

    # No kernel costs less than this, so a huge batch is refused before it is even read.
    check_cost(kernels.MatrixKernel.seconds_per_pair)
    with single_threaded_blas():
        bound = _bound_kernel(data, kernel, bandwidth, check_cost)
        source = permutation.stored_if_worthwhile(bound) if calibration == "permutation" else bound
        offset = kernels.typical_value(source)
        pair_sums = sums.pair_sums(source, offset)
        if pair_sums.norm == 0:
            messages = _constant_kernel_warnings(bound, offset)
            draws = np.zeros(n_resamples)
        elif calibration == "permutation":
            messages = []
            draws = permutation.permutation_draws(source, offset, n_resamples, seed)
        else:
            messages = _bootstrap_warnings(pair_sums)
            draws = bootstrap.bootstrap_draws(pair_sums.jackknife_values(), n_resamples, seed)

    statistic = sums.statistic(pair_sums.by_lag)
    # Orders that tie in exact arithmetic can differ by rounding, and must still count.
    tolerance = 1e-10 * max(statistic, float(draws.max()))
    # The sample counts as one of its own resamples, so p is never 0.
    pvalue = (1 + np.count_nonzero(draws >= statistic - tolerance)) / (1 + n_resamples)
    return OdsupResult(
        statistic=statistic,
        pvalue=float(pvalue),
        process=sums.process(pair_sums.by_lag),
        null_distribution=draws,
        warnings=messages,
    )


def _check_options(kernel: Any, bandwidth: Any, calibration: Any, n_resamples: Any) -> None:
    if not (callable(kernel) or (isinstance(kernel, str) and kernel in _KERNEL_NAMES)):
        got = repr(kernel) if isinstance(kernel, str) else type(kernel).__name__
        raise ConfigurationError(
            f"kernel must be a function or one of {', '.join(map(repr, _KERNEL_NAMES))}; "
            f"got {got}. A kernel matrix goes in as data, with kernel='precomputed'."
        )
    if bandwidth is not None:
        if callable(kernel) or kernel == "precomputed":
            raise ConfigurationError(
                "bandwidth has no effect on a kernel function or matrix. Leave it out."
            )
        is_number = isinstance(bandwidth, Real) and not isinstance(bandwidth, bool)
        is_median = isinstance(bandwidth, str) and bandwidth == "median"
        if not (is_median or (is_number and _MIN_BANDWIDTH <= float(bandwidth) <= _MAX_BANDWIDTH)):
            raise ConfigurationError(
                f"bandwidth must be 'median' or a positive number, from {_MIN_BANDWIDTH:g} to "
                f"{_MAX_BANDWIDTH:g}; got {bandwidth!r}."
            )
    if not isinstance(calibration, str) or calibration not in ("bootstrap", "permutation"):
        raise ConfigurationError(
            f"calibration must be 'bootstrap' or 'permutation'; got {calibration!r}."
        )
    is_whole = isinstance(n_resamples, Integral) and not isinstance(n_resamples, bool)
    if not (is_whole and 1 <= int(n_resamples) <= _MAX_RESAMPLES):
        raise ConfigurationError(
            f"n_resamples must be a whole number from 1 to {_MAX_RESAMPLES:,}; got {n_resamples!r}."
        )


def _refuse_long_work(n: int, seconds_per_pair: float, calibration: str, n_resamples: int) -> None:
    seconds = sums.pair_count(n) * seconds_per_pair
    if calibration == "permutation":
        seconds += permutation.permutation_seconds(n, seconds_per_pair, n_resamples)
    else:
        seconds += n_resamples * n * bootstrap.SECONDS_PER_ROW
    if seconds > 60 * _MAX_MINUTES:
        raise ConfigurationError(
            f"odsup_test compares every pair of rows. For {n:,} rows and {n_resamples:,} "
            f"{calibration} resamples, this kernel would need {seconds / 3600:,.1f} hours of "
            f"processor time or more, and the limit is {_MAX_MINUTES} minutes. Use iid_test "
            "(method='multiscale'), which handles millions of rows."
        )


def _bound_kernel(
    data: Any, kernel: Any, bandwidth: Any, check_cost: Callable[[float], None]
) -> kernels.Kernel:
    if callable(kernel):
        function = inputs.function_kernel(data, kernel)
        check_cost(function.seconds_per_pair)
        return function
    if kernel == "precomputed":
        return inputs.matrix_kernel(data)
    if isinstance(data, np.ndarray):
        # Images held as bytes grow eightfold as floats, so refuse them first.
        check_cost(kernels.distance_seconds(math.prod(data.shape[1:])))
    points = inputs.as_points(data)
    check_cost(kernels.distance_seconds(points.shape[1]))
    if bandwidth == "median":
        bandwidth = median_distance(points)
        if not _MIN_BANDWIDTH <= bandwidth <= _MAX_BANDWIDTH:
            raise DataError("The distances between rows are too extreme to square. Rescale data.")
    return kernels.DistanceKernel.fitted(points, kernel, float(bandwidth or 1))


def _constant_kernel_warnings(kernel: kernels.Kernel, value: float) -> list[str]:
    """A constant kernel gives p = 1, which is only an honest answer if the rows are all equal."""
    if isinstance(kernel, kernels.DistanceKernel):
        if (kernel.points == kernel.points[0]).all():
            return []
        if value == 0:
            raise DataError(
                "The kernel cannot tell any two rows apart: in these units it rounds to the same "
                "value for every pair. Rescale the data, pass bandwidth='median' to odsup_test, "
                "or use iid_test (method='multiscale')."
            )
    return [
        "The kernel has the same value for every pair of rows, so the p-value is 1 in any order. "
        "Unless the rows are all equal, choose another kernel or use iid_test."
    ]


def _bootstrap_warnings(pair_sums: sums.PairSums) -> list[str]:
    missed = reliability.missed_share(pair_sums)
    if missed <= reliability.MAX_MISSED_SHARE:
        return []
    return [
        f"The published bootstrap is unreliable on this data: it leaves out {missed:.0%} of the "
        "variance of the process, so it rejects IID rows too often. That happens with few rows, "
        "evenly spread categories, or a kernel too narrow for the data's units. Use iid_test "
        "(method='multiscale'), or odsup_test with calibration='permutation'."
    ]
