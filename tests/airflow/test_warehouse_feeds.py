"""The example takes three real tables through Thanksgiving and Christmas, on PostgreSQL."""

import json
import shlex
import subprocess
import sys
from datetime import UTC

import pandas as pd
import pytest
import sqlalchemy as sa

from odsup_ge import Baseline
from tests.airflow.harness import EXAMPLE_DAGS
from tests.support import REPOSITORY

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

TABLES = ("flights", "airport_totals", "routes")
BROKEN_DAY = "2013-12-26"


def run_example(name, *arguments, folder=None):
    command = [sys.executable, REPOSITORY / "examples/warehouse" / name, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


# The server outlives this module, and a worker may run other modules between its two tests.
@pytest.fixture(scope="session")
def url(postgres_url):
    """Of a database of its own. On the day after Christmas, one airport's distances are in feet."""
    server = sa.create_engine(
        postgres_url, isolation_level="AUTOCOMMIT", poolclass=sa.pool.NullPool
    )
    with server.connect() as connection:
        connection.execute(sa.text("CREATE DATABASE flights"))
    url = postgres_url.removesuffix("postgres") + "flights"
    loaded = run_example("load.py", url)
    assert loaded.returncode == 0, loaded.stderr
    with sa.create_engine(url, poolclass=sa.pool.NullPool).begin() as connection:
        where = f"origin = 'LGA' AND ts::date = '{BROKEN_DAY}'"
        connection.execute(sa.text(f"UPDATE flights SET distance = 5280 * distance WHERE {where}"))
    return url


def test_from_a_checkpoint_alone(url, odsup, tmp_path):
    done = run_example("checkpoint.py", url, "2013-11-27", BROKEN_DAY, folder=tmp_path)

    verdicts = [line for line in done.stdout.splitlines() if not line.startswith(" ")]
    assert len(verdicts) == 30, done.stderr
    assert [line for line in verdicts if "passed" not in line] == [f"{BROKEN_DAY}: FAILED"]
    for holiday in ("Thanksgiving", "Christmas"):
        assert f"It only warns, because of {holiday}" in done.stdout
    assert "flights, critical: The values of 'distance' are larger" in done.stdout
    feeds = json.loads(odsup(f"show {shlex.quote(str(tmp_path))} --json").out)["feeds"]
    assert [(each["name"], bool(each["open_incident"])) for each in feeds] == [
        *[("flights", True), ("airport_totals", False), ("routes", False)]
    ]


@pytest.mark.filterwarnings("ignore:The batch for .* has the same rows")  # as routes often do
def test_from_airflow(url, airflow, tmp_path, monkeypatch):
    monkeypatch.setitem(airflow.connections, "warehouse", url.replace("+psycopg2", ""))
    code = (EXAMPLE_DAGS / "iid_warehouse_feeds.py").read_text()
    code = code.replace("/data/baselines", str(tmp_path))

    def gate(day, attempt=0):
        start = pd.Timestamp(day, tz=UTC) + pd.Timedelta(days=1, hours=3, minutes=attempt)
        return airflow.run_file(code, logical_date=start.to_pydatetime())

    def catch_up(first, last):
        """Ordinary days, which the checkpoint's test has judged."""
        for table in TABLES:
            baseline = Baseline.load(path := tmp_path / f"{table}.json")
            rows = pd.read_sql(f"SELECT * FROM {table}", url)
            days = rows[baseline.order_by[0]].dt.normalize()
            for day in pd.date_range(first, last):
                baseline = baseline.updated(rows[days == day], day)
            baseline.save(path)

    assert airflow.run_file(code + "dag = onboard", conf={"until": "2013-11-28"}).state == "success"
    runs = [gate(day) for day in ("2013-11-28", "2013-11-29")]
    catch_up("2013-11-30", "2013-12-24")
    runs += [gate("2013-12-25"), broken := gate(BROKEN_DAY)]

    assert [run.state for run in runs] == ["success"] * 3 + ["failed"]
    assert all(run.xcoms["flights"]["return_value"]["n_warned"] for run in runs[:3])
    assert [broken.tasks[table] for table in TABLES] == ["failed", "success", "success"]
    assert "The feed is 'flights'." in broken.log
    assert f"clear this task: odsup approve {tmp_path}/flights.json {BROKEN_DAY}" in broken.log

    conf = {"day": BROKEN_DAY, "note": "In feet for a day"}
    assert airflow.run_file(code + "dag = approve", conf=conf).state == "success"
    summary = gate(BROKEN_DAY, attempt=1).xcoms["flights"]["return_value"]
    assert (summary["outcome"], summary["baseline"]["approved"]["note"]) == ("passed", conf["note"])
