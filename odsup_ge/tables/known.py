"""What a baseline knows of a feed's columns, which settles how a new batch is read.

One batch can leave its own reading open: a header may be in capitals, and on a quiet day a column
of labels may hold nothing but "yes" and "no".
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge._options import Options
from odsup_ge.engine.arrays import Array, fitting_a_float
from odsup_ge.engine.signals import label_hashes
from odsup_ge.tables.names import folded
from odsup_ge.tables.text import text_hashes


@dataclass(frozen=True)
class KnownColumn:
    is_spelled: bool = False  # its text has spelt numbers or dates
    labels: frozenset[int] = frozenset()  # as a baseline stores them, if it has held text
    # CSV cannot tell an empty string from a null, so a baseline takes them for one.
    empty_is_null: bool = False
    is_text: bool = False  # it is read as text, whatever it spells
    is_prose: bool | None = None  # None leaves that to its values
    is_free: bool | None = None  # the same, for whether it is free text or labels
    offset: int | None = None  # that is taken off its numbers
    is_opaque: bool = False  # its images, if it has any, are told apart and not looked at

    def are_labels(self, text: pa.Array | pa.ChunkedArray) -> bool:
        """Whether most of the distinct values are known labels, whatever they may spell."""
        if self.is_text or not self.labels:
            return self.is_text
        distinct = pc.unique(text).drop_null()
        if len(distinct) >= 2 * len(self.labels):
            return False
        return 2 * len(self.labels.intersection(stored_hashes(distinct).tolist())) > len(distinct)

    def with_nulls(self, text: pa.Array) -> pa.Array:
        if not self.empty_is_null or not (is_empty := pc.equal(text, "")).true_count:
            return text
        return pc.if_else(is_empty, pa.scalar(None, text.type), text)


UNKNOWN, NEW_TO_A_BASELINE = KnownColumn(), KnownColumn(empty_is_null=True)


@dataclass(frozen=True, eq=False)
class Known:
    columns: Mapping[str, KnownColumn] = field(default_factory=dict)
    group_ids: frozenset[str] = frozenset()
    is_of_baseline: bool = True  # or else of the longer of two tables that are compared

    @cached_property
    def by_folded_name(self) -> dict[str, KnownColumn]:
        return {folded(name): column for name, column in self.columns.items()}


def known_column(name: Hashable, options: Options) -> KnownColumn:
    known: Known | None = options.known
    if known is None:
        return UNKNOWN
    return known.columns.get(str(name)) or known.by_folded_name.get(
        folded(str(name)), NEW_TO_A_BASELINE
    )


def known_names(available: Sequence[Hashable], options: Options) -> list[Hashable]:
    """The names of a batch in the baseline's letter case, where only one column can be meant."""
    if options.known is None:
        return list(available)
    named = (name for names in options.named_columns().values() for name in names)
    paths = (name.split(".") for name in (*options.known.columns, *named) if isinstance(name, str))
    wanted = {".".join(path[:depth]) for path in paths for depth in range(1, len(path) + 1)}
    absent, spare = _by_folded(wanted - set(available)), _by_folded(set(available) - wanted)
    matches = {
        spare[key][0]: names[0]
        for key, names in absent.items()
        if len(names) == len(spare.get(key, ())) == 1
    }
    return [matches.get(name, name) for name in available]


def stored_hashes(text: pa.Array) -> Array:
    return np.asarray(label_hashes(fitting_a_float(text_hashes(text))))


def _by_folded(names: Iterable[Hashable]) -> dict[str, list[Hashable]]:
    found = defaultdict(list)
    for name in names:
        found[folded(str(name))].append(name)
    return found
