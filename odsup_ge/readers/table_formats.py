"""Delta, Iceberg and Hudi tables, whose folders also hold the rows that were deleted."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from odsup_ge.errors import ReadError

_LOGS = {"_delta_log": "a Delta", ".hoodie": "a Hudi"}


def refuse_table_root(folder: Any, names: Iterable[str]) -> None:
    """Refuse a folder whose entries have the `names` of a table format's own."""
    for name in names:
        kind = _LOGS.get(name) or (name == "metadata" and _iceberg(folder / name))
        if kind:
            raise ReadError(
                f"The folder {folder} is {kind} table, whose files include deleted rows. Test the "
                "table on Spark or by SQL, or export a snapshot of it first."
            )


def refuse_inside_table(path: Any, cleared: set[str]) -> None:
    """Folders that are no table are added to `cleared`, as each takes requests to a store."""
    for folder in getattr(path, "parents", ()):
        if str(folder) in cleared:
            return
        refuse_table_root(folder, [name for name in (*_LOGS, "metadata") if _has(folder, name)])
        cleared.add(str(folder))


def _has(folder: Any, name: str) -> bool:
    with suppress(Exception):  # a store may forbid a look above the data, each in its own way
        return bool((folder / name).is_dir())
    return False


def _iceberg(metadata: Any) -> str | None:
    names = (entry.name for entry in metadata.iterdir()) if metadata.is_dir() else ()
    return "an Iceberg" if any(".metadata.json" in name for name in names) else None
