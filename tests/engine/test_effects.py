"""The table of effects holds every measurement, and puts each fault in its own row."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from odsup_ge.engine.aspects import Aspect
from odsup_ge.engine.effects import NONE, Departure, strongest
from tests.engine.batches import analysed

CHANCE = 0.001
N = 4096
ROW = np.arange(N)


def row_of(table, columns, aspect, departure):
    """Of several, such as one for each delay, the strongest."""
    has_columns = (table.columns == [*columns, NONE, NONE][:2]).all(axis=1)
    rows = np.flatnonzero(has_columns & (table.aspects == aspect) & (table.departures == departure))
    return rows[table.pvalues[rows].argmin()]


def test_iid_rows_get_the_same_rows_as_faulty_ones_with_nothing_filtered_out():
    a, b = np.random.default_rng(0).normal(size=(2, N))
    quiet, loud = analysed(a, b).effects, analysed(a + 3 * (ROW > 1000), b).effects
    for label in ("columns", "aspects", "departures", "features"):
        np.testing.assert_array_equal(getattr(quiet, label), getattr(loud, label))
    assert set(quiet.departures) == set(Departure)
    assert ((quiet.pvalues > 0) & (quiet.pvalues <= 1)).all()
    assert ((quiet.effects >= 0) & (quiet.effects <= 1)).all()
    is_negligible = np.isinf(quiet.adjusted) & (quiet.aspects != Aspect.EQUALITY)
    assert (quiet.effects[is_negligible] > 0).any()
    assert (quiet.pvalues[is_negligible] < 0.5).any()


def test_each_row_s_own_pvalue_is_honest():
    rng, runs = np.random.default_rng(1), 200
    tables = [analysed(*rng.normal(size=(2, 300))).effects for _ in range(runs)]
    alarms = np.sum([table.pvalues < 0.05 for table in tables], axis=0)
    assert alarms.max() <= stats.binom.isf(CHANCE / len(alarms), runs, 0.05)
    trend = row_of(tables[0], [0], Aspect.LEVEL, Departure.TREND)  # one window: nothing is lost
    assert alarms[trend] >= stats.binom.ppf(CHANCE, runs, 0.05)


def _burst(a, b):
    return a + 2 * ((ROW >= 1024) & (ROW < 1088))


def _stuck(a, b):
    return np.where((ROW >= 700) & (ROW < 900), a[700], a)


# The second column, from two of noise; then its row's labels, its place and its true effect.
FAULTS = {
    "step": (lambda a, b: a + (ROW >= N / 2), [1], "LEVEL", "STEP", N / 2, 0.2),
    "trend": (lambda a, b: a + np.sqrt(3) * ROW / N, [1], "LEVEL", "TREND", 0, 0.2),
    "AR": (lambda a, b: lfilter([1], [1, -0.3], a), [1], "LEVEL", "DEPENDENCE", 1, 0.3),
    "turns": (lambda a, b: lfilter([1], [1, 0.3], a), [1], "LEVEL", "ALTERNATION", 1, 0.3),
    "cycle": (lambda a, b: a + np.sin(np.pi * ROW / 8), [1], "LEVEL", "CYCLE", 16, 1 / 3),
    "lag": (lambda a, b: a - np.roll(a, 9), [1], "LEVEL", "LAG", 9, 0.5),
    "burst": (_burst, [1], "LEVEL", "BURST", 1024, 0.058),
    "follows": (lambda a, b: a + np.roll(b, 2), [0, 1], "PAIR", "FOLLOWING", 2, np.sqrt(0.5)),
    "outage": (lambda a, b: np.where(ROW >= N / 2, np.nan, a), [1], "NULL", "STEP", N / 2, 1),
    "copies": (lambda a, b: a[ROW // 2], [1], "EQUALITY", "NEAR_REPEAT", 1, 0.5),
    "replay": (lambda a, b: a[ROW % 3072], [1], "EQUALITY", "ECHO", 3072, 0.25),
    "stuck": (_stuck, [1], "EQUALITY", "RUN", 700, 200 / N),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_has_its_place_and_its_size_in_its_row(fault):
    make, columns, aspect, departure, place, effect = FAULTS[fault]
    a, b = np.random.default_rng(2).normal(size=(2, N))
    table = analysed(b, make(a, b)).effects
    row = row_of(table, columns, Aspect[aspect], Departure[departure])
    assert table.overall_pvalue < 1e-6
    assert table.pvalues[row] <= table.adjusted[row] < 1e-6
    assert table.places[row] == pytest.approx(place)
    # No correlation or share of variance has a standard error above 1 / sqrt(n).
    assert table.effects[row] == pytest.approx(effect, abs=stats.norm.isf(CHANCE / 2) / np.sqrt(N))
    assert table.adjusted[(table.columns == [0, NONE]).all(axis=1)].min() > CHANCE


def test_an_effect_counts_only_if_it_is_convincing_or_the_strongest():
    adjusted = np.array([1e-9, 1e-3, 0.5, 0.2, 0.7, np.inf])
    effects = np.array([0.1, 0.2, 0.9, 0.3, 0.8, 0.6])
    found = strongest(adjusted, effects, np.array([0, 0, 0, 1, 1, 2]), 4)
    assert found.pvalue.tolist() == [1e-9, 0.2, np.inf, np.inf]
    assert found.effect.tolist() == [0.2, 0.3, 0, 0]
