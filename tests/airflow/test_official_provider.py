"""The expectation in Great Expectations' own Airflow provider."""

from importlib.util import find_spec

import pytest

from tests.airflow.harness import ON_AIRFLOW_2
from tests.support import require

pytestmark = pytest.mark.slow


@pytest.mark.skipif(not ON_AIRFLOW_2, reason="the provider does not resolve with Airflow 3.3")
def test_the_expectation_decides_a_task_of_the_official_provider(airflow, good, bad):
    require(find_spec("great_expectations_provider") is not None, "the provider is not installed")

    run = airflow.run_tasks(
        f"""
        import pandas as pd
        from great_expectations_provider.operators.validate_dataframe import (
            GXValidateDataFrameOperator,
        )

        from odsup_ge import ExpectColumnValuesToBeIid

        for name, path in dict(good={good!r}, bad={bad!r}).items():
            GXValidateDataFrameOperator(
                task_id=name,
                configure_dataframe=lambda path=path: pd.read_csv(path),
                configure_expectations=lambda context: ExpectColumnValuesToBeIid(column="amount"),
                retries=0,
            )
        """
    )

    assert run.tasks == {"good": "success", "bad": "failed"}
    (expectation,) = run.xcoms["bad"]["return_value"]["expectations"]
    assert expectation["expectation_type"] == "expect_column_values_to_be_iid"
    assert expectation["result"]["observed_value"] < 0.01
