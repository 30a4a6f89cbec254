"""Each public function has an example, which runs as a doctest."""

import inspect
import subprocess
import sys
from importlib import import_module

import pytest

import odsup_ge
from scripts.throwaway_airflow import airflow_environment

FUNCTIONS = [
    f"{module.__name__} {name}"
    for module in (odsup_ge, import_module("odsup_ge.testing"))
    for name in module.__all__
    if name.islower() and inspect.isfunction(getattr(module, name))
]
CLASSES = [f"odsup_ge {name}" for name in ("Baseline", "IidResult", "ExpectColumnValuesToBeIid")]
# Airflow reads its settings as it is imported, so the examples get a process of their own.
RUNNER = """
import doctest, importlib, sys

runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS)
for module, name in map(str.split, sys.argv[1:]):
    public = getattr(importlib.import_module(module), name)
    tests = doctest.DocTestFinder(recurse=False).find(public)
    assert sum(runner.run(test).attempted for test in tests), f"{name} has no example"
sys.exit(runner.failures)
"""


@pytest.mark.slow
def test_the_examples_print_what_they_show(tmp_path):
    names = [*FUNCTIONS, *CLASSES, "odsup_ge.airflow fail_run_with_checks"]
    done = subprocess.run(
        [sys.executable, "-c", RUNNER, *names],
        cwd=tmp_path,
        env=airflow_environment(tmp_path, tmp_path),
        capture_output=True,
        text=True,
    )
    assert len(FUNCTIONS) >= 4
    assert done.returncode == 0, done.stdout + done.stderr
