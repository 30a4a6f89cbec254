"""Rows as drivers return them, to a frame."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from odsup_ge import iid_test
from odsup_ge.readers.sql import read_rows


def read(names, chunks):
    waiting = iter(chunks)
    return read_rows(names, lambda size: next(waiting, []))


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
