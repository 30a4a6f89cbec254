"""The offending rows fill Great Expectations' own fields, as those of built-in expectations do."""

import json

import great_expectations.expectations as gxe
import pytest
import sqlalchemy as sa

from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import pandas_batch, reason
from tests.gx.test_baseline import batch_of  # noqa: F401 (a fixture)
from tests.gx.test_sql import Database
from tests.history.orders import orders

ROWS = orders(0).assign(t=range(7000, 7400))
IS_HIT = (ROWS["shop"] == "cd") & (ROWS.index >= 200)
NULLS = ROWS.assign(amount=ROWS["amount"].mask(IS_HIT))
CENTS = ROWS.assign(amount=ROWS["amount"].mask(IS_HIT, 100 * ROWS["amount"]))
OURS = ExpectColumnValuesToBeIid(order_by="t")
FIELDS = ["unexpected_count", "unexpected_percent", "element_count", "unexpected_index_query"]
FIELDS += ["unexpected_index_list", "partial_unexpected_index_list"]


@pytest.mark.parametrize("level", ["BOOLEAN_ONLY", "BASIC", "SUMMARY", "COMPLETE"])
@pytest.mark.parametrize(
    "switches", [{}, {"partial_unexpected_count": 3, "return_unexpected_index_query": False}]
)
def test_on_pandas_they_equal_those_of_a_built_in(level, switches):
    ours, theirs = (
        pandas_batch(NULLS[::-1]).validate(each, result_format={"result_format": level, **switches})
        for each in (OURS, gxe.ExpectColumnValuesToNotBeNull(column="amount"))
    )
    assert [*map(ours.result.get, FIELDS)] == [*map(theirs.result.get, FIELDS)]


def test_every_engine_counts_them_and_quotes_values_only_on_request(batch_of):  # noqa: F811
    batch = batch_of(CENTS)
    quiet = batch.validate(OURS, result_format="COMPLETE")
    assert quiet.result["unexpected_count"] == IS_HIT.sum()
    assert "'cd'" not in json.dumps(quiet.to_json_dict())
    assert "unexpected_rows" not in quiet.result

    switches = {"unexpected_index_column_names": ["t"], "include_unexpected_rows": True}
    switches |= {"return_unexpected_index_query": True, "partial_unexpected_count": 4}
    asked = batch.validate(OURS, result_format={"result_format": "COMPLETE", **switches})
    result = asked.to_json_dict()["result"]
    assert sorted(each["t"] for each in result["unexpected_index_list"]) == [*ROWS["t"][IS_HIT]]
    assert [row["shop"] for row in result["unexpected_rows"]] == ["cd"] * 4
    assert result["unexpected_index_query"].startswith(("df.filter(", "SELECT"))
    assert result["details"]["findings"][0]["where"] is None


def test_the_query_selects_them_within_a_row_condition(postgres_url):
    rows = NULLS.assign(kind=["50%", "other"] * 200)
    condition = {"row_condition": 'col("kind") == "50%"', "condition_parser": "great_expectations"}
    expectation = ExpectColumnValuesToBeIid(order_by="t", show_values=True, **condition)
    batch = Database(postgres_url).store(rows).batch()
    query = batch.validate(expectation, result_format="COMPLETE").result["unexpected_index_query"]
    with (engine := sa.create_engine(postgres_url)).connect() as connection:
        selected = sorted(row["t"] for row in connection.execute(sa.text(query)).mappings())
    engine.dispose()
    assert selected == [*rows["t"][IS_HIT & (rows["kind"] == "50%")]]


def test_a_pass_has_none_and_an_unknown_key_is_an_error():
    assert pandas_batch(ROWS).validate(OURS).result["unexpected_count"] == 0
    wanted = {"result_format": "SUMMARY", "unexpected_index_column_names": ["typo"]}
    assert "typo" in reason(pandas_batch(NULLS).validate(OURS, result_format=wanted))


def test_an_index_of_values_is_not_quoted_by_default():
    rows = NULLS.set_axis([f"customer{row}" for row in range(400)])
    assert "customer" not in json.dumps(pandas_batch(rows).validate(OURS).to_json_dict())
