"""The package as users get it: what importing it costs, and whether an install works."""

import json
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from scripts.lower_bounds import lower_bounds
from tests.support import REPOSITORY, require

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

HEAVY = {"airflow", "great_expectations", "matplotlib", "pyspark"}

RUN_THE_EXPECTATION = """
import importlib.util, json

import great_expectations as gx
import numpy as np
import pandas as pd

import odsup_ge

noise = np.random.default_rng(0).normal(size=300)
batch = gx.get_context(mode="ephemeral").data_sources.pandas_default.read_dataframe(
    pd.DataFrame({"noise": noise, "walk": noise.cumsum()})
)
passed = {
    name: batch.validate(odsup_ge.ExpectColumnValuesToBeIid(column=name))
    for name in ("noise", "walk")
}
print(json.dumps({
    "passed": {name: outcome.success for name, outcome in passed.items()},
    "pvalue_of_walk": passed["walk"].result["observed_value"],
    "location": odsup_ge.__file__,
    "has_airflow": importlib.util.find_spec("airflow") is not None,
}))
"""


def run(*command: object, cwd: Path) -> str:
    done = subprocess.run([str(word) for word in command], cwd=cwd, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def uv(*arguments: object, cwd: Path) -> None:
    require(find_spec("uv") is not None, "uv is not installed")
    run(sys.executable, "-m", "uv", *arguments, cwd=cwd)


@pytest.mark.parametrize(
    ("statement", "unwanted"),
    [
        ("import odsup_ge", HEAVY | {"pandas", "scipy"}),
        ("from odsup_ge import iid_test, odsup_test", HEAVY),
        ("import odsup_ge.airflow._provider", HEAVY | {"pandas", "scipy"}),
    ],
)
def test_imports_load_only_what_they_need(tmp_path, statement, unwanted):
    code = f"{statement}; import sys; print(*sys.modules)"

    loaded = set(run(sys.executable, "-c", code, cwd=tmp_path).split())

    assert "odsup_ge" in loaded
    assert not loaded & unwanted


@pytest.fixture(scope="module")
def outside(tmp_path_factory) -> Path:
    """A folder outside the checkout, with an empty virtual environment."""
    folder = tmp_path_factory.mktemp("outside")
    uv("venv", "--python", sys.executable, "venv", cwd=folder)
    return folder


def assert_works_when_installed(requirement: object, outside: Path) -> None:
    python = outside / "venv/bin/python"
    # Not by its path, which uv would split at a space.
    shutil.copy(REPOSITORY / "constraints/latest.txt", outside)
    uv("pip", "uninstall", "--python", python, "odsup-ge", cwd=outside)
    uv("pip", "install", "--python", python, "-c", "latest.txt", requirement, cwd=outside)

    seen = json.loads(run(python, "-I", "-c", RUN_THE_EXPECTATION, cwd=outside).splitlines()[-1])

    assert Path(seen["location"]).is_relative_to(outside)
    assert seen["passed"] == {"noise": True, "walk": False}
    assert seen["pvalue_of_walk"] < 0.01
    assert not seen["has_airflow"]
    assert "check" in run(outside / "venv/bin/odsup", "--help", cwd=outside)
    operator = [python, "-I", "-c", "from odsup_ge.airflow import IidCheckOperator"]
    assert b"'airflow' extra" in subprocess.run(operator, cwd=outside, capture_output=True).stderr


def test_a_built_wheel_runs_the_expectation(outside):
    uv("build", "--python", sys.executable, "--out-dir", "dist", REPOSITORY, cwd=outside)
    (wheel,) = outside.glob("dist/*.whl")

    assert_works_when_installed(wheel, outside)


def test_an_install_from_a_git_url_runs_the_expectation(outside):
    require((REPOSITORY / ".git").exists(), "this copy is not a git clone")

    assert_works_when_installed(f"odsup-ge @ git+{REPOSITORY.as_uri()}", outside)


def test_the_oldest_environment_holds_every_dependency_at_its_lower_bound():
    lines = (REPOSITORY / "constraints/oldest.txt").read_text().splitlines()
    pins = {pin.name: Version(next(iter(pin.specifier)).version) for pin in map(Requirement, lines)}

    declared = {canonicalize_name(name): Version(bound) for name, bound in lower_bounds().items()}

    assert {name: pins.get(name) for name in declared} == declared, "run `make constraints`"


def test_a_pyarrow_that_refuses_numpy_1_gives_one_line_that_says_what_to_pin(tmp_path):
    (tmp_path / "pyarrow.py").write_text("raise ImportError('pyarrow requires NumPy 2.0')")
    code = (
        "import pandas, numpy; numpy.__version__ = '1.26.4'; from odsup_ge.cli import main; main()"
    )
    done = subprocess.run(
        [sys.executable, "-c", code, "check", "a.csv"], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert 'pip install "pyarrow<26"' in done.stderr
    assert "Unexpected" not in done.stderr
