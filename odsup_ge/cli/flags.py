"""The flags that several commands have, and the options that they give."""

from __future__ import annotations

import csv
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from odsup_ge._options import COLUMN_OPTIONS, RULE_OPTIONS, Options
from odsup_ge.errors import ConfigurationError

if TYPE_CHECKING:
    from odsup_ge.readers.files import ReadOptions

Command = Callable[..., int]
OUTPUT = click.Path(path_type=Path, readable=False)


_READING_FLAGS = [
    click.option(
        "--format", metavar="NAME", help="The format: csv, parquet, feather, jsonl, xlsx or npy."
    ),
    click.option("--encoding", metavar="NAME", help="The text encoding, such as cp1251."),
    click.option(
        "--delimiter", metavar="CHAR", help="The separator: one character, 'tab' or 'space'."
    ),
    click.option("--decimal", metavar="[.|,]", help="The decimal mark in numbers like 1.234."),
    click.option("--date-order", metavar="[dmy|mdy|ymd]", help="How to read dates like 01/02/03."),
    click.option("--null-values", multiple=True, metavar="A,B", help="Read these as null too."),
    click.option("--not-null", multiple=True, metavar="NA,B", help="Do not read these as null."),
    click.option("--header/--no-header", default=None, help="Whether the first row holds names."),
    click.option("--skip-rows", type=int, metavar="N", help="Skip N lines above the table."),
    click.option("--skip-footer", type=int, metavar="N", help="Skip N lines below the table."),
    click.option("--keep-blank-rows", is_flag=True, help="Read blank rows as rows of nulls."),
    click.option("--sheet", metavar="NAME", help="Read this sheet of a workbook."),
]

_THRESHOLD_FLAGS = [
    click.option(
        "--alpha",
        default=Options.alpha,
        show_default=True,
        help="The share of good batches that may be rejected by chance.",
    ),
    click.option(
        "--min-effect",
        default=Options.min_effect,
        help="Pass a batch if the size of its change, from 0 to 1, is below this.",
    ),
]

seed_flag = click.option(
    "--seed", default=Options.seed, show_default=True, help="The seed of all random choices."
)
_RULE_FLAGS = [
    click.option(
        "--ignore",
        multiple=True,
        metavar="RULE",
        help="Reject nothing for a column (note), a kind of finding (row_count), "
        "or a kind in one column (note:null_rate).",
    ),
    click.option(
        "--warn", multiple=True, metavar="RULE", help="Report such a finding, and reject nothing."
    ),
    click.option(
        "--tolerance",
        multiple=True,
        metavar="RULE=0.3",
        help="Only warn of a change up to this size. RULE=0.3,any gives a fall and a rise.",
    ),
    click.option(
        "--holidays",
        multiple=True,
        metavar="US,DATE",
        help="Around these holidays, only warn of changes in volume, timing, mix and level.",
    ),
]

_LEARNING_FLAGS = [
    click.option("--columns", multiple=True, metavar="A,B", help="Learn only these columns."),
    click.option("--order-by", multiple=True, metavar="A,B", help="Sort by these columns first."),
    click.option("--by", multiple=True, metavar="A,B", help="Learn each group, such as each shop."),
    click.option(
        "--every",
        metavar="1D|ROWS",
        help="Join the files, and cut them into batches of this period or this number of rows.",
    ),
    click.option(
        "--window",
        type=int,
        metavar="N",
        help="Keep the latest N batches. The default is 100, or six weeks of them if that is more.",
    ),
    *_RULE_FLAGS,
    click.option("--show-values", is_flag=True, help="Store labels as text, and quote values."),
    seed_flag,
]


def _together(flags: Sequence[Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for flag in reversed(flags):
            command = flag(command)
        return command

    return decorate


reading_flags, learning_flags = _together(_READING_FLAGS), _together(_LEARNING_FLAGS)
threshold_flags, rule_flags = _together(_THRESHOLD_FLAGS), _together(_RULE_FLAGS)


def options_of(files: Sequence[str], given: dict[str, Any]) -> Options:
    if "-" in files and sys.stdin.isatty():
        raise ConfigurationError("Standard input is a terminal. Pipe data to it, or name a file.")
    names = {
        option: _items(given[option]) if given.get(option) else None for option in COLUMN_OPTIONS
    }
    # A tolerance has a comma of its own, so it takes a flag for each rule.
    lists = {option: _items(given[option]) for option in RULE_OPTIONS if option != "tolerance"}
    return Options.of(**given | names | lists)


def read_options(reading: dict[str, Any]) -> ReadOptions:
    from odsup_ge.readers.files.options import SPELLING_OPTIONS, ReadOptions

    reading = reading | {name: _items(reading[name]) for name in SPELLING_OPTIONS}
    return ReadOptions(**reading)


def _items(values: Sequence[str]) -> list[str]:
    """The items of a flag that may be repeated. Each value is a CSV row, so "a,b" can be quoted."""
    rows = csv.reader(values, skipinitialspace=True)
    return [item.strip() for row in rows for item in row if item.strip()]
