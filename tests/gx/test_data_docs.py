"""Data Docs, built by a real checkpoint and read in Chromium."""

import great_expectations as gx
import great_expectations.expectations as gxe
import pytest
from great_expectations.checkpoint import UpdateDataDocsAction
from great_expectations.expectations.row_conditions import Column

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.gx.helpers import frame_definition, new_context, pandas_batch, readings

MARKUP = "<b class=injected>$alpha & {{ 7 * 7 }}</b>"
FRAME = readings().assign(**{MARKUP: lambda frame: frame["walk"], f"{MARKUP} flat": 1})


def build_docs(folder, expectations, **checkpoint_options):
    """The paths of the validation page and of the suite page."""
    context = new_context(mode="file", project_root_dir=folder)
    suite = context.suites.add(gx.ExpectationSuite("suite", expectations))
    validation = context.validation_definitions.add(
        gx.ValidationDefinition(name="validation", data=frame_definition(context), suite=suite)
    )
    checkpoint = gx.Checkpoint(
        name="checkpoint",
        validation_definitions=[validation],
        actions=[UpdateDataDocsAction(name="docs")],
        **checkpoint_options,
    )
    context.checkpoints.add(checkpoint).run({"dataframe": FRAME}, {"level": 0.005})
    site = folder / "gx" / "uncommitted" / "data_docs" / "local_site"
    (validation_page,) = site.glob("validations/**/*.html")
    return validation_page, site / "expectations" / "suite.html"


def words(page):
    return " ".join(page.text_content("body").split())


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    expectations = [
        ExpectColumnValuesToBeIid(column="walk", order_by="t", min_effect=0.05),
        ExpectColumnValuesToBeIid(column="noise", alpha={"$PARAMETER": "level"}),
        ExpectColumnValuesToBeIid(
            column_list=[MARKUP, f"{MARKUP} flat"], row_condition=Column("site") != MARKUP
        ),
        ExpectColumnValuesToBeIid(column="colour", order_by=f"{MARKUP} typo"),
        ExpectColumnValuesToBeIid(order_by="t"),
    ]
    return build_docs(tmp_path_factory.mktemp("docs"), expectations)


def test_the_page_shows_the_sentence_the_numbers_and_the_findings(browser, pages):
    text = words(browser.open(pages[0]))
    walk = iid_test(FRAME, columns="walk", order_by="t")
    assert "must be independent and identically distributed (IID)" in text
    assert "p-value is below 0.01 and the effect is at least 0.05." in text
    assert "p-value is below 0.005." in text
    assert "rows of the table, ordered by t" in text
    assert walk.pvalue < 1e-12
    assert "p < 1e-12" in text
    assert f"effect = {walk.effect:.3g}" in text
    assert walk.findings
    assert all(finding.message in text for finding in walk.findings)
    assert "Result: the rows are not IID." in text
    assert "Result: no evidence that the rows are not IID." in text
    assert "Could not test: order_by names" in text


def test_each_tested_batch_has_a_plot_that_loads(browser, pages):
    plots = browser.open(pages[0]).locator("img[alt*='IID test']")
    widths = plots.evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 4
    assert min(widths) > 300


@pytest.mark.parametrize("which", [0, 1], ids=["validation", "suite"])
def test_names_stay_text(browser, pages, which):
    page = browser.open(pages[which])
    assert page.locator(".injected").count() == 0
    assert f"rows of {MARKUP}, {MARKUP} flat must be" in words(page)
    assert f"ordered by {MARKUP} typo" in words(page)


def test_the_suite_page_names_a_suite_parameter(browser, pages):
    assert "p-value is below parameter level" in words(browser.open(pages[1]))


def test_our_part_asks_for_nothing_from_a_network(browser, pages, tmp_path):
    built_in_page, _ = build_docs(tmp_path, [gxe.ExpectColumnValuesToNotBeNull(column="t")])
    browser.open(built_in_page)
    asked_by_gx = set(browser.blocked_requests)
    browser.open(pages[0])
    ours = {url.split("?")[0] for url in browser.blocked_requests}
    assert ours <= {url.split("?")[0] for url in asked_by_gx}


def test_a_result_without_details_still_renders(browser, tmp_path, caplog):
    expectations = [ExpectColumnValuesToBeIid(column="walk")]
    page, _ = build_docs(tmp_path, expectations, result_format="BOOLEAN_ONLY")
    assert "must be independent and identically distributed" in words(browser.open(page))
    assert [record for record in caplog.records if record.levelname == "ERROR"] == []


@pytest.mark.parametrize("column", ["walk", "typo"])
def test_inline_rendering_works(column):
    expectation = ExpectColumnValuesToBeIid(
        column=column, order_by=["site", "t"], row_condition=Column("t") > 3
    )
    result = pandas_batch(FRAME).validate(expectation)
    expectation.render()
    result.render()
    (sentence,) = expectation.rendered_content
    assert "$column values, ordered by $order_by, must be" in sentence.value.template
    assert [part.name for part in result.rendered_content] == ["atomic.diagnostic.observed_value"]
