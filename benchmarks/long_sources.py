"""Time and peak memory on long files and tables. Each job is a process of its own, on Linux.

It needs PostgreSQL's `initdb`, and the `dev` extra for Airflow and the database driver.
"""

from __future__ import annotations

import io
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import sqlalchemy as sa

from benchmarks.local_postgres import local_postgres
from benchmarks.orders import PART_ROWS, orders
from benchmarks.paper_report import markdown_table

ROWS, CAP_MEGABYTES = 5_000_000, 3000
# The kernel's own count for a child starts at the peak of its parent.
_WITH_PEAK = (
    "import atexit, re, sys; where = sys.argv[1]; atexit.register(lambda: print("
    "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1]))\n"
)
COMMAND = "from odsup_ge.cli import main; main(['check', where, '--order-by', 'ts'])"
EXPECTATION = """
import great_expectations as gx
from odsup_ge.gx import ExpectColumnValuesToBeIid
source = gx.get_context(mode="ephemeral").data_sources.add_postgres("db", connection_string=where)
batch = source.add_table_asset("orders").add_batch_definition_whole_table("all").get_batch()
print(batch.validate(ExpectColumnValuesToBeIid(order_by="ts")).result["observed_value"])
"""
OPERATOR = """
import os
os.environ["AIRFLOW_CONN_DB"] = where.replace("ql+psycopg2", "")
from odsup_ge.airflow import IidCheckOperator
gate = IidCheckOperator(task_id="gate", sql="SELECT * FROM orders", conn_id="db", order_by="ts")
print(gate.execute({})["pvalue"])
"""
YARDSTICKS = {
    "csv": "import pandas; pandas.read_csv(where)",
    "jsonl": "import pandas; pandas.read_json(where, lines=True)",
    "parquet": "import pandas; pandas.read_parquet(where)",
    "sql": "import pandas; pandas.read_sql('SELECT * FROM orders', where)",
}
_TABLE = """CREATE TABLE orders (ts timestamp, id text, amount float8, items int, shop text,
    customer text, score float8, note text)"""


def measured(code: str, where: object, most_megabytes: int | None = None) -> tuple[float, float]:
    """Seconds, with its start, and the peak of its resident megabytes."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_DATA, ((most_megabytes or 0) * 10**6,) * 2)

    with tempfile.TemporaryDirectory() as home:
        settings = {**os.environ, "AIRFLOW_HOME": home, "GX_ANALYTICS_ENABLED": "false"}
        command, start = [sys.executable, "-c", _WITH_PEAK + code, str(where)], time.perf_counter()
        done = subprocess.run(
            command,
            capture_output=True,
            text=True,
            env=settings,
            preexec_fn=cap if most_megabytes else None,
        )
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return time.perf_counter() - start, int(done.stdout.split()[-1]) * 1024 / 1e6


def parts(n_rows: int, *, in_order: bool) -> Iterator[pa.Table]:
    """Out of order, the parts come last to first, and each is shuffled."""
    for number in range(n_rows // PART_ROWS)[:: 1 if in_order else -1]:
        part = orders(PART_ROWS, number)
        yield part if in_order else part.take(np.random.default_rng(number).permutation(PART_ROWS))


def write(path: Path, n_rows: int, *, in_order: bool) -> None:
    if path.suffix == ".jsonl":
        with path.open("w") as file:
            for part in parts(n_rows, in_order=in_order):
                part.to_pandas().to_json(file, orient="records", lines=True, date_format="iso")
        return
    writer = pq.ParquetWriter if path.suffix == ".parquet" else pyarrow.csv.CSVWriter
    with writer(path, orders(10).schema) as file:
        for part in parts(n_rows, in_order=in_order):
            file.write_table(part)


def fill(url: str, n_rows: int) -> None:
    with closing(sa.create_engine(url).raw_connection()) as connection:
        cursor = connection.cursor()
        cursor.execute(f"DROP TABLE IF EXISTS orders; {_TABLE}")
        for part in parts(n_rows, in_order=False):
            pyarrow.csv.write_csv(part, text := io.BytesIO())
            text.seek(0)
            cursor.copy_expert("COPY orders FROM STDIN (FORMAT csv, HEADER)", text)
        connection.commit()
        cursor.execute("SELECT count(*) FROM orders")  # or the first reader would mark every row


def _row(name: str, n_rows: int, ours: tuple[float, float], theirs: float | None) -> list[str]:
    against = [f"{theirs:.1f}", f"{ours[0] / theirs:.2f}"] if theirs else ["", ""]
    print(
        row := [name, f"{n_rows:,}", f"{ours[0]:.0f}", *against, f"{ours[1]:,.0f}"], file=sys.stderr
    )
    return row


def run(*, effort: float = 1.0) -> str:
    """At full effort, two of the sources are also tried at ten times the size, under the cap."""
    rows, sizes = [], [ROWS, 10 * ROWS] if effort >= 1 else [ROWS]
    files = [("csv", True), ("csv", False), ("jsonl", True), ("parquet", True), ("parquet", False)]
    for n_rows in sizes:
        is_longer = n_rows > ROWS
        cap = CAP_MEGABYTES if is_longer else None
        for suffix, in_order in [("csv", False)] if is_longer else files:
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, f"orders.{suffix}"), n_rows, in_order=in_order)
                theirs = None if is_longer else measured(YARDSTICKS[suffix], path)[0]
                name = f"{suffix}, {'in order' if in_order else 'out of order'}"
                rows.append(_row(name, n_rows, measured(COMMAND, path, cap), theirs))
        with local_postgres() as url:
            fill(url, n_rows)
            theirs = None if is_longer else measured(YARDSTICKS["sql"], url)[0]
            jobs = {"the expectation": EXPECTATION} | (
                {} if is_longer else {"the operator": OPERATOR}
            )
            for name, code in jobs.items():
                ours = measured(code, url, cap)
                rows.append(_row(f"PostgreSQL, through {name}", n_rows, ours, theirs))
    return markdown_table(
        ["Source", "Rows", "Seconds", "pandas reads it in", "Ratio", "Peak MB"], rows
    )
