"""The pass that counts the text of a stream's column, and samples its distinct values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from odsup_ge._threads import ordered_map
from odsup_ge.engine.arrays import Array, Kind
from odsup_ge.engine.sorting import sorted_with_order
from odsup_ge.tables.chunked import sizes
from odsup_ge.tables.chunked.columns import TRIAL_VALUES, LabelTable, TextTrial
from odsup_ge.tables.chunked.stored import StoredColumn, block_spans
from odsup_ge.tables.known import KnownColumn
from odsup_ge.tables.spelling.units import padded
from odsup_ge.tables.text import quick_hashes

_MOST_LISTED = 2**18  # labels of one column


def text_trial(column: StoredColumn, known: KnownColumn) -> TextTrial | None:
    """Distinct values are counted by their hashes, and those with the least are the trial."""
    hashes, n_hashes, n_present = np.empty(len(column), np.uint64), 0, 0
    seen, labels = np.empty(0, np.uint64), list[pa.Array]()  # until there are too many
    least: dict[int, str] = {}
    code, longest, is_listed = None, "", True
    spans, threads = block_spans([column]), sizes.BLOCK_THREADS
    for n_filled, distinct, own in ordered_map(lambda s: _distinct(column[s]), spans, threads):
        n_present += n_filled
        if is_listed:
            is_new = ~pd.Index(own).isin(seen)
            distinct, own = distinct.filter(is_new), own[is_new]
            seen, labels = np.append(seen, own), [*labels, distinct]
            n_bytes = sum(each.nbytes for each in labels)
            is_listed = len(seen) <= _MOST_LISTED and n_bytes <= sizes.BLOCK_BYTES
        if not len(own):
            continue
        hashes[n_hashes : n_hashes + len(own)] = own
        n_hashes += len(own)
        least |= zip(own[:TRIAL_VALUES].tolist(), distinct[:TRIAL_VALUES].to_pylist(), strict=True)
        least = dict(sorted(least.items())[:TRIAL_VALUES])
        code = code or pc.min(padded(distinct)).as_py()
        lengths = pc.binary_length(distinct).to_numpy()
        longest = max(longest, distinct[lengths.argmax()].as_py(), key=len)
    if not n_present:
        return None
    hashes[:n_hashes].sort()
    n_distinct = 1 + np.count_nonzero(hashes[1:n_hashes] != hashes[: n_hashes - 1])
    trial = TextTrial.of([*least.values(), code, longest], int(n_distinct), n_present, known)
    if not is_listed or trial.type.kind is not Kind.CATEGORY:
        return trial
    return replace(trial, labels=LabelTable.of_labels(pa.concat_arrays(labels)))


def _distinct(text: pa.Array) -> tuple[int, pa.Array, Array]:
    """The cells that are not null, and the distinct values with their hashes, which ascend."""
    text = text.drop_null()
    hashes, order = sorted_with_order(quick_hashes(text))
    is_first = np.diff(hashes, prepend=~hashes[:1]) != 0
    return len(text), text.take(order[is_first]), hashes[is_first]
