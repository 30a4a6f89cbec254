"""What a pass means is checked by planting the changes that it states."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from benchmarks.backtest_study import BEYOND, WITHIN, limit_trials, shop_days, shown
from odsup_ge.baseline.detectable import POWER
from tests.baseline.feeds import fleet_day, learn
from tests.past.days import days

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]


def shops():
    return shop_days(np.random.default_rng(0), 34), 30, 4


def sensors():
    start = pd.Timestamp("2025-01-01")
    return {start + pd.Timedelta(days=n): fleet_day(n, 3) for n in range(17)}, 14, 3


@pytest.mark.parametrize(("feed", "options"), [(shops, {}), (sensors, {"by": "sensor"})])
def test_a_change_just_beyond_is_rejected_and_one_well_within_passes(feed, options):
    trials = pd.DataFrame(limit_trials(*feed(), **options))
    assert {"factor", "nulls", "rows"} <= set(trials["change"])
    for size, is_right in [(BEYOND, trials["alarm"]), (WITHIN, ~trials["alarm"])]:
        own = is_right[trials["size"] == size]
        assert own.sum() >= stats.binom.ppf(0.001, len(own), POWER)


def test_what_is_ignored_has_no_limit_and_a_constant_has_no_leeway():
    batches = {time: rows.assign(vat=0.25, fee=rows["amount"]) for time, rows in days(12).items()}
    limits = shown(learn(batches, ignore=["fee", "shop:null_rate", "row_count"]))["next_batch"]
    columns = limits["columns"]
    assert limits["rejected_n_rows"] is None
    assert columns["fee"] == columns["shop"] == {"factor": None, "shift": None, "nulls": None}
    assert columns["amount"]["factor"][0] < 0.95 < 1.05 < columns["amount"]["factor"][1]
    assert columns["vat"]["factor"] == pytest.approx([1, 1], abs=0.01)
