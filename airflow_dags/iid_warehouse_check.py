"""Check a warehouse table's rows of the day that has ended, and announce it if they are IID.

Needs a PostgreSQL connection called `warehouse`, with a table
`orders(created_at, amount, channel)`. Runs on Airflow 2.11 and 3.
"""

import os
from datetime import timedelta

import pendulum
from airflow.timetables.interval import CronDataIntervalTimetable

try:
    from airflow.sdk import DAG, Asset
except ImportError:  # Airflow 2.11
    from airflow.datasets import Dataset as Asset
    from airflow.models import DAG

from odsup_ge.airflow import IidCheckOperator, fail_run_with_checks

ZONE = os.environ.get("IID_GATE_ZONE", "UTC")  # in which the feed's days begin, such as Asia/Tokyo
# Started by hand on Airflow 3, a run may have no data interval. And `ds` would be the date in UTC.
END = "(data_interval_end | default(dag_run.run_after, true)).astimezone(dag.timezone)"
DAY = "{{ macros.ds_add(" + END + " | ds, -1) }}"

with DAG(
    dag_id="iid_warehouse_check",
    # On Airflow 3, a plain "@daily" gives intervals of no length, which hold no rows.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone=ZONE),
    start_date=pendulum.datetime(2025, 1, 1, tz=ZONE),
    catchup=False,
    doc_md=__doc__,
) as dag:
    IidCheckOperator(
        task_id="check",
        conn_id="warehouse",
        sql="""
            SELECT created_at, amount, channel
            FROM orders
            WHERE created_at >= %(day)s::timestamp AT TIME ZONE %(zone)s
              AND created_at < (%(day)s::timestamp + interval '1 day') AT TIME ZONE %(zone)s
        """,
        parameters={"day": DAY, "zone": ZONE},
        batch_time=DAY,
        order_by="created_at",
        show_values=True,  # the log and the XCom may then hold cell values
        alpha=0.001,  # one false alarm in about three years of daily runs
        outlets=[Asset("orders_checked")],
        retries=2,  # for database errors; a verdict is never retried
        retry_delay=timedelta(minutes=1),
    )

fail_run_with_checks(dag)
