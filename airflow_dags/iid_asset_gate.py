"""Check a day's file as soon as another DAG announces it through the asset `orders_landed`.

A run that an asset triggers has no period of its own, so each event should name its day:
`outlet_events[asset].extra = {"day": "2025-03-04"}`. An event that does not, like a run that is
started by hand, stands for the last day that had ended. Runs on Airflow 2.11 and 3.
"""

import os
from datetime import timedelta

import pendulum

try:
    from airflow.sdk import DAG, Asset, task
except ImportError:  # Airflow 2.11
    from airflow.datasets import Dataset as Asset
    from airflow.decorators import task
    from airflow.models import DAG

from odsup_ge.airflow import IidCheckOperator, fail_run_with_checks

ROOT = os.environ.get("IID_GATE_ROOT", "/data/batches")
BASELINE = os.environ.get("IID_GATE_BASELINE")
ZONE = os.environ.get("IID_GATE_ZONE", "UTC")  # in which the feed's days begin, such as Asia/Tokyo


def day_before(time) -> str:
    return pendulum.instance(time).in_timezone(ZONE).subtract(days=1).to_date_string()


with DAG(
    dag_id="iid_asset_gate",
    schedule=[Asset("orders_landed")],
    start_date=pendulum.datetime(2025, 1, 1, tz=ZONE),
    catchup=False,
    params={"root": ROOT},
    doc_md=__doc__,
) as dag:
    # Airflow gives one run all the events that are waiting, so there may be several days.
    @task
    def batches(dag_run=None, params=None, **context) -> list[dict]:
        by_asset = context.get("triggering_asset_events") or context.get(
            "triggering_dataset_events"
        )
        events = [event for of_asset in (by_asset or {}).values() for event in of_asset]
        days = {(event.extra or {}).get("day") or day_before(event.timestamp) for event in events}
        return [
            {"source": f"{params['root']}/landed/{day}.csv", "batch_time": day}
            for day in sorted(days or [day_before(dag_run.start_date)])
        ]

    IidCheckOperator.partial(
        task_id="check",
        baseline=BASELINE,
        update_baseline=BASELINE is not None,
        retries=2,  # for read errors; a verdict is never retried
        retry_delay=timedelta(minutes=1),
    ).expand_kwargs(batches())

fail_run_with_checks(dag)
