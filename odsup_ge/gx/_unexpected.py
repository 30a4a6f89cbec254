"""The offending rows in Great Expectations' own fields, under its result formats and switches."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge._results import IidResult
from odsup_ge.explain.offending import rows_at
from odsup_ge.tables.chunked.stream import RowStream
from odsup_ge.tables.names import require_columns
from odsup_ge.tables.preparation import is_spark

_MOST_ROWS = 200  # that a built-in expectation takes from SQL or Spark
Records = list[dict[str, Any]]


class ResultFormat:
    def __init__(self, given: dict[str, Any], show_values: bool) -> None:
        self.level = str(getattr(given["result_format"], "value", given["result_format"]))
        self.is_complete = self.level == "COMPLETE"
        asked = given.get("return_unexpected_index_query")
        self.n_partial = given.get("partial_unexpected_count", 20)
        self.keys = [*(given.get("unexpected_index_column_names") or ())]
        self.wants_rows = bool(given.get("include_unexpected_rows"))
        self.needs_every_column = self.wants_rows or bool(self.keys)
        self.wants_index_query = self.is_complete if asked is None else asked
        # A condition quotes cells, so COMPLETE alone does not ask for one.
        self.wants_condition = self.wants_index_query and (show_values or asked is True)
        self.wants_anything = self.level != "BOOLEAN_ONLY" or self.wants_index_query

    def require_keys(self, rows: Any) -> None:
        names = [*(rows.types if isinstance(rows, RowStream) else rows.columns)]
        names += rows.index.names if isinstance(rows, pd.DataFrame) else []
        require_columns(names, self.keys, "unexpected_index_column_names")


def unexpected_fields(
    result: IidResult, rows: Any, wanted: ResultFormat, select: Callable[[str], str] | None
) -> dict[str, Any]:
    """The fields of the offending rows. For SQL, `select` makes a query of a condition."""
    where, index, query = _condition(result), None, None
    if is_spark(rows):
        if where is None:  # as for a leak, which no condition selects
            return {}
        hit = rows.filter(where)
        count, query = where != "1 = 0" and hit.count(), f"df.filter(F.expr({where!r}))"

        def first(most: int) -> Records:
            return [row.asDict() for row in hit.limit(most).collect()] if count else []
    else:
        places = np.flatnonzero(result.offending(rows))
        count, query = len(places), where and select and select(where)

        def first(most: int) -> Records:
            return [row for _, table in rows_at(rows, places[:most]) for row in table.to_pylist()]

    fields: dict[str, Any] = {"element_count": result.n_rows, "unexpected_count": int(count)}
    fields["unexpected_percent"] = 100 * count / max(result.n_rows, 1)
    if query and wanted.wants_condition:
        fields["unexpected_index_query"] = query
    n_rows, n_keys = min(wanted.n_partial, _MOST_ROWS), _MOST_ROWS
    if wanted.wants_rows:
        fields["unexpected_rows"] = first(n_rows)
    if not (select or is_spark(rows)):
        labels, n_keys = rows.index[places], count
        fields |= {"unexpected_rows": rows.iloc[places[:n_rows]]} if wanted.wants_rows else {}
        if wanted.wants_index_query:
            fields["unexpected_index_query"] = f"df.filter(items={labels.tolist()}, axis=0)"
        # An index of anything but row numbers holds values.
        are_row_numbers = labels.dtype.kind == "i" and not labels.name
        if wanted.is_complete or result.show_values or are_row_numbers:
            index = labels[: None if wanted.is_complete else wanted.n_partial].tolist()
    if wanted.keys:
        fields["unexpected_index_column_names"] = wanted.keys
        records = first(n_keys if wanted.is_complete else wanted.n_partial)
        index = [{key: record[key] for key in wanted.keys} for record in records]
    if index is not None and wanted.level in ("SUMMARY", "COMPLETE"):
        fields["partial_unexpected_index_list"] = index[: wanted.n_partial]
        fields |= {"unexpected_index_list": index} if wanted.is_complete else {}
    return fields


def _condition(result: IidResult) -> str | None:
    """The condition for the rows of all its findings. None if any of those have none."""
    if result._selections is None:
        return None
    terms = [result.findings[each["finding"]].where for each in result._selections["rows"]]
    return None if None in terms else " OR ".join(f"({each})" for each in terms) or "1 = 0"
