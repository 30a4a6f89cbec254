"""The snippets of docs/great-expectations.md, run in order as one script."""

import pytest

from tests.gx.helpers import manual_snippets, run_python

pytestmark = pytest.mark.slow


def test_the_snippets_run_and_print_what_their_comments_say(tmp_path):
    script = "\n".join(code for code in manual_snippets() if "add_spark" not in code)
    promised = [
        line.split("# ")[1]
        for line in script.splitlines()
        if ")  # " in line and line.startswith("print(")
    ]
    done = run_python(script, tmp_path)
    assert done.returncode == 0, done.stderr
    assert promised
    assert [line for line in done.stdout.splitlines() if line in promised] == promised
