"""What a baseline learns from: frames, files, and one long table that is cut up."""

import json
import weakref

import numpy as np
import pandas as pd
import pytest

from odsup_ge import Baseline, OdsupError, iid_test
from tests.baseline.feeds import in_cents, learn, sensor_baseline, sensor_day, sensor_days

LONG = pd.concat(sensor_days(), ignore_index=True)


@pytest.fixture
def batches(tmp_path):
    """The stored batches of a baseline."""

    def stored(baseline):
        baseline.save(tmp_path / "out" / "baseline.json")
        return json.loads((tmp_path / "out" / "baseline.json").read_text())["batches"]

    return stored


def digests(stored):
    return [batch["digest"] for batch in stored]


def test_one_batch_is_in_memory_at_a_time():
    alive = []

    def read(number):
        assert not any(reference() is not None for reference in alive)
        day = sensor_day(number)
        alive.append(weakref.ref(day))
        return day

    assert len(Baseline.learn(map(read, range(10)))) == 10


def test_files_as_a_list_a_glob_or_a_folder(tmp_path, batches):
    (folder := tmp_path / "days").mkdir()
    paths = [folder / f"{number}.csv" for number in range(12)]
    for path, day in zip(paths, sensor_days(), strict=True):
        day.to_csv(path, index=False)
    baseline = learn(paths)
    assert baseline == learn(str(folder / "*.csv")) == learn(folder)
    assert digests(batches(baseline)) == digests(batches(sensor_baseline()))
    assert batches(baseline)[10]["name"] == "days/10.csv"


@pytest.mark.parametrize(
    "table",
    [
        LONG.sample(frac=1, random_state=0),
        LONG.set_index("ts"),
        LONG.astype({"ts": str}),
        LONG.assign(ts=LONG["ts"].dt.tz_localize("Asia/Tokyo")),
        LONG.assign(ts=LONG["ts"].astype("datetime64[ms]").astype("int64")),
        [LONG[2000:], LONG[:450], LONG[450:2000]],
    ],
    ids=["shuffled", "index", "text", "zoned", "epoch", "parts"],
)
def test_a_long_table_is_cut_into_its_days(table, batches):
    stored = batches(learn(table, order_by="ts", every="1D"))
    assert digests(stored) == digests(batches(sensor_baseline(order_by="ts")))
    assert stored[1]["name"] == "2025-01-02"


@pytest.mark.parametrize(
    ("every", "names", "lengths"),
    [
        ("12h", ["2025-01-01 00:00:00", "2025-01-01 12:00:00"], [150, 150]),
        ("1W", ["2024-12-30", "2025-01-06"], [1500, 2100]),
        ("1M", ["2025-01-01"], [3600]),
        (1000, ["rows from 0", "rows from 1000"], [1000, 1000]),
    ],
)
def test_other_cuts(every, names, lengths, batches):
    stored = batches(learn(LONG[::-1], order_by="ts", every=every))[:2]
    assert [(batch["name"], batch["n_rows"]) for batch in stored] == [
        *zip(names, lengths, strict=True)
    ]


def test_rows_are_cut_across_the_parts_and_a_short_rest_is_left_out(batches):
    stored = batches(learn(iter([LONG[:450], LONG[450:], LONG[:100]]), every=300))
    assert digests(stored) == digests(batches(sensor_baseline()))


def test_arrays_are_batches():
    history = np.random.default_rng(0).normal(size=(11, 200, 2))
    assert (
        iid_test(history[10] * 100, baseline=learn(history[:10])).findings[0].kind == "scale_change"
    )


def test_a_batch_that_cannot_be_tested_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match="Left out holiday: The batch has 3 rows"):
        baseline = Baseline.learn({"holiday": LONG[:3], **dict(enumerate(sensor_days()))})
    assert len(baseline) == 12


def test_a_short_baseline_warns_and_can_grow():
    with pytest.warns(UserWarning, match="9 of the 10"):
        baseline = Baseline.learn(sensor_days(9))
    assert (
        iid_test(in_cents(sensor_day(50)), baseline=baseline.updated(sensor_day(9))).pvalue < 0.01
    )


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (LONG, {}, "this is one table"),
        ([], {}, "no batch to learn from"),
        ([LONG[:3]], {}, "has 3 rows"),
        (7, {}, "got int"),
        (["absent.csv"], {}, "absent.csv"),
        (sensor_days(2), {"columns": "tmep"}, r"batches\[0\].*Did you mean 'temp'"),
        (sensor_days(2), {"window": 5}, "window must be"),
        (LONG, {"every": "1D"}, "set order_by"),
        (LONG, {"every": "1D", "order_by": "load"}, "'load' holds something else"),
        (LONG.assign(ts=LONG["ts"].shift()), {"every": "1D", "order_by": "ts"}, "null in 1 of"),
        (LONG, {"every": "daily"}, "every must be"),
        (LONG, {"every": 5}, "every must be"),
    ],
)
def test_bad_input_names_its_cause(given, options, message):
    with pytest.raises(OdsupError, match=message):
        Baseline.learn(given, **options)
