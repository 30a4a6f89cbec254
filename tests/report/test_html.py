from odsup_ge.report.html import html_page, html_report
from odsup_ge.report.outcomes import FileOutcome


def test_the_page_is_self_contained_and_names_stay_text(rejected, browser, tmp_path):
    path = tmp_path / "report.html"
    path.write_text(html_report(rejected, source="<script>x</script>.csv"), encoding="utf-8")
    page = browser.open(path, viewport={"width": 420, "height": 800})

    assert page.inner_text("h2") == "REJECTED: the rows are not IID"
    assert "<img src=x>" in page.inner_text(".findings")
    assert "<script>x</script>.csv" in page.inner_text("header")
    assert "<b>same" in page.inner_text("body")
    assert page.locator("script, b").count() == 0
    assert page.eval_on_selector_all("img", "all => all.map(img => img.naturalWidth)") == [900]
    assert page.evaluate("document.documentElement.scrollWidth") <= 420
    assert browser.blocked_requests == []


def test_several_outcomes_are_shown_worst_first(passed, browser, tmp_path):
    outcomes = [FileOutcome("a.csv", passed), FileOutcome("b.csv", None, "It is <i>empty.")]
    path = tmp_path / "report.html"
    path.write_text(html_page(outcomes, {"decimal": ","}), encoding="utf-8")
    page = browser.open(path)

    assert page.title().startswith("COULD NOT TEST")
    assert [h[:6] for h in page.locator("h2").all_inner_texts()] == ["COULD ", "PASSED"]
    assert "It is <i>empty." in page.inner_text("body")
    assert page.locator("th", has_text="decimal").count() == 1
