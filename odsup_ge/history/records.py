"""What a history is made of: records of batches, events, and the outcomes of checks.

None of them ever changes. Each keeps the JSON that it was read from, as `stored`, so that fields
which this release does not know are written back.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from odsup_ge.history.batch_times import BatchTime
from odsup_ge.metrics.batch_metrics import BatchMetrics

Json = dict[str, Any]
ACCEPT, APPROVE = "accept", "approve"  # the kinds of event that this release knows
Identity = tuple[str, float | None]  # of a batch: its digest, and its time in seconds


class _OfBatch:
    digest: str
    time: BatchTime | None

    @cached_property
    def identity(self) -> Identity:
        return self.digest, self.time.instant if self.time else None


@dataclass(frozen=True, eq=False, kw_only=True)
class BatchRecord(BatchMetrics, _OfBatch):
    """A batch's metrics, with what it is called and when it is from."""

    name: str
    time: BatchTime | None  # None if it counts by its arrival
    stored: Json | None = None

    @classmethod
    def of(cls, metrics: BatchMetrics, name: str, time: BatchTime | None) -> BatchRecord:
        return cls(**vars(metrics), name=name or f"batch {metrics.digest[:8]}", time=time)


@dataclass(frozen=True)
class Event:
    """Something that a user said of one batch. It is applied when a forecast is fitted."""

    kind: str
    batch: BatchRecord | None  # None for a kind that this release does not know
    stored: Json = field(default_factory=dict)


@dataclass(frozen=True)
class Approval(_OfBatch):
    """A statement that the rows of one batch may pass. Unlike an acceptance, it passes to no other
    rows."""

    name: str
    time: BatchTime | None
    digest: str
    note: str | None
    at: str  # when it was given, in ISO 8601
    stored: Json = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Check(_OfBatch):
    """How the gate judged one batch."""

    name: str
    time: BatchTime | None
    digest: str
    outcome: str  # "passed" or "rejected"
    pvalue: float
    alpha: float
    effect: float
    findings: list[Json]  # each has "kind" and "columns", and perhaps more
    rejected: BatchRecord | None  # kept here, since a rejected batch is not among the records
    stored: Json | None = None
