"""Columns that are missing, new, or of another type than in the past batches."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from typing import Literal, NamedTuple

from odsup_ge.checking.baseline.profile import CLOCK_NUMBERS, WATCHED
from odsup_ge.checking.baseline.usual import Usual
from odsup_ge.tables.nesting import is_within


class SchemaChange(NamedTuple):
    kind: Literal["missing_column", "new_column", "type_change"]
    column: str
    message: str


def schema_changes(
    usual: Usual, types: Mapping[str, str | None], named: Collection[str] = ()
) -> Iterator[SchemaChange]:
    """Of the `named` columns, or of all. A few odd batches make nothing usual."""
    n_batches, past = len(usual.past), dict(zip(usual.names, usual.types, strict=True))
    for name, seen in past.items():
        is_expected = seen.total() >= n_batches - usual.n_odd and (
            not named or is_within(name, named)
        )
        if is_expected and name not in types and WATCHED not in seen:
            message = (
                f"Column {name!r} is missing. {seen.total()} of {n_batches} past batches have it."
            )
            yield SchemaChange("missing_column", name, message)
    for name, kind in types.items():
        if kind == WATCHED:
            continue
        count = past[name].total() if name in past else 0
        if count <= usual.n_odd:
            message = f"Column {name!r} is new. {count} of {n_batches} past batches have it."
            yield SchemaChange("new_column", name, message)
            continue
        # Little is kept of a clock, so that it stops being one must be a finding in itself.
        fitting = (kind, None, "numbers" if kind == CLOCK_NUMBERS else None)
        others = [(n, other) for other, n in past[name].items() if other not in fitting]
        if kind and others and past[name][kind] <= usual.n_odd < max(others)[0]:
            message = f"Column {name!r} holds {kind}, where past batches hold {max(others)[1]}."
            yield SchemaChange("type_change", name, message)
