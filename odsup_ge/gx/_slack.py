"""Findings in Great Expectations' Slack message, which by itself only counts the failures."""

from __future__ import annotations

from collections import Counter
from typing import Any

from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult
from great_expectations.render.renderer import SlackRenderer

from odsup_ge.gx._guard import is_ours
from odsup_ge.gx._renderers import exception_of, result_of
from odsup_ge.report.phrases import counted, printable
from odsup_ge.report.text import first_lines
from odsup_ge.report.wording import WHAT_TO_DO, with_kind

_MOST_BLOCKS = 50  # Slack refuses a message with more
_MOST_FINDINGS, _LONGEST_FINDING = 3, 900  # and a block of over 3,000 characters


class _Block(dict):
    """A block that knows how much it matters, should the message have no room for all of them."""

    def __init__(self, block: dict, rank: int, what: str) -> None:
        super().__init__(block)
        self.rank, self.what = rank, what  # the least rank is kept first


class IidSlackRenderer(SlackRenderer):
    """Give it to `SlackNotificationAction` as `renderer`, and its message has the findings."""

    def render(
        self, validation_result: ExpectationSuiteValidationResult, *args: Any, **kwargs: Any
    ) -> list[dict]:
        summary, *links = super().render(validation_result, *args, **kwargs)
        failed = [each for each in validation_result.results if not each.success and is_ours(each)]
        # Each failed validation gets its summary and one failure before any gets a second.
        last = _MOST_BLOCKS
        return [
            _Block(summary, last if validation_result.success else 0, "validation"),
            *(
                _Block(_plain(_findings(each)), rank, "failed expectation")
                for rank, each in enumerate(failed, start=1)
            ),
            *(_Block(link, last if validation_result.success else 2, "link") for link in links),
        ]

    def concatenate_text_blocks(self, *args: Any, **kwargs: Any) -> dict:
        message = super().concatenate_text_blocks(*args, **kwargs)
        blocks = message["blocks"]
        if len(blocks) <= _MOST_BLOCKS:
            return message
        ranked = sorted(range(len(blocks)), key=lambda place: getattr(blocks[place], "rank", -1))
        kept, left_out = sorted(ranked[: _MOST_BLOCKS - 1]), ranked[_MOST_BLOCKS - 1 :]
        counts = Counter(getattr(blocks[place], "what", "block") for place in left_out)
        listed = ", ".join(counted(count, what) for what, count in counts.items())
        note = _plain(f"Left out to fit Slack's limit: {listed}. The checkpoint's result has all.")
        return message | {"blocks": [*(blocks[place] for place in kept), note]}

    def serialize(self) -> dict:
        """Saved checkpoints name the public module."""
        stored = super().serialize()
        return stored | {"module_name": stored["module_name"].removesuffix("._slack")}


def _plain(text: str) -> dict:
    """As plain text, so that no name or label can mention people or make a link."""
    return {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}}


def _findings(failed: ExpectationValidationResult) -> str:
    if exception := exception_of(failed):
        return printable(f"Could not test: {exception['exception_message']}", _LONGEST_FINDING)
    if (result := result_of(failed)) and result.findings:
        every = [with_kind(each, _LONGEST_FINDING) for each in result.findings]
        lines = first_lines(every, _MOST_FINDINGS, "finding")
    else:
        lines = ["The IID check rejected the batch. Its result has no findings in this format."]
    return "\n".join([*lines, WHAT_TO_DO])
