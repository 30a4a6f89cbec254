"""Small daily feeds, whose batches have a clock and a declared time."""

import numpy as np
import pandas as pd

from odsup_ge import iid_test
from tests.baseline.feeds import learn

TODAY = 30


def start(number):
    return pd.Timestamp("2025-01-01") + pd.Timedelta(days=number)


def events(number, n_rows=400, shops=("web", "app", "store")):
    rng = np.random.default_rng(number)
    return pd.DataFrame(
        {
            "ts": start(number) + pd.to_timedelta(np.sort(rng.integers(86_400, size=n_rows)), "s"),
            "amount": rng.lognormal(3, 0.5, n_rows).round(2),
            "shop": rng.choice(shops, n_rows),
        }
    )


def summary(number, n_keys=10):
    rng, sizes = np.random.default_rng(number), np.geomspace(100, 9000, n_keys)
    return pd.DataFrame(
        {
            "day": start(number),
            "area": [f"area {chr(97 + key // 26)}{chr(97 + key % 26)}" for key in range(n_keys)],
            "revenue": (sizes * rng.lognormal(0, 0.1, n_keys)).round(2),
            "orders": rng.poisson(sizes / 10),
        }
    )


def daily(make, n_days=TODAY, **options):
    return learn({start(number): make(number) for number in range(n_days)}, **options)


def check(rows, baseline, number=TODAY, **options):
    return iid_test(rows, baseline=baseline, batch_time=start(number), **options)


def told(result):
    """Its findings, if it is rejected."""
    return [(f.kind, f.columns, f.group) for f in result.findings if result.pvalue < 0.01]
