"""A batch is read as its baseline's batches were, where it leaves the reading open by itself."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from odsup_ge import iid_test
from odsup_ge._options import Options
from odsup_ge.checking.baseline import with_baseline_opened
from odsup_ge.readers.files import open_batch
from tests.baseline.feeds import learn
from tests.support import with_spark

N = 300


def sales(day):
    rng = np.random.default_rng(day)
    invoices = rng.integers(540_000, 540_200, N).astype(str)
    return pd.DataFrame(
        {
            "ts": pd.Timestamp("2025-01-01")
            + pd.to_timedelta(day + np.arange(N) / N, "D").round("s"),
            "amount": rng.lognormal(size=N).round(2),
            "invoice": np.where(rng.random(N) < 0.02, np.char.add("C", invoices), invoices),
            "answer": rng.choice(["yes", "no", "maybe"], N, p=[0.5, 0.49, 0.01]),
            "coupon": rng.choice(["", "spring", "loyal"], N),
        }
    )


@cache
def baseline(columns=None):
    return learn([sales(day) for day in range(20)], columns=columns, order_by="ts")


@pytest.fixture(
    params=["frame", "csv", "stream", with_spark("spark"), with_spark("spark at length")]
)
def checked(request, tmp_path, monkeypatch):
    """Checks a frame by one route, and holds the result to that of the frame itself."""

    def check(frame, against):
        rows, path = frame, tmp_path / f"today.{'csv' if request.param == 'csv' else 'parquet'}"
        with monkeypatch.context() as patch:
            if request.param == "csv":
                frame.to_csv(path, index=False)
            elif request.param == "stream":
                patch.setattr("odsup_ge.tables.chunked.sizes.LONG_BYTES", 0)
                patch.setattr("odsup_ge.tables.chunked.sizes.LONG_COLUMN_BYTES", 0)
                patch.setattr("odsup_ge.tables.preparation.open_in_memory", None)
                pq.write_table(pa.table(frame), path)
            elif request.param != "frame":
                rows = request.getfixturevalue("spark").createDataFrame(frame)
                if request.param == "spark at length":
                    patch.setattr("odsup_ge.tables.spark.opening.SMALL_BYTES", 0)
            if path.exists():
                rows = open_batch([path], with_baseline_opened(Options(baseline=against)))
            return iid_test(rows, baseline=against)

    return check


def test_capitals_empty_strings_and_a_day_without_its_rare_label(checked):
    today = sales(20).replace({"maybe": "no"})
    expected = iid_test(today.replace({"": None}), baseline=baseline())
    result = checked(today.rename(columns=str.upper), baseline())
    assert result.pvalue == expected.pvalue > 0.01
    assert result.iid_pvalue == pytest.approx(expected.iid_pvalue)
    assert result.columns == ["amount", "invoice", "answer", "coupon"]


def test_a_few_numbers_with_stray_words_stay_numbers(checked):
    few = [*map(str, range(540_000, 540_200, 11)), "C540011", "C540022", "C540033"]
    today = sales(20).assign(invoice=np.random.default_rng(0).choice(few, N))
    assert "type_change" not in {finding.kind for finding in checked(today, baseline()).findings}


@pytest.mark.parametrize(
    "change", [{"invoice": lambda rows: "X" + rows["invoice"]}, {"coupon": np.arange(N) % 7}]
)
def test_what_cannot_be_read_as_before_is_still_a_change_of_type(change):
    result = iid_test(sales(20).assign(**change).astype({"coupon": str}), baseline=baseline())
    assert (result.findings[0].kind, result.findings[0].columns) == ("type_change", [*change])


def test_named_columns_and_learning_match_capitals_too():
    shouted = sales(20).rename(columns=str.upper)
    assert iid_test(shouted, baseline=baseline(("amount",))).columns == ["amount"]
    assert baseline().updated(shouted) == baseline().updated(sales(20))
    assert learn([sales(0), shouted], order_by="ts") == learn([sales(0), sales(20)], order_by="ts")


def test_files_and_frames_with_empty_strings_give_one_baseline(tmp_path):
    sales(0).to_csv(path := tmp_path / "a.csv", index=False)
    assert learn({"a": path}, order_by="ts") == learn({"a": sales(0)}, order_by="ts")


def test_a_baseline_that_has_the_empty_string_as_a_label_keeps_it(monkeypatch):
    with monkeypatch.context() as as_released:
        as_released.setattr("odsup_ge.tables.known.KnownColumn.with_nulls", lambda _, text: text)
        old = learn([sales(day) for day in range(20)], order_by="ts")
    assert old != baseline()
    assert iid_test(sales(20), baseline=old).pvalue > 0.01


def test_lists_of_numpys_strings_are_those_of_pythons():
    def tags(kind):
        draws = np.random.default_rng(0).choice(["a", "b", "c"], (N, 2))
        return pd.DataFrame({"tags": [[*map(kind, pair)] for pair in draws]})

    assert learn([tags(np.str_)]) == learn([tags(str)])


@pytest.mark.parametrize(
    ("days_with_it", "rows_today", "kind"),
    [
        ({4, 17}, 1, None),
        (set(range(30)) - {4}, 0, None),
        ({4, 17}, N, "new_column"),
        (set(), 1, "new_column"),
    ],
)
def test_a_key_that_few_records_have_may_come_and_go(tmp_path, days_with_it, rows_today, kind):
    for day in range(31):
        records = sales(day)[["amount"]].to_dict("records")
        for record in records[100:][: rows_today if day == 30 else day in days_with_it]:
            record["retry"] = 1
        (tmp_path / f"{day}.jsonl").write_text("\n".join(map(json.dumps, records)))
    learned = learn([tmp_path / f"{day}.jsonl" for day in range(30)])
    result = iid_test(open_batch([tmp_path / "30.jsonl"], Options()), baseline=learned)
    assert (result.findings[0].kind if result.pvalue < 0.01 else None) == kind
    assert not learned.odd_batches
