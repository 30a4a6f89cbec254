"""With `by`: which groups the past batches have, and whether it is chance that one is absent."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import special

from odsup_ge.baseline.group_series import MEAN, ROWS, GroupSeries
from odsup_ge.baseline.nan_statistics import median, with_nans
from odsup_ge.baseline.tuning import Grouping
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import WHOLE_ROWS, BatchMetrics, EachGroup
from odsup_ge.metrics.group_metrics import most_groups
from odsup_ge.tables.groups import MIN_ROWS


class Roster(NamedTuple):
    """The groups of each past batch. As in the series, the part that they share comes last."""

    is_present: Array  # (batch, group), in the batches that list their groups
    is_always: Array
    sizes: Array

    @classmethod
    @with_nans
    def of(cls, series: GroupSeries) -> Roster:
        """A group's size is its rows. In a summary it is the amount that best tells which groups
        are always there, or else the one that differs most among them."""
        values, usual = series.estimates.values, median(series.estimates.values)
        is_present = ~np.isnan(
            values[[bool(each.groups) for each in series.batches], :, WHOLE_ROWS, ROWS]
        )
        is_always = np.asarray(is_present.all(axis=0))
        logs = np.nan_to_num(usual[:, WHOLE_ROWS, ROWS])
        if series.scale.is_summary:
            amounts = np.nan_to_num(np.abs(usual[:, :, MEAN]))
            offsets = amounts[:-1] - amounts[:-1].mean(axis=0)
            telling = np.nan_to_num(is_always[:-1] @ offsets / offsets.std(axis=0)).round(6)
            logs = amounts[:, np.lexsort([offsets.std(axis=0), telling])[-1]]
        return cls(is_present, is_always & is_present.any(axis=0), np.exp(logs))

    def chance_of_vanishing(self, has_vanished: Array) -> Array:
        """The chance, for each vanished group, that so many of its size are absent.

        Groups that were absent just once show how often those that never were will be (the
        Good-Turing estimate). Those that are often absent say nothing about them.
        """
        is_present, sizes = self.is_present, self.sizes
        n_leavings = (is_present[:-1] & ~is_present[1:]).sum(axis=0)
        n_absent = (~is_present).sum(axis=0)
        left_once = (n_absent == 1) | (
            is_present[:1].all(axis=0) & (n_leavings == 1) & (2 * n_absent <= len(is_present))
        )
        is_as_large = sizes >= sizes[has_vanished, None] / 2
        n_before, n_now = ((is_as_large & some).sum(axis=1) for some in (left_once, has_vanished))
        chances = special.bdtrc(n_now - 1, n_before + n_now, 1 / (len(is_present) + 1))
        # Where some groups come and go, any that is small may be the next.
        large = min(sizes[:-1].mean() / 2, Grouping.LARGER * (sizes * ~self.is_always)[:-1].max())
        return np.where(sizes[has_vanished] < large, 1, np.where(n_before, chances, 0))


def most_unlisted_rows(batch: BatchMetrics, groups: EachGroup, ids: list[str]) -> Array:
    """The most rows that each of some groups can have, if the record does not list it."""
    most = np.full(len(ids), MIN_ROWS - 1)  # earlier releases left out smaller groups
    if len(groups.ids) >= most_groups(len(batch.columns)):
        most = groups.n_rows[-1] - (np.array(ids) < groups.ids[-1])
    return np.minimum(batch.n_rows - sum(groups.n_rows), most)
