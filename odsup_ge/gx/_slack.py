"""Findings in Great Expectations' Slack message, which by itself only counts the failures."""

from __future__ import annotations

from collections import Counter
from typing import Any

from great_expectations.core import ExpectationSuiteValidationResult, ExpectationValidationResult
from great_expectations.render.renderer import SlackRenderer

from odsup_ge.gx._guard import is_ours
from odsup_ge.gx._renderers import exception_of, verdict_of
from odsup_ge.report.phrases import counted, printable
from odsup_ge.report.text import first_lines
from odsup_ge.report.wording import WHAT_TO_DO, feed_of, with_kind

_MOST_BLOCKS = 50  # Slack refuses a message with more
_MOST_FINDINGS, _LONGEST_FINDING = 3, 700  # and a block of over 3,000 characters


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
        ours = sorted(filter(is_ours, validation_result.results), key=lambda r: bool(r.success))
        told = [each for each in ours if not each.success or _has_warnings(each)]
        # Each failed validation gets its summary and one failure before any gets a second.
        last = _MOST_BLOCKS
        return [
            _Block(summary, last if validation_result.success else 0, "validation"),
            *(
                _Block(_plain(_findings(each)), last, "warning")
                if each.success
                else _Block(_plain(_findings(each)), rank, "failed expectation")
                for rank, each in enumerate(told, start=1)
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
    """A block of plain text, so that no name or label can mention people or make a link."""
    return {"type": "section", "text": {"type": "plain_text", "text": text, "emoji": False}}


def _has_warnings(result: ExpectationValidationResult) -> bool:
    return bool((verdict := verdict_of(result)) and verdict.warned)


def _findings(result: ExpectationValidationResult) -> str:
    if exception := exception_of(result):
        return printable(f"Could not test: {exception['exception_message']}", _LONGEST_FINDING)
    if not ((verdict := verdict_of(result)) and verdict.shown):
        rejected = "The IID check rejected the batch. Its result has no findings in this format."
        return f"{rejected}\n{WHAT_TO_DO}"
    every = [with_kind(each, _LONGEST_FINDING) for each in verdict.shown]
    lines = first_lines(every, _MOST_FINDINGS, "finding")
    if feed := printable(feed_of(verdict), 80):
        lines.insert(
            0, f"The feed '{feed}' {'has a warning' if verdict.passed else 'was rejected'}."
        )
    steps = [printable(step, _LONGEST_FINDING // 2) for step in verdict.steps]
    return "\n".join([*lines, *steps, *[WHAT_TO_DO] * (not verdict.passed)])
