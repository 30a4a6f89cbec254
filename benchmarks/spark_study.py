"""`iid_test` on Spark with two executor processes and a small driver, on loopback."""

from __future__ import annotations

import resource
import tempfile
import time
from pathlib import Path

from benchmarks.local_spark import local_cluster
from benchmarks.paper_report import markdown_table
from odsup_ge import iid_test

SIZES = (2_000_000, 20_000, 20_000_000)  # the first also warms up the cluster


def run(*, effort: float = 1.0) -> str:
    from pyspark.sql import functions as sql

    rows = []
    settings = {"spark.driver.memory": "512m", "spark.sql.shuffle.partitions": "16"}
    with tempfile.TemporaryDirectory() as scratch, local_cluster(Path(scratch), settings) as spark:
        for n in (int(size * effort) for size in SIZES):
            # A step of a prime number of rows scatters the order over the partitions.
            time_step = sql.col("id") * 1_000_003 % n
            shift_at = n * 5 // 8 + 123
            frame = spark.range(n, numPartitions=16).select(
                time_step.alias("t"),
                *(sql.randn(column).alias(f"x{column}") for column in range(4)),
                (sql.randn(4) + (time_step >= shift_at).cast("double")).alias("shifted"),
            )
            start = time.perf_counter()
            result = iid_test(frame, order_by="t")
            elapsed = time.perf_counter() - start
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            first = result.findings[0]
            found = f"`{first.columns[0]}` at row {first.row:,}"
            rows.append([f"{n:,}", f"{elapsed:.0f}", f"{peak:.0f}", f"{shift_at:,}", found])
    header = ["Rows", "Seconds", "Driver's Python, peak MB", "Shift at row", "First finding"]
    return markdown_table(header, rows)
