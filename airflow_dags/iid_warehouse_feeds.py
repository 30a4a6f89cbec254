"""Gate a table of events, a summary and a dimension all year, holidays included.

- `iid_warehouse_onboard` learns their baselines from the days before `until`. Start it by hand.
- `iid_warehouse_feeds` checks the day that has ended, and keeps the baselines up to date.
- `iid_warehouse_approve` lets a rejected day of one table through. Then clear that day's task.

Needs a PostgreSQL connection called `warehouse`, which examples/warehouse/load.py can fill.
`odsup show` on the folder of baselines shows all the tables. Runs on Airflow 2.11 and 3.
"""

import os

import pendulum
from airflow.timetables.interval import CronDataIntervalTimetable

try:
    from airflow.sdk import DAG
except ImportError:  # Airflow 2.11
    from airflow.models import DAG

from odsup_ge.airflow import IidCheckOperator, IidLearnOperator, fail_run_with_checks

BASELINES = os.environ.get("IID_BASELINES", "/data/baselines")
ZONE = os.environ.get("IID_GATE_ZONE", "UTC")  # in which the tables' days begin
END = "(data_interval_end | default(dag_run.run_after, true)).astimezone(dag.timezone)"
DAY = "{{ macros.ds_add(" + END + " | ds, -1) }}"
ALPHA = 0.003  # three gates that run daily then raise about three false alarms a year
TABLES = {
    # A cancelled flight has no air time, and a storm may cancel a quarter of them.
    "flights": {"order_by": "ts", "holidays": "US", "tolerance": {"air_time:null_rate": 0.25}},
    "airport_totals": {"order_by": "day", "by": "origin", "holidays": "US"},
    # Routes do not vanish for a holiday, but new ones may open on any day.
    "routes": {"order_by": "day", "tolerance": {"row_count": 0.05}},
}

with DAG("iid_warehouse_onboard", schedule=None, params={"until": "2013-11-25"}) as onboard:
    for table, options in TABLES.items():
        IidLearnOperator(
            task_id=table,
            conn_id="warehouse",
            sql=f"SELECT * FROM {table} WHERE {options['order_by']} < %(until)s::date",
            parameters={"until": "{{ params.until }}"},
            every="1D",
            backtest=True,
            alpha=ALPHA,
            baseline=f"{BASELINES}/{table}.json",  # it remembers the options
            **options,
        )

with DAG(
    "iid_warehouse_approve",
    schedule=None,
    params={"table": "flights", "day": "", "note": "", "lasting": False},
) as approve:
    IidLearnOperator(
        task_id="approve",
        baseline=BASELINES + "/{{ params.table }}.json",
        approve="{{ params.day }}",
        note="{{ params.note }}",
        lasting="{{ params.lasting }}",
    )

with DAG(
    "iid_warehouse_feeds",
    schedule=CronDataIntervalTimetable("0 3 * * *", timezone=ZONE),
    start_date=pendulum.datetime(2013, 11, 25, tz=ZONE),
    catchup=False,
    doc_md=__doc__,
) as dag:
    for table, options in TABLES.items():
        IidCheckOperator(
            task_id=table,
            conn_id="warehouse",
            sql=f"SELECT * FROM {table} WHERE {options['order_by']}::date = %(day)s::date",
            parameters={"day": DAY},
            batch_time=DAY,
            alpha=ALPHA,
            baseline=f"{BASELINES}/{table}.json",
            update_baseline=True,
        )

fail_run_with_checks(dag)
