"""The route does not matter: frames, files, streams, SQL, Spark and a backtest agree."""

import json
import shlex
import uuid
from contextlib import closing
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

from odsup_ge.gx import ExpectColumnValuesToBeIid
from tests.baseline.feeds import learn
from tests.laws.feeds import Feed
from tests.laws.gate import day_by_day, judged
from tests.past.days import replayed
from tests.support import checked
from tests.test_routes import sql_batch

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

FAULTS = [
    lambda feed, rows: rows.assign(amount=rows["amount"] * 100),
    lambda feed, rows: rows.assign(amount=rows["amount"].mask(rows.index > len(rows) / 2)),
    lambda feed, rows: rows[: len(rows) // 10],
    lambda feed, rows: feed.rows(feed.n_learned - 1),  # delivered again
    lambda feed, rows: rows.drop(columns=feed.calendar[0]),
]


def outline(verdict):
    if "error" in verdict:
        return "could_not_test", None, None
    if verdict["passed"]:
        return "passed", verdict["n_rows"], None
    first = verdict["findings"][0]
    return "rejected", verdict["n_rows"], (first["kind"], first["columns"])


@cache
def trial(seed):
    """A feed with an order, as SQL and Spark need, and a good and a faulty batch for its gate."""
    feed = Feed.of(seed)
    feed = replace(feed, options=feed.options | {"order_by": "ts"})
    baseline, (start, good) = feed.learned(), list(feed.coming.items())[-1]
    options = {"batch_time": feed.batch_time(start).isoformat(), **feed.thresholds}
    batches = [good, FAULTS[seed % len(FAULTS)](feed, good)]
    verdicts = [judged(rows, baseline=baseline, **options) for rows in batches]
    return baseline, options, batches, [*map(outline, verdicts)]


@pytest.fixture
def agrees(seed, tmp_path):
    """Takes a route: from the rows and the options of a check to its verdict."""
    baseline, options, batches, of_frames = trial(seed)
    baseline.save(path := tmp_path / "baseline.json")

    def compare(route):
        verdicts = [route(rows, {**options, "baseline": str(path)}) for rows in batches]
        assert [*map(outline, verdicts)] == of_frames

    return compare


@pytest.mark.feeds(6)
@pytest.mark.parametrize("is_streamed", [False, True], ids=["whole", "streamed"])
@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_files(agrees, odsup, request, monkeypatch, tmp_path, suffix, is_streamed):
    if is_streamed:
        request.getfixturevalue("short_blocks")
        monkeypatch.setattr("odsup_ge.tables.chunked.sizes.LONG_COLUMN_BYTES", 1000)

    def by_command(rows, options):
        getattr(rows, f"to_{suffix}")(path := tmp_path / f"rows.{suffix}", index=False)
        flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
        flags += ["--json", "--offending-rows", str(written := tmp_path / "offending.parquet")]
        verdict = json.loads(odsup(shlex.join(["check", str(path), *flags])).out)
        if "error" not in verdict:
            marked = checked(rows, **options).result.offending(rows)
            assert pd.read_parquet(written)["odsup_row"].tolist() == np.flatnonzero(marked).tolist()
        return verdict

    agrees(by_command)


@pytest.mark.feeds(6)
def test_sql(agrees, postgres_url):
    def by_expectation(rows, options):
        name, engine = f"t{uuid.uuid4().hex}", sa.create_engine(postgres_url)
        with closing(engine.connect()) as connection, connection.begin():
            rows.sample(frac=1, random_state=0).to_sql(name, connection, index=False)
        engine.dispose()
        validated = sql_batch(postgres_url, name).validate(ExpectColumnValuesToBeIid(**options))
        return {**validated.result.get("details", {"error": ""}), "passed": validated.success}

    agrees(by_expectation)


@pytest.mark.feeds(2)
def test_on_executors(agrees, spark, tmp_path):
    def on_spark(rows, options):
        path = tmp_path / f"{uuid.uuid4().hex}.parquet"
        rows.sample(frac=1, random_state=0).to_parquet(path, index=False, coerce_timestamps="us")
        return judged(spark.read.parquet(str(path)), **options)

    agrees(on_spark)


@pytest.mark.feeds(3)
def test_a_backtest_gives_the_verdicts_of_a_gate_that_ran_day_by_day(seed):
    feed, rng = Feed.of(seed, n_checked=10), np.random.default_rng(seed)
    coming = feed.coming
    for place in rng.choice(len(coming), 2, replace=False):  # too few for a replay to accept
        start = list(coming)[place]
        coming[start] = FAULTS[rng.integers(len(FAULTS))](feed, coming[start])
    past = [(feed.key(start), rows) for start, rows in feed.past.items()]
    baseline = learn(past, **feed.options)
    gate = day_by_day(feed, baseline, coming, seed=feed.options["seed"]).values()

    def replay(batches):
        run = replayed(batches, warm_up=feed.n_learned, **feed.options, **feed.thresholds)
        return run.to_frame().query("outcome not in ['learned', 'missing']")

    by_keys = replay([*past, *((feed.key(start), rows) for start, rows in coming.items())])
    assert by_keys["outcome"].tolist() == [outline(verdict)[0] for verdict in gate]
    assert by_keys["pvalue"].fillna(0).tolist() == pytest.approx([v.get("pvalue", 0) for v in gate])

    if feed.learned_by == "clocks":  # its periods are then estimates, and so p may differ a little
        by_clocks = replay([*feed.past.values(), *coming.values()])
        is_clear = ~by_keys["pvalue"].between(1e-5, 0.1).to_numpy()
        assert by_clocks["outcome"][is_clear].tolist() == by_keys["outcome"][is_clear].tolist()
