"""A small feed without a clock, so that each test says where a batch's time comes from."""

import json
from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd

from odsup_ge import iid_test
from odsup_ge.checking.baseline import as_text
from tests.baseline.feeds import learn


def day(number):
    return date(2025, 1, 1) + timedelta(days=number)


def orders(number, times=1.0, n_rows=400):
    rng = np.random.default_rng([number, n_rows])
    amounts = (rng.lognormal(3, 0.5, n_rows) * times).round(2)
    return pd.DataFrame({"amount": amounts, "shop": rng.choice(["ab", "cd", "ef"], n_rows)})


def with_clock(batch, start, length="1D"):
    offsets = np.arange(len(batch)) * pd.Timedelta(length) / len(batch)
    return batch.assign(ts=pd.Timestamp(start) + pd.to_timedelta(offsets).floor("s"))


@cache
def month(count=30):
    return learn({day(number): orders(number) for number in range(count)})


def passes(batch, baseline, **options):
    return iid_test(batch, baseline=baseline, **options).pvalue >= 0.01


def stored(baseline):
    return json.loads(as_text(baseline))


def listed(baseline, field="name"):
    return [batch.get(field) for batch in stored(baseline)["batches"]]
