"""The snippets of the pages that need no service run as written, and every link leads somewhere."""

import re

import pytest

from tests.support import REPOSITORY, python_snippets

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


@pytest.mark.parametrize(
    ("page", "count"),
    [
        ("README.md", 1),
        ("docs/iid-test.md", 2),
        ("docs/baseline.md", 1),
        ("docs/backtest.md", 1),
        ("docs/published-test.md", 1),
    ],
)
def test_the_first_snippets_run(page, count, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for snippet in python_snippets(page)[:count]:
        exec(snippet, names)
        assert names["result"].pvalue < 0.01


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), flags=re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files_and_headings_that_exist(page):
    links = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8"))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
