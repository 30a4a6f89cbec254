"""One definition of each option, which every surface declares and passes on."""

from dataclasses import FrozenInstanceError, replace

import pytest

from odsup_ge import ExpectColumnValuesToBeIid, testing
from odsup_ge._options import OPTION_NAMES, Options
from odsup_ge.airflow._settings import rendered_options
from odsup_ge.cli import main
from odsup_ge.gx import _metric
from tests.gx.helpers import pandas_batch, readings

# Every value differs from its default.
GIVEN = {
    "columns": ["noise", "walk"],
    "order_by": ["t"],
    "alpha": 0.02,
    "min_effect": 0.5,
    "method": "published",
    "seed": 3,
    "baseline": "baseline.json",
    "by": ["site"],
    "show_values": True,
    "batch_time": "2025-03-04T05:00:00+01:00",
    "ignore": ["walk:drift", "row_count"],
    "warn": ["noise:null_rate", "clock"],
    "tolerance": "noise=0.3,any",
    "holidays": ["DE-BY", "2025-12-24"],
    "reference": "train.csv",
    "previous": "old.csv",
    "key": ["site"],
}


@pytest.fixture
def received(monkeypatch):
    """The options with which a module calls `check`."""
    calls = []

    def spy_on(target):
        def record(data, options):
            calls.append(options)
            raise RuntimeError("seen")

        monkeypatch.setattr(target, record)
        for module in ("checking.baseline", "gx._metric"):  # there is no such file
            monkeypatch.setattr(f"odsup_ge.{module}.with_baseline_opened", lambda options: options)
        return calls

    return spy_on


def test_this_file_tries_every_option():
    assert list(GIVEN) == list(OPTION_NAMES)
    assert all(getattr(Options.of(**GIVEN), name) != getattr(Options, name) for name in GIVEN)


def test_options_cannot_change_even_through_the_caller_s_list():
    names = ["a"]
    options = Options.of(columns=names)
    names.append("b")
    assert options == Options.of(columns="a")
    with pytest.raises(FrozenInstanceError):
        options.seed = 1


def test_assert_iid_passes_on_every_option(received):
    calls = received("odsup_ge.testing.check")
    with pytest.raises(RuntimeError, match="seen"):
        testing.assert_iid(readings(), **GIVEN)
    assert calls == [Options.of(**GIVEN)]


def test_the_command_passes_on_every_option(received, tmp_path):
    calls = received("odsup_ge.cli.files.check")
    readings().assign(site="a").to_csv(tmp_path / "rows.csv", index=False)
    flags = [
        f"--{name.replace('_', '-')}={','.join(value) if isinstance(value, list) else value}"
        for name, value in GIVEN.items()
    ]
    flags = [flag.removesuffix("=True") for flag in flags]
    with pytest.raises(SystemExit):
        main(["check", str(tmp_path / "rows.csv"), *flags])
    assert [replace(call, reference=call.reference.source) for call in calls] == [
        Options.of(**GIVEN)
    ]


def test_the_expectation_passes_on_every_option(received):
    calls = received("odsup_ge.gx._metric._checked")
    fields = {name: GIVEN[name] for name in _metric.OPTION_FIELDS}
    expectation = ExpectColumnValuesToBeIid(column_list=GIVEN["columns"], **fields)
    pandas_batch(readings()).validate(expectation)
    assert calls == [Options.of(**GIVEN)]


@pytest.mark.parametrize(
    "given", [{"noise": (0.3, None)}, {"noise": ["0.3", "None"]}, "{'noise': (0.3, None)}"]
)
def test_the_operator_takes_a_tolerance_however_its_template_renders(given):
    assert rendered_options({"tolerance": given}) == Options.of(tolerance=GIVEN["tolerance"])


def test_the_operator_reads_every_option_from_the_text_of_a_template():
    assert rendered_options({name: str(v) for name, v in GIVEN.items()}) == Options.of(**GIVEN)
