"""Scoring needs no rows: a stored record gets the p-value that its batch got."""

from dataclasses import replace

import numpy as np
import pytest

from odsup_ge import iid_test
from odsup_ge.baseline.fitting import fit
from odsup_ge.checking.baseline import as_text
from odsup_ge.history.file_format import from_text
from odsup_ge.metrics.catalog import INDEX
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import (
    in_cents,
    learn,
    sensor_baseline,
    sensor_day,
)

pytestmark = pytest.mark.latest_only

TIME = "2025-02-20"


def scored_from_the_file(baseline, batch):
    history = from_text(as_text(baseline.updated(batch, TIME)), "b.json")
    record = history.records[-1]
    return fit(history, record.time.moment), record


@pytest.mark.parametrize(
    "change",
    [
        lambda day: day,
        in_cents,
        lambda day: day.assign(load=day["load"] * np.where(day.index > 150, 1.8, 1)),
        lambda day: day.assign(site=day["site"].str.upper()),
        lambda day: day.drop(columns="load"),
    ],
    ids=["none", "units", "a shift that only the plain test sees", "labels", "schema"],
)
def test_a_record_gets_the_p_value_that_the_gate_gave_its_batch(change):
    batch, baseline = change(sensor_day(50)), sensor_baseline(30)
    forecast, record = scored_from_the_file(baseline, batch)
    assert (
        forecast.score(record, record.time).pvalue
        == iid_test(batch, baseline=baseline, batch_time=TIME).pvalue
    )


def test_with_every_column_iid_the_stored_evidence_gives_back_the_plain_test():
    rng = np.random.default_rng(0)
    batch = rng.normal(size=(400, 3)) + np.outer(np.arange(400) > 200, [0.6, 0, 0])

    forecast, record = scored_from_the_file(learn(rng.normal(size=(30, 400, 3))), batch)
    everything = np.ones(4, bool)
    iid = replace(
        forecast.iid_columns,
        own=everything,
        repeats=everything,
        pairs=everything,
        discounts=everything,
    )
    pvalue, plain = iid.score(record.estimates.values, np.arange(4)).pvalue, iid_test(batch).pvalue
    assert plain < 0.01
    assert pvalue == pytest.approx(
        2 * plain, rel=0.25
    )  # it has half of alpha, and no overlap factor


@pytest.mark.parametrize("key", ["nulls", "size", "zeros", "mean", "leap"])
def test_the_range_that_passes_ends_where_the_p_value_is_alpha(key):
    forecast, record = scored_from_the_file(sensor_baseline(30), sensor_day(50))
    where = list(record.columns).index("load"), INDEX[key]
    low, high = (limit[where] for limit in forecast.score(record, record.time).passing_range(0.01))
    assert low <= record.estimates.values[where] < high
    (values := record.estimates.values.copy())[where] = high
    at_the_limit = replace(record, estimates=record.estimates._replace(values=values))
    assert forecast.score(at_the_limit, record.time).departures.adjusted[where] == pytest.approx(
        0.01
    )


def test_a_record_cannot_be_changed():
    _, record = scored_from_the_file(sensor_baseline(), sensor_day(50))
    with pytest.raises(ValueError, match="read-only"):
        record.estimates.values[0, 0] = 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("alpha", [1e-9, 1e-20])
def test_a_tiny_alpha_gives_ranges_without_end_but_no_overflow(alpha):
    rows = in_cents(sensor_day(99)).assign(site=None)
    with pytest.raises(AssertionError, match="'temp'"):
        assert_iid(rows, baseline=sensor_baseline(), alpha=alpha)
