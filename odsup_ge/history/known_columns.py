"""What the latest batches say about how to read the next one."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Sequence

import pyarrow as pa

from odsup_ge.engine.arrays import Content
from odsup_ge.metrics.batch_metrics import TEXT_TYPE, BatchMetrics, ColumnSummary
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.tables.known import Known, KnownColumn, stored_hashes

_LATEST_BATCHES = 20
_EMPTY = int(stored_hashes(pa.array([""]))[0])


def known_columns(batches: Sequence[BatchMetrics]) -> Known:
    columns, has_nulls = defaultdict(list), set()
    for batch in batches[-_LATEST_BATCHES:]:
        nulls = batch.estimates.values[:-1, INDEX["nulls"]].tolist()
        for (name, column), share in zip(batch.columns.items(), nulls, strict=True):
            columns[name].append(column)
            has_nulls |= {name} if share > 0 else set()
    known = {name: _known(past, name in has_nulls) for name, past in columns.items()}
    listed = (batch.groups.ids for batch in batches[-_LATEST_BATCHES:] if batch.groups)
    return Known(known, frozenset[str]().union(*listed))


def _known(past: list[ColumnSummary], has_nulls: bool) -> KnownColumn:
    types = Counter(column.type for column in past if column.type)
    usual = types.most_common(1)[0][0] if types else None
    if usual == Content.PROSE.value:
        return KnownColumn(empty_is_null=True, is_text=True, is_prose=True)
    if usual != TEXT_TYPE:
        return KnownColumn(is_spelled=bool(types), empty_is_null=True)
    listed = [column.labels for column in past if column.labels and column.type == TEXT_TYPE]
    labels = frozenset(label for each in listed for label in each.hashes.tolist())
    # Earlier releases kept a frame's empty strings apart from nulls, and their baselines still do.
    keeps_empty = _EMPTY in labels or not (labels or has_nulls)
    return KnownColumn(labels=labels, empty_is_null=not keeps_empty, is_prose=False, is_opaque=True)
