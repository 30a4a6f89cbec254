"""Which faults an option excuses, where other evidence in a whole batch would mask the question."""

import numpy as np
import pytest

from odsup_ge._options import Options
from odsup_ge.checking.excuses import Excuses
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.seasonal import is_seasonal
from odsup_ge.metrics.catalog import INDEX, METRICS
from odsup_ge.metrics.deviation import Deviation
from odsup_ge.metrics.metric import Topic


def deviation(key, observed, expected):
    """In the column 'a', whose standard deviation is 30."""
    facts = {"topic": METRICS[INDEX[key]].topic, "columns": ("a",), "pvalue": 1e-6, "unit": 30}
    return Deviation(metric=INDEX[key], observed=observed, expected=expected, **facts)


def is_excused(fault, **rules):
    return bool(Excuses.of(Options.of(**rules), ["a", "b"]).excuse(fault, fault.deviations))


@pytest.mark.parametrize(("size", "expected"), [(18, True), (6.5, False)])
def test_a_mean_that_triples_is_seasonal_only_if_the_typical_value_does_too(size, expected):
    measured = (deviation("mean", 30, 10), deviation("size", np.log(size), np.log(6)))
    fault = Fault(topic=Topic.SIZE, columns=("a",), deviations=measured)
    assert is_seasonal(fault, measured) == expected


@pytest.mark.parametrize(("growth", "expected"), [(None, True), (1.4, True), (4, False)])
def test_the_rows_that_changed_must_be_within_a_tolerance_too(growth, expected):
    mean = deviation("mean", 13, 10)
    fault = Fault(topic=Topic.LEVEL, columns=("a",), deviations=(mean,), growth=growth)
    assert is_excused(fault, tolerance={"a": 0.5}) == expected


def test_a_fault_in_two_columns_needs_a_rule_for_each_unless_it_lies_between_them():
    shift, relation = (Fault(topic=t, columns=("a", "b")) for t in (Topic.LEVEL, Topic.RELATION))
    assert [is_excused(shift, warn=rules) for rules in ("a", "b", ["a", "b"])] == [0, 0, 1]
    assert is_excused(relation, warn="b")
