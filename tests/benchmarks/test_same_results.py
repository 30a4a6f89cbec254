import pickle

import pytest

from benchmarks.same_results import _results, differences
from tests.support import REPOSITORY

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


def test_rounding_and_new_keys_are_no_difference_but_all_else_is():
    then = {"p": 1e-200, "findings": [{"row": 3}], "columns": ["a"]}
    assert not list(differences(then, {**then, "p": 1e-200 * (1 + 1e-12), "added": 1}))
    found = differences(then, {"p": 2e-200, "findings": [{"row": 4}]})
    assert [line.partition(":")[0] for line in found] == ["/p", "/findings/0/row", "/columns"]


def test_each_side_runs_the_package_in_its_own_folder(tmp_path):
    (tmp_path / "odsup_ge.py").write_text(
        "OdsupError = ValueError\ndef iid_test(data): raise ValueError('the other revision')"
    )
    cases = pickle.dumps([("sorted", [row**0.5 for row in range(100)], {})])
    assert _results(tmp_path, cases) == {"sorted": {"error": "ValueError: the other revision"}}
    assert _results(REPOSITORY, cases)["sorted"]["findings"][0]["kind"] == "sorted_rows"
