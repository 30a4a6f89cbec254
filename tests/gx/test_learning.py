"""A checkpoint alone keeps a baseline up to date, and its batch definition gives the time."""

import json

import great_expectations as gx
import pandas as pd
import pytest
import sqlalchemy as sa
from great_expectations.checkpoint import SlackNotificationAction, UpdateDataDocsAction
from great_expectations.exceptions.exceptions import NoAvailableBatchesError

from odsup_ge import Baseline, OdsupError
from odsup_ge.gx import ExpectColumnValuesToBeIid, IidLearnAction, IidSlackRenderer
from tests.baseline.feeds import learn
from tests.gx.helpers import details, new_context
from tests.past.days import day, days, orders, times_100

pytestmark = pytest.mark.slow

COMING = {12: orders(12), 13: orders(13)[::3], 14: times_100(orders(14))}


@pytest.fixture
def baseline(tmp_path):
    learn(days(12), order_by="ts").save(path := tmp_path / "orders.json")
    return path


@pytest.fixture
def checkpoint(tmp_path):
    """Makes a saved one on a daily partition, and returns a function that runs it for a day."""
    url = f"sqlite:///{tmp_path}/shop.db"
    pd.concat(COMING.values()).to_sql("orders", url, index=False)

    def make(*expectations, actions=(), **options):
        context = new_context(mode="file", project_root_dir=tmp_path)
        source = context.data_sources.add_sqlite("shop", connection_string=url)
        data = source.add_table_asset("orders", "orders").add_batch_definition_daily("day", "ts")
        suite = context.suites.add(gx.ExpectationSuite("orders", [*expectations]))
        definition = gx.ValidationDefinition(name="orders", data=data, suite=suite)
        definitions = [context.validation_definitions.add(definition)]
        actions = [*actions, IidLearnAction()]
        context.checkpoints.add(
            gx.Checkpoint(
                name="gate", validation_definitions=definitions, actions=actions, **options
            )
        )
        saved = new_context(mode="file", project_root_dir=tmp_path).checkpoints.get("gate")
        return lambda n: saved.run({"year": 2025, "month": 1, "day": day(n).day})

    return make


def recorded(path):
    return [(c["time"][:10], c["outcome"]) for c in json.loads(path.read_text())["checks"]]


def only_result(outcome):
    ((result,),) = (suite.results for suite in outcome.run_results.values())
    return result


def test_it_adds_what_passed_from_one_query_and_a_short_day_is_rejected(
    checkpoint, baseline, odsup
):
    expected = Baseline.load(baseline).updated(COMING[12], day(12))
    gate = ExpectColumnValuesToBeIid(baseline=str(baseline))
    run, queries = checkpoint(gate, result_format="BOOLEAN_ONLY"), []

    def note(connection, cursor, statement, *rest):
        queries.append(statement)

    sa.event.listen(sa.engine.Engine, "before_cursor_execute", note)
    assert run(12).success
    sa.event.remove(sa.engine.Engine, "before_cursor_execute", note)

    assert sum('"amount"' in query for query in queries) == 1
    assert [run(12).success, run(13).success] == [True, False]
    assert Baseline.load(baseline) == expected
    assert recorded(baseline) == [("2025-01-18", "passed"), ("2025-01-19", "rejected")]
    assert odsup(f"approve {baseline} 2025-01-19").code == 0
    assert run(13).success
    with pytest.raises(NoAvailableBatchesError):
        run(20)


def test_a_warning_and_the_step_reach_data_docs_and_slack(checkpoint, baseline, webhook, tmp_path):
    slack = SlackNotificationAction(
        name="s", slack_webhook=webhook.url, renderer=IidSlackRenderer()
    )
    gate = ExpectColumnValuesToBeIid(baseline=str(baseline), tolerance={"row_count": (0.8, None)})
    run = checkpoint(gate, actions=[UpdateDataDocsAction(name="docs"), slack])

    warned, rejected = run(13), run(14)

    assert (warned.success, rejected.success) == (True, False)
    assert details(only_result(warned))["findings"][0]["severity"] == "warning"
    pages = "".join(page.read_text() for page in tmp_path.rglob("validations/**/*.html"))
    first, second = map(json.dumps, webhook.received)
    for said, message in [("only warns, since", first), (f"approve {baseline} 2025-01-20", second)]:
        assert said in pages
        assert said in message
    assert "The feed 'orders' has a warning" in first


def test_a_rejection_by_one_of_two_expectations_keeps_the_batch_out(checkpoint, baseline):
    gates = [ExpectColumnValuesToBeIid(baseline=str(baseline), warn=w) for w in (None, "amount")]
    assert not checkpoint(*gates)(14).success
    assert (len(Baseline.load(baseline)), recorded(baseline)) == (12, [("2025-01-20", "rejected")])


def test_it_raises_if_a_pass_cannot_be_added(checkpoint, baseline):
    run = checkpoint(ExpectColumnValuesToBeIid(baseline=str(baseline)))
    baseline.chmod(0o444)
    assert not run(14).success
    with pytest.raises(OdsupError, match="read-only"):
        run(12)


def test_it_raises_if_it_has_no_file_to_keep_up(checkpoint, baseline):
    with pytest.raises(OdsupError, match="give the expectation its path"):
        checkpoint(ExpectColumnValuesToBeIid(baseline=Baseline.load(baseline)))(12)


def test_files_give_their_day_too_but_not_for_a_baseline_of_other_periods(baseline, tmp_path):
    COMING[13].to_csv(tmp_path / "2025-01-19.csv", index=False)
    source = new_context().data_sources.add_pandas_filesystem("files", base_directory=tmp_path)
    asset = source.add_csv_asset("csv")
    month = r"(?P<year>\d{4})-(?P<month>\d\d)-"
    daily = asset.add_batch_definition_daily("day", month + r"(?P<day>\d\d).csv")
    monthly = asset.add_batch_definition_monthly("month", month + "19.csv")
    gate = ExpectColumnValuesToBeIid(baseline=str(baseline))

    by_day, by_month = (details(each.get_batch().validate(gate)) for each in (daily, monthly))

    assert (by_day["batch_time"], by_day["findings"][0]["kind"]) == (
        day(13).isoformat(),
        "row_count",
    )
    assert by_month["batch_time"] is None
    assert "its month is not a period of the baseline" in by_month["warnings"][-1]
