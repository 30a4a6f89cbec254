"""The laws, for a batch against a reference or a previous version."""

import json
import re
import shlex
import uuid
from functools import cache

import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.laws.feeds import Feed
from tests.laws.gate import judged
from tests.laws.test_no_silent_pass import FAINT, GROSS, OTHER_RULES, is_rejected
from tests.snapshots.tables import assert_rate_is_at_most
from tests.test_routes import sql_batch

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

N_FEEDS = 24


@cache
def split(seed):
    return Feed.of(seed).split()


def faulty(seed):
    """The batch with a fault, and with a tenth of its rows from the reference."""
    batch, reference, _ = split(seed)
    batch = FAINT[seed % len(FAINT)](batch, np.arange(len(batch)) % 3 == 0)
    return pd.concat([batch, reference[: len(batch) // 10]], ignore_index=True)


def test_a_fair_split_is_seldom_rejected(seeds):
    verdicts = [judged(b, reference=r, **options) for b, r, options in map(split, seeds)]
    assert_rate_is_at_most(0.01, [each["pvalue"] for each in verdicts])


@pytest.mark.feeds(4)
@pytest.mark.parametrize("rule_option", ["ignore", "warn"])
def test_a_gross_fault_is_rejected_under_any_other_rule(seed, rule_option):
    batch, reference, options = split(seed)
    for kind, fault in GROSS.items():
        given = options | {rule_option: [*OTHER_RULES, "leak", *GROSS.keys() - {kind}]}
        assert is_rejected(judged(fault(batch), reference=reference, **given)), kind
        assert is_rejected(judged(fault(batch[-25:]), reference=reference, **given)), kind
        grown = pd.concat([reference, fault(batch)], ignore_index=True)
        assert is_rejected(judged(grown, previous=reference, **given)), kind


@pytest.fixture
def agrees(seed, tmp_path):
    """Takes a route: from a batch and the options of its check to the verdict."""
    _, reference, options = split(seed)
    reference.to_parquet(path := tmp_path / "reference.parquet", index=False)
    expected = judged(faulty(seed), reference=reference, **options)

    def compare(route):
        found = route(
            faulty(seed).sample(frac=1, random_state=0), options | {"reference": str(path)}
        )
        assert found["passed"] == expected["passed"]
        assert found["reference"] | {"source": None} == expected["reference"]
        assert np.log(found["iid_pvalue"]) == pytest.approx(
            np.log(expected["iid_pvalue"]), rel=1e-3
        )

    return compare


@pytest.mark.feeds(4)
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_streamed_files_give_the_verdict_of_frames(agrees, odsup, monkeypatch, tmp_path, suffix):
    for name, value in {"LONG_BYTES": 0, "LONG_COLUMN_BYTES": 0, "BLOCK_ROWS": 150}.items():
        monkeypatch.setattr(f"odsup_ge.tables.chunked.sizes.{name}", value)

    def flags(name, value):
        if isinstance(value, dict):
            return [
                f"--{name}={rule}={','.join(str(x or 'any') for x in np.ravel(size))}"
                for rule, size in value.items()
            ]
        flag = f"--{name.replace('_', '-')}"
        return (
            [flag] * value if isinstance(value, bool) else [f"{flag}={v}" for v in np.ravel(value)]
        )

    def by_command(rows, options):
        getattr(rows, f"to_{suffix}")(path := tmp_path / f"rows.{suffix}", index=False)
        given = [flag for each in options.items() for flag in flags(*each)]
        return json.loads(odsup(shlex.join(["check", str(path), "--json", *given])).out)

    agrees(by_command)


def validated(batch, options):
    fields = {"column_list" if name == "columns" else name: v for name, v in options.items()}
    result = batch.validate(ExpectColumnValuesToBeIid(**fields))
    return {**result.result["details"], "passed": result.success}


@pytest.mark.feeds(3)
def test_sql_gives_the_verdict_of_frames(agrees, postgres_url):
    def by_expectation(rows, options):
        name, engine = f"t{uuid.uuid4().hex}", sa.create_engine(postgres_url)
        with engine.begin() as connection:
            rows.to_sql(name, connection, index=False)
        engine.dispose()
        return validated(sql_batch(postgres_url, name), options)

    agrees(by_expectation)


@pytest.mark.feeds(10)
def test_every_figure_is_what_a_query_gives(seed):
    (_, reference, options), batch = split(seed), faulty(seed)
    given = {name: options[name] for name in ("columns", "key") if name in options}
    verdict = judged(batch, reference=reference, show_values=True, **given)
    database = duckdb.connect()
    database.register("batch", batch), database.register("reference", reference)
    readings = [figure for f in verdict["findings"] for figure in read(f, verdict)]
    assert len(readings) >= 2
    for said, query in readings:
        ((true,),) = database.sql(query).fetchall()
        decimals = len(said.partition(".")[2])
        assert float(said.replace(",", "")) == pytest.approx(true, abs=0.501 * 10**-decimals), query


NUMBER = r"(-?[\d,]*\.?\d+)"
STATISTICS = {"mean": "avg", "median": "median", "standard deviation": "stddev"}


def read(finding, verdict):
    """Its figures of both sides, each with a query. A finding with another figure fails."""
    message, names = finding["message"], finding["columns"] or verdict["columns"]
    segment = finding["segment"]
    scope = f"WHERE {segment['column']} = {segment['value']!r}" if segment else ""
    if finding["kind"] == "leak":
        same = " AND ".join(f'b."{name}" IS NOT DISTINCT FROM r."{name}"' for name in names)
        count = re.search(rf"{NUMBER} of the", message)[1]
        return [(count, f"SELECT count(*) FROM batch b SEMI JOIN reference r ON {same}")]
    if found := re.search(
        rf"'(\w+)' is ([^.]*?[\d.]*) in {NUMBER}% of (its values in )?the batch, against {NUMBER}%",
        message,
    ):
        name, test, own, of_values, other = found.groups()
        test = {"null": "IS NULL", "zero": "= 0"}.get(test) or re.sub(
            "^(?![<>])", "= ", test.replace("at least", ">=").replace("at most", "<=")
        )
        share = f"100 * count(*) FILTER ({name} {test}) / count({name if of_values else '*'})"
        return [
            (own, f"SELECT {share} FROM batch {scope}"),
            (other, f"SELECT {share} FROM reference {scope}"),
        ]
    if found := re.search(
        rf"he ({'|'.join(STATISTICS)}) of '(\w+)' is {NUMBER} in the batch, against {NUMBER}",
        message,
    ):
        value = f"{STATISTICS[found[1]]}({found[2]})"
        return [
            (found[3], f"SELECT {value} FROM batch {scope}"),
            (found[4], f"SELECT {value} FROM reference {scope}"),
        ]
    assert "against" not in message
    return []


@pytest.mark.feeds(2)
@pytest.mark.parametrize("step", ["finding_of", "plot_data"])
def test_a_failure_in_wording_or_drawing_leaves_the_verdict(seed, step, monkeypatch):
    _, reference, options = split(seed)
    before = judged(faulty(seed), reference=reference, **options)
    monkeypatch.setattr("odsup_ge.explain.failures.failure_of", lambda error: "ZeroDivisionError")
    monkeypatch.setattr(f"odsup_ge.checking.reporting.{step}", lambda *given: 1 / 0)
    after = judged(faulty(seed), reference=reference, **options)
    assert (after["passed"], after["pvalue"]) == (before["passed"], before["pvalue"])
    assert "ZeroDivisionError" in after["warnings"][-1]
