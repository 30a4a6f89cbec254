"""A metric is one entry."""

import re
import shutil
import subprocess
import sys
from textwrap import dedent

import pytest

from odsup_ge.metrics import catalog
from tests.support import REPOSITORY

pytestmark = pytest.mark.latest_only

USE = f"""
import json, numpy as np, odsup_ge
from tests.baseline.feeds import sensor_day

def day(number, share_whole=0.0):
    rows = sensor_day(number)
    return rows.assign(temp=rows["temp"].mask(rows.index % 10 < 10 * share_whole, np.round))

baseline = odsup_ge.Baseline.load({str(REPOSITORY / "tests/fixtures/91cface/plain.json")!r})
for number in range(12, 20):
    baseline = baseline.updated(day(number))
baseline.save("b.json")
print(json.load(open("b.json"))["metrics"][-1])
print(odsup_ge.iid_test(day(20), baseline="b.json").pvalue >= 0.01)
print(odsup_ge.iid_test(day(20, 0.5), baseline="b.json").findings[0].message)
"""


def test_the_example_in_its_docstring_is_measured_stored_compared_and_reported(tmp_path):
    entry = dedent(re.search(r"^    Metric\(.*?\n\n", catalog.__doc__, re.DOTALL | re.MULTILINE)[0])
    shutil.copytree(REPOSITORY / "odsup_ge", tmp_path / "odsup_ge")
    source = tmp_path / "odsup_ge/metrics/catalog.py"
    source.write_text(source.read_text().replace(")\n# fmt: on", f"{entry})\n# fmt: on"))

    code = f"import sys; sys.path.insert(1, {str(REPOSITORY)!r})\n{USE}"
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )

    key, passed, message = done.stdout.splitlines() or [done.stderr] * 3
    assert (key, passed) == ("whole", "True")
    assert re.search(r"'temp'.*The batch's share of whole numbers is about 5\d", message)


def test_keys_are_unique():
    assert len(catalog.INDEX) == len(catalog.METRICS)
