"""The flags, exit codes and JSON keys that were released."""

import json
import re

import pytest

from odsup_ge.cli import main
from tests.released.contract import OUTPUTS, assert_holds, stored_output

FLAGS = """
--columns --order-by --alpha --min-effect --method --seed --each --json --junit --report --format
--encoding --delimiter --decimal --date-order --null-values --header --no-header --skip-rows
--skip-footer --keep-blank-rows --sheet --help -h --baseline --by --show-values
"""


@pytest.fixture
def odsup(capsys, monkeypatch):
    monkeypatch.chdir(OUTPUTS)

    def run(arguments):
        with pytest.raises(SystemExit) as exited:
            main(arguments.split())
        printed = capsys.readouterr()
        return exited.value.code, printed.out + printed.err

    return run


def test_flags(odsup):
    assert set(FLAGS.split()) <= set(re.findall(r"-[\w-]+", odsup("check --help")[1]))
    learning = "--output --columns --order-by --by --every --update --accept --window --seed"
    assert set(learning.split()) <= set(re.findall(r"-[\w-]+", odsup("learn --help")[1]))
    assert odsup("--version")[0] == 0


@pytest.mark.parametrize(
    ("name", "arguments", "code", "first_words"),
    [
        ("passed", "good.csv --order-by t", 0, "PASSED"),
        ("rejected", "bad.csv --order-by t", 1, "REJECTED"),
        ("each", "good.csv bad.csv --order-by t --each", 1, "REJECTED"),
        ("could_not_test", "absent.csv", 2, "COULD NOT TEST"),
    ],
)
def test_exit_codes_first_words_and_json(odsup, name, arguments, code, first_words):
    exit_code, text = odsup(f"check {arguments}")
    assert (exit_code, text.partition(":")[0]) == (code, first_words)

    exit_code, text = odsup(f"check {arguments} --json")
    now, then = json.loads(text.splitlines()[0]), stored_output(name)
    assert exit_code == code
    assert_holds(now, then)
    for key in ("passed", "alpha", "min_effect", "method", "seed"):
        assert now.get(key) == then.get(key)
    assert ("pvalue" in now) == ("pvalue" in then)
