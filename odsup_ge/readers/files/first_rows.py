"""The first rows of a sheet or of delimited text, and which of them look like what."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

import numpy as np
import pyarrow as pa

from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.options import ReadOptions
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.names import folded
from odsup_ge.tables.spelling.conventions import matches
from odsup_ge.tables.spelling.numbers import NUMBER
from odsup_ge.tables.spelling.timestamps import TIMESTAMP
from odsup_ge.tables.spelling.words import NULLS, is_placeholder, normalised

_SAMPLE_COLUMNS = 100
_EMPTY, _WORD, _NUMBER, _DATE = range(4)
_UNIT = re.compile(
    r"[(\[].*[)\]]|\W{0,2}|°\w|deg\w*|units?|count|usd|eur|gbp|min|sec|ppm|ppb|rpm|psi|lbs?|ft"
    r"|[nµμumcdhkg]?(m|g|s|l|h|v|a|w|wh|pa|hz|bar|mol|b)[23²³]?(/\w+)?",
    re.I,
)
_ROWS_PER_LABEL = 5  # in a column of labels, on average


class FirstRows:
    """The first rows that are not blank, and the kind of each of their cells."""

    def __init__(self, rows: list[list[str]], options: ReadOptions) -> None:
        self.rows = rows
        # The later half is taken to be data, whatever stands above it.
        self.body = slice(len(rows) // 2, None)
        [(self.width, _)] = Counter(map(len, rows[self.body])).most_common(1)
        check_shape(0, self.width)
        self.kinds = _kinds(rows, min(self.width, _SAMPLE_COLUMNS), options)

        counts = np.array([(self.kinds[self.body] == kind).sum(axis=0) for kind in range(4)])
        self.usual = np.where(counts[1:].any(axis=0), counts[1:].argmax(axis=0) + 1, _EMPTY)
        self.typed = self.usual >= _NUMBER
        cells = self.kinds[:, self.typed]
        agree = (cells == self.usual[self.typed]).sum(axis=1)
        self.clashes = (cells != _EMPTY).sum(axis=1) - agree
        self.looks_like_data = agree > self.clashes
        filled = np.array([sum(map(bool, row)) for row in rows])
        # pandas leaves the name of its index empty.
        names_all_but_index = [len(row) > 1 and not row[0] and all(row[1:]) for row in rows]
        self.is_full = (filled > np.median(filled[self.body]) / 2) | names_all_but_index

    def likeliest_header(self, positions: list[int], named: list[str]) -> int:
        data = self.looks_like_data & self.is_full
        data_starts = next((i for i in range(len(data)) if data[i : i + 3].all()), 0)
        candidates = [i for i in range(data_starts) if self.clashes[i] and not data[i]]
        candidates = [i for i in candidates if not (i - 1 in candidates and self.is_units(i))]
        if not candidates:
            # A row with few cells may be data with many nulls, and data is never skipped.
            return int(min([self.is_full.argmax(), *np.flatnonzero(self.looks_like_data)[:1]]))
        wanted = set(map(folded, named))
        values = {cell for row in self.rows[data_starts:] for cell in row[:_SAMPLE_COLUMNS]} - {""}

        def merit(i: int) -> tuple[int, ...]:
            """Signs of a header, the surest first."""
            row = self.rows[i]
            is_remark = bool(re.match(r"# |.*:( |$)", row[0]))
            stands_apart = positions[i + 1] > positions[i] + 1 and i + 1 in candidates
            return (
                bool(wanted) and wanted <= set(map(folded, row)),
                self.is_full[i],
                len(row) == self.width,
                values.isdisjoint(row),
                len(set(row[1:]) - {""}) + (bool(row[0]) or all(row[1:])) - stands_apart,
                not is_remark,
                # One word where a number belongs may be a faulty value; several are names.
                i if self.clashes[i] > 1 else -i,
            )

        return max(candidates, key=merit)

    def counts_up(self, index: int) -> bool:
        """Whether a row of numbers is a run of names, such as 0, 1, 2 or 2019, 2020."""
        row = self.rows[index]
        cells = [cell for cell, typed in zip(row, self.typed, strict=False) if typed and cell]
        if not all(re.fullmatch(r"[0-9]{1,4}", cell) for cell in cells):
            return False
        if any(int(b) != int(a) + 1 for a, b in pairwise(cells)):
            return False
        first = int(cells[0])
        if len(cells) > 1:
            return first == 0 or first > 1900 or (first == 1 and len(cells) > 2)
        below = [later[row.index(cells[0]) :][:1] for later in self.rows[index + 1 : index + 3]]
        return first == 0 and below != [["1"], ["2"]]  # a counter starts at 0 as well

    def is_units(self, index: int) -> bool:
        """Whether a row is like "m, kg, -" and sits between a full row and the data."""
        if index + 1 >= len(self.rows) or len(self.rows[index]) != self.width:
            return False
        row, below = self.rows[index], self.rows[index + 1 :]
        return bool(
            self.is_full[index - 1]
            and self.looks_like_data[index + 1]
            and (self.kinds[index] < _NUMBER).all()
            and (set(row) - {""}).isdisjoint(NULLS)
            and all(map(_UNIT.fullmatch, row))
            and (set(row) - {""}).isdisjoint(cell for later in below for cell in later)
        )

    def holds_data_above(self, index: int) -> bool:
        """Titles and settings have a label on each line, and few lines are alike."""
        above = [i for i in range(index) if not self.rows[i][0].startswith(("#", "//"))]
        kinds = [self.kinds[i][self.kinds[i] != _EMPTY] for i in above]
        shapes = Counter(tuple(row.tolist()) for row in kinds if len(row))
        for shape, count in shapes.items():
            n_values = sum(kind >= _NUMBER for kind in shape)
            if n_values == len(shape) > 1 and (_WORD,) * len(shape) in shapes:  # under its header
                return True
            if count >= MIN_ROWS and len(shape) > 1:
                return True
            if (n_values > 1 and count > 1) or (shape[0] >= _NUMBER and count > 2):
                return True
        return False

    def continues_header(self, first: int, index: int, *, exact: bool) -> bool:
        """Whether a row holds more of the names, such as a survey's questions, and no values."""
        if index + 2 >= len(self.rows) or len(row := self.rows[index]) != len(self.rows[first]):
            return False
        names = [name for name in zip(*self.rows[first:index], strict=True) if any(name)]
        is_needed = len(set(names)) < len(names) or not all(self.rows[index - 1][1:])
        if len(row) != self.width or (not is_needed and (exact or self.is_units(index))):
            return False
        columns = zip(*(r for r in self.rows[index + 1 :] if len(r) == self.width), strict=True)
        n_foreign = 0
        for cell, kind, usual, below in zip(
            row, self.kinds[index], self.usual, columns, strict=False
        ):
            if kind == _EMPTY or (
                usual <= _WORD and len(set(below)) * _ROWS_PER_LABEL > len(below)
            ):
                continue
            is_year = is_needed and bool(re.fullmatch(r"(19|20)\d\d", cell))
            is_level = is_needed and cell.isdigit() and not any(map(str.isdigit, below))
            if not (is_year or is_level) and (kind > _WORD or cell in below):
                return False
            n_foreign += 1
        # pandas gives the name of its index a row of its own.
        is_alone = len(row) > 1 and bool(row[0]) and not any(row[1:])
        has_place = not self.rows[index - 1][0] or bool(self.clashes[index])
        names_the_index = index > 1 and is_alone and has_place and not self.looks_like_data[index]
        return n_foreign >= (1 if is_needed else 2) or names_the_index

    def has_row_names(self, start: int) -> bool:
        """Whether the rows have names as R writes them: none is empty, and none repeats."""
        firsts = [row[0] for row in self.rows[start:]]
        return all(firsts) and len(set(firsts)) == len(firsts)

    def width_of_values(self) -> int:
        """The width, less the empty fields that a delimiter at the end of each row makes."""
        rows = (row for row in self.rows[self.body] if len(row) == self.width)
        return self.width if any(row[-1] for row in rows) else 0

    def width_under(self, index: int) -> int:
        """The header's own width, unless it differs from the data's by empty fields at the end."""
        names = self.rows[index]
        shared = min(len(names), self.width)
        data = (row for row in self.rows[self.body] if len(row) == self.width)
        if any(names[shared:]) or any(any(row[shared:]) for row in data):
            return len(names)
        return self.width


def _kinds(rows: list[list[str]], width: int, options: ReadOptions) -> np.ndarray:
    cells = [cell for row in rows for cell in (row + [""] * width)[:width]]
    nulls = set(options.null_values)
    text = normalised(pa.array(["" if cell in nulls else cell for cell in cells]), "NFKC")
    is_empty = is_placeholder(text).to_numpy(zero_copy_only=False)
    tests = [is_empty, matches(text, NUMBER), matches(text, TIMESTAMP)]
    return np.select(tests, [_EMPTY, _NUMBER, _DATE], _WORD).reshape(len(rows), width)
