"""What is known about how a column is spelt, and the error for when that is not enough."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.errors import DataError


@dataclass(frozen=True, kw_only=True)
class Conventions:
    """Each field settles values that can be read in two ways, and overrules no others."""

    decimal: str | None = None
    date_order: str | None = None
    # The marks that have no usual meaning here: beside semicolons, 1.234 may be over a thousand.
    doubted_marks: str = ""
    is_spelled: bool = False  # numbers or dates are expected, so a few are not taken for labels


class UnclearTextError(DataError):
    """A column has no single reading.

    The message holds no cell value, since it can end up in a stored result. `example` is one that
    shows the fault, and `option` the reading option that settles it, if any does.
    """

    def __init__(self, message: str, example: str = "", option: str | None = None) -> None:
        super().__init__(message)
        self.example = example
        self.option = option


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which values match the pattern from end to end, in any letter case."""
    found = pc.match_substring_regex(text, f"(?i)^(?:{pattern})$")
    return found.fill_null(False).to_numpy(zero_copy_only=False)


def smallest(text: pa.Array, where: np.ndarray) -> str:
    """An example that does not depend on the order of the rows."""
    return pc.min(text.filter(pa.array(where))).as_py()


def same_order(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two readings of the same values sort alike, so that the choice does not matter."""
    ranks = [np.unique(reading, return_inverse=True)[1] for reading in (first, second)]
    return np.array_equal(ranks[0], ranks[1])
