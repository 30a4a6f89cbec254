"""A stream holds a bounded number of bytes at a time, however wide or uneven its rows are."""

import sqlite3
import tracemalloc
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from odsup_ge import iid_test
from odsup_ge._options import Options
from odsup_ge.readers.files import open_batch
from odsup_ge.readers.sql import open_rows
from odsup_ge.readers.sql.chunks import Result
from odsup_ge.tables.chunked import sizes
from odsup_ge.tables.chunked.disk_array import DiskArray, reordered
from odsup_ge.tables.chunked.spool import Spool
from odsup_ge.tables.chunked.stored import Store, StoredColumn
from odsup_ge.tables.ordering import KeyOrder
from odsup_ge.tables.preparation import with_table

pytestmark = pytest.mark.usefixtures("short_blocks")

N = 4000


def text(lengths):
    rng = np.random.default_rng(0)
    return [rng.bytes(length // 2).hex() for length in lengths]


WIDE = {
    "numbers": lambda rng: {f"x{i}": rng.normal(size=N) for i in range(120)},
    "long text": lambda rng: {"body": text([1000] * N)},
    "text that is long at the end": lambda rng: {"body": text([4] * (N - 400) + [10_000] * 400)},
    "long text that repeats": lambda rng: {"body": rng.choice(text([1000] * 30), N)},
    "vectors": lambda rng: {"vector": [*rng.normal(size=(N, 120))]},
}


@pytest.mark.parametrize(
    ("kind", "suffix"), [*((kind, "parquet") for kind in WIDE), ("vectors", "jsonl")]
)
def test_blocks_are_sized_by_their_bytes(tmp_path, kind, suffix):
    rng = np.random.default_rng(0)
    table = pa.table({"t": rng.permutation(N), **WIDE[kind](rng)})
    if suffix == "parquet":
        pq.write_table(table, tmp_path / "a.parquet")
    else:
        table.to_pandas().to_json(tmp_path / "a.jsonl", orient="records", lines=True)
    stream = open_batch([tmp_path / f"a.{suffix}"], Options())
    blocks = [pa.table(block) for block in stream.read(table.column_names)]
    assert table.nbytes > 20 * sizes.BLOCK_BYTES
    assert max(block.nbytes for block in blocks) < 2 * sizes.BLOCK_BYTES
    assert pa.concat_tables(blocks)["t"].equals(table["t"])


@pytest.mark.parametrize("kind", ["numbers", "vectors"])
def test_wide_rows_are_put_in_order_without_being_held(tmp_path, kind):
    rng = np.random.default_rng(0)
    table = pa.table({"t": rng.permutation(N), **WIDE[kind](rng)})
    pq.write_table(table, path := tmp_path / "a.parquet")
    stream = open_batch([path], options := Options.of(order_by="t"))
    tracemalloc.start()
    try:
        peak = with_table(stream, options, lambda _: tracemalloc.get_traced_memory()[1])
    finally:
        tracemalloc.stop()
    assert peak < table.nbytes / 2


@pytest.mark.parametrize("shape", [(50_000,), (N, 70), (3, 20_000)])
def test_an_array_on_disk_is_reordered_as_one_in_memory_is(shape):
    rng = np.random.default_rng(0)
    rows, order = rng.normal(size=shape), rng.permutation(shape[0]).astype(np.int32)
    blocks = [block for block in np.array_split(rows, 7) if len(block)]
    (moved,) = reordered([lambda: iter(blocks)], order, Spool())
    np.testing.assert_array_equal(moved[:], rows[order])
    some = rng.integers(shape[0], size=50)
    np.testing.assert_array_equal(DiskArray.of(rows, Spool())[some], rows[some])


def test_a_stored_column_gives_any_of_its_rows():
    cells, rng = pa.array(text(range(N))), np.random.default_rng(0)
    column = StoredColumn(Store().keep(pa.chunked_array([cells]), n_columns=1), cells.type)
    assert len(column.pieces) > 20
    for start, stop in [(0, 0), (0, N), (N - 1, N), *np.sort(rng.integers(N, size=(20, 2)))]:
        assert column[start:stop].to_pylist() == cells[start:stop].to_pylist()
    some = rng.integers(N, size=300)
    assert column[some].to_pylist() == cells.take(some).to_pylist()


def test_the_first_cells_of_a_batch_leave_memory_once_it_proves_long(monkeypatch):
    monkeypatch.setattr(sizes, "LONG_BYTES", 10 * 8 * N)
    store, pieces, before = Store(), [], pa.total_allocated_bytes()
    for count in range(1, 12):
        pieces += store.keep(pa.chunked_array([pa.array([float(count)] * N)]), n_columns=1)
        assert store.is_long == (count >= 10) == (pa.total_allocated_bytes() <= before)
    assert StoredColumn(pieces, pa.float64())[np.arange(11) * N].to_pylist() == [*range(1, 12)]


def test_many_keys_are_sorted_as_few_are(monkeypatch):
    keys = np.random.default_rng(0).integers(20_000, size=100_000).astype("M8[s]")
    few = KeyOrder.of([keys])
    monkeypatch.setattr("odsup_ge.tables.ordering._MOST_RADIX_ROWS", 0)
    many = KeyOrder.of([keys])
    np.testing.assert_array_equal(keys[many.order], np.sort(keys))
    np.testing.assert_array_equal(many.groups, np.unique(np.sort(keys), return_inverse=True)[1])
    assert many.ties() == few.ties()


def test_numbers_from_sql_among_which_a_long_stretch_is_words():
    rng = np.random.default_rng(0)
    cells = [f"{number:.6f}" for number in rng.normal(size=N)]
    cells[1000:2400] = ["".join(word) for word in rng.choice([*"ghjkpqrs"], (1400, 9))]
    frame = pd.DataFrame({"t": range(N), "x": cells})
    with closing(sqlite3.connect(":memory:")) as database:
        frame.to_sql("rows", database, index=False)
        stream = open_rows(*Result.of(database.execute("SELECT * FROM rows")))
    result, expected = (
        iid_test(replace(stream, whole=None), order_by="t"),
        iid_test(frame, None, "t"),
    )
    assert "Column 'x' was held in memory whole" in result.warnings[0]
    assert replace(result, warnings=result.warnings[1:]) == expected
