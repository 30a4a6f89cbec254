"""Wording and drawing never change a verdict, even when they fail."""

import pytest

from tests.laws.gate import judged
from tests.laws.test_true_figures import faulty

pytestmark = [pytest.mark.slow, pytest.mark.latest_only]

STEPS = ["reported", "with_figures", "finding_of", "plot_data"]


@pytest.fixture(autouse=True)
def strict_explaining():
    """Here a failure is only a warning, as it is for users."""


@pytest.mark.feeds(4)
def test_with_and_without_a_failure(seed, monkeypatch):
    feed, batches, options = faulty(seed)
    options = options | feed.thresholds | {"ignore": "amount:null_rate", "min_effect": 0.2}

    def verdicts(**more):
        found = [judged(rows, **options, **more) for rows in batches]
        return found, [[each.get(key) for key in ("passed", "pvalue", "effect")] for each in found]

    sound, expected = verdicts()
    assert not any("failed" in str(each.get("warnings")) for each in sound)
    step = STEPS[seed % len(STEPS)]
    monkeypatch.setattr(f"odsup_ge.checking.reporting.{step}", lambda *_, **__: 1 / 0)
    broken, found = verdicts(show_values=True)
    assert found == expected
    assert any("ZeroDivisionError" in str(each.get("warnings")) for each in broken)
