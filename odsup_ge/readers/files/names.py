"""Find a column by name, whatever the letter case and the spaces round it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from odsup_ge.errors import ReadError
from odsup_ge.tables.names import folded, tidy


def positions_of(available: Sequence[str], wanted: Sequence[str]) -> dict[str, int]:
    """The position of each wanted name that is there. An exact match wins over a loose one."""
    exact, loose = defaultdict(list), defaultdict(list)
    for position, name in enumerate(available):
        exact[tidy(name)].append(position)
        loose[folded(name)].append(position)
    taken = {position for name in wanted for position in exact[tidy(name)]}
    found = {}
    for name in wanted:
        if len(exact[tidy(name)]) > 1:
            first, second, *_ = exact[tidy(name)]
            raise ReadError(
                f"The column name {name!r} is a duplicate: columns {first + 1} and {second + 1} "
                "both have it. Rename one."
            )
        positions = exact[tidy(name)] or [p for p in loose[folded(name)] if p not in taken]
        if len(positions) == 1:
            found[name] = positions[0]
            taken.add(positions[0])
    return found
