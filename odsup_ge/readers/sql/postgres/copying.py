"""The CSV of a `COPY`, as the chunks that a cursor would give, but with few Python objects."""

from __future__ import annotations

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, suppress
from itertools import repeat
from queue import Empty, Queue
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from odsup_ge.readers.sql.chunks import Cells, Chunks, compact
from odsup_ge.readers.sql.postgres.drivers import Driver
from odsup_ge.readers.sql.postgres.times import DATE, TIMESTAMP, TIMESTAMPTZ
from odsup_ge.tables.arrow import TEXT

BLOCK_BYTES = 2**22
_DECIMAL_DIGITS = 38
_UTF_8 = ("utf-8", "utf_8")  # as each driver spells it

_BOOLEAN, _NUMERIC = 16, 1700
_INTEGERS, _FLOATS = (20, 21, 23), (700, 701)
_TEXTS = (19, 25, 1042, 1043, 2950)  # name, text, char, varchar and uuid
_ARROW_TYPES = {
    **dict.fromkeys(_INTEGERS, pa.int64()),
    **dict.fromkeys(_TEXTS, TEXT),
    DATE: pa.date32(),
    TIMESTAMP: pa.timestamp("us"),
    TIMESTAMPTZ: pa.timestamp("us", "UTC"),
}


def copied_chunks(driver: Driver, query: str, oids: Sequence[int]) -> Chunks:
    """The query's rows, fetched by COPY. `oids` are the types of its columns."""
    codec, parsers = driver.codec, [driver.parser(oid) for oid in oids]
    places = [str(place) for place in range(len(oids))]
    # Without a header, Arrow would drop a byte order mark from the first cell of a block.
    header = ",".join(places).encode() + b"\n"
    with closing(_blocks(driver, f"COPY ({query}\n) TO STDOUT (FORMAT csv)", header)) as blocks:
        for block in blocks:
            columns = _as_text(block if codec in _UTF_8 else block.decode(codec).encode(), places)
            yield [*map(_typed, columns, oids, parsers, repeat(codec))]


def _blocks(driver: Driver, statement: str, header: bytes) -> Generator[bytearray, None, None]:
    """Whole rows. A thread receives them, as psycopg2 hands them over without a pause."""
    waiting: Queue[bytearray | None] = Queue(maxsize=1)
    block = bytearray(header)

    def write(row: bytes) -> None:
        nonlocal block
        if len(block) >= BLOCK_BYTES + len(header):
            waiting.put(block)
            block = bytearray(header)
        block += row

    def receive() -> None:
        try:
            driver.copy(statement, write)
        finally:
            waiting.put(None)

    with ThreadPoolExecutor(1) as thread:
        receiving = thread.submit(receive)
        try:
            yield from iter(waiting.get, None)
        except BaseException:  # the reader has failed, or the task is being stopped
            _abandon(driver, receiving, waiting)
            raise
    receiving.result()
    if len(block) > len(header):
        yield block


def _abandon(driver: Driver, receiving: Future[None], waiting: Queue[Any]) -> None:
    with suppress(Exception):  # the server may be gone
        driver.cursor.connection.cancel()
    while not receiving.done():
        with suppress(Empty):
            waiting.get(timeout=0.05)


def _as_text(block: bytes | bytearray, places: list[str]) -> list[pa.ChunkedArray]:
    """A NULL is an empty cell without quotes, and so an empty line if there is one column."""
    table = pyarrow.csv.read_csv(
        pa.py_buffer(block),
        pyarrow.csv.ReadOptions(use_threads=False, block_size=len(block) + 1),
        pyarrow.csv.ParseOptions(newlines_in_values=True, ignore_empty_lines=False),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(places, TEXT),
            null_values=[""],
            strings_can_be_null=True,
            quoted_strings_can_be_null=False,
        ),
    )
    return list(table.columns)


def _typed(text: pa.ChunkedArray, oid: int, parse: Callable[[bytes], Any], codec: str) -> Cells:
    """The driver reads what Arrow cannot: other types, and odd values such as `infinity`."""
    if text.null_count == len(text):
        return pa.chunked_array([pa.nulls(len(text))])
    with suppress(pa.ArrowException):
        if (cells := _by_arrow(text, oid)) is not None:
            return cells
    encoded = text.combine_chunks().dictionary_encode()
    values = [*(parse(each.encode(codec)) for each in encoded.dictionary.to_pylist()), None]
    return compact([values[code] for code in encoded.indices.fill_null(-1).to_numpy().tolist()])


def _by_arrow(text: pa.ChunkedArray, oid: int) -> pa.ChunkedArray | None:
    if oid == _BOOLEAN:
        return pc.equal(text, "t")
    if oid in _FLOATS:
        numbers = text.cast(pa.float64())
        return pc.if_else(pc.is_nan(numbers), None, numbers)
    kind = _decimal_type(text) if oid == _NUMERIC else _ARROW_TYPES.get(oid)
    return None if kind is None else text.cast(kind)


def _decimal_type(text: pa.ChunkedArray) -> pa.DataType | None:
    """A decimal type with room for all of the digits on either side of the point."""
    lengths, point = pc.binary_length(text), pc.find_substring(text, ".")
    whole = pc.if_else(pc.less(point, 0), lengths, point)
    scale = max(pc.max(pc.subtract(lengths, whole)).as_py() - 1, 0)
    precision = pc.max(whole).as_py() + scale
    return pa.decimal128(precision, scale) if precision <= _DECIMAL_DIGITS else None
