import json
import os
import pty
import select
import shlex
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from odsup_ge import IidResult, iid_test
from tests.support import REPOSITORY

COMMAND = [sys.executable, "-m", "odsup_ge", "check"]


@pytest.fixture(autouse=True)
def good(tmp_path, monkeypatch):
    """Work in a folder with good.csv, and bad.csv whose `amount` shifts half way."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(
        {"amount": rng.normal(size=300).round(4), "kind": rng.choice(["a", "b"], 300)}
    )
    frame.to_csv("good.csv", index=False)
    frame.assign(amount=frame["amount"] + 2 * (frame.index >= 150)).to_csv("bad.csv", index=False)
    return frame


def test_a_good_file_passes(odsup):
    run = odsup("check good.csv")
    assert (run.code, run.err) == (0, "")
    assert run.out.startswith("PASSED")


def test_a_bad_file_is_rejected_with_findings(odsup):
    run = odsup("check bad.csv")
    assert run.code == 1
    assert run.out.startswith("REJECTED")
    assert "'amount'" in run.out


def test_flags_change_the_verdict(odsup):
    assert odsup("check bad.csv --columns kind").code == 0
    assert odsup("check bad.csv --min-effect 0.99").code == 0


def test_json_is_the_result_of_the_python_function(odsup, good):
    printed = json.loads(odsup("check good.csv --json --seed 3").out)
    assert printed["passed"] is True
    assert IidResult.from_dict(printed) == iid_test(good, seed=3)


def test_order_by_dates_in_text(odsup):
    frame = pd.read_csv("bad.csv")
    frame["when, local"] = pd.date_range("2024-01-01", periods=300).strftime("%d %b %Y")
    frame.sample(frac=1, random_state=0).to_csv("shuffled.csv", index=False)
    ordered = json.loads(odsup("check shuffled.csv --json --order-by '\"when, local\"'").out)
    assert ordered["pvalue"] == json.loads(odsup("check bad.csv --json").out)["pvalue"]


def test_a_pattern_is_joined_in_natural_order(odsup, good):
    good[:100].to_csv("part-2.csv", index=False)
    good[100:].to_csv("part-10.csv", index=False)
    assert odsup("check 'part-*.csv' --json").out == odsup("check good.csv --json").out


def test_each_divides_alpha_and_reports_every_file(odsup):
    run = odsup("check good.csv bad.csv --each --json")
    printed = json.loads(run.out)
    assert (run.code, printed["passed"], printed["source"]) == (1, False, "bad.csv")
    assert [(f["passed"], f["alpha"]) for f in printed["files"]] == [(True, 0.005), (False, 0.005)]
    assert printed["pvalue"] == 2 * printed["files"][1]["pvalue"]


def test_each_goes_on_after_a_file_that_cannot_be_tested(odsup, tmp_path):
    run = odsup("check absent.csv good.csv bad.csv --each --junit out/iid.xml")
    assert run.code == 2
    assert "1 passed, 1 rejected, 1 not tested" in run.out
    cases = ElementTree.parse(tmp_path / "out/iid.xml").findall("testsuite/testcase")
    assert [case[0].tag for case in cases] == ["error", "system-out", "failure"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("absent.csv", "no such file"),
        ("good.csv --columns amuont", "Did you mean 'amount'"),
        ("good.csv --order-by kidn", "Did you mean 'kind'"),
        ("good.csv --columns ''", "columns is empty"),
        ("good.csv --skip-footer 292", "at least 20"),
        ("good.csv --alpha nan", "alpha must be"),
        ("good.csv --alpha high", "--alpha"),
        ("good.csv --seed -1", "seed must be"),
        ("good.csv --decimal x", "--decimal"),
        ("good.csv --colums a", "--columns"),
        ("good.csv --junit a --report ./a", "the same file"),
        ("good.csv --junit good.csv/a.xml", "input"),
        ("good.csv --junit bad.csv/a.xml --json", "Cannot write"),
        ("", "FILE"),
    ],
)
def test_could_not_test_is_one_line_and_exit_2(arguments, message, odsup):
    run = odsup(f"check {arguments}")
    [line] = run.err.splitlines()
    assert run.code == 2
    assert message in line
    assert "PASSED" not in run.out


@pytest.mark.parametrize(
    "fault", [ZeroDivisionError, MemoryError, KeyboardInterrupt, BrokenPipeError]
)
def test_a_fault_of_our_own_is_neither_a_pass_nor_a_rejection(fault, odsup, monkeypatch):
    def fail(*arguments, **options):
        raise fault

    monkeypatch.setattr("odsup_ge.cli.files.check", fail)
    run = odsup("check good.csv")
    assert (run.code, run.out) == (2, "")
    assert "COULD NOT TEST" in run.err


def test_outputs_of_an_earlier_pass_do_not_outlive_an_error(odsup, tmp_path):
    outputs = "--json --junit iid.xml --report iid.html"
    assert odsup(f"check good.csv {outputs}").code == 0
    printed = json.loads(odsup(f"check absent.csv {outputs}").out)
    assert printed["passed"] is False
    assert "absent.csv" in printed["error"]
    for name in ("iid.xml", "iid.html"):
        assert "PASSED" not in (tmp_path / name).read_text()
        assert "COULD NOT TEST" in (tmp_path / name).read_text()


@pytest.mark.parametrize(
    "arguments",
    [
        "good.csv --report ./good.csv",
        "good.csv --report soft.html",
        "good.csv --junit hard.xml",
        ". --report new.html",
        "--report good.csv bad.csv",
    ],
)
def test_data_is_never_overwritten(arguments, odsup, tmp_path):
    data = tmp_path / "good.csv"
    (tmp_path / "soft.html").symlink_to(data)
    (tmp_path / "hard.xml").hardlink_to(data)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert odsup(f"check {arguments}").code == 2
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_what_the_reader_left_out_is_shown(odsup, tmp_path):
    with (tmp_path / "good.csv").open("a") as file:
        file.write("Total,\n")
    assert "Warning: Left out the last row" in odsup("check good.csv").out


@pytest.mark.parametrize("command", ["check", "learn", "approve", "show"])
def test_every_flag_is_in_the_manual(odsup, command):
    run = odsup(f"{command} --help")
    assert run.code == 0
    assert "Examples:" in run.out
    manual = "".join((REPOSITORY / "docs" / name).read_text() for name in ("cli.md", "files.md"))
    flags = {word.strip(",.`") for word in run.out.split() if word.startswith("--")}
    assert {flag for flag in flags if flag not in manual} == set()


def test_beijing_needs_no_flags(odsup, shared_data):
    run = odsup(f"check {shlex.quote(str(shared_data))}/beijing_aotizhongxin.csv")
    assert run.code == 1
    assert "35,064 rows" in run.out
    assert "'No': a running counter" in run.out
    assert "'station': constant" in run.out
    assert len(run.out.splitlines()) <= 20


def test_standard_input_in_an_ascii_locale_loads_nothing_heavy(tmp_path):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "-"],
        input=(tmp_path / "bad.csv").read_bytes().replace(b"amount", "größe".encode()),
        capture_output=True,
        env={**os.environ, "PYTHONIOENCODING": "ascii"},
    )
    assert done.returncode == 1
    assert rb"gr\xf6\xdfe" in done.stdout
    loaded = {line.split("|")[-1].strip() for line in done.stderr.decode().splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"great_expectations", "airflow", "matplotlib", "jinja2", "openpyxl"}


def test_a_closed_pipe_does_not_turn_a_pass_into_a_rejection():
    with subprocess.Popen([*COMMAND, "good.csv"], stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.wait() == 0


def test_a_terminal_shows_progress_while_the_data_is_awaited(tmp_path):
    screen, terminal = pty.openpty()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": terminal}
    with subprocess.Popen([*COMMAND, "-"], **pipes) as process:
        os.close(terminal)
        shown = b""
        while b"Reading standard input" not in shown and len(shown) < 5000:
            assert select.select([screen], [], [], 60)[0], "nothing appeared on the terminal"
            shown += os.read(screen, 1000)
        out, _ = process.communicate((tmp_path / "good.csv").read_bytes())
    os.close(screen)
    assert b"Reading standard input" in shown
    assert out.startswith(b"PASSED")
