"""Load one sheet of an xlsx workbook."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO

from odsup_ge.errors import ConfigurationError, ReadError
from odsup_ge.readers.files.cells import cell_text
from odsup_ge.readers.files.grid import table_of_rows, tidy_grid
from odsup_ge.readers.files.header import SAMPLE_ROWS, find_header
from odsup_ge.readers.files.limits import MAX_SHEET_ROWS, check_sparsity
from odsup_ge.readers.files.options import setting
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.groups import MIN_ROWS


def load_workbook(stream: BinaryIO, request: Request) -> Part:
    import openpyxl

    options = request.options
    with warnings.catch_warnings():
        # These are about styles and extensions, which play no part here.
        warnings.filterwarnings("ignore", category=UserWarning, module="openpyxl")
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
        sheet = _choose_sheet(book.worksheets, options.sheet)
        rows = list(_rows(sheet))[options.skip_rows :]
    while rows and not rows[-1]:
        rows.pop()
    rows = rows[: max(0, len(rows) - (options.skip_footer or 0))]
    width = max(map(len, rows), default=0)
    check_sparsity(len(rows), width, sum(len(row) - row.count("") for row in rows))

    def padded(some: list[list[str]]) -> Iterator[list[str]]:
        return (row + [""] * (width - len(row)) for row in some)

    header = find_header(list(padded(rows[:SAMPLE_ROWS])), request)
    body = table_of_rows(padded(rows[header.first_data_row :]), width)
    part = tidy_grid(body, header, options, delimiter=None)
    if len(book.worksheets) > 1 and options.sheet is None:
        part.warnings.append(f"Read the sheet {sheet.title!r}, as no other holds a table.")
    return part


def _rows(sheet: Any) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some writers record a wrong size, which would cut rows off
    n_cells = n_filled = 0
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        if number > MAX_SHEET_ROWS:
            raise ReadError(f"It has more than the limit of {MAX_SHEET_ROWS:,} rows in a sheet.")
        n_cells, n_filled = n_cells + len(cells), n_filled + len(cells) - cells.count(None)
        check_sparsity(number, n_cells // number, n_filled)
        row = [cell_text(cell) for cell in cells]
        while row and not row[-1].strip():
            row.pop()
        yield row


def _choose_sheet(sheets: list[Any], wanted: str | None) -> Any:
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.strip().casefold():
                return sheet
        raise ConfigurationError(f"It has no sheet {wanted!r}. Its sheets are {_titles(sheets)}.")
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    heights = [len(list(islice(filter(None, _rows(sheet)), MIN_ROWS))) for sheet in visible]
    tables = [sheet for sheet, height in zip(visible, heights, strict=True) if height == MIN_ROWS]
    if len(tables) > 1:
        raise ReadError(
            f"The sheets {_titles(tables)} each hold a table. Choose one with {setting('sheet')}."
        )
    return visible[heights.index(max(heights))]


def _titles(sheets: list[Any]) -> str:
    return ", ".join(repr(sheet.title) for sheet in sheets)
