import io
import json
import pickle
import re
import resource
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from odsup_ge import iid_test
from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError, ReadError
from odsup_ge.readers.files import ReadOptions, limits, read_batch
from odsup_ge.tables.pandas.cells import ORIGINS


def naive(table):
    return table.assign(ts=table["ts"].dt.tz_localize(None))


def arrow_stream(table, file):
    with pa.ipc.new_stream(file, pa.table(table).schema) as writer:
        writer.write(pa.table(table))


def zipped(table, file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("a.csv", table.to_csv(index=False))


WRITERS = {
    "parquet": lambda t, file: t.to_parquet(file),
    "feather": lambda t, file: t.to_feather(file),
    "arrow": arrow_stream,
    "jsonl": lambda t, file: t.to_json(file, orient="records", lines=True, date_format="iso"),
    "json": lambda t, file: t.to_json(file, orient="records", indent=2, date_format="iso"),
    "xlsx": lambda t, file: naive(t).to_excel(file, index=False, startrow=2, startcol=1),
    "zip": zipped,
}


def saved(table, suffix):
    file = io.BytesIO()
    WRITERS[suffix](table, file)
    return file.getvalue()


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.mark.parametrize("suffix", WRITERS)
def test_every_format_is_known_by_its_content(suffix, table, write, same):
    path = write(saved(table, suffix), "no-suffix")
    same(read_batch([path]), table)
    same(read_batch([path], Options.of(columns=["count"], order_by="ts")), table[["count", "ts"]])
    with pytest.raises(ConfigurationError, match="Did you mean 'amount'"):
        read_batch([path], Options.of(columns=["amuont"]))


@pytest.mark.parametrize("suffix", WRITERS)
def test_a_truncated_file_is_refused(suffix, table, write):
    with pytest.raises(ReadError, match="cut short"):
        read_batch([write(saved(table, suffix)[:-30], f"batch.{suffix}")])


def test_row_labels_that_pandas_stored_are_not_data(table, write, same):
    filtered = table[table["paid"]]
    same(read_batch([write(saved(filtered, "parquet"))]), filtered)


@pytest.mark.parametrize("suffix", ["parquet", "feather"])
def test_periods_and_ordered_categories_keep_their_meaning(suffix, write):
    sizes = ["small", "medium", "large"]
    stored = pd.DataFrame(
        {
            "size": pd.Categorical(sizes[::-1], sizes, ordered=True),
            "month": pd.PeriodIndex(["2024-01", None, "2024-03"], freq="M"),
        }
    )
    frame = read_batch([write(saved(stored, suffix))] * 2, Options.of(order_by="size"))
    assert frame["size"].sort_values().tolist()[::2] == sizes
    assert frame["month"].dropna().dt.month.tolist() == [1, 3, 1, 3]


def test_json_with_nesting_missing_keys_and_mixed_types(write):
    text = '{"a": {"b": 1}, "v": [1, 2], "n": "2.5"}\n\n{"v": [3, 4], "n": 1.234, "a": {"b": 2}}\n'
    frame = read_batch([write(text + '{"late": 18446744073709551617}\n', "a.jsonl")])
    assert list(frame) == ["a.b", "v", "n", "late"]
    assert frame["n"].tolist()[:2] == [2.5, 1.234]
    assert frame["v"][1].tolist() == [3, 4]
    assert frame["late"][2] == 2**64 + 1


def test_a_json_key_that_first_appears_late_is_read(write):
    frame = read_batch([write('{"x": 1}\n' * 20_000 + '{"x": 1, "y": 2}\n', "a.jsonl")])
    assert frame["y"].count() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"x": 1}\n{"x": }\n', "Line 2 is not valid JSON"),
        ('{"x": 1}\n[1]\n', "Line 2 .* not a record"),
        ('{"x": 1, "x": 2}\n', "'x' is a duplicate"),
    ],
)
def test_faulty_json(text, message, write):
    with pytest.raises(ReadError, match=message):
        read_batch([write(text, "a.jsonl")])


def test_the_sheet_with_the_table_is_chosen_unless_there_are_two(table, tmp_path, same):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"note": ["read me"]}).to_excel(book, sheet_name="Notes")
        naive(table).to_excel(book, sheet_name="May", index=False)
    same(read_batch([path]), table)
    with pd.ExcelWriter(path, mode="a") as book:
        naive(table[:30]).to_excel(book, sheet_name="June", index=False)
    with pytest.raises(ReadError, match=r"'May', 'June'.*--sheet"):
        read_batch([path])
    same(read_batch([path], reading=ReadOptions(sheet="june")), table[:30])
    with pytest.raises(ConfigurationError, match="no sheet 'July'"):
        read_batch([path], reading=ReadOptions(sheet="July"))


@pytest.mark.parametrize("shape", [(40,), (40, 3), (40, 4, 4), (40, 2500)])
def test_an_array_gives_the_same_result_from_a_file(shape, write):
    array = np.random.default_rng(0).normal(size=shape)
    frame = read_batch([write(npy(array.astype(">f8")), "a.npy")])
    assert iid_test(frame).pvalue == pytest.approx(iid_test(array).pvalue)


def test_a_structured_array_keeps_its_names(write):
    array = np.array([(1, "a"), (2, "b")], dtype=[("n", "i2"), ("label", "U1")])
    assert read_batch([write(npy(array))]).to_dict("list") == {"n": [1, 2], "label": ["a", "b"]}


@pytest.mark.parametrize("content", [pickle.dumps([1]), npy(np.array([{}, 1], dtype=object))])
def test_pickles_are_never_loaded(content, write):
    with pytest.raises(ReadError, match=r"pickle.*never loaded"):
        read_batch([write(content, "a.npy")])


@pytest.mark.parametrize("suffix", ["parquet", "jsonl", "xlsx", "zip"])
@pytest.mark.parametrize("limit", ["MAX_COLUMNS", "MAX_CELLS"])
def test_limits_on_shape(limit, suffix, table, write, monkeypatch):
    monkeypatch.setattr(limits, limit, 4)
    with pytest.raises(ReadError, match="the limit is 4"):
        read_batch([write(saved(table, suffix))])


@pytest.mark.parametrize("codec", ["gzip", None])
def test_the_size_limit_counts_unpacked_bytes(codec, write, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BYTES", 1000)
    text = b"1,2\n" * 1000
    with pytest.raises(ReadError, match="more than the limit"):
        read_batch([write(pa.compress(text, codec, asbytes=True) if codec else text)])


@pytest.mark.parametrize(
    ("unit", "times"),
    [
        ("us", ["0001-01-01", "2024-05-06T07:08:09.123456", "9999-12-31T23:59:59"]),
        ("ns", ["2024-05-06T07:08:09.123456789", "2024-05-06T07:08:09.123456791"]),
    ],
)
def test_sparks_int96_times_keep_their_year_and_their_digits(tmp_path, unit, times):
    cells = pa.array(expected := np.array(times, f"M8[{unit}]"))
    table = pa.table({"ts": cells, "event": pa.StructArray.from_arrays([cells], ["at"])})
    path = tmp_path / "a.parquet"
    pq.write_table(table, path, use_deprecated_int96_timestamps=True, store_schema=False)
    for _, column in read_batch([path]).items():
        assert column.dtype == expected.dtype
        np.testing.assert_array_equal(column, expected)


def null_at(line):
    """Each record takes 16 bytes, so line 65,537 starts the second of Arrow's blocks."""
    records = [f'{{"x": {1_000_000 + row} }}\n' for row in range(70_000)]
    return lambda null: "".join([*records[: line - 1], null, *records[line - 1 :]])


@pytest.mark.parametrize("line", [1, 21, 20_001, 65_536, 65_537, 70_001])
@pytest.mark.parametrize("null", ["null\n", "\t null\r\n", '{"x": 1} null\n'])
def test_a_json_null_that_stands_for_a_record_is_refused_wherever_it_is(line, null, write):
    with pytest.raises(ReadError, match=f"Line {line:,} (holds a value that is not|is not valid)"):
        read_batch([write(null_at(line)(null), "a.jsonl")])


def test_a_json_time_keeps_its_offset_at_any_depth(write):
    times = [f"2025-03-04T{hour:02}:00:00+02:00" for hour in range(24)]
    records = [{"at": time, "a": {"b": {"at": time}}, "all": [{"at": time}]} for time in times]
    path = write("\n".join(map(json.dumps, records)), "a.jsonl")
    frame = read_batch([path], Options(show_values=True))
    assert frame["a.b.at"].tolist() == frame["at"].tolist() == [*map(pd.Timestamp, times)]
    assert [cell[0]["at"] for cell in frame["all"]] == times
    assert frame.attrs[ORIGINS].without_zone == ()


WITHOUT_THREADS = """
import re, resource, sys
from odsup_ge.cli import main
import odsup_ge.cli.files, pyarrow.json, pyarrow.parquet
used = int(re.search(r"VmData:\\s*(\\d+)", open("/proc/self/status").read())[1]) * 1024
for room in range(3):  # for so many threads
    cap = used + room * 2**30 + 2**29
    resource.setrlimit(resource.RLIMIT_DATA, (cap, resource.RLIM_INFINITY))
    for path in sys.argv[1:]:
        try:
            main(["check", path])
        except SystemExit:
            pass
"""


@pytest.mark.skipif(sys.platform != "linux", reason="it reads the limits of Linux")
@pytest.mark.skipif(int(pa.__version__.split(".")[0]) < 26, reason="older Arrow aborts instead")
def test_a_thread_that_cannot_start_is_not_blamed_on_the_file(table, tmp_path):
    table.to_csv(tmp_path / "a.csv", index=False)
    for suffix in ("parquet", "feather", "jsonl"):
        WRITERS[suffix](table, tmp_path / f"a.{suffix}")

    def with_large_stacks():
        resource.setrlimit(resource.RLIMIT_STACK, (2**30, resource.RLIM_INFINITY))

    command = [sys.executable, "-c", WITHOUT_THREADS, *tmp_path.iterdir()]
    done = subprocess.run(command, capture_output=True, text=True, preexec_fn=with_large_stacks)
    errors = re.findall("COULD NOT TEST.*", done.stdout + done.stderr)
    assert (done.returncode, len(errors) >= 4) == (0, True)
    assert all(re.search("thread could not be started|not fit in memory", e) for e in errors)
