import os
import subprocess
import sys

import pytest

from tests.support import REPOSITORY


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory as Linux does")
def test_any_bytes_give_a_verdict_or_one_clear_line(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "tests.readers.files.fuzzing", tmp_path, "25", "0"],
        cwd=REPOSITORY,
        env=os.environ | {"OMP_NUM_THREADS": "2"},  # each thread reserves some of the cap
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
