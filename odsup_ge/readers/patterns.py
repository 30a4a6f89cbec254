"""Globs, on a local disk and in object storage, for the command and the operators alike."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from odsup_ge.errors import ReadError
from odsup_ge.readers.locations import is_marker, natural_key

_WILDCARD = re.compile(r"[*?\[]")
_ANY_DEPTH = "**"


def shell_matches(pattern: str) -> list[str]:
    """What a shell would make of a pattern that it was kept from, but in natural order."""
    if os.path.lexists(pattern) or not ("*" in pattern or "?" in pattern):
        return [pattern]
    # As in a shell, `*.csv` takes `_old.csv`. But no one means `_SUCCESS` by `*`.
    keeps_underscores = not pattern.rstrip("/").endswith("*") and _ANY_DEPTH not in pattern
    matches = _matches(Path(pattern), keeps_underscores=keeps_underscores)
    return [str(path) for path in matches if path.is_dir() or pattern[-1] != "/"] or [pattern]


def matching_paths(path: Any) -> list[Any]:
    """The matches of a pattern on disk or in object storage, in natural order, less markers."""
    if not any(map(_WILDCARD.search, path.parts)) or path.exists():
        return [path]
    if not (matches := _matches(path, keeps_underscores=False)):
        raise ReadError(f"No file matches {str(path)!r}.")
    return matches


def _matches(path: Any, *, keeps_underscores: bool) -> list[Any]:
    first = next(index for index, part in enumerate(path.parts) if _WILDCARD.search(part))
    pattern, folder = [*map(_plain_part, path.parts[first:])], path
    for _ in pattern:
        folder = folder.parent
    wants_markers = any(map(is_marker, pattern))

    def is_hidden(name: str) -> bool:
        return is_marker(name) and not (wants_markers or (keeps_underscores and name[0] == "_"))

    found = folder.glob("/".join([*pattern, "*"] if pattern[-1] == _ANY_DEPTH else pattern))
    matches = {m for m in found if not any(map(is_hidden, m.parts[len(folder.parts) :]))}
    if _ANY_DEPTH in pattern and pattern[-1] in ("*", _ANY_DEPTH):  # their files match too
        matches = {match for match in matches if not match.is_dir()}
    return sorted(matches, key=natural_key)


def _plain_part(part: str) -> str:
    return part if part == _ANY_DEPTH else re.sub(r"\*+", "*", part)


def would_read(pattern: Sequence[str], path: Sequence[str]) -> bool:
    """Whether a path, were it there, would match a pattern or lie in a match. Both are parts."""
    if not pattern or not path:
        return not pattern
    if pattern[0] == _ANY_DEPTH:
        return any(would_read(pattern[1:], path[start:]) for start in range(len(path)))
    fits = path[0] == pattern[0] or (fnmatchcase(path[0], pattern[0]) and not is_marker(path[0]))
    return fits and would_read(pattern[1:], path[1:])
