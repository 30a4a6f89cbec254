"""`Verdict`: a result, and whether it passes."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

from odsup_ge._plot_data import PlotData
from odsup_ge._results import IidResult
from odsup_ge.checking.policy import Policy


@dataclass(frozen=True)
class Verdict:
    """A result held against its thresholds. A batch that could not be tested has no verdict."""

    result: IidResult
    alpha: float
    min_effect: float
    # With a baseline, for each finding, the metrics that moved. They tell whether a fault lasts.
    moves: list[list[str]] = field(default_factory=list)

    @property
    def significant(self) -> bool:
        return self.result.pvalue < self.alpha

    @property
    def passed(self) -> bool:
        policy = Policy(self.alpha, self.min_effect)
        return not policy.rejects(self.result.pvalue, self.result.effect)

    def to_dict(self) -> dict[str, Any]:
        thresholds = {"alpha": self.alpha, "min_effect": self.min_effect}
        return {"passed": self.passed, **thresholds, **self.result.to_dict()}

    def brief_findings(self) -> list[dict[str, Any]]:
        """What a feed's history keeps of each finding of a check against a baseline."""
        return [
            {"kind": each.kind, "columns": each.columns, "message": each.message, "moves": moves}
            for each, moves in zip(self.result.findings, self.moves, strict=True)
        ]

    def to_draw(self) -> IidResult:
        """Findings that fall short of alpha are what chance alone produces, so none is drawn."""
        if self.significant:
            return self.result
        plot: PlotData = {**self.result._plot_data, "traces": []}
        if "histories" in plot:
            plot["histories"] = [{**each, "finding": None} for each in plot["histories"][:1]]
        return replace(self.result, findings=[], _plot_data=plot)

    def with_warnings(self, warnings: list[str]) -> Verdict:
        """With what a reader had to say, ahead of the test's own warnings."""
        merged = list(dict.fromkeys(warnings + self.result.warnings))
        return replace(self, result=replace(self.result, warnings=merged))
