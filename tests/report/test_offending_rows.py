"""`--offending-rows` writes the rows that the findings blame, and destroys nothing."""

import json

import pandas as pd
import pytest

from odsup_ge.report.html import html_report
from tests.history.orders import orders
from tests.support import checked

TEXTS = ["=1+1", "+cmd", "-2+3", "@x", " =A1", "\tx", "-2.5", "plain", 'a,"b"']
GOOD = orders(0, n_rows=3000).assign(id=range(2**60, 2**60 + 3000))
GOOD["=note"] = pd.Series(TEXTS).sample(3000, replace=True, random_state=0).to_numpy()
IS_HIT = (GOOD.index >= 1000) & (GOOD.index < 2200)
BAD = GOOD.assign(amount=GOOD["amount"].mask(IS_HIT))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    GOOD.to_parquet("good.parquet")
    BAD.to_parquet("bad.parquet", row_group_size=500)
    BAD[::-1].to_csv("reversed.csv", index=False)


@pytest.mark.parametrize("is_streamed", [False, True])
@pytest.mark.parametrize("source", ["bad.parquet", "reversed.csv --order-by id --columns amount"])
def test_each_row_is_written_whole_with_its_finding(odsup, request, source, is_streamed):
    if is_streamed:
        request.getfixturevalue("short_blocks")
    run = odsup(f"check {source} --offending-rows out/rows.parquet")
    assert (run.code, "Wrote 1,200 offending rows to out/rows.parquet." in run.out) == (1, True)
    written = pd.read_parquet("out/rows.parquet").sort_values("id")
    assert written[["id", "shop"]].values.tolist() == BAD[["id", "shop"]][IS_HIT].values.tolist()
    assert "=1+1" in {*written["=note"]}
    assert sorted(written["odsup_row"]) == list(
        range(800, 2000) if "csv" in source else range(1000, 2200)
    )
    assert {*written["odsup_kind"]} == {"null_rate"}
    assert written["odsup_message"].iloc[0] in run.out


def test_a_time_that_had_no_zone_gets_none(odsup):
    BAD.assign(ts=pd.date_range("2025-03-04", periods=3000, freq="s")).to_csv(
        "timed.csv", index=False
    )
    odsup("check timed.csv --offending-rows rows.csv")
    assert pd.read_csv("rows.csv")["ts"][0] == "2025-03-04 00:16:40"


def test_text_stays_text_in_a_spreadsheet(odsup):
    run = odsup("check bad.parquet --offending-rows rows.csv --json")
    assert not json.loads(run.out)["show_values"]
    written = pd.read_csv("rows.csv")
    assert {*written["'=note"]} == {*(f"'{text}" for text in TEXTS[:6]), *TEXTS[6:]}
    assert written["id"].tolist() == BAD["id"][IS_HIT].tolist()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(("source", "code"), [("good.parquet", 0), ("absent.csv", 2)])
def test_the_rows_of_an_earlier_run_do_not_stay(odsup, suffix, source, code):
    assert odsup(f"check bad.parquet --offending-rows rows.{suffix}").code == 1
    assert odsup(f"check {source} --offending-rows rows.{suffix}").code == code
    assert getattr(pd, f"read_{suffix}")(f"rows.{suffix}").empty


def test_each_file_is_named_though_their_columns_differ(odsup):
    BAD.drop(columns="shop").assign(more=1).to_csv("other.csv", index=False)
    odsup("check bad.parquet good.parquet other.csv --each --offending-rows rows.csv")
    written = pd.read_csv("rows.csv").groupby("odsup_source")[["shop", "more"]].count()
    assert written.to_dict("index") == {
        "bad.parquet": {"shop": 1200, "more": 0},
        "other.csv": {"shop": 0, "more": 1200},
    }


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("bad.parquet", "is an input"),
        ("good.parquet", "would overwrite a data file"),
        ("reversed.csv", "would overwrite a data file"),
        ("rows.xlsx", "must name a .csv or a .parquet file"),
    ],
)
def test_a_bad_destination_is_refused(odsup, tmp_path, target, words):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    run = odsup(f"check bad.parquet --offending-rows {target}")
    assert (run.code, words in run.err) == (2, True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_page_shows_a_few_only_with_show_values(browser, tmp_path):
    rows = BAD.assign(shop="<b>" + BAD["shop"])
    assert "&lt;b&gt;" not in html_report(checked(rows, order_by="id"), source="a")
    text = html_report(checked(rows, order_by="id", show_values=True), source="a")
    (path := tmp_path / "page.html").write_text(text, encoding="utf-8")
    page = browser.open(path)
    cells = page.locator(".findings").last.locator("tr").nth(1).locator("td").all_inner_texts()
    assert cells[:4] == ["1,000", str(rows["id"][1000]), "null", rows["shop"][1000]]
    assert "amount IS NULL" in page.inner_text("body")
    assert page.locator("b").count() == 0
