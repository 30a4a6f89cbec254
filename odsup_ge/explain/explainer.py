"""From suspects to drafts of findings. Nothing here changes a p-value."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from odsup_ge.engine.multiscale import Analysis
from odsup_ge.explain.candidate import OF_WHOLE_ROWS, Candidate, Suspect
from odsup_ge.explain.changes.description import with_exact_rows
from odsup_ge.explain.changes.search import Search, searched
from odsup_ge.explain.draft import Draft, Scope
from odsup_ge.explain.messages.change_sizes import size_of_change
from odsup_ge.explain.messages.sentences import worded
from odsup_ge.explain.sample import Sample
from odsup_ge.explain.segments.finding import segment_of
from odsup_ge.explain.segments.reporting import segment_draft
from odsup_ge.explain.selection.across_columns import merged, rank
from odsup_ge.explain.selection.copies import causes_only, copies_of, without_replayed_ties
from odsup_ge.explain.selection.in_column import selected
from odsup_ge.explain.traces.along_rows import trace_of
from odsup_ge.explain.tuning import Drawing, Segmenting, Selecting
from odsup_ge.metrics.metric import Topic


def is_worth_explaining(pvalue: float, alpha: float) -> bool:
    return pvalue < max(alpha, Selecting.EXPLAIN_BELOW)


@dataclass(frozen=True)
class Explainer:
    """For one batch, or for one of its groups."""

    analysis: Analysis | None  # None if no column varies
    names: Sequence[str]  # of the columns that suspects count, the tested ones first
    n_data_columns: int  # the first of those, which are the user's own and may hold labels
    scope: Scope

    @cached_property
    def sample(self) -> Sample:
        assert self.analysis is not None
        return Sample.of(self.analysis.batch)

    def candidates(self, suspects: Sequence[Suspect]) -> list[Candidate]:
        """Each fault once, abrupt ones first."""
        of_columns = [suspect for suspect in suspects if not suspect.is_of_rows]
        if self.analysis is None or not suspects:
            return merged([each for suspect in of_columns for each in selected(suspect, Search())])
        copies = [each for suspect in suspects if suspect.is_of_rows for each in copies_of(suspect)]
        found = []
        for suspect, search in zip(
            of_columns, searched(of_columns, self.analysis, self.sample), strict=True
        ):
            changes = without_replayed_ties(search.changes, copies)
            found += selected(suspect, search._replace(changes=changes))
        found, most = merged(causes_only(copies, found, self.sample)), Selecting.MOST_FINDINGS
        return [*with_exact_rows(found[:most], self.analysis), *found[most:]]

    def draft(self, candidate: Candidate, suspects: Sequence[Suspect], place: int) -> Draft:
        """`place` is its place among the findings. Only the first few are in the result."""
        analysis = self.analysis
        if (
            analysis
            and place < Selecting.MOST_FINDINGS
            and candidate.columns[0] < len(analysis.specs)
        ):
            is_searched = place < Segmenting.MOST_FINDINGS
            draft = self._of_segment(candidate, suspects, analysis) if is_searched else None
            draft = draft or self._drawn(candidate, analysis)
        else:
            draft = worded(self.scope.in_batch(candidate), self.names)
        return replace(draft, rank=rank(candidate))

    def _drawn(self, candidate: Candidate, analysis: Analysis) -> Draft:
        size = size_of_change(candidate, self.sample)
        draft = worded(self.scope.in_batch(candidate), self.names, size)
        drawn = [candidate, *candidate.twins] if candidate.is_abrupt else [candidate]
        if candidate.metric is not None and candidate.row is None:
            drawn = []  # only the past batches show what is wrong
        traces = [trace_of(each, analysis, self.names) for each in drawn[: Drawing.MOST_TRACES]]
        return self.scope.placed(draft, traces, [*candidate.rows, candidate.row or 0])

    def _of_segment(
        self, candidate: Candidate, suspects: Sequence[Suspect], analysis: Analysis
    ) -> Draft | None:
        if (suspect := _owner_to_search(candidate, suspects)) is None or analysis.specs[
            suspect.columns[0]
        ].is_key:
            return None
        if not candidate.is_abrupt:
            candidate = replace(candidate, rows=(), row=None, stop=None)
        sample = self.sample
        start, stop = candidate.row or 0, candidate.stop or sample.n_rows
        if sample.within(start, stop).sum() < min(stop - start, Segmenting.ENOUGH_ROWS) / 4:
            more = np.linspace(start, stop - 1, Segmenting.ENOUGH_ROWS).astype(int)
            sample = Sample.of(analysis.batch, np.union1d(sample.positions, more))
        segment = segment_of(candidate, suspect, sample, self.n_data_columns)
        return segment and segment_draft(candidate, segment, sample, self.names, self.scope)


def _owner_to_search(candidate: Candidate, suspects: Sequence[Suspect]) -> Suspect | None:
    """The candidate's suspect, if a segment could account for it."""
    readings = (each for s in suspects for each in (*s.against_iid, *s.against_past[:1]))
    if len(candidate.columns) > 1 or any(each.topic is Topic.SORTED for each in readings):
        return None  # in a sorted batch, any interval of rows is a segment
    owners = (s for s in suspects if s.columns == candidate.columns and not s.is_of_rows)
    owner = None if candidate.topic in OF_WHOLE_ROWS else next(owners, None)
    return owner if owner and (candidate.is_abrupt or owner.against_past) else None
