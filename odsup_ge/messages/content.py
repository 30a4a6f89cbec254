"""What a finding quotes of prose and of images: telling words, example texts, and files."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.engine.arrays import Array, Content
from odsup_ge.explain.fault import Fault
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import conjoined, quoted
from odsup_ge.tables.arrow import TEXT, to_arrow
from odsup_ge.tables.images import ImageFile, path_column
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.prose import joined_text, split_words
from odsup_ge.tables.vectors import is_sequence

_WORDS, _FILES, _LONGEST_QUOTE, _TEXTS = 3, 3, 70, 4000


def quoted_text(cell: Any) -> str:
    if is_sequence(cell):
        # A chat is known by what its user says, since all may start with one system prompt.
        asked = [turn for turn in cell if isinstance(turn, Mapping) and turn.get("role") == "user"]
        cell = joined_text([turn.get("content") for turn in asked] or cell) or cell
    if not isinstance(cell, str):
        return "null" if pd.isna(cell) is True else quoted(cell)
    text = " ".join(cell[: 4 * _LONGEST_QUOTE].split())
    return repr(text if len(text) <= _LONGEST_QUOTE else text[: _LONGEST_QUOTE - 3] + "...")


def file_names(table: Table, name: str, positions: Array) -> list[str]:
    """The names of the images at some ascending positions, if they have names."""
    if not table.cells or table.types[table.columns.index(name)].content is not Content.IMAGES:
        return []
    paths = path_column(name)
    column = paths if paths and paths in (*table.columns, *table.skipped) else name
    cells = table.cells([column], positions).columns[column]
    return (
        [repr(str(cell)) for cell in cells]
        if all(isinstance(c, str | ImageFile) for c in cells)
        else []
    )


def content_clauses(fault: Fault, naming: Naming) -> Iterator[str]:
    """The clauses about prose or images, with no capitals and no full stops."""
    sample, name, (_, own, other, *_) = naming.excerpt.sample, fault.columns[0], fault.figures
    if own is None:
        return
    is_known = sample.cells(name).is_present[0] & naming.excerpt.scope
    sides = [np.flatnonzero(is_known & sample.within(f.start, f.stop)) for f in (own, other) if f]
    if not all(map(len, sides)):
        return
    if sample.content_of(name) is Content.IMAGES:
        images = sample.rows[sample.table.columns.index(name)]
        rows = sides[0][_most_unlike(*(images[side] for side in sides))[:_FILES]]
        if names := file_names(sample.table, name, sample.positions[np.sort(rows)]):
            yield f"see {conjoined(names)}"
    elif naming.show_values and sample.has_cells:
        cells = sample.given([name]).columns[name]
        texts = [cells.iloc[side[:: -(-len(side) // _TEXTS)]] for side in sides]
        if other is None:
            yield f"one text is {quoted_text(texts[0].iloc[0])}"
        else:
            yield from _telling_words(texts, [naming.span(own), naming.span(other)])


def _most_unlike(own: Array, other: Array | None = None) -> Array:
    """The order of the images, by how far each lies in the direction in which the two differ."""
    if other is None:
        return np.arange(len(own))
    variances = np.vstack([own, other])[:, :-1].var(axis=0) + 1e-4
    return np.argsort(
        -own[:, :-1] @ ((own.mean(0) - other.mean(0))[:-1] / variances), kind="stable"
    )


def _telling_words(texts: list[pd.Series], spans: list[str]) -> Iterator[str]:
    """The words whose share of the texts has changed most, in standard errors."""
    found = []
    for cells in texts:
        words, rows = split_words(to_arrow(cells.map(joined_text), TEXT))
        found.append(pd.DataFrame({"word": words.to_pylist(), "row": rows}).drop_duplicates())
    counts = pd.concat([each.word.value_counts() for each in found], axis=1).fillna(0).sort_index()
    sizes = np.array([*map(len, texts)])
    shares, overall = counts.to_numpy() / sizes, counts.to_numpy().sum(axis=1) / sizes.sum()
    scores = (shares[:, 0] - shares[:, 1]) / np.sqrt(overall * (1.01 - overall))
    side = int(-scores.min(initial=0) > 2 * scores.max(initial=0))  # what has come says more
    best = np.argsort(scores if side else -scores, kind="stable")[:_WORDS]
    if not (words := [counts.index[i] for i in best if shares[i, side] > shares[i, 1 - side]]):
        return
    subject = f"{conjoined([*map(repr, words)])} {'are' if words[1:] else 'is'}"
    yield f"{subject} in more of the texts in {spans[side]} than in {spans[1 - side]}"
    row = found[side].row[found[side].word.isin(words)].value_counts(sort=False).idxmax()
    yield f"one of those is {quoted_text(texts[side].iloc[row])}"
