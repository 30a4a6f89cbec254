"""Check each day's rows of a warehouse table, and announce the day only if they are IID.

Needs a PostgreSQL connection called `warehouse`, with a table
`orders(created_at, amount, channel)`. Runs on Airflow 2.11 and 3.
"""

from datetime import UTC, datetime, timedelta

from airflow.timetables.interval import CronDataIntervalTimetable

try:
    from airflow.sdk import DAG, Asset
except ImportError:  # Airflow 2.11
    from airflow.datasets import Dataset as Asset
    from airflow.models import DAG

from odsup_ge.airflow import IidCheckOperator, fail_run_with_checks

# Started by hand on Airflow 3, a run has no data interval, and takes the last whole day.
END = "data_interval_end | default(dag_run.run_after) | ds"

with DAG(
    dag_id="iid_warehouse_check",
    # On Airflow 3, a plain "@daily" gives intervals of no length, which hold no rows.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone="UTC"),
    start_date=datetime(2025, 1, 1, tzinfo=UTC),
    catchup=False,
    doc_md=__doc__,
) as dag:
    IidCheckOperator(
        task_id="check",
        conn_id="warehouse",
        sql="""
            SELECT created_at, amount, channel
            FROM orders
            WHERE created_at >= %(end)s::timestamptz - interval '24 hours'
              AND created_at < %(end)s::timestamptz
        """,
        parameters={"end": "{{ " + END + " }}T00:00:00Z"},
        batch_time="{{ macros.ds_add(" + END + ", -1) }}",
        order_by="created_at",
        show_values=True,  # the log and the XCom may then hold cell values
        alpha=0.001,  # one false alarm in about three years of daily runs
        outlets=[Asset("orders_checked")],
        retries=2,  # for database errors; a verdict is never retried
        retry_delay=timedelta(minutes=1),
    )

fail_run_with_checks(dag)
