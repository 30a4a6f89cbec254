"""A table of orders, as users have them: a clock, a key, numbers, labels and sparse notes."""

from __future__ import annotations

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

PART_ROWS = 1_000_000
_NOTES = ["leave at the door", "gift wrap", "call on arrival", "fragile", "second attempt"]


def orders(n_rows: int, part: int = 0) -> pa.Table:
    """IID rows, about ten a second, so that most tie on `ts`. Each part follows the last."""
    rng = np.random.default_rng(part)
    seconds = np.sort(rng.integers(n_rows // 10, size=n_rows)) + part * (n_rows // 10)
    digits = pa.py_buffer(rng.bytes(8 * n_rows).hex().encode())
    ids = pa.FixedSizeBinaryArray.from_buffers(pa.binary(16), n_rows, [None, digits])
    customers = pa.array(rng.integers(100_000, size=n_rows)).cast(pa.string())
    notes = pa.array(rng.integers(len(_NOTES), size=n_rows), mask=rng.random(n_rows) < 0.8)
    return pa.table(
        {
            "ts": np.datetime64("2025-01-01T00:00:00") + seconds,
            "id": ids.cast(pa.binary()).cast(pa.string()),
            "amount": rng.lognormal(3, 1, n_rows).round(2),
            "items": 1 + rng.poisson(2, n_rows),
            "shop": pa.array(["web", "app", "till"]).take(rng.integers(3, size=n_rows)),
            "customer": pc.binary_join_element_wise("c", customers, ""),
            "score": rng.normal(size=n_rows),
            "note": pa.array(_NOTES).take(notes),
        }
    )


def orders_frame(n_rows: int, part: int = 0) -> pd.DataFrame:
    return orders(n_rows, part).to_pandas()
