"""Two other ways to hold a batch against past ones, rebuilt from their descriptions.

Both watch the same common metrics: the row count, and each column's shares of nulls, distinct
values and zeros, with its mean, deviation, least and greatest value, or those of its text's length.
"""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.spatial import distance

SIGMAS, FEWEST_ALIKE, NEIGHBOURS, CONTAMINATION = 3, 4, 5, 0.01


def common_metrics(batch: pd.DataFrame) -> pd.Series:
    found = {("", "rows"): len(batch)}
    for name, cells in batch.drop(columns="ts").items():
        numbers = (
            cells if pd.api.types.is_numeric_dtype(cells) else cells.dropna().astype(str).str.len()
        )
        own = numbers.agg(["mean", "std", "min", "max"]).to_dict()
        own |= {
            "nulls": cells.isna().mean(),
            "distinct": cells.nunique() / len(batch),
            "zeros": (numbers == 0).mean(),
        }
        found |= {(name, key): value for key, value in own.items()}
    return pd.Series(found, dtype=float)


class _Peer:
    def __init__(self, past: dict[pd.Timestamp, pd.DataFrame]) -> None:
        self.past = {time: common_metrics(batch) for time, batch in past.items()}

    def add(self, batch: pd.DataFrame, time: pd.Timestamp, accept: bool) -> None:
        self.past[time] = common_metrics(batch)


class ThreeSigma(_Peer):
    """Elementary's rule: any metric three deviations from those of the same weekday or hour."""

    def check(self, batch: pd.DataFrame, time: pd.Timestamp) -> tuple[bool, list[str]]:
        past = pd.DataFrame(self.past).T
        is_daily = past.index.hour.nunique() == 1
        alike = past[
            past.index.weekday == time.weekday() if is_daily else past.index.hour == time.hour
        ]
        past = alike if len(alike) >= FEWEST_ALIKE else past
        scores = ((common_metrics(batch) - past.mean()).abs() / past.std()).fillna(0)
        return bool(scores.max() > SIGMAS), [scores.idxmax()[0]]


class NearestBatches(_Peer):
    """Redyuk and others (EDBT 2021): the mean distance to the nearest past batches, each metric
    scaled to its past range, against the same distance among the past batches."""

    def check(self, batch: pd.DataFrame, time: pd.Timestamp) -> tuple[bool, list[str]]:
        past = pd.DataFrame(self.past).T
        ranges = (past.max() - past.min()).replace(0, 1)
        points = (
            (pd.concat([past, common_metrics(batch).to_frame().T]) / ranges).fillna(0).to_numpy()
        )
        apart = distance.cdist(points, points[:-1])
        np.fill_diagonal(apart, np.inf)
        means = np.sort(apart, axis=1)[:, :NEIGHBOURS].mean(axis=1)
        return bool(means[-1] > np.quantile(means[:-1], 1 - CONTAMINATION)), []
