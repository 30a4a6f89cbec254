"""`odsup show` on many baselines, and the table of metrics."""

import json
import shutil
from functools import cache

import pandas as pd
import pytest

from tests.baseline.feeds import learn
from tests.past.days import HOSTILE, day, eventful, orders, replayed, times_100

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

ORDER = ["broken", "rejected", "overdue", "warned", "fine"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, today = tmp_path_factory.mktemp("feeds"), pd.Timestamp.now("UTC").tz_localize(None)

    def feed(days_late=0, last=lambda rows: rows, **options):
        """Its last period has ended by an hour at least, and the next is not due for as long."""
        start = (today - pd.Timedelta(days=14 + days_late, hours=1)).floor("min")
        batches = {start + pd.Timedelta(n, "D"): orders(n, start=start) for n in range(14)}
        batches[max(batches)] = last(batches[max(batches)])
        return replayed(batches, order_by="ts", **options).baseline

    feed().save(folder / "fine/baseline.json")
    feed(3).save(folder / "overdue.json")
    feed(last=lambda rows: times_100(rows).assign(**{HOSTILE: 1})).save(folder / "rejected.json")
    feed(last=times_100, warn="amount").save(folder / "warned.json")
    (folder / "broken.json").write_text((folder / "overdue.json").read_text()[:999])
    return folder


def test_each_feed_has_a_row_worst_first_that_links_to_its_own_page(
    odsup, browser, folder, tmp_path
):
    shutil.copytree(folder, feeds := tmp_path / "feeds")
    shutil.copy(feeds / "overdue.json", feeds / "<b>x #%20?.json")
    for _ in range(2):  # the pages of the first run are in nobody's way
        run = odsup(f"show {feeds} --report '{feeds}/all feeds.html'")
    page = browser.open(feeds / "all feeds.html")

    assert (run.code, run.err) == (0, "")
    rows = page.locator("tbody tr")
    assert rows.locator("th").all_inner_texts() == [*ORDER[:2], "<b>x #%20?", *ORDER[2:]]
    assert "is damaged" in rows.nth(0).inner_text()
    assert "<img src=x" in rows.nth(1).inner_text()
    assert "is overdue" in rows.nth(3).inner_text()
    assert [rows.nth(1).locator(f"i.{mark}").count() for mark in ("passed", "rejected")] == [3, 1]
    assert page.locator("img, b").count() == rows.nth(0).locator("a").count() == 0
    for name in ("<b>x #%20?", "warned"):
        page.get_by_role("link", name=name).click()
        assert page.inner_text("h1").startswith(f"{name}. History of 14 batches")
        assert ("It only warns" in page.inner_text("body")) == (name == "warned")
        page.get_by_role("link", name="All feeds").click()
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380
    assert browser.blocked_requests == []


def test_the_json_has_the_state_of_each_and_an_approval_closes_the_incident(
    odsup, folder, tmp_path
):
    shutil.copytree(folder, feeds := tmp_path / "feeds")

    def states():
        return {f["name"]: f for f in json.loads(odsup(f"show {feeds} --json").out)["feeds"]}

    before = states()
    assert [each["state"] for each in before.values()] == ["unusable", *ORDER[1:4], "passed"]
    odsup(f"approve {feeds}/rejected.json '{before['rejected']['open_incident']['last']}'")
    assert states()["rejected"]["open_incident"] is None
    assert odsup(f"show {tmp_path}/absent").code == 2


def test_many_feeds_are_drawn_in_several_processes(odsup, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("odsup_ge.cli.feeds._FEEDS_PER_PROCESS", 1)
    monkeypatch.setattr("odsup_ge.cli.feeds.thread_count", lambda: 2)
    assert odsup(f"show {folder} --report {tmp_path}/all.html").err == ""
    assert sorted(each.stem for each in tmp_path.glob("all_feeds/*")) == sorted(ORDER[1:])


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_the_metrics_of_all_feeds_are_one_file_that_replaces_only_its_like(
    odsup, folder, tmp_path, suffix
):
    command = f"show {folder}/warned.json {folder}/broken.json --metrics {tmp_path}/m.{suffix}"
    for _ in range(2):
        assert "The metrics leave out broken" in odsup(command).err
    frame = getattr(pd, f"read_{suffix}")(tmp_path / f"m.{suffix}")
    assert (
        frame.query("metric == 'rows'")[["feed", "value"]].values.tolist() == [["warned", 200]] * 14
    )

    getattr(orders(0), f"to_{suffix}")(tmp_path / f"m.{suffix}")
    assert "would overwrite a data file" in odsup(command).err


@cache
def metrics(show_values):
    return (
        eventful(show_values).baseline.to_frame().set_index(["metric", "batch_time"]).sort_index()
    )


def test_the_frame_has_true_values_and_the_range_of_a_finding():
    means = metrics(True).loc["mean"].query("column == 'amount'")
    assert means.loc[day(5), "value"] == pytest.approx(orders(5)["amount"].mean())
    assert means.loc[day(35), "value"] == pytest.approx(100 * orders(35)["amount"].mean())
    share = metrics(True).loc["labels.share:Cork"].loc[day(5), "value"]
    assert share == pytest.approx(100 * (orders(5)["shop"] == "Cork").mean(), abs=0.1)

    rows = metrics(True).loc["rows"].loc[day(13)]
    message = eventful(True).to_frame().set_index("batch_time").loc[day(13), "finding"]
    assert f"is {rows['value']:.0f}; expected {rows['low']:.0f} to {rows['high']:.0f}" in message


def test_only_rejected_batches_lie_outside_their_ranges():
    outside = metrics(True).query("value < low or value > high")
    rejected = metrics(True).query("outcome == 'rejected'")
    assert {*outside.index.unique("batch_time")} == {*rejected.index.unique("batch_time")} != set()


def test_the_frame_holds_values_only_as_show_values_allows():
    assert metrics(False)[["value", "low", "high"]].max(axis=None) < 1000  # amounts are near 7,000
    assert "Cork" not in metrics(False).to_csv()
    assert "mean" in eventful().baseline.to_frame(show_values=True)["metric"].tolist()


@pytest.mark.parametrize("show_values", [False, True])
def test_the_frame_has_each_group(show_values):
    baseline = learn({day(n): orders(n) for n in range(12)}, by="shop", show_values=show_values)
    frame, rows = baseline.to_frame(), orders(11)
    own = frame[(frame["batch_time"] == day(11)) & frame["group"].notna()].set_index("metric")

    assert sorted(own.loc["rows", "value"]) == sorted(rows["shop"].value_counts())
    assert ("Cork" in own["group"].tolist()) == show_values
    if show_values:
        cork = own.query("group == 'Cork' and column == 'amount'").loc["mean"]
        assert cork["value"] == pytest.approx(rows.query("shop == 'Cork'")["amount"].mean())
        assert cork["value"] / 2 < cork["low"] < cork["value"] < cork["high"] < cork["value"] * 2
