"""Runs the expectation on a frame, in a Great Expectations context that stores nothing."""

from __future__ import annotations

from dataclasses import replace

import great_expectations as gx
import pandas as pd
from great_expectations.data_context.types.base import (
    DataContextConfig,
    InMemoryStoreBackendDefaults,
    ProgressBarsConfig,
)
from great_expectations.datasource.fluent.interfaces import Batch

from odsup_ge._results import IidResult
from odsup_ge.airflow._settings import Settings
from odsup_ge.checking.verdict import Verdict
from odsup_ge.errors import DataError
from odsup_ge.gx import ExpectColumnValuesToBeIid
from odsup_ge.readers.files import reading_warnings
from odsup_ge.tables.selection import select_columns
from odsup_ge.tables.table import require_rows


def validate(frame: pd.DataFrame, settings: Settings) -> Verdict:
    require_rows(len(frame))
    warnings = reading_warnings(frame)
    keys = settings.order_by or []
    if in_index := [name for name in keys if name in frame.index.names and name not in frame]:
        frame = frame.reset_index(in_index)
    # The expectation takes only named columns, and names only as text.
    frame = frame.set_axis([str(name) for name in frame.columns], axis="columns")
    tested, skipped = select_columns(frame, settings.columns, settings.order_by)
    if "" in [*tested, *keys]:
        raise DataError("A column has an empty name. Name it, or leave it out of `columns`.")
    expectation = ExpectColumnValuesToBeIid(
        column_list=[str(name) for name in tested],
        order_by=settings.order_by,
        alpha=settings.alpha,
        min_effect=settings.min_effect,
        method=settings.method,
        seed=settings.seed,
    )
    outcome = _batch_of(frame).validate(expectation)
    if "details" not in outcome.result:
        reason = outcome.exception_info.get("exception_message") or outcome.exception_info
        raise DataError(str(reason).removeprefix("Could not test: "))
    result = IidResult.from_dict(outcome.result["details"])
    result = replace(
        result,
        skipped_columns={**skipped, **result.skipped_columns},
        warnings=[*warnings, *result.warnings],
    )
    return Verdict(result, settings.alpha, settings.min_effect)


def _batch_of(frame: pd.DataFrame) -> Batch:
    config = DataContextConfig(
        store_backend_defaults=InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = gx.get_context(project_config=config, mode="ephemeral")
    asset = context.data_sources.add_pandas("airflow").add_dataframe_asset("batch")
    return asset.add_batch_definition_whole_dataframe("whole").get_batch({"dataframe": frame})
