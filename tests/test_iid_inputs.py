"""What iid_test accepts, skips and refuses."""

import datetime as dt
import json
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import IidResult, iid_test
from odsup_ge.errors import ConfigurationError, DataError
from tests.support import checked

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

N = 240
NOISE = np.random.default_rng(0).normal(size=(N, 3))
CODES = np.random.default_rng(1).integers(6, size=N)
WORDS = np.array(["ash", "birch", "cedar", "elm", "fir", "oak"], object)


def arrow(kind):
    return lambda cells: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(cells, kind)))


def as_dtype(dtype):
    return lambda cells: pd.Series(cells, dtype=dtype)


START = dt.datetime(2024, 1, 1)
# For each kind of column: the cell for a code, and the series for a list of cells.
KINDS = {
    "float": (float, as_dtype(float)),
    "float32": (float, as_dtype("float32")),
    "Int64": (int, as_dtype("Int64")),
    "large UInt64": (lambda c: 2**63 + int(c), as_dtype("UInt64")),
    "boolean": (lambda c: bool(c > 2), as_dtype("boolean")),
    "object boolean": (lambda c: bool(c > 2), as_dtype(object)),
    "infinite": (lambda c: [-np.inf, 1, 2, 3, 4, np.inf][c], as_dtype(float)),
    "decimal": (lambda c: Decimal(int(c)) / 4, as_dtype(object)),
    "huge integer": (lambda c: 10**30 * int(c), as_dtype(object)),
    "complex": (lambda c: complex(c, -c), as_dtype(complex)),
    "sparse": (float, as_dtype(pd.SparseDtype(float))),
    "text": (WORDS.__getitem__, as_dtype(object)),
    "string": (WORDS.__getitem__, as_dtype("string")),
    "surrogate": (lambda c: WORDS[c] + "\udce9", as_dtype(object)),
    "text with a NUL": (lambda c: "\0" + WORDS[c], as_dtype(object)),
    "category": (WORDS.__getitem__, as_dtype("category")),
    "coded category": (int, as_dtype("category")),
    "interval": (lambda c: pd.Interval(c, c + 1), as_dtype("category")),
    "bytes": (lambda c: WORDS[c].encode(), as_dtype(object)),
    "mixed": (lambda c: [1, "one", 2.5, (1, "a"), True, b"x"][c], as_dtype(object)),
    "dict": (lambda c: {"tree": WORDS[c]}, as_dtype(object)),
    "tags": (lambda c: list(WORDS[:c]), as_dtype(object)),
    "timestamp": (lambda c: START + dt.timedelta(int(c)), as_dtype("datetime64[ns]")),
    "zoned": (lambda c: START + dt.timedelta(int(c)), as_dtype("datetime64[ns, Asia/Tokyo]")),
    "date": (lambda c: dt.date(2024 + 1595 * int(c), 1, 1), as_dtype(object)),
    "time": (lambda c: dt.time(int(c)), as_dtype(object)),
    "period": (lambda c: pd.Period("2024-01", "M") + int(c), as_dtype("period[M]")),
    "duration": (lambda c: dt.timedelta(int(c)), as_dtype("timedelta64[ns]")),
    "vector": (lambda c: np.arange(50.0) % (c + 2), as_dtype(object)),
    "matrix": (lambda c: [[c, 1], [2, c]], as_dtype(object)),
    "ragged": (lambda c: [1.0] * c, as_dtype(object)),
    "Arrow int": (int, arrow(pa.int16())),
    "Arrow bool": (lambda c: bool(c > 2), arrow(pa.bool_())),
    "Arrow text": (WORDS.__getitem__, arrow(pa.string())),
    "Arrow dictionary": (WORDS.__getitem__, arrow(pa.dictionary(pa.int8(), pa.string()))),
    "Arrow decimal": (lambda c: Decimal(int(c)), arrow(pa.decimal128(6, 2))),
    "Arrow date": (lambda c: dt.date(2024, 1, 1 + int(c)), arrow(pa.date32())),
    "Arrow time": (lambda c: dt.time(int(c)), arrow(pa.time64("us"))),
    "Arrow timestamp": (lambda c: START + dt.timedelta(int(c)), arrow(pa.timestamp("ms", "UTC"))),
    "Arrow list": (lambda c: [float(c), 1.0], arrow(pa.list_(pa.float32()))),
    "Arrow struct": (lambda c: {"tree": WORDS[c]}, arrow(pa.struct({"tree": pa.string()}))),
}


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_column_passes_shuffled_and_fails_sorted(kind):
    cell, series = KINDS[kind]
    is_null = NOISE[:, 0] > 1.3

    def result(codes):
        cells = [None if null else cell(code) for code, null in zip(codes, is_null, strict=True)]
        return iid_test(series(cells).rename("x"))

    assert result(CODES).pvalue > 0.001
    rejected = result(np.sort(CODES))
    assert rejected.pvalue < 1e-6
    assert rejected.findings[0].columns == ["x.tree" if kind in ("dict", "Arrow struct") else "x"]


def test_equal_values_give_one_pvalue_whatever_their_dtype():
    spellings = [CODES, CODES.astype("f4"), CODES.astype(str), [Decimal(int(c)) for c in CODES]]
    assert len({iid_test(pd.Series(cells)).pvalue for cells in spellings}) == 1
    words = [pd.Series(WORDS[CODES], dtype=dtype) for dtype in (object, "string", "category")]
    assert len({iid_test(series).pvalue for series in words}) == 1


def test_arrays_lists_frames_and_arrow_tables_are_the_same_batch():
    frame = pd.DataFrame(NOISE, columns=list("cba"))
    forms = [NOISE, NOISE.tolist(), frame, frame.to_dict("list"), pa.Table.from_pandas(frame)]
    assert len({iid_test(form).pvalue for form in forms}) == 1


def test_units_and_monotone_maps_do_not_matter():
    assert iid_test(np.exp(NOISE) * [1e-9, 1, 1e9]).pvalue == iid_test(NOISE).pvalue


def test_images_are_one_column_of_vectors():
    images = np.random.default_rng(2).normal(size=(N, 8, 8))
    assert iid_test(images).columns == ["0"]
    images[N // 2 :, 2:5] += 0.6
    (finding,) = iid_test(images).findings
    assert abs(finding.row - N // 2) <= 5


def test_masked_cells_are_nulls():
    masked = np.ma.masked_array(NOISE, np.arange(N)[:, None] >= [N - 30, N, N])
    assert iid_test(masked).findings[0].kind == "null_rate"


def test_bookkeeping_columns_are_skipped_with_reasons_unless_named():
    rng = np.random.default_rng(3)
    frame = pd.DataFrame(
        {
            "x": NOISE[:, 0],
            "row": np.arange(N),
            "with gaps": np.cumsum(rng.choice([1, 1, 1, 2], N)),
            "order_id": np.cumsum(rng.integers(1, 1000, N)),
            "restarts": np.arange(N) % (N // 2),
            "when": pd.date_range("2024", periods=N),
            "as text": pd.date_range("2024", periods=N).strftime("%d %b %Y"),
            "created_at": 1_700_000_000 + np.cumsum(rng.exponential(60, N)),
            "token": [f"token-{row}" for row in range(N)],
            "same": 7,
            "empty": None,
        }
    )
    result = iid_test(frame)
    assert result.columns == ["x"]
    assert result.pvalue == iid_test(frame["x"]).pvalue
    reasons = 4 * ["counter"] + 3 * ["timestamp"] + ["identifier", "constant", "all null"]
    for name, reason in zip(frame.columns[1:], reasons, strict=True):
        assert reason in result.skipped_columns[name]
    for name in frame.columns[1:-2]:
        assert iid_test(frame, columns=name).pvalue < 1e-6


@pytest.mark.parametrize("high", [30, 300, 10**6, None])
def test_a_sorted_measurement_is_not_taken_for_a_counter(high):
    values = np.random.default_rng(4).integers(high, size=N) if high else NOISE[:, 0]
    result = iid_test(pd.DataFrame({"price": np.sort(values), "other": NOISE[:, 1]}))
    assert (result.findings[0].kind, result.findings[0].columns) == ("sorted_rows", ["price"])


def test_constant_rows_pass_but_nothing_but_nulls_cannot_be_tested():
    frame = pd.DataFrame({"a": [1] * N, "b": [None] * N})
    assert iid_test(frame).pvalue == 1
    with pytest.raises(DataError, match="null"):
        iid_test(frame[["b"]])
    with pytest.raises(DataError, match="No column is left"):
        iid_test(pd.DataFrame({"id": range(N)}))


def test_stray_words_among_numbers_are_reported_and_the_numbers_still_tested():
    cells = np.cumsum(NOISE[:, 0]).astype(object)
    cells[::40] = "broken"
    result = iid_test(pd.Series(cells, name="x"))
    assert result.pvalue < 1e-6
    assert "'x'" in result.warnings[0]


@pytest.mark.parametrize("n", [0, 1, 8, 19])
def test_too_few_rows_state_the_minimum(n):
    with pytest.raises(DataError, match="at least 20"):
        iid_test(NOISE[:n])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": "Pirce"}, "Did you mean 'price'"),
        ({"order_by": "PRICE"}, "order_by.*Did you mean 'price'"),
        ({"columns": []}, "empty"),
        ({"columns": ["price", "price"]}, "twice"),
        ({"seed": 1.5}, "seed"),
        ({"alpha": 0}, "alpha"),
        ({"alpha": float("nan")}, "alpha"),
        ({"min_effect": 2}, "min_effect"),
        ({"method": "other"}, "method"),
    ],
)
def test_a_wrong_option_is_named(options, message):
    with pytest.raises(ConfigurationError, match=message):
        checked(pd.DataFrame({"price": NOISE[:, 0]}), **options)


def test_data_that_is_no_table_is_refused():
    with pytest.raises(ConfigurationError, match="got str"):
        iid_test("batch.csv")
    with pytest.raises(DataError, match="named 'a'"):
        iid_test(pd.DataFrame(NOISE, columns=list("aab")))
    with pytest.raises(DataError, match="cannot be compared"):
        iid_test([object() for _ in range(N)])


def test_the_published_method_takes_numbers_only_and_passes_on_its_warning():
    frame = pd.DataFrame({"price": 1000 * np.exp(NOISE[:, 0]), "tree": WORDS[CODES]})
    with pytest.raises(DataError, match="'tree'"):
        checked(frame, method="published")
    assert checked(frame, columns="price", method="published").result.warnings
    walk = checked(np.cumsum(NOISE, axis=0) / 10, method="published", alpha=1e-4)
    assert not walk.passed


def test_the_result_is_plain_json_without_cell_values_and_the_data_is_unchanged():
    frame = pd.DataFrame({"t": CODES, "x": 987_654 + CODES, "tree": WORDS[CODES]})
    before = frame.copy()
    result = iid_test(frame, order_by="t")
    text = json.dumps(result.to_dict(), allow_nan=False)
    assert result.findings
    assert not any(cell in text for cell in ("98765", "birch", "cedar"))
    assert IidResult.from_dict(json.loads(text)) == result
    pd.testing.assert_frame_equal(frame, before)


def test_threads_do_not_change_the_result(monkeypatch):
    rows = np.random.default_rng(5).normal(size=(50_000, 3))
    on_all_cores = iid_test(rows)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert iid_test(rows) == on_all_cores


def test_a_rare_value_that_the_sample_misses_is_still_seen():
    frame = pd.DataFrame({"x": np.zeros(400_000)})
    frame.loc[399_990:, "x"] = 1
    finding = iid_test(frame, columns="x").findings[0]
    assert finding.row == 399_990


CELLS = st.sampled_from([None, 0, 0, 0, 1, 2.5, -np.inf, 1e308, "a", "", True])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(20, 90),
    st.lists(st.lists(CELLS, min_size=1, max_size=6), min_size=1, max_size=3),
    st.booleans(),
)
def test_any_small_table_gives_a_valid_result(n, pools, in_blocks):
    rng = np.random.default_rng(n)
    picks = [rng.geometric(0.7, n) % len(pool) for pool in pools]
    columns = [
        np.array(pool, object)[np.sort(pick) if in_blocks else pick]
        for pool, pick in zip(pools, picks, strict=True)
    ]
    result = iid_test(pd.DataFrame(dict(enumerate([*columns, np.ones(n)]))))
    assert 0 < result.pvalue <= 1
    assert 0 <= result.effect <= 1
    assert bool(result.findings) == (result.pvalue < 0.1)
    json.dumps(result.to_dict(), allow_nan=False)
