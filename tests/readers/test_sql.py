"""Rows as drivers return them, to a frame."""

import pickle
import tracemalloc
import uuid
from datetime import UTC, datetime, timedelta
from itertools import islice
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.readers.sql import open_rows
from odsup_ge.readers.sql.chunks import fetched_chunks
from tests.tables.kinds import KINDS, with_nulls


def read(names, chunks):
    waiting = iter(chunks)
    return open_rows(names, fetched_chunks(names, lambda size: next(waiting, [])))


@pytest.mark.parametrize(
    "chunks",
    [
        [(None, None), (2**62 + 1, None), (3, 4)],
        [(2**62 + 1, None), (0.5, 1.5)],
        [(2**64, 1), (2, None)],
        [("a", None), (None, None), (1, 2)],
        [(None, None), (True, False)],
        [(None,), (None,)],
        [(None,), (datetime(2024, 1, 1), None), (datetime(9999, 12, 31),)],
        [(None,), (datetime(2024, 1, 1, tzinfo=UTC), None), (datetime(9999, 1, 1, tzinfo=UTC),)],
        [(datetime(2024, 1, 1, tzinfo=UTC), datetime(2024, 1, 1))],
    ],
)
def test_chunks_of_different_types_join_without_loss(chunks):
    joined = read(["x"], [[(value,) for value in chunk] for chunk in chunks])["x"]
    values = [None if pd.isna(value) else value for value in joined.astype(object)]
    assert values == [value for chunk in chunks for value in chunk]


def test_zoned_times_keep_their_order_when_the_clocks_go_back():
    start, zone = datetime(2024, 10, 27, tzinfo=UTC), ZoneInfo("Europe/Berlin")
    times = [(start + timedelta(minutes=minute)).astimezone(zone) for minute in range(120)]
    values = np.random.default_rng(0).normal(size=120).tolist()
    rows = list(zip(times, values, strict=True))[::-1]
    result = iid_test(read(["at", "x"], [rows[:50], rows[50:]]), order_by="at")
    assert (result.pvalue, result.tied_rows) == (iid_test(values).pvalue, 0)


def test_no_rows_and_repeated_names_are_left_for_the_test_to_refuse():
    assert read(["a", "b"], []).shape == (0, 2)
    assert read(["a", "a"], [[(1, 2)]]).to_numpy().tolist() == [[1, 2]]


def test_a_long_result_is_streamed_with_the_result_of_a_frame(short_blocks, monkeypatch):
    rng, n_rows = np.random.default_rng(0), 3000
    kinds = [name for name in KINDS if name not in ("embedding", "tags", "order", "opened")]
    cells = {name: with_nulls(KINDS[name](rng, n_rows), rng, 0.02) for name in kinds}
    cells |= {
        "t": (np.arange(n_rows) // 3).tolist(),
        "token": [uuid.UUID(cell) if cell else None for cell in cells["token"]],
        "late": [None] * 2000 + cells["decimal"][2000:],
        "mixed": [1] * 300 + rng.integers(9, size=n_rows - 301).tolist() + [0.5],
        "nothing": [None] * n_rows,
    }
    rows = [[column[row] for column in cells.values()] for row in range(n_rows)][::-1]
    stream = read(list(cells), [rows[start:][:200] for start in range(0, n_rows, 200)])
    expected = iid_test(pd.DataFrame(rows, columns=list(cells), dtype=object), order_by="t")
    assert iid_test(stream.whole(), order_by="t") == expected
    monkeypatch.setattr("odsup_ge.tables.preparation.open_in_memory", None)
    assert iid_test(stream, order_by="t") == expected
    assert {"late", "mixed"} <= {finding.columns[0] for finding in expected.findings}


@pytest.mark.parametrize(
    "row",
    [(1.5,) * 2000, ("x" * 3000,), (b"x" * 3000,), ([0.5] * 768,), ({"a": {"b": "x" * 3000}},)],
    ids=["wide", "text", "bytes", "vector", "document"],
)
def test_a_chunk_has_about_the_same_bytes_whatever_its_rows_hold(row, monkeypatch):
    monkeypatch.setattr("odsup_ge.readers.sql.chunks.CHUNK_BYTES", most := 2**22)
    cells, sizes = [pickle.dumps(cell) for cell in row], []

    def fetchmany(n_rows):
        tracemalloc.start()
        rows = [tuple(map(pickle.loads, cells)) for _ in range(n_rows)]
        sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        return rows

    list(islice(fetched_chunks(range(len(row)), fetchmany), 5))
    assert most / 5 < sizes[-1] == pytest.approx(max(sizes), rel=0.1)
    assert max(sizes) < 1.1 * most


def test_unsigned_integers_near_their_limit_stay_apart_and_are_streamed(short_blocks):
    small = np.random.default_rng(0).integers(50, size=900) + np.arange(900) // 100
    rows = [(t, 2**64 - 99 + int(x), 2**63 - 450 + t) for t, x in enumerate(small)]
    stream = read(["t", "x", "key"], [rows[start:][:300] for start in range(0, 900, 300)])
    for batch in (stream, stream.whole()):
        result = iid_test(batch, columns="x", order_by="key")
        assert (result.effect, result.tied_rows) == (pytest.approx(iid_test(small).effect), 0)
