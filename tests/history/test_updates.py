"""Any sequence of changes gives the history that a simple model predicts."""

import warnings
from dataclasses import replace
from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from odsup_ge import Baseline, OdsupError
from odsup_ge._options import Options
from odsup_ge.checking import baseline as baseline_module
from odsup_ge.checking.learning import learnable
from odsup_ge.history.file_format import from_text
from tests.baseline.feeds import learn
from tests.history.orders import day, listed, month, orders, stored

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

WINDOW = 10
DAYS, VERSIONS = st.integers(0, 19), st.integers(0, 2)
SEEDED = {"deadline": None, "derandomize": True, "database": None}


@cache
def measured(rows):
    return learnable(orders(0), Options()) if rows is None else relabelled(measured(None), rows)


def relabelled(learned, rows):
    return replace(learned, metrics=replace(learned.metrics, digest=str(rows)))


@pytest.fixture(autouse=True)
def _measure_nothing(request, monkeypatch):
    """For speed, a batch here is a tuple (day, version), which becomes its digest."""
    if not request.node.name.startswith("test_without"):
        monkeypatch.setattr(baseline_module, "learnable", lambda rows, options: measured(rows))


def updated(baseline, number, version, **options):
    with warnings.catch_warnings(action="ignore"):
        return baseline.updated((number, version), batch_time=day(number), **options)


@cache
def empty():
    return learn({day(0): orders(0)}, window=WINDOW).without(day(0))


class TimedFeed(RuleBasedStateMachine):
    """The model is a dict from each day to its version, and the set of accepted days."""

    @initialize()
    def start(self):
        self.baseline, self.versions, self.accepted, self.lines = empty(), {}, set(), {}

    @rule(number=DAYS, version=VERSIONS, accept=st.booleans())
    def add_backfill_or_correct(self, number, version, accept):
        self.baseline = updated(self.baseline, number, version, accept=accept)
        self.versions = dict(sorted({**self.versions, number: version}.items())[-WINDOW:])
        self.accepted = (self.accepted | ({number} if accept else set())) & set(self.versions)

    @precondition(lambda self: self.versions)
    @rule(data=st.data())
    def retry(self, data):
        number = data.draw(st.sampled_from(list(self.versions)))
        again = updated(
            self.baseline, number, self.versions[number], accept=number in self.accepted
        )
        assert again == self.baseline

    @rule(number=DAYS)
    def remove(self, number):
        if self.versions.pop(number, None) is None:
            with pytest.raises(OdsupError, match="has no batch"):
                self.baseline.without(str(day(number)))
        else:
            self.baseline = self.baseline.without(str(day(number)))
            self.accepted.discard(number)

    @rule()
    def save_and_load(self):
        self.baseline = Baseline(from_text(baseline_module.as_text(self.baseline), "text"))

    @invariant()
    def it_is_as_the_model_says_and_no_record_has_changed(self):
        file = stored(self.baseline)
        assert [(batch["time"][:10], batch["digest"]) for batch in file["batches"]] == [
            (str(day(number)), str((number, version))) for number, version in self.versions.items()
        ]
        assert [event["name"] for event in file["events"]] == [
            str(day(number)) for number in sorted(self.accepted)
        ]
        for batch in file["batches"]:
            assert self.lines.setdefault(batch["digest"], batch) == batch


class UntimedFeed(RuleBasedStateMachine):
    """The model is a list in order of arrival, and the set of batches that left the window."""

    @initialize()
    def start(self):
        self.baseline, self.kept, self.retired = empty(), [], set()

    @rule(number=DAYS)
    def add_or_retry(self, number):
        self.baseline = self.baseline.updated((number, 0), name=f"#{number}")
        if number not in (*self.kept, *self.retired):
            self.retired |= set([*self.kept, number][:-WINDOW])
            self.kept = [*self.kept, number][-WINDOW:]

    @precondition(lambda self: self.kept)
    @rule(data=st.data())
    def remove(self, data):
        self.kept.remove(number := data.draw(st.sampled_from(self.kept)))
        self.baseline = self.baseline.without(f"#{number}")

    @invariant()
    def it_is_as_the_model_says(self):
        assert listed(self.baseline) == [f"#{number}" for number in self.kept]


TestTimedFeed, TestUntimedFeed = TimedFeed.TestCase, UntimedFeed.TestCase
TestTimedFeed.settings = settings(max_examples=40, stateful_step_count=60, **SEEDED)
TestUntimedFeed.settings = settings(max_examples=20, stateful_step_count=80, **SEEDED)


@settings(max_examples=40, **SEEDED)
@given(st.permutations(range(16)), st.sets(st.integers(0, 15), max_size=3))
def test_the_order_of_arrival_does_not_matter(arrival, accepted):
    def after(numbers):
        baseline = empty()
        for number in numbers:
            baseline = updated(baseline, number, 0, accept=number in accepted)
        return baseline_module.as_text(baseline)

    assert after(arrival) == after(range(16))


def test_without_takes_a_name_a_path_or_a_time(tmp_path):
    orders(40).to_csv(path := tmp_path / "late.csv", index=False)
    baseline = month().updated(path, day(40))
    for name in (listed(baseline)[-1], "late.csv", path, day(40), "2025-02-10T00:00Z"):
        assert baseline.without(name) == month()
    with pytest.raises(OdsupError, match=r"has no batch 'ate.csv'.*late.csv'"):
        baseline.without("ate.csv")


def test_without_never_guesses_among_batches_of_one_name():
    baseline = month()
    for number in (40, 41):
        baseline = baseline.updated(orders(number), day(number), name="today.csv")
    in_full = f"today.csv ({listed(baseline, 'digest')[-1][:8]})"
    with pytest.raises(OdsupError, match="2 batches of the baseline answer to") as raised:
        baseline.without("today.csv")
    assert f"{in_full!r} of 2025-02-11" in str(raised.value)
    assert baseline.without(in_full).without("today.csv") == month()
