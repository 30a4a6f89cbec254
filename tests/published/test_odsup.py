import json
import math
import subprocess
import sys
import tracemalloc
from decimal import Decimal
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse, stats

from odsup_ge import _threads as threads
from odsup_ge import odsup_test
from odsup_ge.errors import CalibrationWarning, ConfigurationError, DataError
from odsup_ge.published.odsup import published_result
from tests.published import definitions
from tests.support import REPOSITORY

pytestmark = pytest.mark.filterwarnings(
    "error::RuntimeWarning", "ignore::odsup_ge.errors.CalibrationWarning"
)

KERNELS = list(definitions.PROFILES)

REFERENCE_VALUES = REPOSITORY / "benchmarks" / "reference" / "reference_values.json"


def normals(*shape):
    return np.random.default_rng(0).standard_normal(shape)


def assert_same_process(found, expected, rtol=1e-9):
    assert_allclose(found, expected, rtol=0, atol=rtol * np.abs(expected).max())


class TestAgainstTheAuthors:
    def test_values_from_their_r_function(self):
        draws = 100_000
        for case in json.loads(REFERENCE_VALUES.read_text()):
            result = odsup_test(case["rows"], kernel=case["kernel"], n_resamples=draws)
            assert result.statistic == pytest.approx(case["statistic"], rel=1e-9)
            # Four standard errors of the gap between two simulations.
            margin = 4 * math.sqrt(2 * case["pvalue"] * (1 - case["pvalue"]) / draws)
            assert result.pvalue == pytest.approx(case["pvalue"], abs=margin)
            margin = 4 * math.sqrt(2 * 0.05 * 0.95 / draws)
            low, high = result.critical_value(0.05 + margin), result.critical_value(0.05 - margin)
            assert low < case["critical_value_05"] < high

    @pytest.mark.parametrize("name", ["air", "mnist", "email"])
    def test_real_data_that_they_reject(self, shared_data, name):
        rows = np.load(shared_data / "paper_datasets.npz")[name]
        assert odsup_test(rows, kernel="inverse_quartic").pvalue < 0.005

    def test_real_data_that_they_accept(self, shared_data):
        rows = np.load(shared_data / "paper_datasets.npz")["mnist_v"]
        assert odsup_test(rows, kernel="inverse_quartic").pvalue > 0.05


class TestKernels:
    @settings(max_examples=60, derandomize=True, deadline=None, database=None)
    @given(
        n=st.integers(3, 140),
        shape=st.sampled_from([(), (1,), (4,), (2, 3)]),
        kernel=st.sampled_from(KERNELS),
        bandwidth=st.floats(0.5, 100),
    )
    def test_process_and_statistic_follow_the_definition(self, n, shape, kernel, bandwidth):
        rows = normals(n, *shape)
        expected = definitions.process(definitions.kernel_matrix(rows, kernel, bandwidth))
        result = odsup_test(rows, kernel=kernel, bandwidth=bandwidth, n_resamples=3)
        assert_allclose(result.process, expected, rtol=1e-9, atol=1e-15)
        assert result.statistic == pytest.approx(math.sqrt(n) * np.abs(expected).max(), abs=1e-14)

    @pytest.mark.parametrize("units", [1e-30, 1.0, 1e30])
    def test_median_bandwidth_removes_the_units(self, units):
        rows = normals(50, 3)
        median = np.median(definitions.distances(rows)[np.triu_indices(50, 1)])
        result = odsup_test(rows * units, kernel="gaussian", bandwidth="median")
        expected = definitions.process(definitions.kernel_matrix(rows, "gaussian", median))
        assert_same_process(result.process, expected)

    @pytest.mark.parametrize("calibration", ["bootstrap", "permutation"])
    def test_a_name_a_function_and_a_matrix_agree(self, calibration):
        rows = normals(70, 2)
        options = {"calibration": calibration, "n_resamples": 50}
        named = odsup_test(rows, **options)
        for data, kernel in [
            (pd.DataFrame(rows), lambda x, y: np.exp(-np.linalg.norm(x - y))),
            (definitions.kernel_matrix(rows), "precomputed"),
        ]:
            result = odsup_test(data, kernel=kernel, **options)
            assert_allclose(result.null_distribution, named.null_distribution, rtol=1e-9)
            assert result.pvalue == named.pvalue

    def test_a_function_of_strings(self):
        words = pd.Series(["apple", "apply"] * 15 + ["burst", "crust"] * 15, index=range(60, 0, -1))
        result = odsup_test(
            words, kernel=lambda x, y: len(set(x) & set(y)), calibration="permutation"
        )
        assert result.pvalue == 1 / 1001

    def test_a_large_offset_and_repeated_rows_lose_no_digits(self):
        rows = np.random.default_rng(0).integers(3, size=(80, 2))
        expected = definitions.process(definitions.kernel_matrix(rows))
        for shifted in (rows + 1e15, rows + 2**62, pd.DataFrame(rows - 2**62)):
            assert_same_process(odsup_test(shifted).process, expected)

    def test_whole_numbers_that_span_their_type_do_not_wrap(self):
        rows = np.random.default_rng(0).integers(-(2**63), 2**63, size=40)
        expected = odsup_test(rows.astype(float), bandwidth="median")
        assert_same_process(odsup_test(rows, bandwidth="median").process, expected.process)

    @pytest.mark.parametrize(
        ("kernel", "power", "factor"),
        [("laplace", 1, 1), ("gaussian", 2, 0.5), ("inverse_quartic", 4, 1)],
    )
    def test_tiny_units_lose_no_digits(self, kernel, power, factor):
        rows = normals(40, 2) * 1e-20
        first_order_term = -factor * definitions.distances(rows) ** power
        result = odsup_test(rows, kernel=kernel)
        assert_same_process(result.process, definitions.process(first_order_term))

    @pytest.mark.parametrize("kernel", KERNELS)
    def test_a_row_whose_distances_overflow_is_just_far_away(self, kernel):
        far, overflowing = normals(40), normals(40)
        far[9], overflowing[9] = 1e20, 1e300
        assert_same_process(
            odsup_test(overflowing, kernel).process, odsup_test(far, kernel).process
        )


class TestCalibration:
    def test_permutation_matches_all_orders_even_with_ties(self):
        rows = np.array([0.1, 0.1, 0.1, 0.7, 0.7, 1.9])
        statistics = np.array(
            [
                np.abs(definitions.process(definitions.kernel_matrix(order))).max()
                for order in permutations(rows)
            ]
        )
        exact = np.mean(statistics >= statistics[0] - 1e-12)
        found = odsup_test(rows, calibration="permutation", n_resamples=5000).pvalue
        assert found == pytest.approx(exact, abs=4 * math.sqrt(exact * (1 - exact) / 5000))

    def test_permutation_keeps_its_level_where_the_bootstrap_does_not(self):
        samples = 10 * normals(200, 30, 5)
        rejections = {
            calibration: sum(
                odsup_test(rows, calibration=calibration, n_resamples=40, seed=seed).pvalue < 0.05
                for seed, rows in enumerate(samples)
            )
            for calibration in ("bootstrap", "permutation")
        }
        assert rejections["permutation"] <= stats.binom.isf(0.001, 200, 0.05)
        assert rejections["bootstrap"] > stats.binom.isf(0.001, 200, 0.05)

    def test_a_critical_value_is_where_the_pvalue_reaches_alpha(self):
        result = odsup_test(normals(100, 2), n_resamples=99)
        assert result.statistic > result.critical_value(result.pvalue)
        assert result.statistic <= result.critical_value(result.pvalue - 0.005)
        assert result.critical_value(0.01) == result.null_distribution.max()
        assert result.critical_value(0.009) == math.inf
        with pytest.raises(ConfigurationError, match="alpha"):
            result.critical_value(5)

    @pytest.mark.parametrize("calibration", ["bootstrap", "permutation"])
    def test_constant_data_gives_one(self, calibration):
        result = odsup_test(np.full((50, 2), 0.3), bandwidth="median", calibration=calibration)
        assert (result.statistic, result.pvalue, result.warnings) == (0, 1, [])

    @pytest.mark.parametrize(("calibration", "draws"), [("bootstrap", 1000), ("permutation", 9)])
    def test_only_the_seed_changes_the_result(self, calibration, draws, monkeypatch):
        def result(thread_count, seed):
            monkeypatch.setattr(threads, "thread_count", lambda: thread_count)
            found = odsup_test(
                normals(2500, 2), calibration=calibration, n_resamples=draws, seed=seed
            )
            return np.concatenate([found.process, found.null_distribution])

        alone = result(1, seed=5)
        assert_array_equal(result(3, seed=5), alone)
        assert not np.array_equal(result(1, seed=6), alone)


class TestWarning:
    @pytest.mark.parametrize(
        "draw",
        [
            pytest.param(lambda rng: 10 * rng.standard_normal((400, 5)), id="large units"),
            pytest.param(lambda rng: rng.lognormal(3, 1, (400, 3)), id="prices"),
            pytest.param(lambda rng: rng.integers(2, size=400), id="coin"),
        ],
    )
    def test_fires_where_the_bootstrap_rejects_iid_rows(self, draw):
        rng = np.random.default_rng(0)
        results = [odsup_test(draw(rng), n_resamples=100) for _ in range(30)]
        assert sum(result.pvalue < 0.05 for result in results) > stats.binom.isf(0.001, 30, 0.05)
        assert all(result.warnings for result in results if result.pvalue < 0.05)

    def test_fires_on_the_air_data(self, shared_data):
        assert odsup_test(np.load(shared_data / "paper_datasets.npz")["air"]).warnings

    def test_is_silent_on_standard_normals(self):
        assert not any(odsup_test(rows, n_resamples=1).warnings for rows in normals(30, 400, 5))

    def test_is_emitted_at_the_callers_line_and_kept_in_the_result(self):
        with pytest.warns(CalibrationWarning, match="permutation") as caught:
            result = odsup_test(10 * normals(100, 5))
        assert [str(warning.message) for warning in caught] == result.warnings
        assert caught[0].filename == __file__

    @pytest.mark.filterwarnings("error")
    def test_is_not_emitted_by_permutations_or_for_callers_that_report_it(self):
        rows = 10 * normals(100, 5)
        assert odsup_test(rows, calibration="permutation", n_resamples=5).warnings == []
        assert published_result(rows, n_resamples=5, seed=0).warnings

    def test_fires_when_the_kernel_sees_nothing(self):
        result = odsup_test(list(range(30)), kernel=lambda x, y: x == y)
        assert result.pvalue == 1
        assert "same value for every pair" in result.warnings[0]


class TestInputs:
    def test_containers_of_the_same_numbers_agree_and_stay_unchanged(self):
        rows = np.random.default_rng(0).integers(2, size=(40, 3)).astype(float)
        before = rows.copy()
        frame = pd.DataFrame(rows).astype({0: "Int64", 1: "boolean", 2: "float64[pyarrow]"})
        for data in [
            rows.tolist(),
            rows.astype(np.uint8),
            rows.astype(bool),
            np.asfortranarray(rows),
            frame,
            pd.Series(list(rows)),
            [[Decimal(value) for value in row] for row in rows],
        ]:
            assert_same_process(odsup_test(data).process, odsup_test(rows).process)
        assert_array_equal(rows, before)

    @pytest.mark.parametrize(
        ("data", "message"),
        [
            ([1.0, 2.0], "at least 3 rows"),
            (None, "got NoneType"),
            ("abcdef", "got str"),
            ({"a": 1, "b": 2, "c": 3}, "got dict"),
            (sparse.eye(5).tocsr(), "toarray"),
            (np.empty((9, 0)), "no columns"),
            (pd.DataFrame(index=range(9)), "no columns"),
            ([1, 2, np.nan, 4], "first in row 2"),
            ([1, np.inf, 3], "infinite"),
            ([1, None, 3], "not real numbers"),
            ([1, 10**400, 3], "no float can hold"),
            (np.ma.masked_equal([1, 2, 3], 2), "nulls"),
            (pd.DataFrame({"a": [1, 2, 3], "b": pd.array([1, None, 3])}), "Column 'b' holds nulls"),
            (pd.DataFrame({"a": [1, 2, 3], "b": ["1", "2", "3"]}), "Column 'b'.*not real"),
            (pd.Series(pd.date_range("2020", periods=5)), "not real numbers"),
            (np.array([1j, 2, 3]), "not real numbers"),
            ([[1, 2], [3], [4, 5]], "different shapes"),
            (np.arange(50) * 1e6, "cannot tell any two rows apart"),
            (np.arange(50) * 1e-200, "cannot tell any two rows apart"),
        ],
    )
    def test_data_that_cannot_be_tested(self, data, message):
        with pytest.raises(DataError, match=message):
            odsup_test(data)

    @pytest.mark.parametrize(
        ("options", "message"),
        [
            ({"kernel": "rbf"}, "kernel must be"),
            ({"kernel": np.eye(30)}, "precomputed"),
            ({"kernel": lambda x, y: x}, "not symmetric"),
            ({"kernel": lambda x, y: "1"}, "one real number"),
            ({"kernel": lambda x, y: np.array([x, y])}, "one real number"),
            ({"kernel": lambda x: 1}, "raised TypeError"),
            ({"kernel": min, "bandwidth": 2}, "no effect"),
            *(({"bandwidth": bad}, "bandwidth") for bad in (0, -1, np.nan, np.inf, "mean", True)),
            ({"calibration": "exact"}, "calibration"),
            *(({"n_resamples": bad}, "n_resamples") for bad in (0, 2.5, True, 10**9)),
            ({"seed": -1}, "seed"),
        ],
    )
    def test_wrong_options(self, options, message):
        with pytest.raises(ConfigurationError, match=message):
            odsup_test(normals(30), **options)

    def test_a_function_that_returns_nan_for_one_pair(self):
        with pytest.raises(DataError, match="returned nan"):
            odsup_test(range(99), kernel=lambda x, y: math.nan if {x, y} == {7, 80} else x * y)

    def test_wrong_kernel_matrices(self):
        with pytest.raises(DataError, match="square"):
            odsup_test(normals(9, 4), kernel="precomputed")
        matrix = definitions.kernel_matrix(normals(100))
        matrix[70, 90] += 0.01
        with pytest.raises(DataError, match=r"not symmetric: entry \(70, 90\)"):
            odsup_test(matrix, kernel="precomputed")
        matrix[70, 90] = np.nan
        with pytest.raises(DataError, match="NaN"):
            odsup_test(matrix, kernel="precomputed")


class TestCost:
    @pytest.mark.parametrize(
        ("shape", "options"),
        [
            pytest.param((1_000_000, 5), {}, id="rows"),
            pytest.param((60_000, 100, 100), {"bandwidth": "median"}, id="dimension"),
            pytest.param((50_000, 5), {"calibration": "permutation"}, id="permutations"),
            pytest.param((200_000, 1), {"n_resamples": 10**7}, id="draws"),
            pytest.param((300_000,), {"kernel": lambda x, y: x * y}, id="function"),
        ],
    )
    def test_hours_of_work_are_refused(self, shape, options):
        with pytest.raises(ConfigurationError, match=r"hours.*iid_test"):
            odsup_test(np.broadcast_to(1.0, shape), **options)

    @pytest.mark.parametrize(("calibration", "draws"), [("bootstrap", 1000), ("permutation", 2)])
    def test_memory_is_far_below_that_of_a_kernel_matrix(self, calibration, draws):
        rows = normals(6000, 5)
        tracemalloc.start()
        try:
            odsup_test(rows, calibration=calibration, n_resamples=draws)
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
        assert peak < 8 * 6000**2 / 10


def test_the_example_runs_without_loading_scipy_stats():
    script = (
        "import runpy, sys; runpy.run_path('examples/published_test.py');"
        "assert 'scipy.stats' not in sys.modules"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=REPOSITORY, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert [line.split(": ")[1] for line in done.stdout.splitlines()] == ["not IID"] * 3
