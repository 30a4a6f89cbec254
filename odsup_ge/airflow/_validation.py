"""Runs the expectation on a frame, in a Great Expectations context that stores nothing."""

from __future__ import annotations

import re

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.datasource.fluent.interfaces import Batch

from odsup_ge._options import OPTION_NAMES, Options
from odsup_ge._results import IidResult
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import DataError
from odsup_ge.gx import ExpectColumnValuesToBeIid
from odsup_ge.tables.rules import require_rows


def validate(frame: pd.DataFrame, options: Options) -> Verdict:
    """The frame and the options name their columns as text."""
    require_rows(len(frame))
    fields = {name: getattr(options, name) for name in OPTION_NAMES}
    for option, names in options.named_columns().items():
        if "" in names:
            raise DataError(f"A column has an empty name. Name it, or leave it out of `{option}`.")
        fields[option] = list(names) or None
    expectation = ExpectColumnValuesToBeIid(column_list=fields.pop("columns"), **fields)
    validated = _batch_of(frame).validate(expectation)
    if "details" not in validated.result:
        reason = validated.exception_info.get("exception_message") or validated.exception_info
        reason = str(reason).removeprefix("Could not test: ")
        raise DataError(re.sub("^column_list names", "columns names", reason))
    result = IidResult.from_dict(validated.result["details"])
    return Verdict(result, options.alpha, options.min_effect)


def _batch_of(frame: pd.DataFrame) -> Batch:
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("airflow").add_dataframe_asset("batch")
    return asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": frame})
