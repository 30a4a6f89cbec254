"""The expectation on SQLite and on a real PostgreSQL."""

import uuid
from datetime import date, datetime, timedelta
from decimal import Decimal

import great_expectations as gx
import great_expectations.expectations as gxe
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from great_expectations.expectations.row_conditions import Column

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import details, new_context, readings, reason, shuffled
from tests.support import with_postgres

FRAME = readings()


class Database:
    """A database with one table of its own, reached through Great Expectations."""

    def __init__(self, url):
        self.url = url
        self.engine = sa.create_engine(url)
        self.table = f"readings_{uuid.uuid4().hex}"

    def store(self, frame, **types):
        """Store the rows out of order, as a warehouse may return them."""
        by_kind = {"i": sa.BigInteger, "f": sa.Float(53), "M": sa.DateTime}
        columns = [
            sa.Column(
                name,
                types.get(name) or by_kind.get(dtype.kind, sa.Text),
                key=f"c{index}",
                quote=True,
            )
            for index, (name, dtype) in enumerate(frame.dtypes.items())
        ]
        table = sa.Table(self.table, sa.MetaData(), *columns)
        rows = shuffled(frame).astype(object).to_numpy().tolist()
        keys = [column.key for column in columns]
        with self.engine.begin() as connection:
            table.create(connection)
            connection.execute(table.insert(), [dict(zip(keys, row, strict=True)) for row in rows])
        return self

    def source(self, **options):
        sources = new_context().data_sources
        add = sources.add_sqlite if self.url.startswith("sqlite") else sources.add_postgres
        return add("database", connection_string=self.url, **options)

    def table_asset(self, **options):
        return self.source(**options).add_table_asset("asset", table_name=self.table)

    def batch(self, **options):
        return self.table_asset(**options).add_batch_definition_whole_table("whole").get_batch()

    def query_batch(self, query):
        asset = self.source().add_query_asset("asset", query=query.format(table=self.table))
        return asset.add_batch_definition_whole_table("whole").get_batch()


@pytest.fixture(params=["sqlite", with_postgres("postgresql")])
def database(request, tmp_path):
    if request.param == "sqlite":
        database = Database(f"sqlite:///{tmp_path / 'readings.db'}")
    else:
        database = Database(request.getfixturevalue("postgres_url"))
    yield database
    database.engine.dispose()


def assert_same_as_pandas(batch, frame, columns, order_by, **options):
    expectation = ExpectColumnValuesToBeIid(column_list=columns, order_by=order_by, **options)
    result = batch.validate(expectation)
    assert details(result) == iid_test(frame, columns=columns, order_by=order_by).to_dict()
    return result


def nullable(values, rng):
    return pd.Series([None if rng.random() < 0.2 else value for value in values], dtype=object)


def test_a_table_is_tested_in_the_order_of_order_by(database):
    batch = database.store(FRAME).batch()
    assert assert_same_as_pandas(batch, FRAME, ["walk"], "t").success is False
    assert assert_same_as_pandas(batch, FRAME, ["noise", "colour"], ["site", "t"]).success is True


@pytest.mark.parametrize("asset", ["table", "query"])
def test_no_column_means_the_whole_table(database, asset):
    database.store(FRAME)
    batch = database.batch() if asset == "table" else database.query_batch("SELECT * FROM {table}")
    assert assert_same_as_pandas(batch, FRAME, None, "t").success is False
    # The key is found whatever its case, and is not tested under its stored name as well.
    south = FRAME[FRAME["site"] == "south"].rename(columns={"t": "T"})
    assert_same_as_pandas(batch, south, None, "T", row_condition=Column("site") == "south")


def test_a_query_asset(database):
    batch = database.store(FRAME).query_batch(
        "SELECT t, mixed AS value FROM {table} WHERE site = 'north'"
    )
    north = FRAME[FRAME["site"] == "north"].rename(columns={"mixed": "value"})
    assert assert_same_as_pandas(batch, north, ["value"], "t").success is False


def test_a_partitioner_gives_one_day(database):
    frame = FRAME.assign(at=pd.date_range("2024-03-01", periods=len(FRAME), freq="10min"))
    daily = database.store(frame).table_asset().add_batch_definition_daily("daily", column="at")
    batch = daily.get_batch({"year": 2024, "month": 3, "day": 2})
    result = assert_same_as_pandas(batch, frame[frame["at"].dt.day == 2], ["noise"], "at")
    assert details(result)["n_rows"] == 144


@pytest.mark.parametrize("asset", ["table", "query"])
def test_a_row_condition_selects_the_rows(database, asset):
    database.store(FRAME)
    batch = database.batch() if asset == "table" else database.query_batch("SELECT * FROM {table}")
    condition = Column("site").is_in(["south"]) & (Column("t") >= 10)
    south = FRAME[(FRAME["site"] == "south") & (FRAME["t"] >= 10)]
    assert_same_as_pandas(batch, south, ["mixed"], "t", row_condition=condition)


@pytest.mark.filterwarnings("ignore:.*Decimal objects natively")
@pytest.mark.parametrize("in_small_chunks", [False, True])
def test_ties_nulls_and_types_give_the_pandas_result(database, monkeypatch, in_small_chunks):
    if in_small_chunks:
        monkeypatch.setattr("odsup_ge.readers.sql.chunks.CHUNK_BYTES", 2400)
        monkeypatch.setattr("odsup_ge.readers.sql.postgres.copying.BLOCK_BYTES", 240)
    rng = np.random.default_rng(0)
    n_rows = 300
    start = datetime(2024, 3, 1)
    frame = pd.DataFrame(
        {
            "hour": [start + timedelta(hours=row // 7) for row in range(n_rows)],
            "price": nullable([Decimal(int(c)) / 100 for c in rng.integers(0, 999, n_rows)], rng),
            "flag": nullable((rng.random(n_rows) < 0.3).tolist(), rng),
            "huge": nullable((2**62 + rng.integers(0, 50, n_rows)).tolist(), rng),
            "rare": pd.Series(
                [1.5 if x < 0.03 else None for x in rng.random(n_rows)], dtype=object
            ),
            "label": nullable(rng.choice(["a", "B", "é"], n_rows).tolist(), rng),
            "day": nullable([date(2024, 1, int(d)) for d in rng.integers(1, 28, n_rows)], rng),
        }
    )
    types = {"price": sa.Numeric(10, 2), "flag": sa.Boolean, "huge": sa.BigInteger}
    batch = database.store(frame, **types, rare=sa.Float(53), day=sa.Date).batch()
    result = assert_same_as_pandas(batch, frame, list(frame.columns[1:]), "hour")
    assert details(result)["tied_rows"] == n_rows
    assert details(result)["skipped_columns"] == {}


def test_big_integers_beside_nulls_keep_their_trend(database):
    # As float64 these counts would all be one number.
    counts = pd.Series([None if row % 9 == 0 else 2**62 + row for row in range(200)], dtype=object)
    frame = pd.DataFrame({"t": range(200), "count": counts})
    batch = database.store(frame, count=sa.BigInteger).batch()
    result = assert_same_as_pandas(batch, frame, ["count"], "t")
    small = frame.assign(count=[None if count is None else count - 2**62 for count in counts])
    assert details(result) == iid_test(small, columns="count", order_by="t").to_dict()
    assert result.success is False


def test_postgresql_types_with_no_pandas_twin(postgres_url):
    batch = Database(postgres_url).query_batch(
        "SELECT timestamptz '2024-03-01 00:00+02' + i * interval '1 hour' AS at, "
        "md5((i / 50)::text)::uuid AS batch_key, decode(md5((i / 50)::text), 'hex') AS digest, "
        "ARRAY[i / 50, 1] AS vector, jsonb_build_object('a', i / 50) AS document, "
        "(i / 50) * interval '1 day' AS wait FROM generate_series(0, 199) AS i"
    )
    for column in ("batch_key", "digest", "vector", "document", "wait"):
        result = batch.validate(ExpectColumnValuesToBeIid(column=column, order_by="at"))
        assert details(result)["pvalue"] < 0.01, column


def test_awkward_names_are_only_names(database):
    names = ['say "hi"', "Mixed Case", "select", "nothing", "a.b", "50% :off", "é;'--"]
    order_by = f't"; DROP TABLE {database.table}; --'[:60]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(60, len(names))), columns=names)
    frame[order_by] = range(60)
    assert_same_as_pandas(database.store(frame).batch(), frame, names, order_by)


def test_names_match_as_for_a_built_in(database):
    batch = database.store(FRAME.rename(columns={"walk": "Walk"})).batch()
    result = batch.validate(ExpectColumnValuesToBeIid(column='"Walk"', order_by="T"))
    assert details(result)["pvalue"] == iid_test(FRAME, columns="walk").pvalue


def test_names_that_differ_only_in_case_are_not_guessed(postgres_url):
    frame = FRAME.rename(columns={"walk": "Value", "noise": "value"})
    batch = Database(postgres_url).store(frame).batch()
    assert_same_as_pandas(batch, frame, ["Value"], "t")
    assert "several" in reason(
        batch.validate(ExpectColumnValuesToBeIid(column="VALUE", order_by="t"))
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"column": "walk"}, "Set order_by"),
        ({"order_by": "Typo"}, "order_by names 'Typo'"),
        ({"column": "walk", "order_by": "Typo"}, "order_by names 'Typo'"),
        ({"column": "Wallk", "order_by": "t"}, "Did you mean 'walk'?"),
        (
            {"column": "walk", "order_by": "t", "row_condition": Column("Typo") != "x"},
            "row_condition names 'Typo'",
        ),
        ({"column": "walk", "order_by": "t", "row_condition": Column("t") < 0}, "20"),
    ],
    ids=[
        "no order_by",
        "whole table",
        "misspelt order_by",
        "misspelt column",
        "misspelt condition",
        "no rows",
    ],
)
def test_what_sql_would_let_through_is_not_a_pass(database, options, cause):
    batch = database.store(FRAME).batch()
    assert cause in reason(batch.validate(ExpectColumnValuesToBeIid(**options)))


def test_a_database_error_spares_the_rest_of_the_suite(postgres_url):
    batch = Database(postgres_url).store(FRAME).batch()
    suite = gx.ExpectationSuite(
        "s",
        [
            ExpectColumnValuesToBeIid(
                column="walk", order_by="t", row_condition=Column("site") > 1
            ),
            ExpectColumnValuesToBeIid(column="noise", order_by="t"),
            gxe.ExpectColumnValuesToNotBeNull(column="t"),
        ],
    )
    results = {r.expectation_config.kwargs["column"]: r for r in batch.validate(suite).results}
    assert "operator does not exist" in reason(results["walk"])
    assert results["noise"].success
    assert results["t"].success


@pytest.mark.parametrize("asset", ["table", "query"])
def test_only_the_needed_columns_are_fetched(database, asset):
    database.store(FRAME)
    batch = database.batch() if asset == "table" else database.query_batch("SELECT * FROM {table}")
    statements = []

    def record(statement, **_):
        statements.append(statement)

    sa.event.listen(sa.engine.Engine, "before_cursor_execute", record, named=True)
    try:
        assert details(batch.validate(ExpectColumnValuesToBeIid(column="walk", order_by="t")))
    finally:
        sa.event.remove(sa.engine.Engine, "before_cursor_execute", record)
    probe, fetch = statements[-2:]
    assert probe.endswith(("WHERE false", "WHERE 0 = 1"))
    assert fetch.startswith('SELECT "walk", "t"')


@pytest.mark.parametrize("isolation", ["READ COMMITTED", "AUTOCOMMIT"])
@pytest.mark.parametrize("driver", ["psycopg2", "psycopg"])
def test_postgresql_is_copied_once_and_its_connection_stays_usable(postgres_url, driver, isolation):
    if driver == "psycopg" and sa.__version__.startswith("1."):
        pytest.skip("SQLAlchemy 1.4 has no dialect for psycopg 3")
    database = Database(postgres_url.replace("psycopg2", driver))
    with database.engine.begin() as connection:
        connection.execute(sa.text(f"CREATE SEQUENCE {database.table}"))
    query = f"""SELECT nextval('{database.table}') AS t, i, 'a' || chr(37) AS label,
        1 / (i - 200) AS unsafe,
        CASE WHEN i > 50 THEN timestamp 'infinity' ELSE '2024-03-01' END AS valid_to
        FROM generate_series(1, 200) AS i WHERE current_query() LIKE 'COPY%'"""
    asset = database.source(kwargs={"isolation_level": isolation}).add_query_asset("a", query=query)
    batch = asset.add_batch_definition_whole_table("whole").get_batch()
    some = Column("label").is_in(["a%", "it's"]) & (Column("i") < 100)

    def validate(column, **options):
        return batch.validate(ExpectColumnValuesToBeIid(column=column, order_by="t", **options))

    assert "division by zero" in reason(validate("unsafe"))
    times = [datetime(2024, 3, 1)] * 50 + [datetime.max] * 49
    frame = pd.DataFrame({"t": range(99), "valid_to": pd.Series(times, dtype=object)})
    assert_same_as_pandas(batch, frame, ["valid_to"], "t", row_condition=some)
    with database.engine.begin() as connection:
        assert connection.scalar(sa.text(f"SELECT last_value FROM {database.table}")) == 200 + 99
    database.engine.dispose()


def test_a_long_result_that_cannot_be_streamed_says_so(database, short_blocks):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": range(3000), "x": rng.normal(size=3000)})
    frame["blob"] = [bytes([code]) for code in rng.integers(3, size=3000)]
    batch = database.store(frame, blob=sa.LargeBinary).batch()
    held, streamed = (
        details(batch.validate(ExpectColumnValuesToBeIid(order_by="t", **named)))["warnings"]
        for named in ({}, {"column": "x"})
    )
    assert "held in memory whole, since column 'blob' holds" in held[0]
    assert not streamed
