"""Everyday faults. Each runs through a whole batch, so the order of its rows shows nothing."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pandas as pd
from numpy.random import Generator

from benchmarks.season_feeds import TimedFeed


@dataclass(frozen=True)
class Scene:
    """What a fault is planted in. Its methods raise `LookupError` if the feed has no fit column."""

    batch: pd.DataFrame
    previous: pd.DataFrame
    feed: TimedFeed
    rng: Generator

    def column(self, *roles: str) -> str:
        return str(self._any_of(" ".join(getattr(self.feed, role) for role in roles).split()))

    def some_rows(self, share: float) -> Any:
        return self.rng.random(len(self.batch)) < share

    def segment(self) -> tuple[str, Any]:
        """A column of labels, and the rows of one that has 10 to 45% of the batch."""
        cells = self.batch[name := self.column("labels", "codes")]
        shares = cells.value_counts(normalize=True)
        return name, cells == self._any_of(list(shares.index[shares.between(0.1, 0.45)]))

    def changed(self, name: str, rows: Any, change: Callable[[pd.Series], Any]) -> Planted:
        cells = self.batch[name]
        is_amount = name in self.feed.amounts.split()
        cells = cells.astype(float) if is_amount else cells
        return self.batch.assign(**{name: cells.mask(rows, change(cells))}), name

    def _any_of(self, items: list[Any]) -> Any:
        if not items:
            raise LookupError
        return items[self.rng.integers(len(items))]


Planted = tuple[pd.DataFrame, str | None]  # the batch, and the column to blame if there is one
Fault = Callable[[Scene], Planted]


def _in_some(share: float, change: Callable[[pd.Series], Any], *roles: str) -> Fault:
    return lambda s: s.changed(s.column(*roles) if roles else "ts", s.some_rows(share), change)


def _in_segment(change: Callable[[pd.Series], Any]) -> Fault:
    return lambda s: s.changed(s.column("amounts"), s.segment()[1], change)


def _label_lost(scene: Scene) -> Planted:
    name, rows = scene.segment()
    return scene.batch[~rows], name


def _code_changed(scene: Scene) -> Planted:
    cells = scene.batch[name := scene.column("codes")]
    return scene.changed(name, cells == cells.mode()[0], lambda codes: codes.max() + 1)


OF_DELIVERY: dict[str, Fault] = {
    "cut short by 40%": lambda s: (s.batch.head(len(s.batch) * 3 // 5), None),
    "half of the rows lost": lambda s: (s.batch[s.some_rows(0.5)], None),
    "the previous batch again": lambda s: (s.previous, None),
    "5% of the rows twice": lambda s: (pd.concat([s.batch, s.batch[s.some_rows(0.05)]]), None),
    "the clock 5 hours late": _in_some(1, lambda ts: ts + pd.Timedelta("5h")),
    "10% of the clock in 1970": _in_some(0.1, lambda _: pd.Timestamp("1970")),
}
OF_VALUES: dict[str, Fault] = {
    "10% of a key undefined": _in_some(0.1, lambda _: "undefined", "keys"),
    "an amount times 1.6": _in_some(1, lambda x: (1.6 * x).round(2), "amounts"),
    "10% null": _in_some(0.1, lambda _: None, "amounts", "labels"),
    "10% zero": _in_some(0.1, lambda _: 0, "amounts"),
    "10% respelt": _in_some(0.1, lambda labels: labels.str.swapcase(), "labels"),
    "a label lost": _label_lost,
    "a code changed": _code_changed,
    "a segment times 100": _in_segment(lambda x: 100 * x),
    "a segment null": _in_segment(lambda _: None),
}
