"""Run the example DAG in a throw-away Airflow, on real data in its true order and shuffled.

The data is four years of daily Seattle weather (NOAA, public domain), from `vega_datasets`.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import NoReturn

from throwaway_airflow import AIRFLOW_COMMAND, airflow_environment
from vega_datasets import local_data

DAGS_FOLDER = Path(__file__).resolve().parent.parent / "airflow_dags"
FINDINGS_SHOWN = 3


def airflow(home: Path, *arguments: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [*AIRFLOW_COMMAND, *arguments],
        env=airflow_environment(home, DAGS_FOLDER),
        cwd=home,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def give_up(reason: str, done: subprocess.CompletedProcess[str]) -> NoReturn:
    log_end = "\n".join(done.stdout.splitlines()[-40:])
    sys.exit(f"{reason} The end of Airflow's log:\n\n{log_end}")


def run_gate(home: Path, batch: str, *, should_pass: bool) -> None:
    conf = json.dumps({"root": str(home), "batch": batch})
    done = airflow(home, "dags", "test", "iid_file_gate", "--conf", conf)
    verdict_file = next(home.glob(f"*/{batch}.verdict.json"), None)
    verdict = json.loads(verdict_file.read_text()) if verdict_file else None
    if verdict_file is None or verdict is None or "pvalue" not in verdict:
        give_up("The DAG reached no verdict.", done)
    folder = verdict_file.parent.name
    print(
        f"  {verdict['outcome'].upper()}: p = {verdict['pvalue']:.2g}, alpha = {verdict['alpha']}, "
        f"effect = {verdict['effect']:.2f}, {verdict['n_rows']:,} rows"
    )
    for finding in verdict["findings"][:FINDINGS_SHOWN]:
        print(
            textwrap.fill(finding["message"], 96, initial_indent="  - ", subsequent_indent="    ")
        )
    succeeded = done.returncode == 0
    print(f"  The DAG run {'succeeded' if succeeded else 'failed'}; the file is in {folder}/.")
    expected = (True, True, "published") if should_pass else (False, False, "quarantine")
    if (verdict["passed"], succeeded, folder) != expected:
        give_up("That is not how it should have gone.", done)


def main() -> None:
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory(prefix="odsup-demo-") as folder:
        home = Path(folder)
        print("Setting up a throw-away Airflow on SQLite...")
        migrated = airflow(home, "db", "migrate")
        if migrated.returncode != 0:
            give_up("Airflow could not create its database.", migrated)
        weather = local_data.seattle_weather()
        (home / "incoming").mkdir()
        weather.to_csv(home / "incoming/in_order.csv", index=False)
        weather.sample(frac=1, random_state=0).to_csv(home / "incoming/shuffled.csv", index=False)

        print("\nSeattle's daily weather, 2012 to 2015, in its true order:")
        run_gate(home, "in_order.csv", should_pass=False)
        print("\nThe same rows, shuffled:")
        run_gate(home, "shuffled.csv", should_pass=True)
    print("\nBoth runs went as they should. The DAG is airflow_dags/iid_file_gate.py.")


if __name__ == "__main__":
    main()
