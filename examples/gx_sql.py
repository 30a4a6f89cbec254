"""Check a SQL table one day at a time. Needs SQLAlchemy."""

import great_expectations as gx
import numpy as np
import pandas as pd

from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction

DATABASE = "sqlite:///sensor.db"

# Two days of readings. The sensor sticks for three hours on the second.
readings = pd.DataFrame({"read_at": pd.date_range("2024-03-01", periods=2880, freq="min")})
readings["pressure"] = np.random.default_rng(0).normal(1013, 2, len(readings))
readings.loc[2000:2180, "pressure"] = readings.loc[2000, "pressure"]
readings.to_sql("readings", DATABASE, index=False, if_exists="replace")

context = gx.get_context(mode="ephemeral")
context.variables.progress_bars = {"globally": False}
source = context.data_sources.add_sqlite("plant", connection_string=DATABASE)
asset = source.add_table_asset("readings", table_name="readings")

# A table has no row order of its own, so order_by is required.
expectation = ExpectColumnValuesToBeIid(column="pressure", order_by="read_at", show_values=True)
validation = context.validation_definitions.add(
    gx.ValidationDefinition(
        name="readings",
        data=asset.add_batch_definition_daily("daily", column="read_at"),
        suite=context.suites.add(gx.ExpectationSuite("readings", [expectation])),
    )
)
checkpoint = context.checkpoints.add(
    gx.Checkpoint(name="readings", validation_definitions=[validation], actions=[IidGuardAction()])
)

for day in (1, 2):
    outcome = checkpoint.run({"year": 2024, "month": 3, "day": day})
    print(f"March {day}: {'passed' if outcome.success else 'failed'}")
    if not outcome.success:
        (suite_result,) = outcome.run_results.values()
        for finding in suite_result.results[0].result["details"]["findings"]:
            print(" ", finding["message"])
