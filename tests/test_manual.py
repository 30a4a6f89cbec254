"""The manual's snippets run as written, its references are whole, and its links lead somewhere."""

import re

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from odsup_ge import Baseline, iid_test
from odsup_ge._results import KINDS
from scripts import metrics_reference
from tests.support import REPOSITORY, python_snippets

pytestmark = pytest.mark.latest_only

PAGES = [REPOSITORY / "README.md", *sorted((REPOSITORY / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["iid-test", "baseline", "backtest", "rules"])
def test_the_first_snippet_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(python_snippets(f"docs/{page}.md")[0], names)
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


def test_the_reference_of_metrics_is_that_of_the_catalog():
    written = (REPOSITORY / "docs/metrics.md").read_text(encoding="utf-8")
    assert written == metrics_reference.page(), "Run `make docs`."


REJECTED = (REPOSITORY / "docs/rejected.md").read_text(encoding="utf-8")


def blocks(language):
    return re.findall(rf"^```{language}\n(.*?)^```", REJECTED, flags=re.DOTALL | re.MULTILINE)


def orders(day):
    rng, n_rows = np.random.default_rng(100 + day), 400
    return pd.DataFrame(
        {
            "ts": pd.date_range("2025-03-04", periods=n_rows, freq="3min") + pd.Timedelta(day, "D"),
            "order_id": np.arange(n_rows),
            "shop": rng.choice(["web", "app"], n_rows),
            "amount": rng.lognormal(3, 0.5, n_rows).round(2),
            "quantity": rng.poisson(2, n_rows),
        }
    )


def with_an_outage(rows):
    return rows.assign(amount=rows["amount"].mask(rows.index >= 300))


def test_every_kind_of_finding_is_explained():
    assert sorted(re.findall(r"^### `(\w+)`", REJECTED, flags=re.MULTILINE)) == sorted(KINDS)


def test_a_rejection_names_its_kind_and_the_page_that_explains_it(odsup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with_an_outage(orders(0)).to_csv("bad.csv", index=False)
    orders(0).to_csv("good.csv", index=False)

    for flags in ("", "good.csv --each"):
        rejected = odsup(f"check bad.csv {flags} --report report.html").out
        title, page = re.search(r'see "(.*)" \((\S+)', rejected).groups()
        assert (REPOSITORY / page).read_text(encoding="utf-8").startswith(f"# {title}\n")
        assert "[null_rate]" in rejected
        assert page in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page not in odsup("check good.csv").out


def test_the_queries_run_on_duckdb_and_postgresql_and_agree(postgres_url):
    batch = with_an_outage(orders(0))
    engine = sa.create_engine(postgres_url)
    with engine.connect() as connection:  # never committed, so the table goes again
        batch.to_sql("batch", connection, index=False)
        counts = [len(connection.execute(sa.text(query)).all()) for query in blocks("sql")]
    engine.dispose()

    assert min(counts) > 0
    assert counts == [len(duckdb.from_df(batch).query("batch", q).df()) for q in blocks("sql")]


def test_the_commands_for_a_rejected_batch_do_what_the_page_says(odsup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    look, approve, accept, warn, forget = (block.removeprefix("odsup") for block in blocks("sh"))
    past = Baseline.learn({rows["ts"][0]: rows for rows in map(orders, range(-30, 0))})

    def in_cents(rows):
        return rows.assign(amount=rows["amount"] * 100)

    def passes_tomorrow(*commands):
        """An ordinary batch, one in cents, and one with an outage."""
        past.save("baseline.json")
        assert odsup(f"{look.strip()} --update-baseline").code == 1
        assert [odsup(command).code for command in commands] == [0] * len(commands)
        batches = orders(1), in_cents(orders(1)), with_an_outage(orders(1))
        return [iid_test(rows, baseline="baseline.json").pvalue >= 0.01 for rows in batches]

    in_cents(orders(0)).to_csv("today.csv", index=False)
    assert passes_tomorrow() == [True, False, False]
    assert passes_tomorrow(approve) == [True, False, False]
    assert passes_tomorrow(accept) == [False, True, False]
    assert passes_tomorrow(accept, forget) == [True, False, False]
    assert passes_tomorrow(warn) == [True, False, True]
