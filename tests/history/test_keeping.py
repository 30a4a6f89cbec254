"""A baseline's file loses nothing, on a disk and on an S3 server."""

import json
import os
import pwd
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pandas as pd
import pytest

from odsup_ge import Baseline, OdsupError
from odsup_ge._options import Options
from odsup_ge.checking.baseline_file import FileLearner
from odsup_ge.history.storage import StoredObject, file_at
from odsup_ge.report.text import learning_lines
from tests.history.orders import day, listed, month, orders, passes, with_clock
from tests.support import REPOSITORY, S3_KEYS

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


@pytest.fixture
def on_s3(s3, s3_endpoint, tmp_path, monkeypatch):
    import s3fs
    from moto.s3.responses import S3Response

    # S3 tests a write's condition and writes in one step. The test server needs a lock for that.
    lock, put = threading.Lock(), S3Response.put_object

    def put_atomically(self):
        with lock:
            return put(self)

    monkeypatch.setattr(S3Response, "put_object", put_atomically)
    keys = {"key": S3_KEYS["aws_access_key_id"], "secret": S3_KEYS["aws_secret_access_key"]}
    store = s3fs.S3FileSystem(
        endpoint_url=s3_endpoint, client_kwargs={"region_name": "us-east-1"}, **keys
    )
    return SimpleNamespace(fs=store, protocol="s3", path=f"batches/{tmp_path.name}/b.json")


@pytest.fixture(params=["disk", "s3"])
def path(request, tmp_path):
    return tmp_path / "b.json" if request.param == "disk" else request.getfixturevalue("on_s3")


def learn_into(path, batches, every=None, *, update=True, order_by=None, **how):
    learner = FileLearner.of(path, Options.of(order_by=order_by), update=update, **how)
    return learner.learn(batches, every)


def content(path):
    return file_at(path).read()


@pytest.mark.parametrize("timed_by", ["key", "clock"])
def test_a_backfill_pushes_no_later_batch_out_of_the_window(path, timed_by):
    def rising(numbers):
        batches = {day(n): with_clock(orders(n, 1.01**n), day(n)) for n in numbers}
        return batches if timed_by == "key" else list(batches.values())

    learn_into(path, rising(range(200, 220)), update=False, window=20)
    before, backfill = content(path), learn_into(path, rising(range(20)))
    assert (backfill.update.added, content(path)) == ([], before)
    assert "older than all the batches in the window" in backfill.warnings[0]
    assert passes(with_clock(orders(220, 1.01**220), day(220)), path)


def test_a_period_has_one_record_however_often_it_is_corrected(path):
    month().save(path)
    for edit in range(4):
        learn_into(path, {day(30): orders(30, 100)[edit:]})
    lines = learning_lines(learn_into(path, {day(30): orders(30)}))
    assert lines[1] == "The earlier batch for 2025-01-31, '2025-01-31', was replaced."
    assert Baseline.load(path) == month(31)
    assert not passes(orders(31, 100), path)


def test_a_growing_file_leaves_one_record_for_each_day(path):
    rows = pd.concat([with_clock(orders(number), day(number)) for number in range(12)])
    learn_into(path, rows[:4100], "1D", update=False, order_by="ts")
    for length in (4200, 4300, 4600, 4800):
        learn_into(path, rows[:length], "1D")
    assert listed(Baseline.load(path), "n_rows") == [400] * 12


def test_bad_batches_can_be_forgotten(path):
    month().save(path)
    learn_into(path, {f"bad {edit}": orders(30, 100)[edit:] for edit in range(4)})
    assert list(Baseline.load(path).odd_batches) == [f"bad {edit}" for edit in range(4)]
    learned = learn_into(path, None, forget=[f"bad {edit}" for edit in range(4)])
    assert learning_lines(learned)[0].startswith("Removed 'bad 0', 'bad 1', 'bad 2', 'bad 3' from")
    assert Baseline.load(path) == month()


def test_a_baseline_that_is_learned_anew_by_mistake_is_kept_beside_the_new_one(path):
    month().save(path)
    before = content(path)
    first, second = (learn_into(path, [orders(n)], update=False) for n in (30, 31))
    assert f"The old file was kept as {first.old_copy}." in learning_lines(first)[1]
    assert re.fullmatch(re.escape(first.source) + r"\.[-0-9a-f]+\.bak", first.old_copy)
    assert second.old_copy != first.old_copy
    file = file_at(path)
    is_stored = isinstance(file, StoredObject)
    copy = (
        SimpleNamespace(**{**vars(path), "path": first.old_copy[5:]})
        if is_stored
        else first.old_copy
    )
    assert content(copy) == before


def test_learning_anew_from_the_same_batches_and_more_needs_no_copy(path):
    for count in (10, 10, 11):
        batches = {day(number): orders(number) for number in range(count)}
        assert learn_into(path, batches, update=False).old_copy is None


def test_an_acceptance_rewrites_nothing_and_can_be_seen_and_undone(path):
    month().save(path)
    before, learned = content(path), learn_into(path, {day(30): orders(30, 100)}, accept=True)
    then, now = json.loads(before), json.loads(content(path))
    assert now["batches"][:-1] == then["batches"]
    assert [(event["event"], event["name"]) for event in now["events"]] == [
        ("accept", "2025-01-31")
    ]
    undo = f"odsup learn --forget 2025-01-31 --output {learned.source}"
    if learned.source.startswith("s3"):  # which the command cannot open
        undo = f"IidLearnOperator(baseline={learned.source!r}, forget='2025-01-31')"
    assert undo in learning_lines(learned)[1]
    assert (passes(orders(31, 100), path), passes(orders(31), path)) == (True, False)
    learn_into(path, None, forget=["2025-01-31"])
    assert content(path) == before


def test_two_batches_that_differ_are_accepted_in_one_write(path, monkeypatch):
    month().save(path)
    kind, writes = type(file_at(path)), []
    name = "_write_if_unchanged" if kind is StoredObject else "_write"
    write = getattr(kind, name)
    monkeypatch.setattr(kind, name, lambda *given: writes.append(1) or write(*given))
    learned = learn_into(path, [orders(30, 100), orders(31, 10**4)], accept=True)
    assert (len(writes), len(learned.update.added), len(Baseline.load(path))) == (1, 2, 32)
    assert (passes(orders(32, 10**4), path), passes(orders(32, 100), path)) == (True, False)


def test_none_of_16_overlapping_updates_is_lost(path):
    month(10).save(path)
    with ThreadPoolExecutor(16) as pool:
        every = list(pool.map(lambda n: learn_into(path, {day(n): orders(n)}), range(10, 26)))
    assert [len(learned.update.added) for learned in every] == [1] * 16
    assert Baseline.load(path) == month(26)


@pytest.mark.parametrize("exists", [True, False])
def test_a_write_to_s3_that_a_rival_overtakes_is_made_again(on_s3, exists):
    file = file_at(on_s3)
    if exists:
        file.write(b"a")

    def add_after_a_rival(text):
        if b"b" not in (text or b""):
            file.update(lambda latest: (latest or b"") + b"b")
        return (text or b"") + b"c"

    file.update(add_after_a_rival)
    assert file.read() == b"a" * exists + b"bc"


def test_a_write_that_s3_refuses_for_another_reason_is_a_clear_error(on_s3):
    on_s3.path = "no-such-bucket/b.json"
    with pytest.raises(OdsupError, match=r"Cannot write the baseline s3://no-such-bucket/b\.json"):
        learn_into(on_s3, [orders(0)], update=False)


@pytest.mark.parametrize("version", [1, 3])
def test_fields_and_metrics_that_this_release_does_not_know_are_kept(path, version):
    month(10).save(path)
    old = (REPOSITORY / "tests/fixtures/91cface/plain.json").read_bytes()
    file = json.loads(old if version == 1 else content(path))
    batch = file["batches"][3]
    column = next(iter(batch["columns"].values()))
    file["later"], batch["later"], column["later"] = {"a": [1]}, "b", 3.5
    keys = file["measures" if version == 1 else "metrics"]
    keys[place := keys.index("spread")] = "later"
    value = column["values"][place] if version == 1 else column["values"].split(",")[place]
    if version == 3:
        file["events"].append({"event": "later", "why": "c"})
    file_at(path).write(json.dumps(file, indent=1).encode())

    learn_into(path, {day(40): with_clock(orders(40), day(40))})

    now = json.loads(content(path))
    column = next(iter(now["batches"][3]["columns"].values()))
    assert (now["later"], now["batches"][3]["later"], column["later"]) == ({"a": [1]}, "b", 3.5)
    assert (now["metrics"][place], now["metrics"][-1] != "later") == ("later", True)
    assert float(column["values"].split(",")[place]) == float(value)
    assert now["events"] == file.get("events", [])
    added = dict(
        zip(
            now["metrics"],
            now["batches"][-1]["columns"]["amount"]["values"].split(","),
            strict=False,
        )
    )
    assert (added["later"], bool(added["spread"])) == ("", True)


def test_a_file_beyond_the_limit_is_neither_read_nor_written(path, monkeypatch):
    month(10).save(path)
    before = content(path)
    monkeypatch.setattr("odsup_ge.history.storage.MOST_BYTES", len(before))
    with pytest.raises(OdsupError, match="the limit is"):
        learn_into(path, [orders(10)])
    assert content(path) == before
    monkeypatch.setattr("odsup_ge.history.storage.MOST_BYTES", len(before) - 1)
    with pytest.raises(OdsupError, match="the limit is"):
        Baseline.load(path)


def test_a_file_of_5_gb_is_refused_at_once(tmp_path):
    with (path := tmp_path / "b.json").open("wb") as file:
        file.truncate(5 * 10**9)
    with pytest.raises(OdsupError, match=r"takes 4\.7 GiB, and the limit is 1 GiB"):
        Baseline.load(path)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can write the file of another user")
@pytest.mark.parametrize("update", [True, False])
def test_root_leaves_a_service_s_file_and_its_copy_to_the_service(tmp_path, update):
    month(10).save(path := tmp_path / "b.json")
    service = pwd.getpwnam("nobody")
    os.chown(path, service.pw_uid, service.pw_gid)
    path.chmod(0o640)
    learn_into(path, [orders(10)], update=update)
    files = [file.stat() for file in tmp_path.iterdir()]
    assert [(s.st_uid, s.st_gid, s.st_mode & 0o777) for s in files] == [
        (service.pw_uid, service.pw_gid, 0o640)
    ] * (1 if update else 2)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: learn_into(path, [orders(10)]),
        lambda path: learn_into(path, [orders(10)], update=False),
        lambda path: month().save(path),
    ],
    ids=["update", "learn", "save"],
)
def test_a_read_only_file_is_refused(tmp_path, write):
    month(10).save(path := tmp_path / "b.json")
    path.chmod(0o444)
    with pytest.raises(OdsupError, match="is read-only"):
        write(path)
    assert (Baseline.load(path), list(tmp_path.iterdir())) == (month(10), [path])
