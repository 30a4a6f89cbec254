"""Wait for the batch of the day that has ended, check it, then publish it or quarantine it.

Files move between `incoming/`, `published/` and `quarantine/` under the `root` parameter, each
with its verdict beside it as JSON. A rejected batch leaves the run failed.

The rows must be IID, unless the `baseline` parameter names a file that `iid_learn_baseline` wrote.
Then the batch must be like the past ones, and it joins them if it passes. A day's file must hold
that day's rows. If the day is run again with a corrected file, that takes the earlier one's place.
Runs on Airflow 2.11 and 3.
"""

import json
import os
import shutil
from datetime import timedelta
from pathlib import Path

import pendulum
from airflow.timetables.interval import CronDataIntervalTimetable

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
# Started by hand on Airflow 3, a run may have no data interval. And `ds` would be the date in UTC.
END = "(data_interval_end | default(dag_run.run_after, true)).astimezone(dag.timezone)"
DAY = f"macros.ds_add({END} | ds, -1)"
# A run takes that day's batch, unless `params` names another.
BATCH = "{{ params.batch or " + DAY + " ~ '.csv' }}"
INCOMING = "{{ params.root }}/incoming/" + BATCH


def move(batch: Path, folder_name: str, verdict: dict | None) -> None:
    folder = batch.parent.parent / folder_name
    folder.mkdir(exist_ok=True)
    (folder / f"{batch.name}.verdict.json").write_text(json.dumps(verdict, indent=2))
    shutil.move(batch, folder / batch.name)


with DAG(
    dag_id="iid_file_gate",
    # On Airflow 3, a plain "@daily" would stand for the day that has only just begun.
    schedule=CronDataIntervalTimetable("0 0 * * *", timezone=ZONE),
    start_date=pendulum.datetime(2025, 1, 1, tz=ZONE),
    catchup=False,
    params={"root": ROOT, "batch": "", "baseline": BASELINE},
    render_template_as_native_obj=True,  # so that no baseline is None, not the text "None"
    doc_md=__doc__,
) as dag:
    # Writers should create the file under another name and rename it once it is whole.
    @task.sensor(poke_interval=60, timeout=6 * 3600, mode="reschedule")
    def wait_for_batch(path: str) -> bool:
        return Path(path).exists()

    check = IidCheckOperator(
        task_id="check",
        source=INCOMING,
        alpha=0.01,
        # A batch that is named by hand may be of any day, so its own clock or name must say which.
        batch_time="{{ none if params.batch else " + DAY + " }}",
        baseline="{{ params.baseline }}",
        update_baseline="{{ params.baseline is not none }}",
        history_report="{{ params.baseline is not none }}",  # a page beside the baseline
        show_values=True,  # the log and the pages may then hold cell values
        report="{{ params.root }}/reports/" + BATCH + ".html",
        retries=2,  # for read errors; a verdict is never retried
        retry_delay=timedelta(minutes=1),
    )

    @task(outlets=[Asset("iid_file_gate_published")])
    def publish(path: str, ti=None) -> None:
        move(Path(path), "published", ti.xcom_pull(task_ids="check"))

    @task(trigger_rule="one_failed")
    def quarantine(path: str, ti=None) -> None:
        if Path(path).exists():  # This task also runs when the batch never came.
            move(Path(path), "quarantine", ti.xcom_pull(task_ids="check"))

    wait_for_batch(INCOMING) >> check >> [publish(INCOMING), quarantine(INCOMING)]

# Keeps a rejection red even if a clean-up task with trigger_rule="all_done" is added above.
fail_run_with_checks(dag)
