"""Runs DAG files on request, in one process, so that Airflow is imported only once.

Reads one JSON request a line from standard input, and answers each with one line on standard
output. Airflow's own output goes to standard error.
"""

import json
import os
import runpy
import sys
import traceback
from datetime import datetime


def label(row):
    return row.task_id if row.map_index < 0 else f"{row.task_id}[{row.map_index}]"


def run(dag_file, conf, logical_date):
    import airflow
    from airflow.models.taskinstance import TaskInstance
    from airflow.utils.session import create_session

    if airflow.__version__.startswith("2."):
        from airflow.models.dataset import DatasetEvent as AssetEvent
        from airflow.models.xcom import XCom as XComModel

        dag = runpy.run_path(dag_file)["dag"]
        dag.sync_to_db()
        dag_run = dag.test(execution_date=logical_date, run_conf=conf)
    else:
        from airflow.models.asset import AssetEvent
        from airflow.models.xcom import XComModel

        dag = runpy.run_path(dag_file)["dag"]
        dag_run = dag.test(logical_date=logical_date, run_conf=conf)

    this_run = {"dag_id": dag_run.dag_id, "run_id": dag_run.run_id}
    with create_session() as session:
        tasks = session.query(TaskInstance).filter_by(**this_run).all()
        xcoms = {label(task): {} for task in tasks}
        for xcom in session.query(XComModel).filter_by(**this_run):
            xcoms[label(xcom)][xcom.key] = xcom.value
        events = session.query(AssetEvent).filter_by(
            source_dag_id=dag_run.dag_id, source_run_id=dag_run.run_id
        )

        def links(name, key):
            if airflow.__version__.startswith("2."):
                return links_as_the_webserver_finds_them(dag, tasks, name)
            return {task: values.get(key) for task, values in xcoms.items()}

        return {
            "links": links("IID report", "_link_ReportLink"),
            "history_links": links("Feed history", "_link_HistoryLink"),
            "state": dag_run.state,
            "tasks": {label(task): task.state for task in tasks},
            "tries": {label(task): task.try_number for task in tasks},
            "xcoms": xcoms,
            "asset_events": events.count(),
        }


def links_as_the_webserver_finds_them(dag, tasks, name):
    from airflow.serialization.serialized_objects import SerializedDAG

    stored = SerializedDAG.from_dict(SerializedDAG.to_dict(dag))
    return {
        label(task): stored.get_task(task.task_id).get_extra_links(task, name) for task in tasks
    }


def main():
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    for line in sys.stdin:
        request = json.loads(line)
        for conn_id, uri in request["connections"].items():
            os.environ[f"AIRFLOW_CONN_{conn_id.upper()}"] = uri
        logical_date = request["logical_date"] and datetime.fromisoformat(request["logical_date"])
        try:
            answer = run(request["dag_file"], request["conf"], logical_date)
        except Exception:
            answer = {"crash": traceback.format_exc()}
        for stream in (sys.stdout, sys.stderr, sys.__stdout__, sys.__stderr__):
            stream.flush()
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
