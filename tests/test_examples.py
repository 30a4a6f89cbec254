"""Every script in examples/ runs to the end, from outside the checkout."""

import os
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from tests.support import REPOSITORY, require

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

EXAMPLES = sorted((REPOSITORY / "examples").glob("*.py"))


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.name)
def test_example_runs(example, tmp_path):
    if "pyspark" in example.read_text(encoding="utf-8"):
        require(find_spec("pyspark") is not None, "pyspark is not installed")
        require(bool(shutil.which("java") or os.environ.get("JAVA_HOME")), "Java is not installed")
    environment = {
        **os.environ,
        "MPLBACKEND": "Agg",
        "PYSPARK_PYTHON": sys.executable,
        "SPARK_LOCAL_IP": "127.0.0.1",
    }
    done = subprocess.run(
        [sys.executable, example], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "Could not test" not in done.stdout


def test_every_checkpoint_in_an_example_is_guarded():
    sources = [path.read_text(encoding="utf-8") for path in EXAMPLES]
    with_checkpoint = [source for source in sources if "Checkpoint(" in source]
    assert with_checkpoint
    assert all("IidGuardAction()" in source for source in with_checkpoint)
