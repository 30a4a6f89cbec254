"""The expectation on Great Expectations' Spark engine, with real executor processes."""

import pytest
from great_expectations.expectations.row_conditions import Column

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import details, manual_snippets, new_context, readings, reason

FRAME = readings()


@pytest.fixture(scope="module")
def batch(spark):
    """Repartitioning loses the order, after which even a random walk looks IID."""
    asset = new_context().data_sources.add_spark("spark").add_dataframe_asset("frame")
    rows = spark.createDataFrame(FRAME).repartition(8)
    return asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": rows})


def test_without_order_by_a_repartitioned_walk_does_not_pass(batch):
    assert "order_by" in reason(batch.validate(ExpectColumnValuesToBeIid(column="walk")))


def test_a_misspelt_order_by_does_not_pass(batch):
    result = batch.validate(ExpectColumnValuesToBeIid(column="walk", order_by="Typo"))
    assert "Typo" in reason(result)


def test_a_row_condition_selects_the_rows_and_the_result_is_that_of_pandas(batch):
    columns = ["mixed", "colour"]
    result = batch.validate(
        ExpectColumnValuesToBeIid(
            column_list=columns, order_by="t", row_condition=Column("site") == "south"
        )
    )
    on_pandas = iid_test(FRAME[FRAME["site"] == "south"], columns=columns, order_by="t")
    assert details(result)["n_rows"] == on_pandas.n_rows
    assert result.result["observed_value"] == pytest.approx(on_pandas.pvalue, rel=1e-6)
    assert result.success is True


def test_no_column_means_the_whole_table(batch):
    result = batch.validate(ExpectColumnValuesToBeIid(order_by="t"))
    on_pandas = iid_test(FRAME, order_by="t")
    assert details(result)["columns"] == on_pandas.columns
    assert result.result["observed_value"] == pytest.approx(on_pandas.pvalue, rel=1e-6, abs=0)


def test_the_manual_s_snippet_rejects_a_repartitioned_walk(spark):
    (snippet,) = [code for code in manual_snippets() if "add_spark" in code]
    names = {
        "context": new_context(),
        "ExpectColumnValuesToBeIid": ExpectColumnValuesToBeIid,
        "spark_frame": spark.createDataFrame(FRAME.assign(price=FRAME["walk"])).repartition(8),
    }
    exec(snippet, names)
    assert details(names["result"])["findings"][0]["columns"] == ["price"]
    assert names["result"].success is False
