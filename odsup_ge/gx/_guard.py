"""The checkpoint action that stops a checkpoint from passing without the IID expectation."""

from typing import Any, Literal

from great_expectations.checkpoint import ActionContext, CheckpointResult, ValidationAction
from great_expectations.core import ExpectationValidationResult
from great_expectations.expectations.registry import get_expectation_impl

from odsup_ge.errors import ConfigurationError
from odsup_ge.gx._expectation import ExpectColumnValuesToBeIid


class IidGuardAction(ValidationAction):
    """Make a checkpoint fail loudly when it would otherwise run without the IID expectation.

    Where `odsup_ge.gx` was not imported, Great Expectations drops the expectation from a saved
    suite and lets the checkpoint succeed. It does refuse to load an unknown action, such as this
    one. Once loaded, the action raises if the checkpoint ran no IID expectation.
    """

    # The type is all that Great Expectations' refusal quotes, so it spells out the remedy.
    type: Literal["requires_import_of_odsup_ge.gx"] = "requires_import_of_odsup_ge.gx"
    name: str = "iid_guard"

    def run(
        self, checkpoint_result: CheckpointResult, action_context: ActionContext | None = None
    ) -> dict[str, Any]:
        suites = checkpoint_result.run_results.values()
        n_run = sum(is_ours(result) for suite in suites for result in suite.results)
        if n_run == 0:
            raise ConfigurationError(
                f"Checkpoint {checkpoint_result.name!r} ran no ExpectColumnValuesToBeIid. Saving a "
                "suite where odsup_ge.gx is not imported erases it. Add it to the suite again, or "
                "remove IidGuardAction from the checkpoint."
            )
        return {"iid_expectations": n_run}


def is_ours(result: ExpectationValidationResult) -> bool:
    """Whether it is of the IID expectation, or of a user's subclass."""
    config = result.expectation_config
    return config is not None and issubclass(
        get_expectation_impl(config.type), ExpectColumnValuesToBeIid
    )
