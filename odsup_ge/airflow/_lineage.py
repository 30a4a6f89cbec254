"""A check's verdict and row count as OpenLineage's data-quality facets of its input."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any, NamedTuple

from odsup_ge.airflow._compat import BaseHook
from odsup_ge.airflow._report import address_of

if TYPE_CHECKING:
    from odsup_ge.checking.verdict import Verdict

ASSERTION = "expect_column_values_to_be_iid"
# Those of Python's drivers, which the SQL parser takes for errors.
_PLACEHOLDER = re.compile(r"%%|%(?:\([^)]*\))?[sbt]|\?")


class LineageFacts(NamedTuple):
    sources: list[Any]  # the paths, URLs or globs that were given
    verdict: Verdict | None = None  # None if the batch could not be tested


def lineage_of(operator: Any, checked: LineageFacts) -> Any:
    """The provider need not be installed, so it is imported only when it asks."""
    from airflow.providers.openlineage.extractors import OperatorLineage
    from openlineage.client.event_v2 import InputDataset

    names = [*map(_file_name, checked.sources)] or _table_names(operator)
    # A row count is that of all the rows together, so it belongs to no one of several inputs.
    own = [] if len(names) == 1 else [("odsup-ge", f"{operator.dag_id}.{operator.task_id}")]
    inputs = []
    for place, (namespace, name) in enumerate([*own, *names]):
        facets = _facets(checked.verdict, operator.on_rejection) if place == 0 else {}
        # Consumers look for these facets in either place.
        inputs.append(InputDataset(namespace, name, facets=facets, inputFacets=facets))
    return OperatorLineage(inputs=inputs)


def _facets(verdict: Verdict | None, on_rejection: str) -> dict[str, Any]:
    """The OpenLineage facets of a verdict, which hold no cell values."""
    from openlineage.client.facet_v2 import data_quality_assertions_dataset as assertions
    from openlineage.client.facet_v2 import data_quality_metrics_input_dataset as metrics

    def assertion(name: str, status: str, column: str | None = None, warns: bool = False) -> Any:
        made = assertions.Assertion(name, status == "pass", column)
        # A batch that could not be tested stops the pipeline whatever `on_rejection` says.
        severity = "warn" if (warns or on_rejection == "warn") and status != "error" else "error"
        for field, value in [("status", status), ("severity", severity)]:
            if hasattr(made, field):  # older clients lack them
                setattr(made, field, value)
        return made

    status = "error" if verdict is None else "pass" if verdict.passed else "fail"
    found = [assertion(ASSERTION, status)]
    facets: dict[str, Any] = {}
    if verdict is not None:
        blamed = dict.fromkeys(
            (each.kind, each.columns[0] if len(each.columns) == 1 else None, each in verdict.warned)
            for each in (verdict.warned if verdict.passed else verdict.shown)
        )
        found += [assertion(f"no_{kind}", "fail", column, warns) for kind, column, warns in blamed]
        facets["dataQualityMetrics"] = metrics.DataQualityMetricsInputDatasetFacet(
            columnMetrics={}, rowCount=verdict.result.n_rows
        )
    return facets | {"dataQualityAssertions": assertions.DataQualityAssertionsDatasetFacet(found)}


def _file_name(path: Any) -> tuple[str, str]:
    """A file's OpenLineage name, such as ("s3://bucket", "key") or ("file", "/path")."""
    scheme, _, rest = address_of(path).partition("://")
    if scheme == "file":
        return "file", str(path.resolve())
    bucket, _, key = rest.partition("/")
    return f"{'s3' if scheme == 's3a' else scheme}://{bucket}", key or "/"


def _table_names(operator: Any) -> list[tuple[str, str]]:
    """The tables that the query reads, where the provider's parser knows the database."""
    from airflow.providers.openlineage.sqlparser import get_openlineage_facets_with_sql

    if operator.sql is None:
        return []
    try:
        hook = BaseHook.get_connection(operator.conn_id).get_hook()
        sql = _PLACEHOLDER.sub(_filled, operator.sql) if operator.parameters else operator.sql
        parsed = get_openlineage_facets_with_sql(hook, sql, operator.conn_id, None)
    except Exception as error:  # the verdict is still reported
        operator.log.warning("Could not tell OpenLineage which tables were read: %s", error)
        return []
    return [(table.namespace, table.name) for table in parsed.inputs] if parsed else []


def _filled(placeholder: re.Match[str]) -> str:
    return "%" if placeholder[0] == "%%" else "(NULL)"
