"""`Forecast`: what a series of past batches leads one to expect, and the scoring of a batch."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.baseline.bands import DEVIATION, Bands
from odsup_ge.baseline.iid_columns import IidColumns
from odsup_ge.baseline.label_pools import LABEL_METRICS, LabelPool, past_label_metrics
from odsup_ge.baseline.missing import with_nans
from odsup_ge.baseline.schema import Schema
from odsup_ge.baseline.scores import Scores
from odsup_ge.baseline.series import Series
from odsup_ge.baseline.tails import ONLY_UP, Departures
from odsup_ge.baseline.tuning import Iid, Tails
from odsup_ge.engine.arrays import Array
from odsup_ge.metrics.batch_metrics import BatchMetrics, Estimates
from odsup_ge.metrics.catalog import INDEX, IS_LEVEL
from odsup_ge.metrics.metric import as_share


@dataclass(frozen=True)
class Forecast:
    """Get one from `fitting.fit`. Its subjects are those of its series."""

    series: Series
    schema: Schema
    pools: dict[str, LabelPool]
    iid_columns: IidColumns
    bands: list[Bands]  # for each side of the series

    @classmethod
    @with_nans
    def of(cls, series: Series, fewest_values: int = Tails.FEWEST_VALUES) -> Forecast:
        """It takes over the series, and fills in its label metrics."""
        pools = {}
        for name, every in series.labels.items():
            rows, listed = np.flatnonzero([*map(bool, every)]), [*filter(None, every)]
            if listed:
                pools[name] = LabelPool.of(listed)
            found = past_label_metrics(listed) if len(listed) > 1 else 0
            for side in series.sides:
                side[rows[:, None], series.places[name], LABEL_METRICS] = found
        iid = IidColumns.of(series.sides[0])
        bands = [Bands.of(side, series.n_rows, iid.own, fewest_values) for side in series.sides]
        return cls(series, Schema.of(series), pools, iid, bands)

    def __len__(self) -> int:
        return len(self.series)

    def score(self, batch: BatchMetrics, named: Collection[str] = ()) -> Scores:
        """A new batch or a stored record. Of the columns that it lacks, only `named` ones count."""
        changes = list(self.schema.changes(batch.columns, named))
        return replace(self.score_values(batch, {c.column for c in changes}), changes=changes)

    @with_nans
    def score_values(self, batch: BatchMetrics, unknown: Collection[str]) -> Scores:
        """Without the schema, as for one group of a batch. `unknown` columns are not compared."""
        known = {name: place for name, place in self.series.places.items() if name not in unknown}
        table = len(self.series.names)
        places = np.array([*(known.get(name, table + 1) for name in batch.columns), table])
        is_iid, highs = self.iid_columns.at(places), self._completed(batch, batch.estimates)
        lows = highs if batch.lows is None else self._completed(batch, batch.lows)
        sides = list(zip(self.bands, [highs, lows], strict=False))
        allowances = [bands.allowance(places, side, batch.n_rows, is_iid) for bands, side in sides]
        values, departures = highs.values, allowances[0].departures(highs.values)
        if len(allowances) > 1:
            departures, is_low = _beyond(departures, allowances[1].departures(lows.values))
            values = np.where(is_low, lows.values, values)

        scores = Scores(batch, places, values, departures, [], None, allowances)
        iid = self.iid_columns.score(highs.values, places)
        return scores if iid is None else replace(scores.given(1 - Iid.SHARE), iid=iid)

    def _completed(self, batch: BatchMetrics, estimates: Estimates) -> Estimates:
        """With the label metrics, and with rough errors for a record that has none."""
        values, errors = (part.copy() for part in estimates)
        if np.isnan(errors).all():
            errors = _rough_errors(values, batch.n_rows)
        for subject, (name, column) in enumerate(batch.columns.items()):
            if column.labels and name in self.pools:
                found = self.pools[name].metrics_of([column.labels])
                values[subject, LABEL_METRICS], errors[subject, LABEL_METRICS] = np.array(found)[
                    :, 0
                ]
        return Estimates(values, errors)


def _beyond(above: Departures, below: Departures) -> tuple[Departures, Array]:
    """With `by`, what lies above the highs or below the lows, and a mask of the latter."""
    is_high, is_low = above.gaps > 0, (below.gaps < 0) & ~ONLY_UP
    is_low &= ~is_high | (below.scores > above.scores)
    inside: list[Array] = [0 * above.gaps, np.array(0.0), np.array(np.inf)]
    sides = zip(below, above, inside, strict=True)
    return Departures(*(np.select([is_low, is_high], [a, b], c) for a, b, c in sides)), is_low


def _rough_errors(values: Array, n_rows: int) -> Array:
    """A sparse column has few neighbours that are both present and unlike."""
    nulls, common = (np.nan_to_num(as_share(values[:, [INDEX[k]]])) for k in ("nulls", "common"))
    errors = Tails.UNKNOWN_ERROR / np.sqrt(1 + (1 - nulls) ** 2 * (1 - common) * n_rows)
    return np.asarray(errors * np.where(IS_LEVEL, np.nan_to_num(np.exp(values[:, [DEVIATION]])), 1))
