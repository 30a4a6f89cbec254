"""Findings in Great Expectations' Slack message, which by itself only counts the failures."""

from __future__ import annotations

from typing import Any

from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult
from great_expectations.render.renderer import SlackRenderer

from odsup_ge.gx._guard import is_ours
from odsup_ge.gx._renderers import exception_of, result_of
from odsup_ge.report.phrases import printable
from odsup_ge.report.wording import WHAT_TO_DO, with_kind

_MOST_EXPECTATIONS, _MOST_FINDINGS = 10, 3  # Slack refuses a message of over 50 blocks
_LONGEST_FINDING = 900  # and a block of over 3,000 characters


class IidSlackRenderer(SlackRenderer):
    """Give it to `SlackNotificationAction` as `renderer`, and its message has the findings."""

    def render(
        self, validation_result: ExpectationSuiteValidationResult, *args: Any, **kwargs: Any
    ) -> list[dict]:
        summary, *links = super().render(validation_result, *args, **kwargs)
        failed = [each for each in validation_result.results if not each.success and is_ours(each)]
        # As plain text, so that no name or label can mention people or make a link.
        findings = [
            {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}}
            for text in map(_findings, failed[:_MOST_EXPECTATIONS])
        ]
        return [summary, *findings, *links]

    def serialize(self) -> dict:
        """Saved checkpoints name the public module."""
        stored = super().serialize()
        return stored | {"module_name": stored["module_name"].removesuffix("._slack")}


def _findings(failed: ExpectationValidationResult) -> str:
    if exception := exception_of(failed):
        return printable(f"Could not test: {exception['exception_message']}", _LONGEST_FINDING)
    if (result := result_of(failed)) and result.findings:
        lines = [with_kind(each, _LONGEST_FINDING) for each in result.findings[:_MOST_FINDINGS]]
    else:
        lines = ["The IID check rejected the batch. Its result has no findings in this format."]
    return "\n".join([*lines, WHAT_TO_DO])
