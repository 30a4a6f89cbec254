"""Find the column names among the first rows of a sheet or of delimited text."""

from __future__ import annotations

from dataclasses import dataclass, field

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.first_rows import FirstRows
from odsup_ge.readers.files.options import setting
from odsup_ge.readers.files.part import Request
from odsup_ge.tables.names import folded, tidy

SAMPLE_ROWS = 300
_MOST_LEVELS = 3  # of a header, beside its main row


@dataclass(frozen=True)
class Header:
    names: list[str]  # "" where a column has no name
    first_data_row: int
    width: int  # the number of fields in a row of data
    warnings: list[str] = field(default_factory=list)


def is_blank(row: list[str]) -> bool:
    return not "".join(row).strip()


def find_header(rows: list[list[str]], request: Request) -> Header:
    """The header, told from titles and data by being words above columns of numbers or dates."""
    options = request.options
    positions = [position for position, row in enumerate(rows) if not is_blank(row)]
    if not positions:
        raise ReadError("It holds no rows.")
    sample = FirstRows([list(map(str.strip, rows[position])) for position in positions], options)
    # Once the user has said where the table starts, nothing more is skipped.
    exact = options.skip_rows is not None
    if options.header is False:
        return Header([], positions[0], sample.width)
    index = 0 if exact else sample.likeliest_header(positions, request.named)

    first, warnings = _first_level(sample, index, request.named), []
    if sample.holds_data_above(first):
        raise ReadError(
            f"The {first:,} row(s) above its main table look like data, as if two tables had been "
            f"joined. Split the file, or set {setting('skip_rows')}."
        )
    if first:
        warnings.append(
            f"Left out {first} row(s) above the table, as a title. "
            f"If that is wrong, set {setting('skip_rows')}."
        )
    if sample.looks_like_data[index] and not sample.clashes[index] and options.header is None:
        if not sample.counts_up(index):
            warnings.append(
                "The first row looks like data, so the columns are named 0, 1, 2 and so on. "
                f"If it holds the names, set {setting('header')}."
            )
            return Header([], positions[index], sample.width, warnings)
        warnings.append(
            "Took the numbers in the first row for names. "
            "If they are data, set --no-header (read option header=False)."
        )
    last = index
    while last - index < _MOST_LEVELS and sample.continues_header(first, last + 1, exact=exact):
        last += 1
    first_data_row = positions[last] + 1
    if not exact and sample.is_units(last + 1):
        first_data_row = positions[last + 1] + 1
        warnings.append("Left out the row below the header, as it holds units and not values.")
    names = _joined(sample.rows[first : last + 1])
    if last > first:
        warnings.append(
            f"Joined {last - first + 1} rows into the names of the columns. "
            f"If that is wrong, set {setting('skip_rows')}."
        )
    # numpy.savetxt puts "# " before the names.
    if names[0] == "#" and len(names) == sample.width + 1:
        return Header(names[1:], first_data_row, sample.width, warnings)
    names[0] = names[0].removeprefix("# ")
    if len(names) + 1 == sample.width_of_values() and sample.has_row_names(last + 1):
        warnings.append("The header is one name short, so the first column was read as row names.")
        return Header(["", *names], first_data_row, sample.width, warnings)
    return Header(names, first_data_row, sample.width_under(index), warnings)


def _first_level(sample: FirstRows, index: int, named: list[str]) -> int:
    """Rows above the names are part of them, if the names need that and the user's do not."""
    first, wanted = index, set(map(folded, named))
    if wanted and wanted <= set(map(folded, sample.rows[index])):
        return index
    while 0 < first > index - _MOST_LEVELS and _lacks_names(
        _joined(sample.rows[first : index + 1])
    ):
        above = sample.rows[first - 1]
        if len(above) != len(sample.rows[index]) or not any(above[1:]):
            break
        first -= 1
    is_better = _n_names(_joined(sample.rows[first : index + 1])) > _n_names(sample.rows[index])
    return first if is_better else index


def _n_names(names: list[str]) -> int:
    return len(set(names) - {""})


def _lacks_names(names: list[str]) -> bool:
    return _n_names(names) < len(names)


def _joined(levels: list[list[str]]) -> list[str]:
    """One name from each column's headers, like `price.mean`. A merged cell is empty but for its
    first column."""
    names = [""] * len(levels[0])
    for depth, level in enumerate(levels):
        cells, parents, carried = [tidy(cell) for cell in level], names.copy(), ""
        for column, cell in enumerate(cells):
            is_spanned = column and any(lower[column] for lower in levels[depth + 1 :])
            stays = is_spanned and parents[column] == parents[column - 1]
            carried = cell or (carried if stays else "")
            names[column] = ".".join(filter(None, [parents[column], carried]))
    return names
