"""Holds a Spark Connect session, at the address in its argument, to the results of pandas."""

import sys
from unittest.mock import patch

import numpy as np
import pytest
from pyspark.errors import AnalysisException
from pyspark.sql import SparkSession

from odsup_ge import Baseline, iid_test
from odsup_ge.engine.tuning import Chunking
from odsup_ge.errors import DataError
from odsup_ge.gx import ExpectColumnValuesToBeIid
from odsup_ge.tables.spark import layout, opening
from tests.gx.helpers import details, new_context
from tests.tables.test_spark import assert_same, orders, to_spark

spark = SparkSession.builder.remote(sys.argv[1]).getOrCreate()
frame = orders(3000).assign(t=np.arange(3000) // 3, id=np.arange(3000))
frame.loc[2000:, "score"] += 1
rows, on_pandas = to_spark(spark, frame), iid_test(frame, order_by="t", show_values=True)
assert "connect" in type(rows).__module__

asset = new_context().data_sources.add_spark("lake", persist=False).add_dataframe_asset("orders")
batch = asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": rows})
validated = details(batch.validate(ExpectColumnValuesToBeIid(order_by="t")))
assert validated["pvalue"] == pytest.approx(on_pandas.pvalue, rel=1e-6, abs=0)
with pytest.raises(DataError, match="'amount' is null in"):
    iid_test(rows, order_by="amount")
with pytest.warns(UserWarning, match="too short"):
    assert len(Baseline.learn([rows], order_by="t")) == 1

# As for a large batch.
opening.SMALL_BYTES, layout.FEWEST_CHUNKS_PER_PARTITION, Chunking.MOST_ROWS = 0, 2, 1024
on_pandas = iid_test(frame, order_by="t", show_values=True)
assert_same(iid_test(rows, order_by="t", show_values=True), on_pandas)
grouped = {"columns": "score", "order_by": "id", "by": "colour"}
assert_same(iid_test(rows, **grouped), iid_test(frame, **grouped))
with patch.object(type(rows), "persist", side_effect=AnalysisException("as on serverless")):
    named = {"columns": ["amount", "colour"], "order_by": "t"}
    assert_same(iid_test(rows, **named), iid_test(frame, **named))
print("all agree")
