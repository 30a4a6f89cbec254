"""The columns of a SQL result that the options name."""

from __future__ import annotations

from collections.abc import Sequence

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError


def require_order(options: Options) -> None:
    """Queries get no ORDER BY: databases differ on collation and ties, so the test sorts."""
    if not (options.order_by or options.compared_with):
        raise ConfigurationError(
            "The rows of a SQL batch have no order of their own. Set order_by to the column that "
            "gives it, such as a timestamp or a sequence number."
        )


def stored_names(name: str, available: Sequence[str]) -> list[str]:
    """The columns that a name matches: exactly, or else ignoring case and enclosing quotes."""
    bare = name[1:-1] if name[:1] + name[-1:] in ('""', "``", "[]") else name
    return (
        [stored for stored in available if stored == name]
        or [stored for stored in available if stored == bare]
        or [stored for stored in available if stored.casefold() == bare.casefold()]
    )


def names_as_asked(available: Sequence[str], options: Options) -> list[str]:
    """The names of a result, in the user's spelling where only one column can be meant."""
    asked = [str(name) for names in options.named_columns().values() for name in names]
    matches = {name: stored_names(name, available) for name in asked if name not in available}
    spelling = {found[0]: name for name, found in matches.items() if len(found) == 1}
    return [name if name in asked else spelling.get(name, name) for name in available]
