"""The time of `odsup show` on a folder of baselines, against that of only opening them."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks.feeds import departures
from benchmarks.paper_report import markdown_table
from odsup_ge import Baseline, backtest

COLUMNS = ["scheduled", "carrier", "origin", "dest", "dep_delay", "air_time", "distance"]


def run(*, effort: float = 1.0) -> str:
    flights = departures().query("'2013-08-01' <= scheduled < '2013-11-09'")[COLUMNS]
    with warnings.catch_warnings(action="ignore"):
        baseline = backtest(flights, order_by="scheduled", every="1D").baseline
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"feed{number}.json") for number in range(round(200 * effort))]
        for path in paths:
            baseline.save(path)
        seconds, start = {}, time.perf_counter()
        for path in paths:
            Baseline.load(path)
        seconds["Opening the files"] = yardstick = time.perf_counter() - start
        for work, flags in [
            ("The state of each feed", []),
            ("With the page of all feeds, and each one's own", ["--report", f"{folder}/all.html"]),
            ("With the metrics of all feeds", ["--metrics", f"{folder}/all.parquet"]),
        ]:
            start, command = time.perf_counter(), [sys.executable, "-m", "odsup_ge", "show", folder]
            subprocess.run([*command, *flags], check=True, capture_output=True)
            seconds[work] = time.perf_counter() - start
        size = Path(folder, "all.html").stat().st_size
    rows = [[work, f"{each:.1f}", f"{each / yardstick:.1f}"] for work, each in seconds.items()]
    table = markdown_table(["Work", "Seconds", "Ratio"], rows)
    return f"{table}\n\nThe page of all feeds takes {size / 1000:.0f} kB."
