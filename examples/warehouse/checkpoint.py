"""Gate the tables of load.py with a checkpoint alone: `python checkpoint.py URL FIRST [LAST]`.

It checks each day from FIRST to LAST, and exits 1 if any fails. A table that has no baseline yet
gets one from a backtest of the days before. `odsup show baselines` then shows all three.
"""

import sys
from pathlib import Path

import great_expectations as gx
import pandas as pd
import sqlalchemy as sa

from odsup_ge import backtest
from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction, IidLearnAction

URL, DAYS = sys.argv[1], pd.date_range(sys.argv[2], sys.argv[-1])
ALPHA = 0.003  # three gates that run daily then raise about three false alarms a year
TABLES = {
    # A cancelled flight has no air time, and a storm may cancel a quarter of them.
    "flights": {"order_by": "ts", "holidays": "US", "tolerance": {"air_time:null_rate": 0.25}},
    "airport_totals": {"order_by": "day", "by": "origin", "holidays": "US"},
    # Routes do not vanish for a holiday, but new ones may open on any day.
    "routes": {"order_by": "day", "tolerance": {"row_count": 0.05}},
}

context = gx.get_context(mode="ephemeral")
context.variables.progress_bars = {"globally": False}
source = context.data_sources.add_postgres("warehouse", connection_string=URL)
validations = []
for table, options in TABLES.items():
    baseline, clock = Path("baselines", f"{table}.json"), options["order_by"]
    if not baseline.exists():
        query = sa.text(f"SELECT * FROM {table} WHERE {clock} < :first")
        past = pd.read_sql(query, URL, params={"first": DAYS[0]})
        backtest(past, every="1D", alpha=ALPHA, **options).baseline.save(baseline)
    # The daily definition gives each batch its batch_time, and the baseline remembers the rules.
    days = source.add_table_asset(table, table_name=table).add_batch_definition_daily("day", clock)
    gate = ExpectColumnValuesToBeIid(baseline=str(baseline), alpha=ALPHA)
    suite = context.suites.add(gx.ExpectationSuite(table, [gate]))
    validation = gx.ValidationDefinition(name=table, data=days, suite=suite)
    validations.append(context.validation_definitions.add(validation))
checkpoint = context.checkpoints.add(
    gx.Checkpoint(
        name="warehouse",
        validation_definitions=validations,
        actions=[IidLearnAction(), IidGuardAction()],
    )
)

has_failed = False
for day in DAYS:
    outcome = checkpoint.run({"year": day.year, "month": day.month, "day": day.day})
    print(f"{day:%Y-%m-%d}: {'passed' if outcome.success else 'FAILED'}")
    has_failed |= not outcome.success
    for suite in outcome.run_results.values():
        (result,) = suite.results
        if not result.result:
            print(f"  {suite.suite_name}: {result.exception_info['exception_message']}")
            continue
        for finding in result.result["details"]["findings"]:
            if finding["severity"] == "warning" or not result.success:
                print(f"  {suite.suite_name}, {finding['severity']}: {finding['message']}")
sys.exit(has_failed)
