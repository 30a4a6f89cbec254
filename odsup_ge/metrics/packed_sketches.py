"""A batch's sketches as the bytes that are stored. A long history has millions of their hashes."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from odsup_ge.tables.sketches import Of, Sketch, Sketches

HASH = np.dtype(">u4")
Subject = str | None  # a column's name, or None for whole rows


@dataclass(frozen=True)
class PackedSketches(Mapping[tuple[Of, Subject], Sketch]):
    hashes: dict[Of, dict[Subject, bytes]] = field(default_factory=lambda: {of: {} for of in Of})
    key_names: dict[Subject, tuple[str | None, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, sketches: Sketches) -> PackedSketches:
        packed = cls(key_names={key[1]: each.names for key, each in sketches.items() if each.names})
        for (of, name), sketch in sketches.items():
            packed.hashes[of][name] = np.array(sketch.hashes, HASH).tobytes()
        return packed

    def without(self, columns: Collection[str]) -> PackedSketches:
        kept = {
            of: {name: hashes for name, hashes in some.items() if name not in columns}
            for of, some in self.hashes.items()
        }
        return replace(self, hashes=kept)

    def __getitem__(self, key: tuple[Of, Subject]) -> Sketch:
        of, name = key
        names = self.key_names.get(name) if of is Of.KEYS else None
        return Sketch(tuple(np.frombuffer(self.hashes[of][name], HASH).tolist()), names)

    def __iter__(self) -> Iterator[tuple[Of, Subject]]:
        return ((of, name) for of, some in self.hashes.items() for name in some)

    def __len__(self) -> int:
        return sum(map(len, self.hashes.values()))
