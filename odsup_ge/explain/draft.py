"""`Draft`: a finding on its way into a result. `Scope`: the rows that it was found among."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from odsup_ge._plot_data import History, Trace
from odsup_ge._results import Finding
from odsup_ge.engine.arrays import Array
from odsup_ge.explain.candidate import Candidate
from odsup_ge.explain.changes.cusum import Shape
from odsup_ge.explain.tuning import Showing
from odsup_ge.metrics.metric import Topic


class Label(NamedTuple):
    """That of a segment. The engine has only its hash, so `show_values` looks it up afterwards."""

    column: str
    row: int | None = None  # one that has it
    value: Any = None  # if no row has it, and the baseline knows it

    @property
    def unnamed(self) -> str:
        return f"{self.column!r} has one particular value"


@dataclass(frozen=True, kw_only=True)
class Draft:
    finding: Finding
    opening: str = ""  # the start of the message, which example values replace
    topic: Topic = Topic.DISTRIBUTION
    shape: Shape = Shape.THROUGHOUT
    rank: tuple[float, ...] = ()  # among the findings of several groups
    traces: list[Trace] = field(default_factory=list)
    history: History | None = None
    sample: Array | None = None  # the rows from which to take example values
    label: Label | None = None

    def with_sentence(self, sentence: str, **fields: Any) -> Draft:
        """It goes right after the opening. `fields` are those of the finding."""
        rest = self.finding.message.removeprefix(self.opening)
        message = f"{self.opening} {sentence}".rstrip() + rest
        return replace(self, finding=replace(self.finding, message=message, **fields))

    def with_segment(self, label: Label) -> Draft:
        """Its message must already hold `label.unnamed`."""
        finding = replace(self.finding, segment={"column": label.column, "value": None})
        rows = np.union1d(
            np.empty(0, int) if self.sample is None else self.sample, [label.row or 0]
        )
        return replace(self, finding=finding, label=label, sample=rows)

    def with_label(self, value: Any, text: str) -> Draft:
        assert self.label is not None
        unnamed, named = self.label.unnamed, f"{self.label.column!r} is {text}"
        finding = replace(
            self.finding,
            message=self.finding.message.replace(unnamed, named),
            segment={"column": self.label.column, "value": value},
        )
        traces: list[Trace] = [
            {**t, "segment": named} if "segment" in t else t for t in self.traces
        ]
        return replace(
            self, finding=finding, opening=self.opening.replace(unnamed, named), traces=traces
        )


@dataclass(frozen=True)
class Scope:
    """The rows that were tested together: a batch, or one of its groups.

    Findings count rows in the whole batch, and `positions` are a group's there.
    """

    n_rows: int
    show_values: bool = False
    positions: Array | None = None

    def row(self, row: int) -> int:
        return row if self.positions is None else int(self.positions[row])

    def stop(self, stop: int) -> int:
        return self.row(stop - 1) + 1 if stop else 0

    def in_batch(self, candidate: Candidate) -> Candidate:
        if candidate.row is None:
            return candidate
        stop = None if candidate.stop is None else self.stop(candidate.stop)
        return replace(
            candidate,
            row=self.row(candidate.row),
            stop=stop,
            rows=tuple(map(self.row, candidate.rows)),
        )

    def placed(self, draft: Draft, traces: list[Trace], changes: Sequence[int]) -> Draft:
        """`changes` and the edges of the traces are still counted within the scope."""
        edges = [edge for trace in traces for edge in trace["edges"]]
        traces = [
            {**trace, "edges": [*map(self.row, trace["edges"][:-1]), self.stop(trace["edges"][-1])]}
            for trace in traces
        ]
        return replace(
            draft, traces=traces, sample=self._sample(changes, edges) if self.show_values else None
        )

    def _sample(self, changes: Sequence[int], edges: Sequence[int]) -> Array:
        """Rows at random, more of them in short intervals, and those at every edge."""
        rng, n = np.random.default_rng(0), self.n_rows
        parts = [rng.choice(n, min(n, Showing.ROWS), replace=False), np.array(edges, int)]
        cuts = np.union1d([0, n], np.array(changes, int))
        for start, length in zip(cuts, np.diff(cuts), strict=False):
            if length * Showing.ROWS < Showing.ROWS_IN_INTERVAL * n:
                count = min(length, Showing.ROWS_IN_INTERVAL)
                parts.append(start + rng.choice(length, count, replace=False))
        rows = np.unique(np.concatenate([*parts, cuts, cuts - 1]).clip(0, n - 1))
        return rows if self.positions is None else self.positions[rows]
