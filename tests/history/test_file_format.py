"""The file: what it holds, how the older formats become it, and what damage does to it."""

import copy
import json
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from odsup_ge import Baseline, OdsupError, iid_test
from odsup_ge.checking.baseline import as_text
from odsup_ge.history.file_format import from_text, to_text
from tests.baseline.feeds import fleet_day, learn, sensor_day
from tests.history.orders import day, listed, month, orders, stored
from tests.released.contract import stored_numbers
from tests.support import REPOSITORY

FIXTURES = REPOSITORY / "tests" / "fixtures"
OLD_FILES = [
    *(f"baseline_{version}/baseline.json" for version in (1, 2)),
    *(f"91cface/{name}.json" for name in ("plain", "accepted", "grouped", "grouped_accepted")),
]
NEW_FILES = ["baseline_3/plain.json", "baseline_3/grouped.json"]


@pytest.mark.parametrize("name", OLD_FILES)
def test_an_old_file_loses_nothing_in_the_new_format(name):
    then, now = json.loads((FIXTURES / name).read_text()), stored(Baseline.load(FIXTURES / name))
    assert now["format_version"] == 3
    for key in ("columns", "order_by", "seed", "retired"):
        assert now[key] == then[key]
    assert (now["by"], now["window"] or 100) == (then.get("by", []), then["window"])
    for old, new in zip(then["batches"], now["batches"], strict=True):
        assert stored_numbers(now, new) == stored_numbers(then, old)
        assert all(new[key] == old[key] for key in ("name", "digest", "n_rows"))
        for before, after in zip(old["columns"].values(), new["columns"].values(), strict=True):
            labels = dict(
                zip(after.get("labels", "").split(), after.get("counts", []), strict=True)
            )
            assert (after["type"], labels) == (before["type"], before.get("labels", {}))


def test_old_batches_take_their_times_from_their_names_and_can_be_corrected():
    baseline = Baseline.load(FIXTURES / "91cface/plain.json")
    assert listed(baseline, "time") == [f"{day(number)}T00:00:00" for number in range(12)]
    with pytest.warns(UserWarning, match="'past/2025-01-04.csv', was replaced"):
        assert len(baseline.updated(sensor_day(3, 310), day(3))) == 12


def test_an_old_batch_without_a_time_gains_one_when_it_is_added_again():
    baseline = Baseline.load(FIXTURES / "91cface/grouped.json").updated(fleet_day(11), day(11))
    assert listed(baseline, "time") == [*[None] * 11, "2025-01-12T00:00:00"]


def test_an_update_that_adds_nothing_leaves_an_old_file_as_it_is(odsup, tmp_path):
    (path := tmp_path / "b.json").write_bytes(old := (FIXTURES / "91cface/plain.json").read_bytes())
    sensor_day(3).to_csv(tmp_path / "again.csv", index=False)
    assert "Added 0" in odsup(f"learn {tmp_path}/again.csv --output {path} --update").out
    assert path.read_bytes() == old


@pytest.mark.parametrize("name", NEW_FILES)
def test_a_file_is_written_back_byte_for_byte_but_for_the_lists_of_metrics(name):
    then = (FIXTURES / name).read_text().splitlines()
    now = as_text(Baseline.load(FIXTURES / name)).splitlines()
    assert [line[:10] for line in then if line not in now] == ['"metrics":', '"group_met']


def test_standard_errors_are_stored():
    file, batch = stored(month(10)), orders(0)
    errors = file["batches"][0]["columns"]["amount"]["errors"].split(",")
    assert float(errors[file["metrics"].index("mean")]) == pytest.approx(
        batch["amount"].sem(), rel=0.01
    )
    assert float(errors[file["metrics"].index("nulls")]) == 0.5 / len(batch) ** 0.5


def test_labels_are_stored_as_text_only_with_show_values():
    assert '"ab"' not in as_text(month(10))
    baseline = learn([orders(0)], show_values=True).updated(orders(1))
    for number, batch in enumerate(stored(baseline)["batches"]):
        shop = batch["columns"]["shop"]
        counts = dict(zip(shop["label_names"], shop["counts"], strict=True))
        assert counts == orders(number)["shop"].value_counts().to_dict()


def test_lines_that_a_merge_left_out_of_order_are_put_in_order():
    file = stored(month(10))
    file["batches"].reverse()
    assert Baseline(from_text(json.dumps(file), "merged")) == month(10)


@cache
def sample(name):
    return json.loads((FIXTURES / name).read_text())


def opens_or_gives_one_clear_line(text):
    try:
        history = from_text(text, "b.json")
    except OdsupError as error:
        message = str(error)
    else:
        assert to_text(from_text(to_text(history), "b.json")) == to_text(history)
        return Baseline(history)
    assert "b.json" in message
    assert (message.isprintable(), len(message) < 300) == (True, True)
    return None


@pytest.mark.parametrize(
    ("field", "text", "cause"),
    [
        ("values", "1,,x", "holds something other than numbers"),
        ("values", "1,\u0662", "holds something other than numbers"),
        ("values", "1," * 999, "does not match the metrics"),
        ("values", "1,nan", "out of range"),
        ("errors", "-1", "standard error is negative"),
        ("errors", 1, "'errors' is of the wrong type"),
        ("role", [], "'role' is of the wrong type"),
        ("distinct", "AAAA", "a sketch is not of hashes"),
        ("distinct", 1, "a sketch is not of hashes"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_damage_in_the_oldest_batch_is_named(field, text, cause):
    file = copy.deepcopy(sample(NEW_FILES[0]))
    file["batches"][0]["columns"]["load"][field] = text
    with pytest.raises(OdsupError, match=cause):
        from_text(json.dumps(file), "b.json")


FILES = st.sampled_from([*NEW_FILES, "91cface/accepted.json", "91cface/grouped.json"])
ODD_TEXT = [
    "",
    ",",
    "1,,x",
    "nan",
    "-1",
    "1e140," * 40,
    "1," * 999,
    "0001-01-01",
    "\ud800",
    "accept",
]
ODD_TEXT += ["2025-01-01T00:00+23:59", "../etc", "America", "absent", "watched"]
ODD_VALUES = st.recursive(
    st.sampled_from([None, True, 0, -1, 1, 3, 2**53, 10**400, 1e308, float("nan"), *ODD_TEXT]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)
FUZZ = settings(max_examples=300, deadline=None, derandomize=True, database=None)


@FUZZ
@given(FILES, st.randoms(use_true_random=True), st.binary(max_size=4))
def test_any_bytes_give_a_baseline_or_one_clear_line(name, random, noise):
    text = (FIXTURES / name).read_bytes()
    start = random.randrange(len(text))
    opens_or_gives_one_clear_line(text[:start] + noise + text[start + random.choice([0, 1, 9]) :])
    opens_or_gives_one_clear_line(noise + text[:start])


@pytest.mark.filterwarnings("error::RuntimeWarning")
@FUZZ
@given(FILES, st.randoms(use_true_random=True), ODD_VALUES, st.booleans())
def test_any_field_gives_one_clear_line_or_a_baseline_that_works(name, random, value, deletes):
    file = copy.deepcopy(sample(name))
    holder, key = None, None
    node = (
        file[random.choice(["batches", "batches", "checks", "events"])]
        if "events" in file
        else file
    )
    node = file if random.random() < 0.2 or not node else node
    while isinstance(node, list | dict) and node and (holder is None or random.random() < 0.85):
        holder, key = (
            node,
            random.choice(list(node) if isinstance(node, dict) else range(len(node))),
        )
        node = holder[key]
    if deletes and random.random() < 0.3:
        del holder[key]
    else:
        holder[key] = value
    if (baseline := opens_or_gives_one_clear_line(json.dumps(file))) is None:
        return
    batch = fleet_day(50, 2, 101) if "grouped" in name else sensor_day(50, 101)
    try:
        result = iid_test(batch, baseline=baseline, batch_time=day(50))
    except OdsupError:  # such as an `order_by` that names no column
        return
    assert 0 < json.loads(json.dumps(result.to_dict(), allow_nan=False))["pvalue"] <= 1
    assert all(isinstance(how, str) for how in baseline.odd_batches.values())
