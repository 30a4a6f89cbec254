"""Results that a release stored open whole. Saved suites are in tests/gx/test_saved_projects.py."""

import json
from dataclasses import dataclass

import pytest

from odsup_ge import Finding, IidResult
from odsup_ge.errors import ConfigurationError
from tests.released.contract import FINDING_KEYS, RESULT_FIELDS, stored_output
from tests.support import REPOSITORY

VALIDATION = json.loads((REPOSITORY / "tests/fixtures/format_1/result.json").read_text())
STORED = {
    "expectation": VALIDATION["result"]["details"],
    "passed": stored_output("passed"),
    "rejected": stored_output("rejected"),
    "worst of each": stored_output("each"),
    "one of each": stored_output("each")["files"][0],
}


@pytest.mark.parametrize("name", STORED)
def test_a_stored_result_opens_whole_and_draws(name):
    stored = STORED[name]
    result = IidResult.from_dict(stored)
    again = result.to_dict()
    for key in RESULT_FIELDS - {"findings"}:
        assert getattr(result, key) == again[key] == stored[key]
    assert [{key: f[key] for key in FINDING_KEYS} for f in again["findings"]] == stored["findings"]
    assert {key: again["plot"][key] for key in stored["plot"]} == stored["plot"]
    assert len(result.plot().axes) > len(stored["plot"]["traces"])


def test_a_field_that_is_added_later_takes_its_default(monkeypatch):
    @dataclass(frozen=True, kw_only=True)
    class LaterFinding(Finding):
        added: str = "default"

    @dataclass(frozen=True, kw_only=True)
    class LaterResult(IidResult):
        added: str = "default"

    monkeypatch.setattr("odsup_ge._results.Finding", LaterFinding)
    result = LaterResult.from_dict(STORED["rejected"])
    assert (result.added, result.findings[0].added) == ("default", "default")
    assert LaterResult.from_dict({**STORED["rejected"], "added": "stored"}).added == "stored"


def test_keys_that_a_later_release_adds_are_passed_over():
    stored = STORED["rejected"]
    later = {**stored, "added": 1, "findings": [{**f, "added": 1} for f in stored["findings"]]}
    assert IidResult.from_dict(later) == IidResult.from_dict(stored)


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({key: v for key, v in STORED["passed"].items() if key != "pvalue"}, "lacks 'pvalue'"),
        ({**STORED["rejected"], "findings": [{"kind": "drift"}]}, "lacks 'columns'"),
        ({**STORED["rejected"], "findings": None}, "findings"),
        ({**STORED["rejected"], "findings": ["drift"]}, "findings"),
        ({**STORED["passed"], "format_version": 99}, "upgrade"),
        (stored_output("could_not_test"), "could not be tested.*absent.csv"),
        (json.dumps(STORED["passed"]), "got str"),
    ],
    ids=["result", "finding", "no findings", "text", "version", "error", "not parsed"],
)
def test_what_is_no_whole_result_is_refused(stored, message):
    with pytest.raises(ConfigurationError, match=message):
        IidResult.from_dict(stored)
