"""A table with a column for each rule by which columns are skipped, and some near misses."""

import numpy as np
import pandas as pd

from odsup_ge.tables import rules


def bookkeeping(n):
    """The table, to be ordered by `t`, and the reason for each column that is skipped."""
    rng, row = np.random.default_rng(0), np.arange(n)
    nanoseconds = 1_700_000_000 * 10**9 + rng.integers(1, 10**9, n).cumsum()
    skipped = {
        rules.SETS_THE_ORDER: {"t": row // 2},
        rules.COUNTER: {
            "row": row,
            "row as text": row.astype(str),
            "large row": 2**60 + 3 * row,
            "large doubles": row * 2.0**77,
            "with gaps": rng.choice([1, 1, 1, 2], n).cumsum(),
            "order_id": rng.integers(1, 1000, n).cumsum(),
            "restarts": row % (n // 3),
            "restarts as text": (row % (n // 3)).astype(str),
        },
        rules.TIMESTAMP: {
            "created_at": 1_700_000_000 + rng.exponential(60, n).cumsum(),
            "epoch as text": (nanoseconds // 10**6).astype(str),
            "time in ns": nanoseconds,
        },
        rules.UNIQUE_TEXT: {"token": [f"token-{number}" for number in row]},
        rules.CONSTANT: {"same": 7, "one in two spellings": rng.choice(["1", "1.0"], n)},
        rules.ALL_NULL: {"empty": np.nan},
    }
    tested = {
        "customer": rng.integers(n // 2, size=n),
        "cents": rng.choice(10**7, n, replace=False),
        "lead time": rng.integers(60, size=n),
        "same or null": np.where(rng.random(n) < 0.5, 1, np.nan),
    }
    columns = {name: cells for some in skipped.values() for name, cells in some.items()}
    reasons = {name: reason for reason, some in skipped.items() for name in some}
    return pd.DataFrame(tested | columns), reasons
