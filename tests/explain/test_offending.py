"""A result marks the rows that its findings blame, and a condition selects the same ones."""

import json
import uuid

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sqlalchemy as sa
from scipy import stats

from benchmarks import offending_study, season_feeds
from odsup_ge import IidResult, iid_test
from odsup_ge.errors import ConfigurationError
from tests.baseline.feeds import learn
from tests.history.orders import day, month, orders, with_clock

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

AMOUNT, SHOP = 'net "amount" `a`', "it's; select"
ODD, NEW = 'O\'Neil \\ "x" ${v} 5% :a', "'); DROP TABLE t; --\n"


def awkward(number):
    rows = with_clock(orders(number), day(number)).replace({"shop": {"cd": ODD}})
    return rows.set_axis([AMOUNT, SHOP, "Order"], axis="columns").assign(id=range(400))


TODAY, ROW = awkward(30), np.arange(400)
SOME = np.random.default_rng(0).random(400) < 0.1
FAULTS = {
    "segment": (AMOUNT, (TODAY[SHOP] == ODD).to_numpy(), lambda x: 100 * x),
    "interval": (AMOUNT, (ROW >= 100) & (ROW < 180), lambda x: 100 * x),
    "late segment": (AMOUNT, (TODAY[SHOP] == ODD).to_numpy() & (ROW >= 200), None),
    "nulls": (AMOUNT, SOME, None),
    "label": (SHOP, SOME, NEW),
    "placeholder": (AMOUNT, SOME, 1e6 / 3),
}


@pytest.fixture(scope="module")
def baseline():
    return learn({day(n): awkward(n) for n in range(30)}, columns=[AMOUNT, SHOP], order_by="Order")


def planted(name):
    column, rows, change = FAULTS[name]
    batch = TODAY.assign(**{column: TODAY[column].mask(rows, change)})
    return batch.sample(frac=1, random_state=0), np.flatnonzero(rows).tolist()


@pytest.mark.parametrize("name", FAULTS)
def test_the_planted_rows_are_marked_in_the_caller_s_order(baseline, name):
    batch, ids = planted(name)
    stored = json.dumps(iid_test(batch, baseline=baseline).to_dict())
    assert not any(secret in stored for secret in ("Neil", "DROP", "33333"))
    result = IidResult.from_dict(json.loads(stored))
    assert [finding.where for finding in result.findings] == [None]
    for form in (batch, pa.table(batch), pl.from_pandas(batch)):
        assert sorted(batch["id"][result.offending(form)]) == ids


@pytest.mark.parametrize("name", FAULTS)
def test_the_condition_runs_on_duckdb_and_postgresql(baseline, postgres_url, name):
    batch, ids = planted(name)
    (finding,) = iid_test(batch, baseline=baseline, show_values=True).findings
    table, engine = f"t{uuid.uuid4().hex}", sa.create_engine(postgres_url)
    query = f"SELECT id FROM {table} WHERE {finding.where} ORDER BY id"
    with duckdb.connect() as database:
        database.register(table, batch)
        assert [row[0] for row in database.execute(query).fetchall()] == ids
    with engine.begin() as connection:
        batch.to_sql(table, connection, index=False)
        (cursor := connection.connection.cursor()).execute(query)
        assert [row[0] for row in cursor.fetchall()] == ids
    engine.dispose()


@pytest.mark.parametrize("name", FAULTS)
def test_on_spark_the_condition_is_the_filter(baseline, spark, monkeypatch, name):
    if name in ("interval", "label"):  # on the executors
        monkeypatch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
    batch, ids = planted(name)
    frame = spark.createDataFrame(batch)
    result = iid_test(frame, baseline=baseline, show_values=True)
    selected = frame.filter(result.findings[0].where).select("id").collect()
    assert sorted(row[0] for row in selected) == ids
    with pytest.raises(ConfigurationError, match="filter it by each finding's `where`"):
        result.offending(frame)


def test_the_season_s_faults_are_overlapped():
    trials = offending_study.trials(season_feeds.flights_daily, 8)
    n_good = sum(each["overlap"] >= offending_study.ENOUGH for each in trials)
    assert n_good >= stats.binom.ppf(0.001, len(trials), 0.9) > 10


def test_a_short_batch_has_no_rows_to_blame_and_says_so():
    batch = orders(30)[:150]
    result = iid_test(batch, baseline=month(), batch_time=day(30), show_values=True)
    assert [(f.kind, f.where) for f in result.findings] == [("row_count", None)]
    assert result.findings[0].message.endswith("No particular rows are to blame.")
    assert result.offending(batch).tolist() == [False] * 150


def test_copies_are_marked_and_their_originals_are_not():
    batch = pd.concat([orders(0), orders(0)[100:160]])
    result = iid_test(batch, show_values=True)
    assert np.flatnonzero(result.offending(batch)).tolist() == list(range(400, 460))
    assert result.findings[0].where is None


def test_only_the_rows_of_the_group_are_marked():
    batch = orders(0, n_rows=1200).assign(n=range(1200))
    is_hit = (batch["shop"] == "cd") & (batch["n"] >= 600)
    batch.loc[is_hit, "amount"] *= 100
    result = iid_test(batch, order_by="n", by="shop", show_values=True)
    assert (result.offending(batch) == is_hit).all()
    assert result.findings[0].where == f"shop = 'cd' AND n >= {is_hit.argmax()}"


def test_an_ignored_fault_blames_no_rows():
    batch = orders(30).assign(amount=orders(30)["amount"].mask(SOME))
    batch.loc[ROW % 8 == 0, "shop"] = "new"
    result = iid_test(batch, baseline=month(), ignore="amount:null_rate")
    assert (result.offending(batch) == (ROW % 8 == 0)).all()


def test_an_array_is_marked_too_and_other_rows_are_refused():
    values = np.random.default_rng(0).normal(size=400) + 9 * (ROW >= 300)
    assert (iid_test(values).offending(values) == (ROW >= 300)).all()
    with pytest.raises(ConfigurationError, match="is of 400 rows, and this batch has 399"):
        iid_test(values).offending(values[1:])
