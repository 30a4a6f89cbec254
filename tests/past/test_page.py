import json
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

from odsup_ge._options import Options
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.past.overview import Overview
from odsup_ge.history.batch_times import BatchTime, TimeSource
from odsup_ge.report.past.charts import charts_of
from odsup_ge.report.past.page import history_page
from odsup_ge.report.past.text import overview_lines
from tests.baseline.feeds import fleet_baseline, learn
from tests.past.days import HOSTILE, day, days, eventful, eventful_days, replayed
from tests.support import REPOSITORY

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

# The means of 'amount' before and after its change, and the labels of 'shop'.
VALUES = re.compile(r"\b7,?[3-9]\d\d(\.\d+)?\b|\b7[3-9]\d,?\d\d\d\b|Aarhus|Bergen|Cork")


def test_the_page_shows_the_incidents_and_links_to_them(browser, tmp_path):
    eventful(True).save_report(path := tmp_path / "history.html")
    page = browser.open(path)

    assert page.inner_text("h1") == "Backtest of 35 batches, from 2025-01-06 to 2025-02-10"
    assert "1 period is missing: 2025-01-22." in page.inner_text("header")
    page.locator(".timeline rect.rejected").nth(2).click()
    assert page.inner_text("tr:target").startswith("2025-01-28")
    assert "'amount'" in page.inner_text("tr:target")
    assert "accepted it as the new normal" in page.inner_text("#incident-4")
    mean = page.locator("details.column", has_text="amount").locator("figure").first
    assert mean.locator(".dot").count() == 6
    assert "would pass" in mean.locator(".dot title").first.text_content()
    assert "2025-01-" in page.inner_text(".dates")
    assert VALUES.search(page.inner_text("body"))
    assert browser.blocked_requests == []


def test_a_batch_lies_outside_a_drawn_range_only_if_it_was_rejected():
    overview = eventful()._overview
    charts = charts_of(overview)
    for chart in charts:
        is_beyond = (chart.values < chart.limits[0]) | (chart.values > chart.limits[1])
        assert not (is_beyond & ~chart.is_rejected).any()
    assert np.flatnonzero(charts[0].is_outside).tolist() == [13]
    assert charts[0].values[13] == pytest.approx(60)


def test_without_show_values_no_output_holds_one(browser, tmp_path):
    eventful().save_report(path := tmp_path / "history.html")
    # A baseline that has values in its messages, shown by a task that may not.
    recorded = Overview.of_baseline(eventful(True).baseline, Options())
    (other := tmp_path / "other.html").write_text(history_page(recorded))

    texts = [browser.open(each).text_content("body") for each in (path, other)]
    labels = [text.get_text() for ax in eventful().plot().axes for text in ax.get_yticklabels()]
    facts = json.dumps(eventful().to_dict())
    for text in [*texts, str(eventful()), " ".join(labels), facts]:
        assert not VALUES.search(re.sub(r"\d\.\d+", "", text))
    assert "scale_change in 'amount'" in texts[1]


def test_names_and_labels_stay_text(browser, tmp_path):
    batches = {t: rows.rename(columns={"amount": HOSTILE}) for t, rows in days(12).items()}
    batches[day(11)][HOSTILE] *= 100
    run = replayed(batches, show_values=True)
    run.save_report(path := tmp_path / "history.html")
    page = browser.open(path, viewport={"width": 400, "height": 800})

    assert "<img src=x onerror=alert(1)>" in page.inner_text("#incident-1")
    assert page.locator("img, script").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 400
    assert "\x1b" not in str(run) + path.read_text()
    run.plot().savefig(tmp_path / "history.png")


def test_show_tells_the_incidents_of_the_backtest_from_the_file(odsup, tmp_path):
    for time, rows in eventful_days().items():
        rows.to_csv(tmp_path / f"{time:%F}.csv", index=False)
    file, page = tmp_path / "out/baseline.json", tmp_path / "out/history.html"

    ran = odsup(f"backtest '{tmp_path}/*.csv' --order-by ts --output {file} --report {page} --json")
    shown = odsup(f"show {file} --json")

    assert (ran.code, shown.code) == (0, 0)
    before, after = json.loads(ran.out), json.loads(shown.out)
    for key in ("batches", "incidents", "slow_changes", "next_batch", "baseline"):
        assert after[key] == before[key]
    assert before["incidents"] == eventful().to_dict()["incidents"]
    assert "Backtest of 35 batches" in page.read_text()
    text = odsup(f"show {file} --report {page}").out
    assert text.startswith("HISTORY: 35 batches, from 2025-01-06 to 2025-02-10.")
    assert "It was accepted as the new normal at 2025-02-05." in text
    assert "History of 35 batches" in page.read_text()


def test_show_draws_the_past_as_it_was_before_an_acceptance():
    overview = Overview.of_baseline(eventful(True).baseline, Options(show_values=True))
    mean = next(chart for chart in charts_of(overview) if chart.label == "Mean")
    for place, level in [(12, 7646), (34, 764_600)]:  # the mean of that log-normal
        assert 0.7 * level < mean.limits[0, place] < mean.values[place]
        assert mean.values[place] < mean.limits[1, place] < 1.3 * level


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("show absent.json", "COULD NOT SHOW: "),
        ("show short.json", "too short"),
        ("show short.json --report short.json", "is an input"),
        ("backtest a.csv", "COULD NOT BACKTEST: No batch was left"),
        ("backtest a.csv --output a.csv", "is an input"),
        ("backtest absent.csv", "absent.csv"),
    ],
)
def test_the_commands_exit_2_with_the_cause(odsup, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    days(1)[day(0)].to_csv("a.csv", index=False)
    learn(days(3)).save("short.json")
    done = odsup(arguments)
    assert (done.code, done.out) == (2, "")
    assert message in done.err


def test_every_stored_baseline_and_one_with_groups_can_be_shown():
    files = REPOSITORY.glob("tests/fixtures/**/*.json")
    stored = [Baseline.load(file) for file in files if '"odsup-baseline"' in file.read_text()[:60]]
    assert len(stored) >= 4
    for baseline in [*stored, fleet_baseline()]:
        page = history_page(Overview.of_baseline(baseline, Options()))
        history = baseline._history
        rejected = {c.identity for c in history.checks} - {r.identity for r in history.records}
        assert f"History of {len(baseline) + len(rejected)} batches" in page
        assert not re.search(r"\bnan\b|\binf\b", page)
    assert "the highest and the lowest group" in page


def test_200_columns_and_1000_batches_stay_readable(browser, tmp_path):
    rng = np.random.default_rng(0)
    few = learn([pd.DataFrame(rng.lognormal(size=(70, 200))).add_prefix("c") for _ in range(12)])
    times = pd.date_range("2025-01-01", periods=1000, freq="h").to_pydatetime()
    records = [
        replace(few._history.records[drawn], time=BatchTime(time, TimeSource.DECLARED))
        for time, drawn in zip(times, rng.integers(12, size=1000), strict=True)
    ]
    baseline = Baseline(replace(few._history, records=tuple(records)))
    overview = Overview.of_baseline(baseline, Options())
    (path := tmp_path / "history.html").write_text(history_page(overview))
    page = browser.open(path, viewport={"width": 1100, "height": 800})

    assert len(overview_lines(overview)) <= 30
    assert path.stat().st_size < 3e6
    assert page.locator("details.column").count() == 200
    assert page.locator("details.column[open]").count() <= 10
    assert page.evaluate("document.documentElement.scrollWidth") <= 1100
    boxes = [tick.bounding_box() for tick in page.locator(".dates").first.locator("span").all()]
    assert len(boxes) >= 4
    assert all(a["x"] + a["width"] <= b["x"] for a, b in pairwise(boxes))
    page.get_by_role("link", name="c150", exact=True).click()
    assert page.locator("details.column", has_text="c150").locator("svg").first.is_visible()
