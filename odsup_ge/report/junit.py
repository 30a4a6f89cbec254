"""The outcomes as JUnit XML, which CI systems display."""

from __future__ import annotations

from collections.abc import Sequence
from xml.etree import ElementTree

from odsup_ge.report.outcomes import COULD_NOT_TEST, REJECTED, FileOutcome
from odsup_ge.report.phrases import printable
from odsup_ge.report.text import error_line, verdict_lines


def junit_xml(outcomes: Sequence[FileOutcome]) -> str:
    """One test case for each batch: a rejection is a failure, could-not-test an error."""
    codes = [each.exit_code for each in outcomes]
    totals = {
        "name": "odsup",
        "tests": str(len(codes)),
        "failures": str(codes.count(REJECTED)),
        "errors": str(codes.count(COULD_NOT_TEST)),
    }
    root = ElementTree.Element("testsuites", totals)
    suite = ElementTree.SubElement(root, "testsuite", totals, skipped="0")
    for each in outcomes:
        case = ElementTree.SubElement(
            suite, "testcase", classname="odsup.check", name=printable(each.source)
        )
        lines = verdict_lines(each.verdict) if each.verdict else [error_line(each.error)]
        tag = ("system-out", "failure", "error")[each.exit_code]
        attributes = {"message": lines[0], "type": each.status} if each.exit_code else {}
        ElementTree.SubElement(case, tag, attributes).text = "\n".join(lines)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
