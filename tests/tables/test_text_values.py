from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge.errors import DataError
from odsup_ge.tables.arrow import TEXT, to_arrow, to_series
from odsup_ge.tables.spelling.conventions import Conventions
from odsup_ge.tables.text_values import interpret_strings, spelled_key


def interpret(values, *, strict=False):
    """What the text spells, or else the text. Numbers with stray words stay text too."""
    series = pd.Series(values, dtype=object)
    text = to_arrow(series, TEXT)
    if strict:
        spelled = spelled_key(text, "x")
        return series if spelled is None else to_series(pa.chunked_array([spelled]))
    found = interpret_strings(pa.chunked_array([text]), "x", Conventions(), strict=False)
    if found is None or (found.warning and not pa.types.is_timestamp(found.values.type)):
        return series
    return to_series(found.values)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [
        (["10", "9", "-3"], [10, 9, -3]),
        ([" 1.5 ", "+2", "1E3", ".5", "-inf"], [1.5, 2, 1000, 0.5, -np.inf]),
        (["1,234.5", "12", "1,000,000", "12,34,567"], [1234.5, 12, 1e6, 1234567]),
        (["1.234,5", "12,25", "2.000"], [1234.5, 12.25, 2000]),
        (["1\N{NO-BREAK SPACE}234,5", "1'000"], [1234.5, 1000]),
        (["$1,200.50", "-$3", "$-4", "($5.25)", "$ (6)"], [1200.5, -3, -4, -5.25, -6]),
        (["12,5 €", "EUR 7", "R$ 3,10", "kr. 4"], [12.5, 7, 3.1, 4]),
        (["50%", "12.5 %", "-25%"], [0.5, 0.125, -0.25]),
        (["\N{MINUS SIGN}2", "3-", "\N{FULLWIDTH DIGIT FOUR}", "1e-2"], [-2, -3, 4, 0.01]),
        (["0,125", "1,500"], [0.125, 1.5]),
    ],
)
@pytest.mark.parametrize("strict", [False, True])
def test_spellings_of_numbers(text, numbers, strict):
    assert interpret(text, strict=strict).tolist() == numbers


@pytest.mark.parametrize("start", [2**53, 2**63, 10**30])
def test_big_integers_stay_exact_beside_nulls(start):
    converted = interpret([str(start + 1), None, str(start)])
    assert [Decimal(int(v)) for v in converted.dropna()] == [start + 1, start]


@pytest.mark.parametrize(
    "text",
    [
        "2024-01-31T13:05:00",
        "2024-01-31 14:05:00+01:00",
        "2024-01-31 18:35:00 +0530",
        "2024/1/31 13:05",
        "31/01/2024 13:05",
        "1/31/2024 1:05 PM",
        "1/31/24 13:05",
        "31.01.2024 13:05:00",
        "31-Jan-24 13:05",
        "January 31st, 2024 at 1:05 p.m.",
        "Wed, 31 Jan 2024 08:05:00 EST",
        "Wed Jan 31 13:05:00 2024",
        "Wed Jan 31 2024 14:05:00 GMT+0100 (Central European Time)",
        "31/Jan/2024:13:05:00 +0000",
        "20240131T130500Z",
        "2024-01-31 14:05:00 Europe/Paris",
        "2024年1月31日 13:05",
    ],
)
def test_spellings_of_one_instant(text):
    assert interpret([text], strict=True)[0] == pd.Timestamp("2024-01-31 13:05", tz="UTC")


@pytest.mark.parametrize(
    "ascending",
    [
        ["2024-03-01T09:00:00+09:00", "2024-03-01 01:00:00Z", "Feb 29, 2024 21:00 EST"],
        ["12:30 AM", "9:05 AM", "12:01 PM", "1:00 PM"],
        ["Dec 2023", "Feb 2024", "Apr 2024"],
        ["Q4 2023", "Q1 2024"],
        ["2024-W9", "2024-W10"],
        ["January", "Feb", "April"],
        ["01/02/2024", "01/03/2024"],
        ["02.01.2024", "01.02.2024"],
        ["2024-01-01 00:00:00.000000001", "2024-01-01 00:00:00.000000002"],
        ["1/13/1600", "12/31/9999"],
    ],
)
def test_keys_sort_by_time(ascending):
    converted = interpret(ascending, strict=True)
    assert not pd.api.types.is_string_dtype(converted)
    assert converted.is_monotonic_increasing
    assert converted.is_unique


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (["01/02/2024", "02/01/2024"], "day and the month"),
        (["1,234", "950"], "thousands or decimals"),
        (["1", "2", "3", "soon"], "numbers, apart from 1 of its 4"),
        (["2024-01-01", "2024-01-02", "2024-02-31"], "dates, apart from 1 of its 3"),
        (["2024-01-01 10:00", "2024-01-01 10:00+02:00"], "time zone"),
    ],
)
def test_an_unclear_key_is_refused_without_quoting_cells(text, cause):
    with pytest.raises(DataError, match=f"Column 'x'.*{cause}") as raised:
        interpret(text, strict=True)
    assert text[-1] not in str(raised.value)


def test_placeholders_are_nulls():
    assert interpret(["1.5", "-", "n/a", "?"]).isna().tolist() == [False, True, True, True]


def test_a_stray_word_does_not_turn_dates_into_text():
    converted = interpret([f"{day} Jan 2024" for day in range(1, 30)] + ["soon"])
    assert converted.dt.day.tolist()[:29] == list(range(1, 30))
    assert converted.isna().sum() == 1


def test_booleans():
    assert interpret(["Yes", "FALSE", None, "t"]).tolist() == [True, False, pd.NA, True]


@pytest.mark.parametrize(
    "values",
    [
        ["red", "green", None],
        ["1", "2", "3+", "3+"],
        [*map(str, range(100)), "<LOD"],
        ["1.2.3", "1.10.0"],
        ["May", "June"],
        ["f", "n"],
        ["t", "y", "n"],
        [f"user {i}" for i in range(2000)],
        ["\ud800"],
        [None, None],
        [],
    ],
)
def test_other_columns_come_back_untouched(values):
    assert interpret(values).tolist() == values


def test_dates_far_below_free_text_are_still_seen():
    days = pd.date_range("2000-01-01", periods=2000).strftime("%d %b %Y")
    values = [f"word{i}" for i in range(1000)] + list(days)
    assert interpret(values).count() == interpret(values[::-1]).count() == 2000


PIECES = [*"0129.,-+/:() %$eTZ'", "12", "000", "2024", "Jan", "inf", "nan", "kr", "0x", "PM"]


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(st.lists(st.lists(st.sampled_from(PIECES), max_size=6).map("".join), max_size=3))
def test_no_text_crashes_or_depends_on_row_order(values):
    forward, backward = interpret(values), interpret(values[::-1])
    pd.testing.assert_series_equal(forward, backward[::-1].reset_index(drop=True))
