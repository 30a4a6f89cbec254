import bz2
import gzip
import lzma
import unicodedata

import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from odsup_ge import iid_test
from odsup_ge._options import Options
from odsup_ge.errors import ReadError
from odsup_ge.readers.files import ReadOptions, read_batch, reading_warnings


def csv_of(table, **options):
    return table.to_csv(index=False, lineterminator="\n", **options)


def inserted(text, position, line):
    lines = text.split("\n")
    return "\n".join([*lines[:position], line, *lines[position:]])


def european(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def spelt(table, **spellings):
    return table.assign(
        **{name: table[name].map(spell, na_action="ignore") for name, spell in spellings.items()}
    )


TWINS = {
    "clean": csv_of,
    "byte-order mark": lambda t: csv_of(t).encode("utf-8-sig"),
    "utf-16": lambda t: csv_of(t, sep="\t").encode("utf-16"),
    "utf-16 without a mark": lambda t: csv_of(t).encode("utf-16-be"),
    "utf-32": lambda t: csv_of(t).encode("utf-32"),
    "cp1252": lambda t: csv_of(spelt(t, amount="£{}".format)).encode("cp1252"),
    "one stray byte": lambda t: csv_of(t).encode().replace("ü".encode(), b"\xfc", 1),
    "decomposed accents": lambda t: unicodedata.normalize("NFD", csv_of(t)),
    "no-break space": lambda t: csv_of(t).replace("o P", "o\N{NO-BREAK SPACE}P", 1),
    "crlf": lambda t: csv_of(t).replace("\n", "\r\n"),
    "cr": lambda t: csv_of(t).replace("\n", "\r"),
    "no final newline": lambda t: csv_of(t).rstrip(),
    "pipes": lambda t: csv_of(t, sep="|"),
    "sep line": lambda t: "sep=;\n" + csv_of(t, sep=";"),
    "decimal commas": lambda t: csv_of(t, sep=";", decimal=","),
    "thousands points": lambda t: csv_of(spelt(t, amount=european, count=european), sep=";"),
    "dollars": lambda t: csv_of(spelt(t, amount="${:,}".format, count="{:,}".format)),
    "all quoted": lambda t: csv_of(t, quoting=1),
    "spaces": lambda t: csv_of(t).replace(",", " , "),
    "spaces before quotes": lambda t: csv_of(t, quoting=1).replace('","', '", "'),
    "blank lines": lambda t: "\n" + inserted(csv_of(t), 5, "\n  \n,,,,") + "\n,,,,\n\n",
    "trailing delimiter": lambda t: csv_of(t).replace("\n", ",\n"),
    "trailing delimiter on data": lambda t: csv_of(t).replace("\n", ",\n").replace(",\n", "\n", 1),
    "title": lambda t: "Sales, by city\n\n" + csv_of(t),
    "padded title": lambda t: "Sales,,,,\nRows:,60,,,\n,,,,\n" + csv_of(t),
    "comments": lambda t: "# exported 2024-05-01\n# a, b, c, d, e, f\n" + csv_of(t),
    "group names": lambda t: "When,Sale,Sale,Sale,Sale\n" + csv_of(t),
    "units": lambda t: inserted(csv_of(t), 1, ",[EUR],,,-"),
    "totals": lambda t: csv_of(t) + "Total,12.5,,,99\n",
    "joined with cat": lambda t: csv_of(t[:30]) + csv_of(t[30:]),
    "null words": lambda t: csv_of(t, na_rep="NULL").replace("NULL", "-", 1),
    "yes and no": lambda t: csv_of(t).replace("True", "YES").replace("False", "no"),
    "day first": lambda t: csv_of(t, date_format="%d/%m/%Y %H:%M"),
    "month first": lambda t: csv_of(t, date_format="%m/%d/%Y %I:%M %p"),
    "mixed zones": lambda t: csv_of(
        spelt(t, ts=lambda ts: ts.tz_convert(["Asia/Tokyo", "UTC"][ts.day % 2]).isoformat())
    ),
    "gzip": lambda t: gzip.compress(csv_of(t).encode()),
    "bzip2": lambda t: bz2.compress(csv_of(t).encode()),
    "xz": lambda t: lzma.compress(csv_of(t).encode()),
    "zstandard": lambda t: pa.compress(csv_of(t).encode(), "zstd", asbytes=True),
}


@pytest.mark.parametrize("twin", TWINS)
def test_an_ordinary_file_reads_as_its_clean_twin(twin, table, write, same):
    same(read_batch([write(TWINS[twin](table))], Options.of(order_by="ts")), table)


def lines(template, count=30):
    return "".join(template.format(i=i) + "\n" for i in range(count))


@pytest.mark.parametrize(
    ("text", "names", "first_row"),
    [
        ("x\n" + lines("{i},5"), ["x"], [0.5]),
        ("Sales\n\nx\n" + lines("{i}.5"), ["x"], [0.5]),
        ("# Source: a\nx\n" + lines("{i}.5"), ["x"], [0.5]),
        (lines("{i}.5,7"), ["0", "1"], [0.5, 7]),
        ("0,1\n" + lines("{i}.5,7"), ["0", "1"], [0.5, 7]),
        ("land,2023,2024\n" + lines("a,{i}.5,7"), ["land", "2023", "2024"], ["a", 0.5, 7]),
        ("label,0,1\n" + lines("1,{i}.5,7"), ["label", "0", "1"], [1, 0.5, 7]),
        (lines("{i},a"), ["0", "1"], [0, "a"]),
        (",x\n" + lines("{i},1.5"), ["Unnamed: 0", "x"], [0, 1.5]),
        ("# x y\n" + lines("{i}.5e+00 7"), ["x", "y"], [0.5, 7]),
        ("Groups,Values\nx,y\n" + lines("{i},7"), ["x", "y"], [0, 7]),
        ("Survey\n\nx,y\n" + lines("a,b"), ["x", "y"], ["a", "b"]),
        ("price, net;tax\n" + lines("{i},5;1,25"), ["price, net", "tax"], [0.5, 1.25]),
        ("x,y\n" + lines('{i},"a\nb;c"'), ["x", "y"], [0, "a\nb;c"]),
        ("x\ty\n" + lines('{i}\t"open'), ["x", "y"], [0, '"open']),
        ('"x","y"\n' + lines('"r{i}",1.5,2'), ["Unnamed: 0", "x", "y"], ["r0", 1.5, 2]),
        ('"x" "y"\n' + lines('"r {i}" 1.5 2'), ["Unnamed: 0", "x", "y"], ["r 0", 1.5, 2]),
        ("a,a,b\nx,y,x\n" + lines("{i}.5,1,2"), ["a.x", "a.y", "b.x"], [0.5, 1, 2]),
        ("a,,b,\nx,y,x,y\n" + lines("{i}.5,1,2,3"), ["a.x", "a.y", "b.x", "b.y"], [0.5, 1, 2, 3]),
        (
            "shop,a,a\n,min,max\n" + lines("web,{i}.5,2"),
            ["shop", "a.min", "a.max"],
            ["web", 0.5, 2],
        ),
        (
            ",a,a,b\n,x,y,x\nrow,,,\n" + lines("{i},0.5,1,2"),
            ["row", "a.x", "a.y", "b.x"],
            [0, 0.5, 1, 2],
        ),
        (",a,b\n,x,y\nrow,,\n" + lines("k{i},0.5,1"), ["row", "x", "y"], ["k0", 0.5, 1]),
        ("a,,b\n1,2,1\n" + lines("{i}.5,1.5,2.5"), ["a.1", "a.2", "b.1"], [0.5, 1.5, 2.5]),
        ("a,a,b\n2023,2024,2023\n" + lines("{i},1,2"), ["a.2023", "a.2024", "b.2023"], [0, 1, 2]),
        ("Q1,Q2\nResponse,Response\n" + lines("{i},2"), ["Q1.Response", "Q2.Response"], [0, 2]),
        (
            "Q1,Q2\nLike it?,Why?\n" + lines("much,price"),
            ["Q1.Like it?", "Q2.Why?"],
            ["much", "price"],
        ),
        ("Rate,100\nGain,2\nUnit,3\n\nx,y,z\n" + lines("{i},1,2"), ["x", "y", "z"], [0, 1, 2]),
        ("x,y\n" + lines('{i},5" pipe'), ["x", "y"], [0, '5" pipe']),
    ],
)
def test_the_header_is_found_and_no_row_is_lost(text, names, first_row, write):
    frame = read_batch([write(text)])
    assert (list(frame), frame.iloc[0].tolist(), len(frame)) == (names, first_row, 30)


@pytest.mark.parametrize("first_row", ["error,a,b", ",,b", "NA,NA,NA", "1,,"])
def test_a_poor_first_row_is_still_data(first_row, write):
    frame = read_batch([write(f"x,y,z\n{first_row}\n" + lines("{i}.5,a,b"))])
    assert (list(frame), len(frame)) == (["x", "y", "z"], 31)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,y\n" + lines("{i},1", 400) + "1,2,3\n4,5\n", "Line 402 has 3 field"),
        ("x,y\n1\n" + lines("{i},1"), "Line 2 has 1 field"),
        ("x,y\n" + lines("1,{i},2"), "Line 2 has 3 field"),
        ("x,y\n" + lines("{i},1,2,3"), "Line 2 has 4 field"),
        (
            "a,b,c\n"
            + lines("{i},1.5,2", 200)
            + "a,b,c,d,e,f,g,h\n"
            + lines("{i},1,2,3,4,5,6,7", 100),
            "look like data",
        ),
        ("a,b\n0.5,1.5\na,b,c,d,e\n" + lines("{i},1,2,3,4"), "look like data"),
        ("a\n" + lines("{i}.5", 5) + "a,b,c\n" + lines("{i},1,2"), "look like data"),
        (
            "a,b\n" + lines("x{i},y", 25) + "a,b,c,d,e\n" + lines("{i},1,2,3,4", 100),
            "look like data",
        ),
        ("x,y,z\n" + lines("{i},1"), "Line 2 has 2 field"),
        ("x,y,z\n" + lines("{i},1,2") + "3,", "Line 32 .* cut short"),
        ("x,y\n" + lines("{i},a", 400) + '3,"ab', "Line 402 opens a quote"),
        ("x,y\n" + lines("{i},a", 400) + '3,"a\n4,b\n5,"c\n6,d\n', "Line 402 opens a quote"),
        ("x,y, x\n" + lines("{i},1,2"), "'x' is a duplicate"),
        ("x;y\n" + lines("{i};950") + "1;1.234\n", r"'1.234' in data row 31 .*--decimal"),
        (gzip.compress(lines("{i},1", 400).encode())[:-20], "cut short"),
        ("x,y\n".encode("utf-16")[:-1], "cut short"),
        ("", "empty"),
        ("\n \n", "no rows"),
        (bytes(range(256)) * 4, "not text"),
        ("<!DOCTYPE html>\n" + lines("<p>"), "web page"),
        ("version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_a_faulty_file_is_refused_with_its_cause(content, message, write):
    with pytest.raises(ReadError, match=message) as raised:
        read_batch([write(content)])
    assert "batch.csv" in str(raised.value)
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("x;y\n1.234;a\n950;a\n", {"decimal": ","}, [1234, 950]),
        ("x;y\n1.234;a\n950;a\n", {"decimal": "."}, [1.234, 950]),
        ("x\n1\n-999\n", {"null_values": ["-999"]}, [1, None]),
        ("x\n1.5\n-999.0\n", {"null_values": ["-999"]}, [1.5, None]),
        ("x\nweb\nNA\n", {}, ["web", None]),
        ("x\nweb\nNA\n", {"not_null": ["NA"]}, ["web", "NA"]),
        ("x\nEU\nNA\n", {}, ["EU", "NA"]),
        ("x,y\nweb,1\nNA,1\n,1\n", {}, ["web", "NA", None]),
        ("x\nweb\nNone\nNULL\n", {}, ["web", "None", None]),
        ("x\n1\n\n2\n", {"keep_blank_rows": True}, [1, None, 2]),
        ('x\n1\n""\n2\n', {}, [1, None, 2]),
        ("1,2\n3,4\nx,y\n5,6\n", {"skip_rows": 2}, [5]),
        ("x,y\n5,6\n(1 row)\n", {"skip_footer": 1}, [5]),
        ("x,y\na,1\nTotal,1\n", {"skip_footer": 0}, ["a", "Total"]),
        ("x:y\n1,5:6\n", {"delimiter": ":"}, [1.5]),
        ("x\nžluť\n".encode("cp1250"), {"encoding": "cp1250"}, ["žluť"]),
        ("a\nb\n", {"header": False}, ["a", "b"]),
        ("1.5\n2.5\n", {"header": True}, [2.5]),
    ],
)
def test_options_settle_what_the_file_does_not(content, options, expected, write):
    column = read_batch([write(content)], reading=ReadOptions(**options)).iloc[:, 0]
    assert [None if pd.isna(value) else value for value in column] == expected


def test_day_and_month_need_a_flag_only_when_they_set_the_order(write):
    path = write("day,x\n01/02/2024,1\n02/01/2024,2\n")
    assert len(read_batch([path])) == 2
    with pytest.raises(ReadError, match=r"day and the month.*--date-order"):
        read_batch([path], Options.of(order_by="day"))
    frame = read_batch([path], Options.of(order_by="day"), reading=ReadOptions(date_order="dmy"))
    assert frame["day"].dt.month.tolist() == [2, 1]


def test_a_cyrillic_code_page_is_recognised(write):
    path = write(("город,сумма\n" + lines("Москва,{i}\n" + "Новосибирск,2")).encode("cp1251"))
    assert list(read_batch([path])) == ["город", "сумма"]


@pytest.mark.parametrize(
    ("twin", "warning"),
    [
        ("title", "1 row(s) above"),
        ("totals", "totals"),
        ("units", "units"),
        ("blank lines", "2 blank row(s)"),
        ("joined with cat", "repeat the header"),
        ("cp1252", "cp1252"),
    ],
)
def test_whatever_is_left_out_or_guessed_is_reported(twin, warning, table, write):
    [reported] = reading_warnings(read_batch([write(TWINS[twin](table))]))
    assert warning in reported


def test_rows_of_nulls_are_kept_where_every_column_has_gaps(write):
    frame = read_batch([write("x,y\n1,\n,2\n,\n3,4\n")])
    assert (len(frame), reading_warnings(frame)) == (4, [])


def test_a_stray_word_leaves_a_column_numeric_and_is_reported(write):
    frame = read_batch([write("x;y\n" + lines("1.{i:03};0,5") + "about 3;0,5\n")])
    result = iid_test(frame, columns="x", show_values=True)
    assert "'x' holds numbers or dates with stray words" in result.warnings[0]
    assert frame["x"].tolist()[::29] == ["1000", "1029"]  # as the file's decimal comma has them


@settings(
    derandomize=True,
    max_examples=150,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.text('01,;\t\n\r" .ax#é\0', max_size=40))
def test_any_text_is_read_or_refused_by_a_rule_of_ours(write, text):
    accident = None
    try:
        assert len(read_batch([write(text)])) <= len(text)
    except ReadError as error:
        accident = error.__cause__
    assert accident is None
