"""From the cells below a header to a table, less the rows that are not observations."""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge.readers.files.header import Header
from odsup_ge.readers.files.options import ReadOptions, setting
from odsup_ge.readers.files.part import Part
from odsup_ge.tables.spelling.conventions import Conventions
from odsup_ge.tables.spelling.numbers import decimal_mark_votes
from odsup_ge.tables.spelling.words import normalised

_BLOCK_CELLS = 200_000
_VOTING_CELLS = 20_000
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt|totale|totaal|итого|合计|合計):?", re.I)


def table_of_rows(rows: Iterable[list[str]], width: int) -> pa.Table:
    """Columns of text, built a block at a time, as Python's strings take much more memory."""
    rows = iter(rows)
    blocks = []
    while block := list(islice(rows, max(100, _BLOCK_CELLS // width))):
        blocks.append([pa.array(cells, pa.string()) for cells in zip(*block, strict=True)])
    columns = [pa.chunked_array([b[i] for b in blocks], pa.string()) for i in range(width)]
    return pa.table(columns, names=[str(i) for i in range(width)])


def tidy_grid(
    body: pa.Table,
    header: Header,
    options: ReadOptions,
    delimiter: str | None,
    conventions: Conventions | None = None,
) -> Part:
    warnings = list(header.warnings)
    body = _named(body, header)
    # In a one-column text file blank lines are gone by now, and "" is an explicit null.
    if not options.keep_blank_rows and (body.num_columns > 1 or delimiter is None):
        body = _without_blank_rows(body, warnings)
    if body.num_columns > 1:
        body = _without_repeated_header(body, warnings)
        if options.skip_footer is None and _ends_in_total(body):
            body = body.slice(0, len(body) - 1)
            warnings.append(
                "Left out the last row, as it holds totals. "
                f"If it is data, set {setting('skip_footer')} to 0."
            )
    return Part(body, True, conventions or _conventions(body, delimiter), warnings)


def _is_empty(column: pa.ChunkedArray) -> np.ndarray:
    empty = pc.or_(pc.equal(column, ""), pc.utf8_is_space(column))
    return empty.fill_null(True).to_numpy()


def _named(body: pa.Table, header: Header) -> pa.Table:
    """The table with its names, less the margins: columns with neither a name nor a value."""
    names = (header.names + [""] * body.num_columns)[: body.num_columns]
    kept = [i for i, name in enumerate(names) if name or not _is_empty(body.column(i)).all()]
    fallback = "Unnamed: {}" if header.names else "{}"
    named = [names[i] or fallback.format(position) for position, i in enumerate(kept)]
    return body.select(kept).rename_columns(named)


def _without_blank_rows(body: pa.Table, warnings: list[str]) -> pa.Table:
    blank = np.ones(len(body), dtype=bool)
    n_empty = []
    for column in body.columns:
        empty = _is_empty(column)
        n_empty.append(empty.sum())
        blank &= empty
        if not blank.any():
            return body
    # Where every column has gaps of its own, a row of gaps amid the data is an observation.
    if min(n_empty, default=0) > blank.sum():
        blank[: np.flatnonzero(~blank)[-1]] = False
    if blank.any():
        warnings.append(blank_rows_warning(int(blank.sum())))
    return body.filter(pa.array(~blank))


def blank_rows_warning(count: int) -> str:
    return (
        f"Left out {count:,} blank row(s). If they are rows of nulls, "
        f"set {setting('keep_blank_rows')}."
    )


def _without_repeated_header(body: pa.Table, warnings: list[str]) -> pa.Table:
    """Joining files with `cat` leaves the header of each among the rows."""
    repeats = np.ones(len(body), dtype=bool)
    for name, column in zip(body.column_names, body.columns, strict=True):
        repeats &= pc.equal(column, name).fill_null(False).to_numpy()
        if not repeats.any():
            return body
    # Where the names are also values, as 0 and 1 can be, such a row is data.
    first_name = body.column_names[0]
    if first_name.isdigit() or pc.sum(pc.equal(body.column(0), first_name)).as_py() > repeats.sum():
        return body
    warnings.append(f"Left out {repeats.sum():,} row(s) that repeat the header.")
    return body.filter(pa.array(~repeats))


def _ends_in_total(body: pa.Table) -> bool:
    for column in body.columns if len(body) else []:
        if label := (column[-1].as_py() or "").strip():
            is_total = bool(_TOTAL.fullmatch(label))
            return is_total and pc.sum(pc.equal(column, column[-1])).as_py() == 1
    return False


def _conventions(body: pa.Table, delimiter: str | None) -> Conventions:
    """The decimal mark that the file's first cells show, for columns that do not show their own."""
    start = body.slice(0, max(5, _VOTING_CELLS // max(1, body.num_columns)))
    cells = pa.chunked_array([c for column in start.columns for c in column.chunks], pa.string())
    points, commas = decimal_mark_votes(normalised(cells.combine_chunks(), "NFKC"))
    if bool(points) != bool(commas):
        return Conventions(decimal="." if points else ",")
    if delimiter == ",":
        return Conventions(decimal=".")
    return Conventions(doubted_marks=".," if delimiter == ";" else ".")
