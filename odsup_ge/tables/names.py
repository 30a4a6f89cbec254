"""Column names that a user gave, held against those of the batch."""

from __future__ import annotations

import difflib
import unicodedata
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError, DataError

MOST_LISTED = 8


def tidy(name: str) -> str:
    return unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ").strip()


def folded(name: str) -> str:
    return tidy(name).casefold()


def nearest_name(name: str, others: Iterable[str], least_ratio: float = 0.6) -> str | None:
    """The one that is most like it in any letter case, if difflib's ratio is high enough."""
    loose = {folded(other): other for other in others}
    nearest = difflib.get_close_matches(folded(name), loose, 1, least_ratio)
    return loose[nearest[0]] if nearest else None


def candidates(available: Sequence[Hashable], options: Options) -> Sequence[Hashable]:
    """The columns that the rules choose among: those named, or else all."""
    wanted = options.columns or available
    if options.may_lack_columns:
        present = set(available)
        wanted = [name for name in wanted if name in present]
    require_columns(available, wanted, "columns")
    return wanted


def require_columns(
    available: Iterable[Hashable], wanted: Iterable[Hashable], argument: str
) -> None:
    counts = Counter(available)
    names = [str(name) for name in counts]
    for name in wanted:
        if counts[name] > 1:
            raise DataError(f"{counts[name]} columns are named {name!r}. Rename all but one.")
        if counts[name]:
            continue
        nearest = nearest_name(str(name), names)
        hint = f"It has {_listing(names)}." if nearest is None else f"Did you mean {nearest!r}?"
        raise ConfigurationError(f"{argument} names {name!r}, which is not in the batch. {hint}")


def _listing(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_LISTED:,} more" if len(names) > MOST_LISTED else ""
    return ", ".join(map(repr, names[:MOST_LISTED])) + more if names else "no columns"
