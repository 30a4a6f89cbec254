"""Learn a baseline for `iid_file_gate` from the batches in `published/`. Start it by hand.

It first runs a backtest, which replays those batches through the gate. Before you deploy the
baseline, open the task's "Feed history" link to see how often the gate would have fired.

After an intended change to the feed, start it with `accept` set to a batch that shows the change,
such as "quarantine/2025-03-04.csv", and `batch_time` to its day. To remove a batch, or to undo an
acceptance, start it with `forget` set to the batch's day. Runs on Airflow 2.11 and 3.
"""

import os

try:
    from airflow.sdk import DAG
except ImportError:  # Airflow 2.11
    from airflow.models import DAG

from odsup_ge.airflow import IidLearnOperator

with DAG(
    dag_id="iid_learn_baseline",
    schedule=None,
    params={
        "root": os.environ.get("IID_GATE_ROOT", "/data/batches"),
        "accept": "",
        "batch_time": "",
        "forget": "",
    },
    doc_md=__doc__,
) as dag:
    IidLearnOperator(
        task_id="learn",
        source=(
            "{% if params.accept %}{{ params.root }}/{{ params.accept }}"
            "{% elif not params.forget %}{{ params.root }}/published/*.csv{% endif %}"
        ),
        baseline="{{ params.root }}/baseline.json",
        backtest="{{ not (params.accept or params.forget) }}",
        history_report=True,  # baseline.html
        show_values=True,  # the baseline, the log and that page may then hold cell values
        accept="{{ params.accept != '' }}",
        batch_time="{{ params.batch_time }}",
        forget="{{ params.forget }}",
    )
