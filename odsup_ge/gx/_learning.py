"""The checkpoint action that keeps a baseline up to date."""

from __future__ import annotations

import logging
import weakref
from typing import Any, Literal, NamedTuple

from great_expectations.checkpoint import ActionContext, CheckpointResult, ValidationAction
from great_expectations.core import ExpectationValidationResult

from odsup_ge._options import Options
from odsup_ge.checking.baseline_file import record_check
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import ConfigurationError, OdsupError
from odsup_ge.gx._renderers import exception_of
from odsup_ge.history.updates import Addition
from odsup_ge.report.text import learning_lines

_log = logging.getLogger(__name__)


class CheckToRecord(NamedTuple):
    """All that it takes to record a check against a baseline's file."""

    path: str
    verdict: Verdict
    addition: Addition
    options: Options


# By the id of each result, for as long as that lives. The result itself is no place for them: it
# is stored and shown, where they would reveal values, and BOOLEAN_ONLY empties it.
_MEASURED: dict[int, CheckToRecord] = {}


def keep_with(result: ExpectationValidationResult, measured: CheckToRecord) -> None:
    _MEASURED[id(result)] = measured
    weakref.finalize(result, _MEASURED.pop, id(result), None)


class IidLearnAction(ValidationAction):
    """Record each IID expectation's verdict in its baseline, and add the batch if it passed.

    The expectation must name the baseline by its path. The action uses what the expectation
    measured, so it does not read the batch again. It raises an error if a batch that passed cannot
    be added, so list it after any notification.
    """

    # The type is all that Great Expectations quotes when it cannot load an action.
    type: Literal["iid_learn_requires_import_of_odsup_ge.gx"] = (
        "iid_learn_requires_import_of_odsup_ge.gx"
    )
    name: str = "iid_learn"

    def run(
        self, checkpoint_result: CheckpointResult, action_context: ActionContext | None = None
    ) -> dict[str, Any]:
        results = [r for suite in checkpoint_result.run_results.values() for r in suite.results]
        every = [_MEASURED[id(result)] for result in results if id(result) in _MEASURED]
        # A batch that could not be tested has failed already, and says why.
        if not every and not any(exception_of(result) for result in results):
            raise ConfigurationError(
                f"Checkpoint {checkpoint_result.name!r} ran no ExpectColumnValuesToBeIid with the "
                "path of a baseline, so IidLearnAction has nothing to keep up to date. Save the "
                "baseline, and give the expectation its path."
            )
        # Where two expectations judge one batch, a rejection by either keeps it out.
        by_batch = {
            (each.path, each.addition.record.identity): each
            for each in sorted(every, key=lambda each: not each.verdict.passed)
        }
        errors = [error for each in by_batch.values() if (error := _record(each))]
        if errors:  # only now, so that one file does not hold up the others
            raise errors[0]
        return {"recorded": len(by_batch)}


def _record(measured: CheckToRecord) -> OdsupError | None:
    """A rejection stands whether or not it is recorded, so only a pass gives an error."""
    try:
        _log.info("%s", "\n".join(learning_lines(record_check(*measured))))
    except OdsupError as error:
        _log.warning("Could not record the check in the baseline. %s", error)
        return error if measured.verdict.passed else None
    return None
