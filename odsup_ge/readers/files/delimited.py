"""Load CSV, TSV and other delimited text.

Arrow reads a regular file. Whenever its reading is in doubt, Python's slower `csv` module reads
the file again, since it can say on which line a fault is.
"""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from itertools import islice
from typing import BinaryIO

import pyarrow as pa
import pyarrow.csv

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError, count_of, text_blocks
from odsup_ge.readers.files.compression import whole
from odsup_ge.readers.files.delimiter import detect_delimiter
from odsup_ge.readers.files.encoding import arrow_input, as_utf8
from odsup_ge.readers.files.grid import blank_rows_warning, table_of_rows, tidy_grid
from odsup_ge.readers.files.header import SAMPLE_ROWS, Header, find_header, is_blank
from odsup_ge.readers.files.limits import check_shape
from odsup_ge.readers.files.options import ReadOptions, setting
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.tables.spelling.conventions import Conventions

_LONGEST_FIELD = 2**31 - 1
_STRAY_ROWS = "it has blank rows, totals or headers amid its data"


class _QuoteError(ReadError):
    """A quote opens and is not properly closed, so that it would swallow the rows after it."""


@dataclass(frozen=True)
class _Text:
    data: bytes  # UTF-8, with "\n" ending each line
    first_line: int  # the number, in the file, of the first line of `data`
    delimiter: str
    quoted: bool = True
    ends_the_file: bool = True

    def records(self) -> Iterator[tuple[list[str], int, int]]:
        """Each row, the number of its first line, and the offset of the byte after it."""
        stream = io.BytesIO(self.data)
        lines: list[str] = []

        def remembered() -> Iterator[str]:
            for line in stream:
                lines.append(line.decode())
                yield lines[-1]

        number = self.first_line
        for row in self._reader(remembered()):
            if self.quoted and (len(lines) > 1 or (row and row[-1].endswith("\n"))):
                self._check_quotes(lines, number)
            # To the csv module a line of spaces is one empty field, like an explicit "".
            yield row if lines[0].strip(" \n") else [], number, stream.tell()
            number += len(lines)
            lines.clear()

    def _reader(self, lines: Iterator[str], *, strict: bool = False) -> Iterator[list[str]]:
        quote = '"' if self.quoted else None
        return csv.reader(
            lines, delimiter=self.delimiter, skipinitialspace=True, quotechar=quote, strict=strict
        )

    def _check_quotes(self, lines: list[str], number: int) -> None:
        try:
            list(self._reader((re.sub('" +', '"', line) for line in lines), strict=True))
        except csv.Error:
            raise _QuoteError(
                f"Line {number:,} opens a quote that is not closed: the file is cut short, or the "
                "quote is a stray one."
            ) from None


def load_delimited(stream: BinaryIO, request: Request) -> Part:
    csv.field_size_limit(_LONGEST_FIELD)  # the default refuses cells of over 128 KiB
    warnings: list[str] = []
    text = _prepare(as_utf8(whole(stream), request.options.encoding, warnings), request.options)
    try:
        part = _load(text, request)
    except _QuoteError:
        if text.delimiter != "\t":
            raise
        # Many writers of TSV give quotes no meaning.
        part = _load(replace(text, quoted=False), request)
    part.warnings[:0] = warnings
    return part


def delimited_blocks(stream: BinaryIO, request: Request) -> Iterator[Part]:
    """The file's rows in blocks. The first gives the header and the conventions. No later one may
    need a warning."""
    csv.field_size_limit(_LONGEST_FIELD)
    options = request.options
    blocks = text_blocks(stream, options.encoding, quoted=True)
    text = _prepare(next(blocks), replace(options, skip_footer=None))
    try:
        header, start = _header(text, request)
        first = _part(replace(text, ends_the_file=False), header, start, options)
        if first.warnings != header.warnings:
            raise IrregularError(_STRAY_ROWS)
        names = first.table.column_names
        yield first
        header = replace(header, first_data_row=0, warnings=[])
        for data, is_last in _with_last(blocks):
            line = text.first_line + count_of(b"\n", text.data)
            data = _with_line_ends(data, options.skip_footer if is_last else None)
            text = _Text(data, line, text.delimiter, ends_the_file=is_last)
            part = _part(text, header, 0, options, first.conventions)
            if part.warnings and not is_last:
                raise IrregularError(_STRAY_ROWS)
            if part.table.column_names != names:
                raise IrregularError("a column without a name is empty in a part of it")
            yield part
    except _QuoteError:
        raise IrregularError("it has a quote that is not closed") from None
    finally:
        blocks.close()


def _with_last(blocks: Iterator[bytes]) -> Iterator[tuple[bytes, bool]]:
    """The last two are joined, so that a footer lies within one."""
    waiting = list(islice(blocks, 2))
    for block in blocks:
        yield waiting[0], False
        waiting = [waiting[1], block]
    yield b"".join(waiting), True


def _with_line_ends(data: bytes, skip_footer: int | None) -> bytes:
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    data = data.removesuffix(b"\x1a")  # the end-of-file mark of DOS
    if not data.endswith(b"\n"):
        data += b"\n"
    if skip_footer:
        kept = data.rstrip().rsplit(b"\n", skip_footer)
        data = kept[0] + b"\n" if len(kept) > skip_footer else b""
    return data


def _prepare(data: bytes, options: ReadOptions) -> _Text:
    data = _with_line_ends(data, options.skip_footer)
    # Excel's first line, which names the delimiter.
    hint = re.match(rb'(?i)"?sep=([^"\n])"?[,;\t]*\n', data)
    skipped = max(options.skip_rows or 0, 1 if hint else 0)
    if skipped:
        data = b"".join(data.split(b"\n", skipped)[skipped:])
    delimiter = options.delimiter or (hint[1].decode() if hint else None)
    if delimiter is None:
        delimiter = detect_delimiter([line.decode() for line in _first_lines(data)])
    return _Text(data, skipped + 1, delimiter)


def _first_lines(data: bytes) -> Iterator[bytes]:
    for line in islice(io.BytesIO(data), SAMPLE_ROWS):
        yield line[: 2**16].decode(errors="ignore").encode()


def _load(text: _Text, request: Request) -> Part:
    return _part(text, *_header(text, request), request.options)


def _header(text: _Text, request: Request) -> tuple[Header, int]:
    """The header, and the offset at which the data starts."""
    sample = []
    for row, _, end in islice(text.records(), SAMPLE_ROWS):
        check_shape(0, len(row))
        sample.append((row, end))
    header = find_header([row for row, _ in sample], request)
    return header, sample[header.first_data_row - 1][1] if header.first_data_row else 0


def _part(
    text: _Text,
    header: Header,
    start: int,
    options: ReadOptions,
    conventions: Conventions | None = None,
) -> Part:
    warnings: list[str] = []
    body = None if options.keep_blank_rows else _read_regular(text, start, header.width)
    if body is None:
        body = table_of_rows(_checked_rows(text, header, options, warnings), header.width)
    part = tidy_grid(body, header, options, text.delimiter, conventions)
    part.warnings.extend(warnings)
    return part


def _read_regular(text: _Text, start: int, width: int) -> pa.Table | None:
    """The fast path: rows of the right width, where no quote can have hidden a line break."""
    data, delimiter = text.data, text.delimiter
    has_quotes = text.quoted and data.find(b'"', start) >= 0
    if delimiter == " " or not delimiter.isascii():
        return None
    if has_quotes and f'{delimiter} "'.encode() in data:
        return None
    if has_quotes and data[data.rfind(b"\n", 0, -1) + 1 :].count(b'"') % 2:
        return None
    if width == 1 and re.search(rb"\n *\n", data):
        return None
    names = [str(position) for position in range(width)]
    try:
        table = _on_a_thread(
            pyarrow.csv.read_csv,
            arrow_input(memoryview(data)[start:]),
            # Wide rows need large blocks, or each column comes in a great many small pieces.
            pyarrow.csv.ReadOptions(column_names=names, block_size=max(2**22, 2**12 * width)),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=has_quotes and '"'),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    return None if has_quotes and len(table) != count_of(b"\n", data[start:]) else table


def _on_a_thread(read: Callable[..., pa.Table], *arguments: object) -> pa.Table:
    """Read on another thread. On the main one, Arrow starts a thread, and aborts if it cannot."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(read, *arguments).result()


def _checked_rows(
    text: _Text, header: Header, options: ReadOptions, warnings: list[str]
) -> Iterator[list[str]]:
    n_blank = n_blank_amid_data = 0
    for row, line, end in islice(text.records(), header.first_data_row, None):
        if len(row) == header.width:
            n_blank_amid_data = n_blank
            yield row
        elif not is_blank(row):
            is_last = text.ends_the_file and not text.data[end:].strip()
            raise ReadError(_ragged(len(row), header.width, line, is_last))
        elif options.keep_blank_rows:
            yield [""] * header.width
        else:
            n_blank += 1
    # Only with a single column can an empty line be a row.
    if header.width == 1 and n_blank_amid_data:
        warnings.append(blank_rows_warning(n_blank_amid_data))


def _ragged(n_fields: int, width: int, line: int, is_last: bool) -> str:
    fault = f"Line {line:,} has {n_fields:,} field(s) where the table has {width:,} column(s)"
    if is_last and n_fields < width:
        return (
            f"{fault}. The file is cut short, or ends in a note that "
            f"{setting('skip_footer')} can leave out."
        )
    return f"{fault}. Mend the ragged row, or set {setting('delimiter')}."
