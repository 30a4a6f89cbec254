"""`odsup check --update-baseline` records a rejection, and `odsup approve` lets it through."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

from odsup_ge import Baseline, OdsupError, iid_test
from odsup_ge.testing import assert_iid
from tests.baseline.feeds import learn
from tests.history.orders import day, listed, month, orders, passes, with_clock

pytestmark = pytest.mark.latest_only

PATH = "my feeds/orders.json"


@pytest.fixture
def gate(odsup, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    month().save(PATH)

    def run(rows, number, flags="--update-baseline"):
        rows.to_csv("rows.csv", index=False)
        time = f"--batch-time {day(number)}" if number else ""
        return odsup(f"check rows.csv --baseline '{PATH}' {time} {flags}")

    return run


def printed_command(run):
    return re.search(r": odsup (.*)", run.out)[1]


def test_the_command_adds_what_passed_once_and_records_what_did_not(gate):
    runs = [
        gate(orders(30), 30),
        gate(orders(30), 30),
        gate(orders(31, 100), 31, "--update-baseline --json"),
    ]
    assert [run.code for run in runs] == [0, 0, 1]
    assert json.loads(runs[2].out)["passed"] is False
    assert len(Baseline.load(PATH)) == 31
    checks = json.loads(Path(PATH).read_text())["checks"]
    assert [check["outcome"] for check in checks] == ["passed", "rejected"]


def test_a_pass_that_cannot_be_added_fails_and_a_rejection_stands(gate):
    Path(PATH).chmod(0o444)
    passed, rejected = gate(orders(30), 30), gate(orders(30, 100), 30)
    assert (passed.code, rejected.code) == (2, 1)
    assert "read-only" in passed.err
    assert "read-only" in rejected.out
    assert "odsup approve" not in rejected.out


def test_the_printed_step_passes_those_rows_and_no_others_and_can_be_undone(gate, odsup):
    sale = orders(30, 3, n_rows=900)
    assert "again with --update-baseline" in (unrecorded := gate(sale, 30, "")).out
    assert "recorded no rejection" in odsup(printed_command(unrecorded)).err

    rejected = gate(sale, 30)
    before, approved = Path(PATH).read_text(), odsup(printed_command(rejected))

    assert (rejected.code, approved.code) == (1, 0)
    for rerun in (gate(sale, 30), gate(sale, 30, "--seed 5")):
        assert rerun.code == 0
        assert re.match(r"PASSED: these rows were approved on .* with the note 'WHY'", rerun.out)
    assert re.search(r"2025-01-31 was approved on .* 'WHY'", odsup(f"show '{PATH}'").out)
    assert gate(orders(29, 3, n_rows=900), 30, "").code == gate(sale, 31, "").code == 1
    # The next batch is judged as if the sale had never been.
    then, now = (iid_test(orders(31, 1.3), baseline=b, batch_time=day(31)) for b in (month(), PATH))
    assert now.findings == then.findings != []
    assert odsup(printed_command(approved)).code == 0
    assert Path(PATH).read_text() == before


def test_a_lasting_approval_accepts_the_change_and_lists_it(gate, odsup):
    command = printed_command(gate(orders(30, 100), 30))
    assert odsup(command).code == 0
    assert gate(orders(31, 100), 31, "").code == 1
    assert "now the normal: in 'amount', a higher mean" in odsup(f"{command} --lasting").out
    codes = [
        gate(rows, n).code
        for rows, n in [(orders(30, 100), 30), (orders(31, 100), 31), (orders(32), 32)]
    ]
    assert codes == [0, 0, 1]


@pytest.mark.parametrize("rows", [orders(29), orders(30)[:0]], ids=["stale", "empty"])
def test_a_stale_or_empty_batch_can_be_approved_but_not_for_good(gate, odsup, rows):
    rejected = gate(rows, 30)
    assert "--lasting" not in rejected.out
    assert odsup(f"{printed_command(rejected)} --lasting").code == 2
    assert odsup(printed_command(rejected)).code == gate(rows, 30).code == 0
    assert gate(orders(31), 31).code == 0


def test_it_is_of_the_rows_that_were_checked_last_and_does_not_pass_to_a_correction(gate):
    first, second = orders(30, 100), orders(30, 50)
    for rows in (first, second, first):
        gate(rows, 30)
    Baseline.load(PATH).approved(day(30), note="cents").save(PATH)
    assert [passes(rows, PATH, batch_time=day(30)) for rows in (first, second)] == [True, False]

    assert "approved" not in gate(orders(30), 30).out
    assert iid_test(orders(31), baseline=PATH, batch_time=day(31)).baseline["n_batches"] == 31
    assert '"note":"cents"' in Path(PATH).read_text()
    with pytest.raises(OdsupError, match="passed, so there is nothing to approve"):
        Baseline.load(PATH).approved(day(30))


def test_the_same_values_under_other_times_are_other_rows(gate, odsup):
    learn({day(n): with_clock(orders(n), day(n)) for n in range(30)}, order_by="ts").save(PATH)
    rows = with_clock(orders(30, 100), day(30))
    odsup(printed_command(gate(rows, 30)))
    assert gate(rows, 30).code == 0
    assert gate(rows.assign(ts=rows["ts"] - pd.Timedelta("3D")), 30).code == 1


def test_rows_of_another_period_are_not_accepted(gate, odsup):
    learn({day(n): with_clock(orders(n), day(n)) for n in range(30)}, order_by="ts").save(PATH)
    command = printed_command(gate(with_clock(orders(31, 100), day(31)), 30))
    assert "By its clock, it lies 1 period after" in odsup(f"{command} --lasting").err


def test_a_batch_with_no_time_is_approved_by_its_name(gate, odsup):
    learn(map(orders, range(12))).save(PATH)
    command = printed_command(gate(orders(30, 100), None))
    assert shlex.split(command)[2] == "rows.csv"
    assert odsup(command).code == gate(orders(30, 100), None).code == 0
    assert listed(Baseline.load(PATH))[-1] == "rows.csv"


@pytest.mark.parametrize("time", [day(30), None])
def test_in_python_the_printed_step_adds_the_rows_and_approves_them(time):
    names = {"baseline": month(), "batch": orders(30, 100)}
    with pytest.raises(AssertionError) as rejection:
        assert_iid(names["batch"], baseline=month(), batch_time=time)

    approved = eval(re.search(r"against (baseline\..*)", str(rejection.value))[1], names)

    with pytest.warns(UserWarning, match="these rows were approved"):
        assert_iid(names["batch"], baseline=approved, batch_time=time)
    assert iid_test(orders(31), baseline=approved).baseline["n_batches"] == 30
    with pytest.raises(OdsupError, match="no rejection for '2025-01-21'"):
        approved.approved(day(20))  # an ordinary batch
