"""A stream of files gives the result that the same rows give in memory."""

import gzip
import io
import json
import resource
import sys
import tempfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.orders import orders
from odsup_ge import Baseline
from odsup_ge._options import Options
from odsup_ge.checking.iid import check
from odsup_ge.errors import DataError, ReadError
from odsup_ge.readers.files import ReadOptions, open_batch, read_batch, reading_warnings
from odsup_ge.tables.chunked.stream import RowStream
from tests.routes import WRITERS
from tests.tables.kinds import KINDS, with_fault, with_nulls

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("error::RuntimeWarning"),
    pytest.mark.usefixtures("short_blocks"),
]

N = 3000
STREAMED_KINDS = [name for name in KINDS if name not in ("tags", "opened")]


def agreed(source, *, is_streamed=True, held=None, reading=None, **given):
    """Checks that the stream and the frame give one result, and returns it.

    `held` is a part of the warning, if anything has to be held whole.
    """
    options, counts, wholes = Options.of(**given), [], []
    stream = open_batch([source], options, reading, on_rows=lambda *told: counts.append(told))
    frame = read_batch([source], options, reading)
    watched = replace(stream, whole=lambda: wholes.append(1) or stream.whole())
    result, expected = (
        check(rows, options).with_warnings(reading_warnings(rows)).result
        for rows in (watched, frame)
    )
    assert bool(wholes) != is_streamed
    assert (len(frame), len(frame)) in counts or not is_streamed
    said = [text for text in result.warnings if "was held in memory whole" in text]
    assert [held in text for text in said] == [True] * bool(held)
    assert replace(result, warnings=[w for w in result.warnings if w not in said]) == expected
    pd.testing.assert_frame_equal(stream.whole(), frame)
    return result


@pytest.fixture
def both(tmp_path):
    """Saves a table as a folder of Parquet, of which the first file is empty."""

    def compared(table, **given):
        for day, (start, stop) in enumerate([(0, 0), (0, 1100), (1100, 1100), (1100, len(table))]):
            (folder := tmp_path / f"day={day}").mkdir(exist_ok=True)
            pq.write_table(table[start:stop], folder / "part.parquet", row_group_size=1000)
        return agreed(tmp_path, **given)

    return compared


def shuffled(table):
    return table.take(np.random.default_rng(0).permutation(len(table)))


def faulty_orders():
    frame = orders(N).to_pandas()
    frame.loc[1500:, "amount"] *= 100
    frame.loc[2000:2200, "id"] = None
    return frame


@pytest.mark.parametrize("order_by", [None, "ts", ["day", "ts"], "day"])
def test_orders_with_and_without_ties(both, order_by):
    assert 0.001 < both(orders(N), order_by=order_by).pvalue < 0.999  # or any two would agree


@pytest.mark.parametrize(
    ("order_by", "clock"),
    [
        (None, lambda ts: ts),
        ("ts", lambda ts: ts),
        (None, lambda ts: 0),
        (None, lambda ts: ts.astype(str)),
        ("ts", lambda ts: ts.astype(str) + "+02:00"),
    ],
)
def test_faults_are_placed_and_quoted_alike(both, order_by, clock):
    frame = orders(N).to_pandas()
    frame["ts"] = clock(frame["ts"])
    frame.loc[1500:, "amount"] *= 100
    frame.loc[2000:2200, "id"] = None
    frame.iloc[2800:2900, 2:] = frame.iloc[2400:2500, 2:].to_numpy()
    result = both(pa.table(frame), order_by=order_by, show_values=True)
    assert {"amount", "id"} <= {finding.columns[0] for finding in result.findings}


@pytest.mark.parametrize("fault", [None, "stuck"])
def test_every_kind_of_column(both, fault):
    rng = np.random.default_rng(0)
    cells = {name: with_nulls(KINDS[name](rng, N), rng, 0.02) for name in STREAMED_KINDS}
    if fault:
        faulty = ["large", "postcode", "order_id", "email", "shipped"]
        cells |= {name: with_fault(cells[name], fault, 2000, 2300) for name in faulty}
    result = both(pa.table(cells | {"same": [7] * N, "word": ["x"] * N}))
    assert (result.pvalue < 0.001) == bool(fault)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_named_columns_and_a_baseline(both):
    assert both(orders(N), columns=["SHOP", "id"], order_by="TS").columns == ["SHOP", "id"]
    past = [orders(N, part) for part in range(1, 11)]
    baseline = Baseline.learn(past, order_by="ts")
    assert both(orders(N), baseline=baseline).findings[0].kind == "new_column"


@pytest.mark.parametrize(
    ("cells", "given", "held"),
    [
        ([["a"]] * N, {}, "column 'more' holds records, or lists"),
        ([f'{{"a": {i % 7}}}' for i in range(N)], {}, "column 'more' holds JSON"),
        (pa.array(np.arange(N) % 999, pa.time64("us")), {}, "column 'more' holds times of day"),
        (np.arange(N) % 7, {"by": "shop"}, "by needs all"),
        (np.arange(N) % 7, {"columns": "score", "method": "published"}, "method='published'"),
        ([["a"]] * N, {"columns": "amount"}, None),
        (["[deleted]", "[sic]", "kept"] * (N // 3), {}, None),
    ],
)
def test_what_cannot_be_streamed_is_read_whole_and_said(both, monkeypatch, cells, given, held):
    if held:  # that is settled before any work is done
        monkeypatch.setattr("odsup_ge.tables.preparation.StreamBackend", None)
    both(orders(N).append_column("more", [cells]), is_streamed=not held, held=held, **given)


def test_with_nowhere_to_write_the_rows_stay_in_memory(tmp_path, monkeypatch):
    shuffled(orders(N)).to_pandas().to_csv(path := tmp_path / "a.csv")
    monkeypatch.setattr(tempfile, "tempdir", None)
    monkeypatch.setattr(tempfile, "_candidate_tempdir_list", list)
    assert agreed(path, held="set TMPDIR", order_by="ts").n_rows == N


def test_integers_that_span_more_than_a_float_holds(both):
    large = 2**62 + np.random.default_rng(0).integers(1000, size=N)
    table = pa.table(
        {"x": np.where(np.arange(N) % 97 == 5, 0, large + 300 * (np.arange(N) > 2000))}
    )
    assert both(table).pvalue < 1e-10


def test_a_key_of_ordered_categories(both):
    sizes = pd.Categorical.from_codes(np.arange(N) % 3, ["small", "medium", "large"], ordered=True)
    values = np.random.default_rng(0).normal(size=N) + (sizes == "large")
    result = both(pa.table(pd.DataFrame({"size": sizes, "x": values})), order_by="size")
    assert abs(result.findings[0].row - 2000) < 50


@pytest.mark.parametrize(
    ("last", "held"), [("[1, 2, 3]", None), ("[1]", None), ("[]", None), ("none", "mixes")]
)
def test_vectors_that_were_saved_as_text(tmp_path, last, held):
    rng = np.random.default_rng(0)
    cells = [*map(str, (rng.normal(size=(N, 3)) + (np.arange(N) > 2000)[:, None]).tolist())]
    frame = pd.DataFrame({"t": np.arange(N), "vector": [None, *cells[2:], last]})
    frame.sample(frac=1, random_state=0).to_csv(path := tmp_path / "a.csv", index=False)
    assert agreed(path, held=held, order_by="t", columns="vector").pvalue < 1e-6


def test_keys_that_give_no_order_are_refused_as_in_memory(both):
    with pytest.raises(DataError, match="'note' is null in"):
        both(orders(N), order_by="note")
    with pytest.raises(DataError, match="same value"):
        both(orders(N).append_column("one", [[1] * N]), order_by="one")


def test_a_file_is_read_once(tmp_path):
    pq.write_table(orders(N), path := tmp_path / "a.parquet")
    stream, expected = open_batch([path], Options()), check(read_batch([path]), Options())
    path.write_bytes(b"")
    assert check(stream, Options()) == expected


@pytest.mark.parametrize("order_by", ["ts", "customer", ["ts", "score"], ["shop", "customer"]])
def test_rows_that_are_out_of_order_are_sorted_on_disk(both, order_by):
    frame = faulty_orders().assign(ts=lambda rows: rows["ts"].dt.tz_localize("Asia/Tokyo"))
    result = both(shuffled(pa.table(frame)), order_by=order_by, show_values=True)
    assert ("day=" in result.findings[0].message) if "ts" in order_by else result.pvalue > 0.001


def test_every_kind_of_column_comes_back_from_the_sort(both):
    rng = np.random.default_rng(0)
    cells = {name: with_nulls(KINDS[name](rng, N), rng, 0.02) for name in STREAMED_KINDS}
    table = pa.table({"t": np.arange(N), "nothing": pa.nulls(N), **cells})
    table = table.append_column("long", table["decimal"].cast(pa.decimal256(50, 2)))
    assert "large" in both(shuffled(table), order_by="t").columns


@pytest.mark.parametrize(
    "spell", [lambda row: f"2025-03-04T05:06:07.{2 * row:09}", lambda row: str(2**62 + row)]
)
def test_keys_that_a_float_cannot_tell_apart_keep_their_order(both, spell):
    table = pa.table({"ts": [*map(spell, range(N))], "x": np.arange(N) % 50 / 7})
    for rows in (table, shuffled(table)):
        result = both(rows, order_by="ts")
        assert (result.tied_rows, result.pvalue < 1e-100) == (0, True)


@pytest.mark.parametrize("suffix", ["csv", "jsonl"])
def test_text_files_of_every_kind_of_column(tmp_path, suffix):
    rng = np.random.default_rng(0)
    kinds = [name for name in KINDS if name != "tags" and (name, suffix) != ("embedding", "csv")]
    cells = {name: with_nulls(KINDS[name](rng, N), rng, 0.02) for name in kinds}
    cells["postcode"] = with_fault(cells["postcode"], "stuck", 2000, 2300)
    WRITERS[suffix](cells, path := tmp_path / f"rows.{suffix}")
    assert agreed(path).findings[0].columns == ["postcode"]


def late(frame, column, text, row=2900):
    cells = frame[column].astype(object)
    return frame.assign(**{column: cells.mask(frame.index == row, text)})


def by_day(frame):
    """Only the last days show that the day comes first."""
    days = pd.Timestamp("2025-03-01") + pd.to_timedelta(frame.index * 5.8, "min")
    return frame.assign(ts=days.strftime("%d/%m/%Y %H:%M"))


EXPORTS = {
    "plain": (lambda f: f.to_csv(index=False), {}),
    "shuffled": (lambda f: f.sample(frac=1, random_state=0).to_csv(), {}),
    "European": (lambda f: f.to_csv(sep=";", decimal=",", lineterminator="\r\n"), {}),
    "NULL": (lambda f: f.to_csv(na_rep="NULL"), {}),
    "two nulls": (lambda f: late(f, "note", "None").to_csv(na_rep="NULL"), {}),
    "one empty cell": (lambda f: late(f.fillna({"note": "NA"}), "note", None).to_csv(), {}),
    "a late fraction": (lambda f: late(f, "items", 2.5).to_csv(), {}),
    "a late word": (lambda f: late(f, "items", "many", row=2899).to_csv(), {}),
    "free text with two nulls": (lambda f: late(f, "id", "N/A").to_csv(), {}),
    "day first": (lambda f: by_day(f).to_csv(), {}),
    "line breaks": (lambda f: f.assign(note=f["note"].str.replace(" ", '"\n')).to_csv(), {}),
    "a title and totals": (lambda f: f"Orders\n\n{f.to_csv(index=False)}Total,,1,2,,,,\n", {}),
    "cat": (lambda f: f[:1500].to_csv(index=False) + f[1500:].to_csv(index=False), {}),
    "a footer": (lambda f: f.to_csv() + "That is all\nBye\n", {"skip_footer": 2}),
    "UTF-16": (lambda f: late(f, "note", "süß").to_csv().encode("utf-16"), {}),
    "cp1252": (lambda f: late(f, "note", "süß").to_csv().encode("cp1252"), {}),
    "cp1252, as told": (
        lambda f: late(f, "note", "é").to_csv().encode("cp1252"),
        {"encoding": "cp1252"},
    ),
    "gzip": (lambda f: gzip.compress(f.to_csv().encode()), {}),
    "told nulls": (lambda f: f.to_csv(na_rep="-999"), {"null_values": ["-999"]}),
}

HELD = {
    "one empty cell": "Column 'note'",
    "a late word": "Column 'items'",
    "cat": "headers amid its data",
    "cp1252": "its encoding",
}


@pytest.mark.latest_only
@pytest.mark.parametrize("export", EXPORTS)
def test_however_a_csv_file_was_saved(tmp_path, export):
    save, reading = EXPORTS[export]
    content = save(faulty_orders())
    (path := tmp_path / "a.csv").write_bytes(getattr(content, "encode", lambda: content)())
    given = {"order_by": "ts", "show_values": True, "held": HELD.get(export)}
    result = agreed(path, reading=ReadOptions(**reading), **given)
    assert "amount" in {finding.columns[0] for finding in result.findings}


@pytest.mark.parametrize("last", [{"rare": 1}, {"x": 0.5}, {"x": "none"}, {"user": None}, {}])
def test_json_keys_that_come_late_or_change(tmp_path, last):
    draws = np.random.default_rng(0).integers(100, size=(N, 2)).tolist()
    records = [{"x": x, "user": {"age": age}} for x, age in draws]
    records[-800:] = [{"x": record["x"], **last} for record in records[-800:]]
    (path := tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, records)))
    assert agreed(path, held="key 'x' changes" if last == {"x": "none"} else None).pvalue < 0.01


@pytest.mark.parametrize("suffix", ["feather", "npy"])
def test_binary_files_are_read_in_blocks(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr("odsup_ge.readers.files.blocks.BLOCK_BYTES", 1000)
    rows = np.random.default_rng(0).normal(size=(N, 3)) + np.outer(np.arange(N) > 2000, [0, 1, 0])
    np.save(tmp_path / "a.npy", rows)
    pd.DataFrame(rows).rename(columns=str).to_feather(tmp_path / "a.feather", chunksize=400)
    assert agreed(tmp_path / f"a.{suffix}").findings[0].columns == ["1"]


@pytest.mark.parametrize(
    ("suffix", "message"), [("csv", "Line 2,501 has"), ("jsonl", "Line 2,501")]
)
def test_a_fault_in_a_late_block_is_given_its_line(tmp_path, suffix, message):
    WRITERS[suffix](orders(N).to_pydict(), path := tmp_path / f"a.{suffix}")
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:2500], "{ ,", *lines[2500:]]))
    with pytest.raises(ReadError, match=message):
        open_batch([path], Options())


def test_standard_input_is_streamed(monkeypatch):
    content = orders(N).to_pandas().to_csv(index=False).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    stream = open_batch(["-"], Options())
    assert (type(stream), len(stream.whole())) == (RowStream, N)


def test_a_full_disk_is_said_to_be_one_and_nothing_is_left(odsup, tmp_path, monkeypatch):
    pq.write_table(shuffled(orders(N)), path := tmp_path / "a.parquet")
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with monkeypatch.context() as quietly:  # the limit holds for pytest's own files too
        quietly.setattr(sys, "stderr", error := io.StringIO())
        resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, limits[1]))
        try:
            code = odsup(f"check {path} --order-by ts").code
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (code, "Free some disk space" in error.getvalue()) == (2, True)
    assert not list(folder.iterdir())


def test_no_temporary_file_has_a_name(tmp_path, monkeypatch):
    pq.write_table(shuffled(orders(N)), path := tmp_path / "a.parquet")
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    seen, options = [], Options.of(order_by="ts")
    check(open_batch([path], options, on_rows=lambda *_: seen.append([*folder.iterdir()])), options)
    assert {*map(len, seen)} == {0}
