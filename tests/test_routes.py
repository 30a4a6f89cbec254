"""The same rows give the same columns, skips and verdict, however they arrive."""

import json

import polars as pl
import pyarrow as pa
import pytest
import sqlalchemy as sa
from hypothesis import HealthCheck, example, given, settings

from odsup_ge import iid_test
from odsup_ge.errors import ConfigurationError
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import details, new_context, pandas_batch
from tests.routes import TABLES, WRITERS, as_pandas, as_polars, outline, table_of, write_sql
from tests.tables.kinds import KINDS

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
@pytest.mark.parametrize("driver", ["sqlite", "psycopg2", "psycopg"])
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
