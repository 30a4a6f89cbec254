"""One batch against what is usual: a p-value, and the evidence behind it."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from odsup_ge.checking.baseline.labels import LABEL_KEYS, label_error
from odsup_ge.checking.baseline.measures import INDEX
from odsup_ge.checking.baseline.measuring import Measured
from odsup_ge.checking.baseline.profile import WATCHED
from odsup_ge.checking.baseline.schema import SchemaChange, schema_changes
from odsup_ge.checking.baseline.tuning import Calm
from odsup_ge.checking.baseline.usual import Departures, Usual
from odsup_ge.engine.arrays import Array
from odsup_ge.engine.effects import EffectTable
from odsup_ge.engine.tuning import Rounding


@dataclass(frozen=True)
class Comparison:
    """Subjects are the batch's columns, then the table.

    The false-alarm rate is shared by the measures and the plain test of what is calm. The p-values
    of both are corrected for that.
    """

    usual: Usual
    measured: Measured
    names: list[str]
    places: Array  # of each subject, in `usual`
    values: Array  # (subject, key), with the distances of the labels
    departures: Departures
    changes: list[SchemaChange]
    calm_effects: EffectTable | None

    @classmethod
    def of(
        cls, usual: Usual, measured: Measured, effects: EffectTable | None, named: Collection[str]
    ) -> Comparison:
        changes = list(schema_changes(usual, measured.profile.types, named))
        unknown = {change.column for change in changes}
        return replace(cls.of_group(usual, measured, effects, unknown), changes=changes)

    @classmethod
    def of_group(
        cls, usual: Usual, measured: Measured, effects: EffectTable | None, unknown: Collection[str]
    ) -> Comparison:
        """Without the schema, which is the whole batch's. `unknown` columns are not compared."""
        profile = measured.profile
        names, values, errors = list(profile.types), profile.values.copy(), measured.errors.copy()
        places = usual.places_of(names, unknown)
        for name, labels in profile.labels.items():
            if name in usual.pools:
                values[names.index(name), LABEL_KEYS] = usual.pools[name].distances(labels)
                errors[names.index(name), LABEL_KEYS] = label_error(labels)
        departures = usual.beyond(places, values, errors, profile.n_rows)

        calm = None
        if effects is not None:
            tested = np.append(places[: measured.n_tested], places[-1])
            calm = usual.calm.part_of(effects, tested)
        if calm is not None:
            share = Calm.SHARE * min(len(usual.past) / Calm.TRUSTED_BATCHES, 1)
            pvalue = min(calm.overall_pvalue / share, 1.0)
            calm = replace(calm, overall_pvalue=pvalue, adjusted=calm.adjusted / share)
            departures = departures._replace(adjusted=departures.adjusted / (1 - Calm.SHARE))
        return cls(usual, measured, names, places, values, departures, [], calm)

    def is_key(self, subject: int) -> bool:
        """Or a clock, or all null: a column whose values are not measured."""
        return 0 <= subject < len(self.names) and bool(np.isnan(self.values[subject, INDEX["run"]]))

    def given(self, share: float) -> Comparison:
        """With only a share of the false-alarm rate."""
        departures = self.departures._replace(adjusted=self.departures.adjusted / share)
        calm = self.calm_effects and self.calm_effects.among(1 / share)
        return replace(self, departures=departures, calm_effects=calm)

    @property
    def pvalue(self) -> float:
        if self.changes:
            return Rounding.LEAST_PVALUE
        plain = 1.0 if self.calm_effects is None else self.calm_effects.overall_pvalue
        return max(min(float(self.departures.adjusted.min()), plain), Rounding.LEAST_PVALUE)

    @property
    def unlearned(self) -> list[str]:
        """Columns with too short a past to be compared, other than those with a schema change."""
        wanted = set(self.columns) - {change.column for change in self.changes}
        rows = zip(self.names, self.departures.gaps, strict=False)
        return [name for name, gaps in rows if np.isnan(gaps).all() and name in wanted]

    @property
    def columns(self) -> list[str]:
        return [name for name, kind in self.measured.profile.types.items() if kind != WATCHED]
