"""The tutorial and the README's first screen, run as a reader would, give what they show."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.throwaway_airflow import airflow_environment
from tests.support import REPOSITORY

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
    """Works in build/tutorial/ of a clone, with no Airflow settings but those that a page gives."""

    def __init__(self, clone):
        (clone / "examples").symlink_to(REPOSITORY / "examples")
        self.folder, self.exports = clone / "build/tutorial", []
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
    return Reader(tmp_path)


def test_other_output_is_not_taken_for_what_is_shown():
    assert shows("a b\n...\nd\n", "a\nb c\nd")
    assert not shows("a b\nd\n", "a\nb c\nd")
    assert not shows("a b\n...\nd\n", "a\nb c\nd e")


def test_the_tutorial(reader):
    reader.follow("docs/tutorial.md")

    assert (reader.folder / "reports/2013-10-16.html").exists()
    check = "odsup check {} --baseline baseline.json"
    reader.run(check.format("incoming/2013-10-17.csv --batch-time 2013-10-17"), "PASSED\n...")
    reader.run(check.format("corrected/2013-10-16.csv"), "REJECTED\n...\n'distance'\n...")


def test_the_readme(reader):
    reader.run("python ../../examples/tutorial_data.py")
    reader.follow("README.md")
