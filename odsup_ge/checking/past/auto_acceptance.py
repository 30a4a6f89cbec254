"""When a replay accepts a change, as the engineer on call would have done."""

from __future__ import annotations

from dataclasses import dataclass, field

from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.tuning import Accepting
from odsup_ge.checking.past.entries import Entry, Outcome
from odsup_ge.history.batch_times import DAY

# A change is lasting once so many batches in a row, over a day at least, are rejected for it.
LASTING_BATCHES, LASTING_SECONDS = 5, DAY


@dataclass
class RejectedRun:
    """The latest batches that were rejected in a row."""

    entries: list[Entry] = field(default_factory=list)
    unusual: list[set[int]] = field(default_factory=list)  # of each, its subjects in the forecast
    n_waited: int = 0

    def ends_in_acceptance(self, entry: Entry, scores: Scores, is_acceptable: bool) -> bool:
        """Take the next judged batch, and say whether to accept it."""
        is_unusual = scores.departures.adjusted.min(axis=1) < Accepting.BELOW
        self.entries.append(entry)
        self.unusual.append(set(scores.places[is_unusual].tolist()))
        is_accepted = is_acceptable and self._is_lasting() and self._is_typical()
        if is_accepted or entry.outcome is not Outcome.REJECTED:
            self.entries, self.unusual, self.n_waited = [], [], 0
        return is_accepted

    def _is_lasting(self) -> bool:
        """The latest batch's first finding must be one that the others have had too."""
        latest = self.entries[-1]
        # A feed that has stopped has not changed.
        if not latest.findings or any(each["kind"] == "stale_batch" for each in latest.findings):
            return False
        for count, entry in enumerate(reversed(self.entries), start=1):
            if not entry.has(latest.findings[0]):
                return False
            span = latest.time.instant - entry.time.instant if latest.time and entry.time else 0
            if count >= LASTING_BATCHES and not 0 < span < LASTING_SECONDS:
                return True
        return False

    def _is_typical(self) -> bool:
        """Whether the latest batch is like the others of the run. All that is unusual in an
        accepted batch becomes normal, so a holiday is passed over."""
        *others, latest = self.unusual[-LASTING_BATCHES:]
        self.n_waited += 1
        is_shared = (2 * sum(name in each for each in others) >= len(others) for name in latest)
        return all(is_shared) or self.n_waited > LASTING_BATCHES
