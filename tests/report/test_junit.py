from xml.etree import ElementTree

from odsup_ge.report.junit import junit_xml
from odsup_ge.report.outcomes import FileOutcome


def test_the_three_outcomes_stay_apart_and_any_name_is_legal(passed, rejected, awkward_name):
    outcomes = [
        FileOutcome("a.csv", passed),
        FileOutcome("b\udcff\uffff.csv", rejected),
        FileOutcome(awkward_name, None, awkward_name),
    ]
    [suite] = ElementTree.fromstring(junit_xml(outcomes).encode())
    assert [suite.get(total) for total in ("tests", "failures", "errors")] == ["3", "1", "1"]
    assert [case[0].tag for case in suite] == ["system-out", "failure", "error"]
    assert "<img src=x>" in suite[1][0].text
