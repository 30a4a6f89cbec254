"""The same rows give the same columns, skips and verdict, however they arrive."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, example, given, settings

from odsup_ge import iid_test
from odsup_ge.errors import ConfigurationError
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import details, new_context, pandas_batch
from tests.routes import N_ROWS, TABLES, WRITERS, as_pandas, as_polars, outline, table_of, write_sql
from tests.support import with_postgres
from tests.tables.kinds import KINDS, noise

pytestmark = pytest.mark.slow

EVERY_KIND = table_of(list(KINDS), 0)


def on_generated_tables(count):
    quick = settings(
        max_examples=count,
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=[HealthCheck.function_scoped_fixture],
    )
    return lambda test: quick(example(table=EVERY_KIND)(given(table=TABLES)(test)))


def expected(table):
    return outline(iid_test(as_pandas(table), order_by="t").to_dict())


def validated(batch):
    return outline(details(batch.validate(ExpectColumnValuesToBeIid(order_by="t"))))


def sql_batch(url, name):
    asset = new_context().data_sources.add_sql("db", connection_string=url)
    return (
        asset.add_query_asset("rows", f"SELECT * FROM {name}")
        .add_batch_definition_whole_table("all")
        .get_batch()
    )


@on_generated_tables(10)
def test_frames_and_files(odsup, tmp_path, table):
    right = expected(table)
    for frame in (
        pa.table(table),
        as_polars(table),
        pa.table(table).to_pandas(integer_object_nulls=True),
    ):
        assert outline(iid_test(frame, order_by="t").to_dict()) == right, type(frame)
    assert validated(pandas_batch(as_pandas(table))) == right
    for suffix, write in WRITERS.items():
        write(table, path := tmp_path / f"rows.{suffix}")
        assert outline(json.loads(odsup(f"check {path} --order-by t --json").out)) == right, suffix


@pytest.mark.filterwarnings("ignore:Dialect sqlite")
@pytest.mark.parametrize("driver", ["sqlite", *map(with_postgres, ["psycopg2", "psycopg"])])
@on_generated_tables(4)
def test_databases(request, tmp_path, driver, table):
    if driver == "psycopg" and sa.__version__.startswith("1."):
        pytest.skip("SQLAlchemy 1.4 has no dialect for psycopg 3")
    url = f"sqlite:///{tmp_path}/rows.db"
    if driver != "sqlite":
        url = request.getfixturevalue("postgres_url").replace("psycopg2", driver)
    assert validated(sql_batch(url, write_sql(table, url))) == expected(table)


def test_duckdb(tmp_path):
    import duckdb

    with duckdb.connect(tmp_path / "rows.duckdb") as database:
        database.from_arrow(pa.table(EVERY_KIND)).order("z").create("rows")
    assert validated(sql_batch(f"duckdb:///{tmp_path}/rows.duckdb", "rows")) == expected(EVERY_KIND)


def test_polars_series_are_named_and_lazy_frames_are_told_to_be_collected():
    frame = as_polars(EVERY_KIND)
    assert iid_test(frame["t"]).findings[0].columns == ["t"]
    with pytest.raises(ConfigurationError, match=r"lazy.*\.collect\(\)"):
        iid_test(pl.LazyFrame(frame))


@pytest.mark.parametrize("columns", ["order", "order.amount"])
def test_a_record_or_one_field_can_be_named(odsup, tmp_path, columns):
    table = table_of(["order"], 0)
    right = iid_test(as_pandas(table), columns=columns).to_dict()
    assert right["columns"][0] == "order.amount"
    for suffix, write in WRITERS.items():
        write(table, path := tmp_path / f"rows.{suffix}")
        found = json.loads(odsup(f"check {path} --columns {columns} --json").out)
        assert outline(found) == outline(right)


def test_a_region_that_goes_blank_in_a_csv_file_is_rejected(odsup, tmp_path):
    table = table_of(["region"], 0, nulls=0)
    table["region"][90:] = [None if cell == "NA" else cell for cell in table["region"][90:]]
    WRITERS["csv"](table, tmp_path / "rows.csv")
    assert odsup(f"check {tmp_path}/rows.csv").code == 1


# Before pyarrow 19 there are fewer extension types, and Parquet takes no tensor in a null record.
IS_RECENT = hasattr(pa, "json_")


def extension_columns(rng):
    """Arrow's canonical extension types, with what each holds."""
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(rng.normal(size=(N_ROWS, 2, 3)))
    yield tensors
    if IS_RECENT:
        for kind, cells in [
            (pa.uuid(), [bytes([byte] * 16) for byte in rng.integers(5, size=N_ROWS)]),
            (pa.json_(), [json.dumps({"a": int(a)}) for a in rng.integers(9, size=N_ROWS)]),
            (pa.bool8(), rng.integers(2, size=N_ROWS)),
            (pa.opaque(pa.binary(), "point", "postgis"), [rng.bytes(1) for _ in range(N_ROWS)]),
        ]:
            yield pa.ExtensionArray.from_storage(kind, pa.array(cells, kind.storage_type))


def nested(cells, how):
    offsets, is_null = pa.array(range(N_ROWS + 1), pa.int32()), pa.array(np.arange(N_ROWS) == 3)
    if how == "struct":
        return pa.StructArray.from_arrays([cells], ["field"], mask=is_null if IS_RECENT else None)
    if how == "map":
        return pa.MapArray.from_arrays(offsets, ["key"] * N_ROWS, cells)
    return pa.ListArray.from_arrays(offsets, cells) if how == "list" else cells


@pytest.mark.parametrize("how", ["alone", "struct", "list", "map"])
def test_extension_types_are_read_as_what_holds_them(odsup, tmp_path, how):
    for cells in extension_columns(np.random.default_rng(0)):
        table, plain = (
            pa.table({"z": noise(N_ROWS), "c": nested(each, how)})[1:]
            for each in (cells, cells.storage)
        )
        right = iid_test(plain)
        assert len(right.columns) == 2
        frame = pd.DataFrame({name: pd.arrays.ArrowExtensionArray(table[name]) for name in "zc"})
        assert iid_test(table) == iid_test(frame) == right
        pq.write_table(table, tmp_path / "rows.parquet")
        with pa.ipc.new_file(tmp_path / "rows.arrow", table.schema) as file:
            file.write_table(table)
        for path in tmp_path.iterdir():
            assert json.loads(odsup(f"check {path} --json").out)["pvalue"] == right.pvalue
            assert json.loads(odsup(f"check {path} --columns z --json").out)["columns"] == ["z"]
