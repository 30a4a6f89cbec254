"""`Verdict`: a result, and whether it passes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from odsup_ge._options import TABLE_OPTIONS
from odsup_ge._plot_data import PlotData
from odsup_ge._results import WARNING, Finding, IidResult
from odsup_ge.checking.policy import Policy


@dataclass(frozen=True)
class Verdict:
    """A result held against its thresholds. A batch that could not be tested has no verdict."""

    result: IidResult
    alpha: float
    min_effect: float
    # With a baseline, for each finding, the metrics that moved. They tell whether a fault lasts.
    moves: list[list[str]] = field(default_factory=list)
    # From the surface: what to do about a rejection, and what to call a feed that has no baseline.
    steps: list[str] = field(default_factory=list)
    feed: str = ""

    @property
    def significant(self) -> bool:
        return self.result.pvalue < self.alpha

    @property
    def passed(self) -> bool:
        policy = Policy(self.alpha, self.min_effect)
        return not policy.rejects(self.result.pvalue, self.result.effect)

    @property
    def critical(self) -> list[Finding]:
        """Findings that fall short of alpha are what chance alone produces, so they are not."""
        return [f for f in self.result.findings if f.severity != WARNING and self.significant]

    @property
    def warned(self) -> list[Finding]:
        return [each for each in self.result.findings if each.severity == WARNING]

    @property
    def shown(self) -> list[Finding]:
        """All of the result's findings, or none."""
        return [*self.critical, *self.warned]

    @property
    def approval(self) -> dict[str, Any] | None:
        """The batch's approval: its "note", and the time "at" which it was given."""
        return (self.result.baseline or {}).get("approved")

    @property
    def compared_with(self) -> str:
        """The option that gave a second table, if any did."""
        return next((name for name in TABLE_OPTIONS if getattr(self.result, name)), "")

    def to_dict(self) -> dict[str, Any]:
        thresholds = {"alpha": self.alpha, "min_effect": self.min_effect}
        return {"passed": self.passed, **thresholds, **self.result.to_dict()}

    def brief_findings(self) -> list[dict[str, Any]]:
        """What a feed's history keeps of each shown finding of a check against a baseline."""
        return [
            {"kind": each.kind, "columns": each.columns, "message": each.message, "moves": moves}
            | ({"severity": WARNING} if each.severity == WARNING else {})
            for each, moves in zip(self.shown, self.moves, strict=False)
        ]

    def to_draw(self) -> IidResult:
        if self.significant or self.warned:
            return self.result
        plot: PlotData = {**self.result._plot_data, "traces": []}
        if "histories" in plot:
            plot["histories"] = [{**each, "finding": None} for each in plot["histories"][:1]]
        if "bars" in plot:
            plot["bars"] = [{**each, "finding": None} for each in plot["bars"][:1]]
        return replace(self.result, findings=[], _plot_data=plot)

    def with_warnings(self, warnings: list[str]) -> Verdict:
        """The verdict with what a reader had to say, ahead of the test's own warnings."""
        merged = list(dict.fromkeys(warnings + self.result.warnings))
        return replace(self, result=replace(self.result, warnings=merged))
