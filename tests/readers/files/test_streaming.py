"""A stream of Parquet gives the result that the same rows give in memory."""

import gc
import tempfile
import zipfile
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from benchmarks.orders import orders
from odsup_ge import Baseline
from odsup_ge._options import Options
from odsup_ge.checking.iid import check
from odsup_ge.engine.tuning import Chunking
from odsup_ge.errors import DataError, ReadError
from odsup_ge.readers.files import open_batch, streaming
from tests.tables.kinds import KINDS, with_fault, with_nulls

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

N = 3000
STREAMED_KINDS = [name for name in KINDS if name not in ("tags", "opened")]


@pytest.fixture(autouse=True)
def short_blocks(monkeypatch):
    monkeypatch.setattr(streaming, "STREAMED_CELLS", 0)
    monkeypatch.setattr(streaming, "ROWS_PER_COLUMN", 0)
    monkeypatch.setattr(streaming, "BLOCK_ROWS", 700)
    monkeypatch.setattr(Chunking, "MOST_ROWS", 1024)


@pytest.fixture
def both(tmp_path):
    """Saves a table as a folder. Checks that both ways agree, and returns the result."""

    def compared(table, *, is_streamed=True, **given):
        for day, (start, stop) in enumerate([(0, 1100), (1100, 1100), (1100, len(table))]):
            (folder := tmp_path / f"day={day}").mkdir(exist_ok=True)
            pq.write_table(table[start:stop], folder / "part.parquet", row_group_size=1000)
        options, counts, wholes = Options.of(**given), [], []
        stream = open_batch([tmp_path], options, on_rows=lambda *told: counts.append(told))
        watched = replace(stream, whole=lambda: wholes.append(1) or stream.whole())
        result = check(watched, options).result
        assert bool(wholes) != is_streamed
        assert (len(table), len(table)) in counts or not is_streamed
        assert result == check(stream.whole(), options).result
        return result

    return compared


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
    ("change", "given"),
    [
        (lambda t: t.take(np.roll(range(N), 5)), {"order_by": "ts"}),
        (lambda t: t, {"order_by": "customer"}),
        (lambda t: t, {"by": "shop"}),
        (lambda t: t.append_column("tags", [[["a"]] * N]), {}),
        (lambda t: t.append_column("document", [[f'{{"a": {i % 7}}}' for i in range(N)]]), {}),
    ],
)
def test_what_cannot_be_streamed_is_read_whole(both, change, given):
    both(change(orders(N)), is_streamed=False, **given)


def test_keys_that_give_no_order_are_refused_as_in_memory(both):
    with pytest.raises(DataError, match="'note' is null in"):
        both(orders(N), order_by="note")
    with pytest.raises(DataError, match="same value"):
        both(orders(N).append_column("one", [[1] * N]), order_by="one")


def test_a_stored_file_is_fetched_once_and_its_copy_removed(tmp_path, monkeypatch):
    pq.write_table(orders(N), path := tmp_path / "a.parquet")
    with zipfile.ZipFile(tmp_path / "store.zip", "w") as store:
        store.write(path, "a.parquet")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    stream = open_batch([zipfile.Path(tmp_path / "store.zip", "a.parquet")], Options())
    assert check(stream, Options()) == check(open_batch([path], Options()), Options())
    assert len(list(tmp_path.glob("odsup-*"))) == 1
    del stream
    gc.collect()
    assert not list(tmp_path.glob("odsup-*"))


def test_a_file_that_changes_between_passes_is_refused(tmp_path):
    pq.write_table(orders(N), path := tmp_path / "a.parquet")
    stream = open_batch([path], Options())
    pq.write_table(orders(N + 1), path)
    with pytest.raises(ReadError, match="changed while"):
        check(stream, Options())
