"""The three guides and the README's first screen, run as a reader would, give what they show."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from scripts.throwaway_airflow import airflow_environment
from tests.support import REPOSITORY, python_snippets

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

STEP = re.compile(
    r"^Save this as `(?P<file>[^`]+)`:\n\n```python\n(?P<code>.*?)^```"
    r"|^```console\n(?P<session>.*?)^```",
    re.DOTALL | re.MULTILINE,
)


def shows(shown, output):
    """Whether the output is as shown, but for wrapping and for what `...` leaves out."""
    parts = (" ".join(part.split()) for part in re.split(r"^\.\.\.$", shown, flags=re.MULTILINE))
    return re.fullmatch(".*".join(map(re.escape, parts)), " ".join(output.split())) is not None


class Reader:
    """Works in build/guides/ of a clone, with no Airflow settings but those that a page gives."""

    def __init__(self, clone):
        (clone / "examples").symlink_to(REPOSITORY / "examples")
        self.folder, self.exports = clone / "build/guides", []
        self.folder.mkdir(parents=True)
        quiet = airflow_environment(clone, clone)
        self.environment = {name: value for name, value in quiet.items() if "AIRFLOW" not in name}
        self.environment["HOME"] = str(clone)
        self.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{quiet['PATH']}"

    def follow(self, page):
        steps = list(STEP.finditer((REPOSITORY / page).read_text(encoding="utf-8")))
        assert steps
        for step in steps:
            if step["file"]:
                (self.folder / step["file"]).parent.mkdir(parents=True, exist_ok=True)
                (self.folder / step["file"]).write_text(step["code"])
                continue
            for entry in re.split(r"^\$ ", step["session"], flags=re.MULTILINE)[1:]:
                self.run(*entry.split("\n", 1))

    def run(self, command, shown="..."):
        done = subprocess.run(
            ["bash", "-c", "\n".join([*self.exports, command])],
            cwd=self.folder,
            env=self.environment,
            capture_output=True,
            text=True,
        )
        output = f"$ {command}\n{done.stdout}\n{done.stderr}"
        assert shows(shown, done.stdout), output
        assert done.returncode == ("REJECTED" in shown), output
        if command.startswith("export "):
            self.exports.append(command)


@pytest.fixture
def reader(tmp_path):
    reader = Reader(tmp_path)
    reader.run("python ../../examples/guide_data.py")
    return reader


def test_other_output_is_not_taken_for_what_is_shown():
    assert shows("a b\n...\nd\n", "a\nb c\nd")
    assert not shows("a b\nd\n", "a\nb c\nd")
    assert not shows("a b\n...\nd\n", "a\nb c\nd e")


def test_the_guide_to_suites(reader):
    reader.follow("docs/guide-suite.md")


def test_the_guide_to_snapshots(reader):
    reader.follow("docs/guide-snapshots.md")

    leaked = pd.read_csv(reader.folder / "leak.csv")["flight_id"]
    assert set(leaked) == set(pd.read_csv(reader.folder / "data/train.csv")["flight_id"][:30])


def test_the_guide_to_feeds(reader):
    reader.follow("docs/guide-feed.md")

    assert (reader.folder / "reports/2013-10-16.html").exists()
    check = "odsup check {} --baseline baseline.json"
    reader.run(check.format("incoming/2013-10-17.csv --batch-time 2013-10-17"), "PASSED\n...")
    reader.run(check.format("corrected/2013-10-16.csv"), "REJECTED\n...\n'distance'\n...")


BATCH = """
import great_expectations as gx, pandas as pd
source = gx.get_context().data_sources.pandas_default
batch = source.read_dataframe(pd.read_csv("data/new_train.csv"))
"""
IN_A_DAG = """
from airflow.sdk import DAG
gate.dag = dag = DAG("readme")
"""


def test_the_readme(reader):
    reader.follow("README.md")
    expectation, operator = python_snippets("README.md")
    page = (REPOSITORY / "README.md").read_text(encoding="utf-8")
    printed, logged = re.findall(r"^```text\n(.*?)^```", page, flags=re.DOTALL | re.MULTILINE)

    (reader.folder / "suite.py").write_text(BATCH + expectation)
    reader.run("python suite.py", printed)

    (reader.folder / "home/dags").mkdir(parents=True)
    (reader.folder / "home/dags/readme.py").write_text(operator + IN_A_DAG)
    reader.run('export AIRFLOW_HOME="$PWD/home" AIRFLOW__CORE__LOAD_EXAMPLES=false')
    reader.run("airflow db migrate")
    reader.run("airflow dags test readme", f"...\n{logged}")
