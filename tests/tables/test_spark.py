"""iid_test on real executor processes gives what it gives on pandas."""

import datetime as dt
import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from odsup_ge import Baseline, iid_test
from odsup_ge.engine.tuning import Chunking
from odsup_ge.errors import ConfigurationError, DataError
from tests.routes import outline, table_of
from tests.support import REPOSITORY, checked
from tests.tables.columns import bookkeeping
from tests.tables.kinds import KINDS, with_fault, with_nulls

TOLERANCE = 1e-6  # relative, on p-values and effects; docs/spark.md states it


@pytest.fixture(autouse=True)
def spread(monkeypatch):
    """As for a large batch. Small ones go whole to one executor, which tests/gx covers."""
    monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)


@pytest.fixture
def small_chunks(monkeypatch):
    """The driver plans the chunks, so this spreads a few thousand rows over many of them."""
    monkeypatch.setattr(Chunking, "MOST_ROWS", 1024)
    monkeypatch.setattr("odsup_ge.tables.spark.layout.FEWEST_CHUNKS_PER_PARTITION", 2)


def to_spark(spark, frame):
    return spark.createDataFrame(pa.Table.from_pandas(frame, preserve_index=False))


def assert_same(on_spark, on_pandas):
    assert on_spark.pvalue == pytest.approx(on_pandas.pvalue, rel=TOLERANCE, abs=0)
    assert on_spark.effect == pytest.approx(on_pandas.effect, rel=TOLERANCE)
    for name in ("n_rows", "columns", "skipped_columns", "tied_rows", "warnings"):
        assert getattr(on_spark, name) == getattr(on_pandas, name)
    assert list(on_spark.skipped_columns) == list(on_pandas.skipped_columns)
    assert [f.message for f in on_spark.findings] == [f.message for f in on_pandas.findings]


def orders(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "t": np.arange(n),
            "amount": np.where(rng.random(n) < 0.1, np.nan, rng.lognormal(size=n).round(2)),
            "colour": rng.choice(np.array(["red", "green", "blue", None]), n),
            "score": rng.normal(size=n),
        }
    )


@pytest.mark.latest_only
@pytest.mark.usefixtures("small_chunks")
def test_ties_nulls_and_empty_partitions_leave_the_pvalue_of_pandas(spark):
    frame = orders(5000).assign(t=lambda rows: rows["t"] // 7)
    on_pandas = iid_test(frame, order_by="t")
    assert 0.001 < on_pandas.pvalue < 0.999  # or any two results would agree
    # Four colours in six partitions leave some empty.
    assert_same(iid_test(to_spark(spark, frame).repartition(6, "colour"), order_by="t"), on_pandas)


@pytest.mark.latest_only
@pytest.mark.usefixtures("small_chunks")
def test_faults_that_span_partitions_are_found_at_the_same_rows_with_the_same_values(spark):
    frame = orders(5000).assign(t=pd.date_range("2025-01-01", periods=5000, freq="min", tz="UTC"))
    frame["score"] += 4 * (np.arange(5000) // 1001 % 2)
    frame.loc[4400:, "colour"] = "grey"
    frame.iloc[4900:, 1:] = frame.iloc[4100:4200, 1:].to_numpy()
    on_pandas = iid_test(frame, order_by="t", show_values=True)
    rows = {finding.kind: finding.rows for finding in on_pandas.findings}
    assert rows["level_shift"] == pytest.approx([1001, 2002, 3003, 4004], abs=2)
    assert rows["repeated_rows"] == [4900]
    on_spark = iid_test(to_spark(spark, frame).repartition(5), order_by="t", show_values=True)
    assert_same(on_spark, on_pandas)
    assert on_spark.to_dict()["plot"]["traces"] == on_pandas.to_dict()["plot"]["traces"]


@pytest.mark.latest_only
@pytest.mark.usefixtures("small_chunks")
def test_a_segment_is_named_as_in_pandas(spark):
    frame = orders(2500)
    frame.loc[(frame["colour"] == "red") & (frame["t"] >= 1500), "amount"] = np.nan
    on_spark = iid_test(to_spark(spark, frame), order_by="t", show_values=True)
    assert on_spark.findings[0].segment == {"column": "colour", "value": "red"}
    assert_same(on_spark, iid_test(frame, order_by="t", show_values=True))


def test_every_kind_of_column_is_read_and_skipped_as_in_pandas(spark):
    n, rng = 300, np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "when `as` text": [f"{1 + i // 28}/{1 + i % 28}/2024" for i in range(n)],
            "id": 10 * np.arange(n),
            "day": [dt.date(2024, 1, 1) + dt.timedelta(i) for i in range(n)],
            "token": [f"token-{i}" for i in range(n)],
            "same": "x",
            "a.b": [Decimal(int(cents)) / 100 for cents in rng.integers(10_000, size=n)],
            "flag": rng.random(n) < 0.3,
            "large": 2**60 + rng.integers(50, size=n),
            "number as text": rng.integers(100, size=n).astype(str),
            "vector": [None if i % 50 == 7 else rng.normal(size=3) for i in rng.permutation(n)],
            "ragged": [rng.normal(size=size) for size in rng.integers(1, 5, n)],
            "wait": pd.to_timedelta(rng.integers(1000, size=n), unit="s"),
        }
    )
    on_pandas = iid_test(frame, order_by="when `as` text")
    assert list(on_pandas.skipped_columns) == ["when `as` text", "id", "day", "token", "same"]
    assert 0.001 < on_pandas.pvalue < 0.999
    assert_same(
        iid_test(to_spark(spark, frame).repartition(3), order_by="when `as` text"), on_pandas
    )


@pytest.mark.latest_only
@pytest.mark.usefixtures("small_chunks")
def test_one_set_of_rules_skips_the_same_columns_as_in_pandas(spark):
    frame, expected = bookkeeping(3000)
    on_pandas = iid_test(frame, order_by="t")
    assert on_pandas.skipped_columns == expected
    assert_same(iid_test(to_spark(spark, frame).repartition(3), order_by="t"), on_pandas)


def test_nulls_that_only_reading_reveals_are_those_of_pandas(spark):
    n, rng = 3000, np.random.default_rng(2)
    amounts = rng.normal(size=n).astype(str)
    amounts[[5, 1700]] = "broken"
    vectors = [[np.nan] * 3 if row >= 2900 else rng.normal(size=3).tolist() for row in range(n)]
    frame = pd.DataFrame({"t": range(n), "amount": amounts, "vector": vectors})
    on_pandas = iid_test(frame, order_by="t")
    assert (on_pandas.findings[0].columns, len(on_pandas.warnings)) == (["vector"], 1)
    assert_same(iid_test(to_spark(spark, frame).repartition(3), order_by="t"), on_pandas)


def test_a_batch_that_cannot_be_tested_says_why_and_leaves_nothing_cached(spark):
    spark.catalog.clearCache()  # Great Expectations leaves its batches there
    rows = to_spark(spark, orders(100).assign(one=1)).cache()
    with pytest.raises(ConfigurationError, match="order_by"):
        iid_test(rows)
    with pytest.raises(ConfigurationError, match="Did you mean 'score'"):
        iid_test(rows, columns="scor", order_by="t")
    with pytest.raises(ConfigurationError, match="published"):
        checked(rows, order_by="t", method="published")
    with pytest.raises(DataError, match="'amount' is null in"):
        iid_test(rows, columns="score", order_by="amount")
    with pytest.raises(DataError, match="same value"):
        iid_test(rows, columns="score", order_by="one")
    with pytest.raises(DataError, match="0 rows"):
        iid_test(rows.where("t < 0"), columns="score", order_by="t")
    assert rows.storageLevel.useMemory  # the caller's own cache is left alone
    rows.unpersist()
    assert spark._jsparkSession.sharedState().cacheManager().isEmpty()


@pytest.mark.latest_only
def test_records_words_and_faulty_keys_are_those_of_pandas(spark):
    n, rng = 600, np.random.default_rng(0)
    names = ["order", "large", "postcode", "lab", "call", "order_id", "email", "shipped", "date"]
    cells = {name: KINDS[name](rng, n) for name in names}
    cells["email"] = with_fault(cells["email"], "outage", 400, n)
    cells["order_id"] = with_fault(with_nulls(cells["order_id"], rng, 0.01), "stuck", 100, 200)
    cells["lab"][300:] = [">100" if cell == "<5" else cell for cell in cells["lab"][300:]]
    cells["large"] = [*(Decimal(cell) for cell in cells["large"][1:]), None]
    cells["t"] = [{"file": row // 50, "offset": row % 50} for row in range(n)]
    cells["id"] = [str(row) for row in range(n)]
    cells["huge"] = rng.normal(1e23, 1e21, n)
    sizes = pa.array([{"width": x} for x in rng.normal(size=n)], pa.map_(pa.string(), pa.float64()))
    rows = pa.table(cells | {"sizes": sizes})
    on_pandas = iid_test(rows, order_by="t", show_values=True)
    assert {f.columns[0] for f in on_pandas.findings} == {"email", "order_id", "lab"}
    assert {"order.amount", "sizes.width"} < set(on_pandas.columns)
    on_spark = iid_test(spark.createDataFrame(rows).repartition(3), order_by="t", show_values=True)
    assert_same(on_spark, on_pandas)


@pytest.mark.parametrize("small_bytes", [0, 10**8])
def test_types_that_only_spark_has(spark, monkeypatch, small_bytes):
    monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", small_bytes)
    from pyspark.ml.linalg import Vectors

    rng = np.random.default_rng(0)
    vectors = [None, *(Vectors.dense(row) for row in rng.normal(size=(199, 2)))]
    cells = [(row, "web" if row < 150 else "WEB", vector) for row, vector in enumerate(vectors)]
    rows = spark.createDataFrame(cells, ["t", "shop", "vector"])
    rows = rows.selectExpr("t", "collate(shop, 'UTF8_LCASE') AS shop", "vector")
    result = iid_test(rows, order_by="t")
    assert result.columns == ["shop", "vector"]
    assert [(f.columns, f.row) for f in result.findings] == [(["shop"], 150)]


def test_a_small_batch_of_every_kind_gives_the_columns_and_skips_of_pandas(spark, monkeypatch):
    monkeypatch.undo()
    rows = pa.table(table_of([name for name in KINDS if name != "opened"], 0, fault="stuck"))
    on_spark = iid_test(spark.createDataFrame(rows).repartition(3), order_by="t")
    assert outline(on_spark.to_dict()) == outline(iid_test(rows, order_by="t").to_dict())


@pytest.mark.latest_only
def test_a_connect_client_gets_what_pandas_does(spark):
    """In a process of its own, as one process cannot hold both kinds of session."""
    port = spark.sparkContext.getConf().get("spark.connect.grpc.binding.port")
    command = [sys.executable, "-m", "tests.tables.connect_client", f"sc://127.0.0.1:{port}"]
    done = subprocess.run(command, cwd=REPOSITORY, capture_output=True, text=True)
    assert (done.returncode, done.stdout.splitlines()[-1:]) == (0, ["all agree"]), done.stderr


@pytest.mark.latest_only
def test_screened_groups_are_those_of_pandas(spark):
    n, rng = 12_000, np.random.default_rng(0)
    shop = np.where(rng.random(n) < 0.01, rng.integers(100, 200, n), np.arange(n) % 70)
    frame = orders(n).assign(t=np.arange(n) // 70, shop=pd.array(shop, "Int64"))
    frame.loc[frame["shop"] == 5, "shop"] = None
    frame["score"] += 3 * ((shop == 7) & (frame["t"] > 100))
    on_pandas = iid_test(frame, order_by="t", by="shop")
    assert (on_pandas.findings[0].group, on_pandas.n_groups) == (7, 70)
    on_spark = iid_test(to_spark(spark, frame).repartition(3), order_by="t", by="shop")
    assert_same(on_spark, on_pandas)
    assert on_spark.n_small_groups == on_pandas.n_small_groups > 0


def test_text_keys_that_are_nanoseconds_apart_keep_their_order(spark):
    frame = orders(300).assign(t=[f"2025-03-04T05:06:07.{2 * row:09}" for row in range(300)])
    result = iid_test(to_spark(spark, frame[::-1]), order_by="t")
    assert_same(result, iid_test(orders(300), order_by="t"))


@pytest.mark.latest_only
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("key", "as_key"),
    [
        ("event.ts", lambda ts: {"event.ts": ts}),
        ("event.ts", lambda ts: {"event": pa.StructArray.from_arrays([ts], ["ts"])}),
        ("ts", lambda ts: {"ts": ts.cast(pa.string())}),
        ("ts", lambda ts: {"ts": ts.cast(pa.int64())}),
    ],
)
def test_a_cached_table_is_cut_by_any_key_and_stays_cached(spark, monkeypatch, key, as_key):
    monkeypatch.undo()
    times = pa.array(np.datetime64("2025-03-04", "us") + np.arange(96) * np.timedelta64(30, "m"))
    table = pa.table({**as_key(times), "score": orders(96)["score"]})
    frame = spark.createDataFrame(table).cache()
    try:
        learned = Baseline.learn(frame, order_by=key, every="1D")
        assert iid_test(frame, order_by=key).n_rows == 96
        assert frame.storageLevel.useMemory
    finally:
        frame.unpersist()
    assert len(learned) == 2
    assert learned == Baseline.learn(table, order_by=key, every="1D")
