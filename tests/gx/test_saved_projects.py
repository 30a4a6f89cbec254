"""Suites and checkpoints on disk, in processes with and without the plugin."""

import shutil

import great_expectations as gx
import great_expectations.expectations as gxe
import pytest
from great_expectations.expectations.row_conditions import Column

from odsup_ge import iid_test
from odsup_ge.errors import ConfigurationError
from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction
from tests.gx.helpers import frame_definition, new_context, readings, run_python, shuffled
from tests.support import REPOSITORY

pytestmark = pytest.mark.slow

RELEASED = REPOSITORY / "tests" / "fixtures" / "format_1"

OPEN_PROJECT = """
import great_expectations as gx, pandas as pd
context = gx.get_context(mode="file", project_root_dir=".")
rows = {"dataframe": pd.read_parquet("readings.parquet")}
"""


@pytest.fixture
def project(tmp_path):
    """A project whose suite rejects its batch, with a guarded and an unguarded checkpoint."""
    context = new_context(mode="file", project_root_dir=tmp_path)
    expectations = [
        gxe.ExpectColumnValuesToNotBeNull(column="t"),
        ExpectColumnValuesToBeIid(
            column_list=["mixed", "noise"], order_by="t", row_condition=Column("site") == "north"
        ),
    ]
    suite = context.suites.add(gx.ExpectationSuite("suite", expectations))
    validation = context.validation_definitions.add(
        gx.ValidationDefinition(name="validation", data=frame_definition(context), suite=suite)
    )
    for name, actions in {"guarded": [IidGuardAction()], "unguarded": []}.items():
        context.checkpoints.add(
            gx.Checkpoint(name=name, validation_definitions=[validation], actions=actions)
        )
    readings().to_parquet(tmp_path / "readings.parquet")
    return tmp_path


def test_a_checkpoint_loads_and_rejects_in_a_new_process(project):
    code = """
result = context.checkpoints.get("guarded").run(rows)
(suite,) = result.run_results.values()
(failed,) = [r for r in suite.results if not r.success]
print(result.success, failed.result["details"]["n_rows"])
"""
    done = run_python("import odsup_ge.gx" + OPEN_PROJECT + code, project)
    assert done.stdout.split() == ["False", str(sum(readings()["site"] == "north"))], done.stderr


def test_without_the_import_only_the_guard_stops_a_silent_pass(project):
    code = """
print(context.checkpoints.get("unguarded").run(rows).success)
context.checkpoints.get("guarded").run(rows)
"""
    done = run_python(OPEN_PROJECT + code, project)
    assert done.stdout.split() == ["True"], done.stderr
    assert done.returncode != 0
    assert "requires_import_of_odsup_ge.gx" in done.stderr.splitlines()[-1]


def test_the_guard_notices_that_the_expectation_was_erased(project):
    done = run_python(OPEN_PROJECT + 'context.suites.get("suite").save()', project)
    assert done.returncode == 0, done.stderr
    checkpoint = new_context(mode="file", project_root_dir=project).checkpoints.get("guarded")
    with pytest.raises(ConfigurationError, match="ran no ExpectColumnValuesToBeIid"):
        checkpoint.run({"dataframe": readings()})


def test_the_guard_leaves_a_batch_that_could_not_be_tested_to_fail_by_itself(project):
    checkpoint = new_context(mode="file", project_root_dir=project).checkpoints.get("guarded")
    assert checkpoint.run({"dataframe": readings().head(5)}).success is False


def test_an_expectation_of_the_whole_table_survives_a_saved_suite(tmp_path):
    suite = gx.ExpectationSuite("whole", [ExpectColumnValuesToBeIid()])
    new_context(mode="file", project_root_dir=tmp_path).suites.add(suite)
    context = new_context(mode="file", project_root_dir=tmp_path)
    batch = frame_definition(context).get_batch({"dataframe": readings()})
    (result,) = batch.validate(context.suites.get("whole")).results
    assert result.result["details"] == iid_test(readings()).to_dict()


def test_a_project_saved_by_the_first_release_still_runs(tmp_path):
    shutil.copytree(RELEASED / "gx", tmp_path / "gx")
    context = new_context(mode="file", project_root_dir=tmp_path)
    single, several = context.suites.get("readings").expectations
    assert (single.column, single.order_by, single.alpha) == ("walk", "t", 0.01)
    assert (several.column_list, several.order_by) == (["noise", "mixed"], ["site", "t"])
    assert (several.alpha, several.min_effect) == ({"$PARAMETER": "alpha"}, 0.05)
    assert (several.method, several.seed, several.severity.value) == ("published", 7, "warning")
    assert several.row_condition == (Column("site") == "south")

    checkpoint = context.checkpoints.get("readings")
    assert checkpoint.actions == [IidGuardAction()]
    outcome = checkpoint.run({"dataframe": shuffled(readings())}, {"alpha": 0.001})
    (suite_result,) = outcome.run_results.values()
    verdicts = {tuple(r.result["details"]["columns"]): r.success for r in suite_result.results}
    assert verdicts == {("walk",): False, ("noise", "mixed"): True}
