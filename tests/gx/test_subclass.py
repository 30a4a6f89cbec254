"""Subclassing with new defaults, which is how Great Expectations has users customise."""

import great_expectations as gx

from odsup_ge import iid_test
from odsup_ge.gx import ExpectColumnValuesToBeIid, IidGuardAction
from tests.gx.helpers import details, frame_definition, new_context, readings, shuffled


class ExpectWalkToBeIid(ExpectColumnValuesToBeIid):
    column: str = "walk"
    order_by: str = "t"
    min_effect: float = 0.125


def test_a_subclass_runs_with_its_defaults_and_satisfies_the_guard():
    context = new_context()
    suite = context.suites.add(gx.ExpectationSuite("suite", [ExpectWalkToBeIid()]))
    validation = context.validation_definitions.add(
        gx.ValidationDefinition(name="validation", data=frame_definition(context), suite=suite)
    )
    checkpoint = context.checkpoints.add(
        gx.Checkpoint(name="gate", validation_definitions=[validation], actions=[IidGuardAction()])
    )
    (suite_result,) = checkpoint.run({"dataframe": shuffled(readings())}).run_results.values()
    (result,) = suite_result.results
    assert details(result) == iid_test(readings(), columns="walk", order_by="t").to_dict()
    assert result.success is False


def test_a_subclass_is_described_with_its_defaults():
    expectation = ExpectWalkToBeIid()
    expectation.render()
    params = expectation.rendered_content[0].value.params
    assert (params["column"]["value"], params["min_effect"]["value"]) == ("walk", "0.125")
