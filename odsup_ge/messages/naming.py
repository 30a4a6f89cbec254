"""`Naming`: the words for a fault's columns, rows and values. Values need `show_values`."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from odsup_ge.engine.arrays import Content
from odsup_ge.explain.excerpt import Excerpt
from odsup_ge.explain.fault import Fault, Figure
from odsup_ge.explain.rows import NO_BOUND, Condition, Test
from odsup_ge.explain.symptoms import ZERO
from odsup_ge.messages.histories import Past
from odsup_ge.messages.numbers import as_text, quoted
from odsup_ge.messages.vocabulary import ALL_ROWS, SIDES, SUBJECTS
from odsup_ge.metrics.metric import Topic
from odsup_ge.tables.groups import label_of
from odsup_ge.tables.profile import source_of

_FLAGS = {Test.NULL: "null", Test.INFINITE: "infinite", Test.NEGATIVE: "negative"}


@dataclass(frozen=True)
class Naming:
    excerpt: Excerpt
    show_values: bool
    past: Past | None = None
    compared_with: str = ""  # the option that gives a second table

    @property
    def sides(self) -> tuple[str, str]:
        """The words for the two sides of a comparison."""
        return SIDES[self.compared_with]

    @property
    def other_table(self) -> str:
        return "the previous version" if self.compared_with == "previous" else self.sides[1]

    def span(self, figure: Figure) -> str:
        if self.compared_with:
            return self.sides[figure.start > 0]
        if (figure.start, figure.stop) == (0, self.excerpt.sample.n_rows):
            return ALL_ROWS
        return f"rows {figure.start:,} to {figure.stop - 1:,}"

    def subject(self, fault: Fault) -> str:
        """What has changed, with {} for the columns' names."""
        if fault.topic is not Topic.CONTENT:
            return SUBJECTS.get(fault.topic, "the distribution of {}")
        return "the wording of {}" if self.has_text(fault.columns[0]) else "the look of {}"

    def has_text(self, name: str) -> bool:
        return self.excerpt.sample.content_of(name) is Content.PROSE

    def column(self, name: str) -> str:
        """The user's column behind one that is tested."""
        table = self.excerpt.sample.table
        given = {*table.data_columns, *table.skipped} if name in table.columns else {name}
        return source_of(name, given)

    def quotes_amounts(self, name: str) -> bool:
        """The test holds times, durations and huge integers on scales of its own."""
        sample, kind = self.excerpt.sample, self.excerpt.sample.type_of(name)
        is_as_given = kind is not None and not (kind.is_time or kind.is_duration or kind.offset)
        return self.show_values and is_as_given and sample.is_measurement(name)

    def keys(self, rows: Iterable[int]) -> list[str]:
        keys = self.excerpt.sample.given([]).keys.iloc[[*map(self.excerpt.index, rows)]]
        return [", ".join(map(as_text, row[1:])) for row in keys.itertuples()]

    def row(self, row: int, *, with_file: bool = True) -> str:
        """The words for a row, as in "row 700 (2025-03-04 14:05, in b.csv)"."""
        if not self.show_values:
            return f"row {row:,}"
        (_, keys, files), places = self.excerpt.sample.given([]), self.keys([row])
        if not all(dtype.kind == "M" for dtype in keys.dtypes):
            places = [f"{', '.join(map(str, keys.columns))} {places[0]}"]
        if with_file and files is not None and (files != files[0]).any():
            places.append(f"in {files[self.excerpt.index(row)]}")
        place = ", ".join(filter(None, places))
        return f"row {row:,} ({place})" if place else f"row {row:,}"

    def value(self, condition: Condition) -> Any:
        """The commonest that meets it, in plain JSON. None if it is hidden or unknown."""
        sample, name = self.excerpt.sample, condition.columns[0]
        if not self.show_values or self.column(name) != name:
            return None
        if sample.has(name) and (is_hit := self.excerpt.mask(condition)).any():
            return self._cell(name, int(sample.mask(sample.commonest(name, is_hit)).argmax()))
        return self.past and self.past.label(name, next(iter(condition.values), 0))

    def segment(self, condition: Condition) -> dict[str, Any]:
        value = self.value(condition)
        label = None if value is None else label_of([value])
        return {"column": condition.columns[0], "value": label}

    def meets(self, condition: Condition) -> str:
        """The words for a condition, as in "'shop' is 'web'"."""
        return f"{self.column(condition.columns[0])!r} {self._predicate(condition)}"

    def _predicate(self, condition: Condition) -> str:
        test, name, sample = condition.test, condition.columns[0], self.excerpt.sample
        if test in _FLAGS or (condition.values == ZERO and sample.is_measurement(name)):
            return f"is {_FLAGS.get(test, 'zero')}"
        if self.column(name) != name:
            return "has other words or units beside its numbers"
        if test is Test.BEYOND and self.show_values:
            rows = condition.bounding_rows(sample.cells(name))
            bounds = zip(("at most", "at least"), rows, strict=True)
            sides = [f"{side} {quoted(self._cell(name, r))}" for side, r in bounds if r is not None]
            return f"is {' or '.join(sides)}"
        if test is Test.BEYOND and self.compared_with:
            end = "highest" if condition.values[0] == NO_BOUND else "lowest"
            return f"has one of its {end} values"
        if test is Test.BEYOND:
            return "lies far from its other values"
        value = self.value(condition)
        if test is Test.ONE_OF and len(condition.values) == 1:
            return "has one particular value" if value is None else f"is {quoted(value)}"
        labels = sample.cells(name).identities[0, self.excerpt.mask(condition)]
        if value is None or len(np.unique(labels)) > 1:
            which = "a new label" if test is Test.NONE_OF else "one of its commonest new labels"
            which = "one of its rare values" if self.compared_with else which
            return f"has {which}" + f", such as {quoted(value)}," * (value is not None)
        return f"is {quoted(value)}"

    def _cell(self, name: str, index: int) -> Any:
        return self.excerpt.sample.given([name]).columns[name].iloc[index]
