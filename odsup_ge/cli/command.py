"""`odsup check` and `odsup learn`, and the exit code for whatever happens."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NoReturn

import click

from odsup_ge._options import METHODS, OPTION_NAMES, RULE_OPTIONS, TABLE_OPTIONS, Options
from odsup_ge._saving import save
from odsup_ge.cli.flags import (
    OUTPUT,
    learning_flags,
    options_of,
    read_options,
    reading_flags,
    rule_flags,
    seed_flag,
    threshold_flags,
)
from odsup_ge.cli.output import announce, print_to
from odsup_ge.cli.past import approve, backtest, show
from odsup_ge.errors import ConfigurationError, OdsupError
from odsup_ge.readers.patterns import shell_matches
from odsup_ge.report.destinations import check_destinations
from odsup_ge.report.outcomes import (
    COULD_NOT_TEST,
    FileOutcome,
    describe,
    overall_exit_code,
    why_not_tested,
)
from odsup_ge.report.progress import progress
from odsup_ge.report.text import error_line, learning_lines, written_line

_EXAMPLES = """\b
Examples:
  odsup check train.csv
  odsup check test.csv --reference train.csv --key patient
  odsup check new.csv --previous old.csv --key id
  odsup check events.parquet --order-by ts --columns amount,country
  odsup check sensors.csv --order-by ts --by device --show-values
  odsup check monday.csv tuesday.csv --report drift.html
  odsup check today.csv --offending-rows bad_rows.csv
  odsup check snapshots/*.csv --each --junit iid.xml
  odsup check today.csv --baseline baseline.json --json
  odsup check today.csv --baseline baseline.json --batch-time 2025-03-04 --update-baseline
  cat export.tsv | odsup check -
"""
_LEARNING_EXAMPLES = """\b
Examples:
  odsup learn history/*.csv --output baseline.json
  odsup learn year.parquet --order-by ts --every 1D --output baseline.json
  odsup learn today.csv --output baseline.json --update --batch-time 2025-03-04
  odsup learn today.csv --output baseline.json --accept
  odsup learn --forget 2025-03-04 --output baseline.json
  odsup learn --output baseline.json --update --holidays US --tolerance row_count=0.3
"""


@click.group(context_settings={"help_option_names": ["-h", "--help"]}, epilog=_EXAMPLES)
@click.version_option(package_name="odsup-ge")
def _odsup() -> None:
    """Check a batch of data for drift, outages, duplicates and other faults.

    By itself, `odsup check` tests whether the rows are independent and identically distributed
    (IID), which means that their order tells you nothing about their values. A scheduled feed is
    never quite IID. For one, run `odsup backtest` on past batches, and check each new batch against
    the baseline that it writes.
    """


@_odsup.command("check", epilog=_EXAMPLES, short_help="Test the rows of one or more files.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@click.option("--columns", multiple=True, metavar="A,B", help="Test only these columns.")
@click.option("--order-by", multiple=True, metavar="A,B", help="Sort by these columns first.")
@threshold_flags
@click.option(
    "--method",
    type=click.Choice(METHODS),
    default=Options.method,
    show_default=True,
    help="The test to run. 'published' only serves to reproduce the paper.",
)
@seed_flag
@click.option(
    "--baseline",
    metavar="FILE.json",
    help="Test whether the batch is like past ones. `odsup learn` writes this file.",
)
@click.option(
    "--by", multiple=True, metavar="A,B", help="Test each group, such as each shop, on its own."
)
@click.option("--show-values", is_flag=True, help="Quote times, files and values in findings.")
@click.option(
    "--batch-time",
    metavar="TIME",
    help="The start of the period that the batch covers, such as 2025-03-04. With a baseline, too "
    "few rows or an old file can then reject it.",
)
@click.option(
    "--reference",
    metavar="FILE",
    help="Test whether the batch is like this table and shares nothing with it, as a test set "
    "should with its training set.",
)
@click.option("--previous", metavar="FILE", help="Say what has changed since this version.")
@click.option(
    "--key",
    multiple=True,
    metavar="A,B",
    help="With --reference, the columns whose rows belong together, such as a patient's id. With "
    "--previous, those that match the rows.",
)
@rule_flags
@click.option(
    "--update-baseline",
    is_flag=True,
    help="Record the verdict in the baseline, and add the batch if it passes.",
)
@click.option(
    "--each", is_flag=True, help="Test each file on its own. Alpha is divided by their number."
)
@click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object.")
@click.option("--junit", type=OUTPUT, metavar="OUT.xml", help="Write JUnit XML.")
@click.option("--report", type=OUTPUT, metavar="OUT.html", help="Write a page with plots.")
@click.option(
    "--offending-rows",
    type=OUTPUT,
    metavar="OUT.csv|.parquet",
    help="Write the rows that the findings blame, with their cell values.",
)
@reading_flags
def _check(
    files: Sequence[str],
    *,
    each: bool,
    update_baseline: bool,
    as_json: bool,
    junit: Path | None,
    report: Path | None,
    offending_rows: Path | None,
    **reading: Any,
) -> int:
    """Test whether the rows of a batch are IID, or are like past batches or a second table.

    A FILE is CSV, TSV, Parquet, Feather, JSON Lines, xlsx or .npy, and may be compressed. It can
    also be a folder of such files or of images, or - for standard input. Several FILEs are joined
    in order and tested as one batch. You need the options from --format on only when a message asks
    for them.

    The exit code is 0 if the batch passed, 1 if it was rejected, and 2 if it could not be tested.
    """
    patterns, files = files, [match for pattern in files for match in shell_matches(pattern)]
    flags = {"--junit": junit, "--report": report, "--offending-rows": offending_rows}
    destinations = {flag: path for flag, path in flags.items() if path}
    given = {name: reading.pop(name) for name in OPTION_NAMES}
    others = filter(None, (given[name] for name in ("baseline", *TABLE_OPTIONS)))
    check_destinations(destinations, [*patterns, *files, *others])
    # A run that is killed, for want of memory say, must not leave an earlier pass behind.
    unfinished = [FileOutcome(describe(files), None, "The check did not finish.")]
    with suppress(OdsupError):
        _write(unfinished, {f: path for f, path in destinations.items() if path.is_file()}, reading)
    try:
        outcomes = _run(
            files,
            given,
            reading,
            each=each,
            keeps_rows=bool(offending_rows),
            learns=update_baseline,
        )
    except OdsupError as error:
        outcomes, each = [FileOutcome(describe(files), None, str(error))], False

    # The verdict comes first, so that it is not lost if a file cannot be written.
    announce(outcomes, given["alpha"], each=each, as_json=as_json)
    if (count := _write(outcomes, destinations, reading)) and not as_json:
        print_to(written_line(count, offending_rows), sys.stdout)
    return overall_exit_code(outcomes)


def _write(outcomes: list[FileOutcome], paths: dict[str, Path], reading: dict[str, Any]) -> int:
    """Returns the number of offending rows that it wrote."""
    counts: list[int] = []
    if junit := paths.get("--junit"):
        from odsup_ge.report.junit import junit_xml

        save(junit, junit_xml(outcomes))
    if report := paths.get("--report"):
        from odsup_ge.report.html import html_page

        save(report, html_page(outcomes, _reading_settings(reading)))
    if rows := paths.get("--offending-rows"):
        from odsup_ge.report.offending_rows import offending_tables, write_rows

        batches = [
            offending_tables(each.verdict.result, each.batch(), each.source * (len(outcomes) > 1))
            for each in outcomes
            if each.verdict and each.batch and (each.exit_code or len(outcomes) == 1)
        ]
        save(rows, lambda file: counts.append(write_rows(batches, rows.suffix, file)))
    return sum(counts)


@_odsup.command("learn", epilog=_LEARNING_EXAMPLES, short_help="Learn what is normal for a feed.")
@click.argument("files", nargs=-1, metavar="FILE...")
@click.option(
    "--output", type=OUTPUT, required=True, metavar="FILE.json", help="The baseline to write."
)
@learning_flags
@click.option("--update", is_flag=True, help="Add to the baseline instead of replacing it.")
@click.option(
    "--accept",
    is_flag=True,
    help="Add the batch, and expect what is new in it from now on. Use it for an intended change.",
)
@click.option(
    "--batch-time",
    metavar="TIME",
    help="The start of the period that the one FILE covers. It replaces any batch for that period.",
)
@click.option("--forget", multiple=True, metavar="NAME", help="Remove a batch, by name or by time.")
@reading_flags
def _learn(
    files: Sequence[str],
    *,
    output: Path,
    every: str | None,
    update: bool,
    accept: bool,
    forget: Sequence[str],
    window: int | None,
    **reading: Any,
) -> int:
    """Learn a baseline from past batches that you trust, for `odsup check --baseline`.

    Each FILE or folder is one batch. If you give just one folder for a new baseline, each entry in
    it is a batch. A check needs at least 10 batches, and 30 are better. If the batches have no
    timestamps and no date in their names, list the oldest first.

    The exit code is 0 if the baseline was written, and otherwise 2.
    """
    from odsup_ge.checking.baseline_file import FileLearner

    sets = [name for name in RULE_OPTIONS if reading[name]]
    if not (files or forget or (update and sets)):
        raise click.UsageError("Missing argument 'FILE...'.", click.get_current_context())
    patterns, files = files, [match for pattern in files for match in shell_matches(pattern)]
    try:
        check_destinations({"--output": output}, [*patterns, *files])
        options = options_of(files, {n: reading.pop(n) for n in OPTION_NAMES if n in reading})
        learner = FileLearner.of(
            output,
            options,
            update=update,
            accept=accept,
            window=window,
            forget=forget,
            sets=sets,
        )
        learned = learner.learn(files or None, every, read_options(reading))
    except Exception as error:
        print_to(error_line(why_not_tested(error), "LEARN"), sys.stderr)
        return COULD_NOT_TEST
    print_to("\n".join(learning_lines(learned)), sys.stdout)
    return 0


_odsup.add_command(approve)
_odsup.add_command(backtest)
_odsup.add_command(show)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run the command. Python and Click would exit 1 on an error, which means a rejection."""
    try:
        sys.exit(_odsup.main(arguments, prog_name="odsup", standalone_mode=False))
    except click.UsageError as error:
        message = error.format_message()
        if "\n" in message and message.startswith("Usage"):
            print_to(message, sys.stderr)
            sys.exit(COULD_NOT_TEST)
        command = error.ctx.info_name if error.ctx and error.ctx.parent else "check"
        message += f" See `odsup {command} --help`."
    except (click.Abort, KeyboardInterrupt):
        message = "Interrupted."
    except Exception as error:
        message = why_not_tested(error)
    print_to(error_line(message), sys.stderr)
    sys.exit(COULD_NOT_TEST)


def _run(
    files: Sequence[str],
    given: dict[str, Any],
    reading: dict[str, Any],
    *,
    each: bool,
    keeps_rows: bool,
    learns: bool,
) -> list[FileOutcome]:
    options = options_of(files, given)
    if learns and (each or options.baseline is None):
        raise ConfigurationError(
            "--update-baseline needs --baseline, the file to add to. It adds one batch, so it does "
            "not go with --each."
        )
    with progress() as show_step:
        show_step("Starting")
        from odsup_ge.checking.baseline import with_baseline_opened
        from odsup_ge.cli.files import FileCheck

        check = FileCheck(with_baseline_opened(options), read_options(reading), keeps_rows, learns)
        return check.one_by_one(files, show_step) if each else [check.joined(files, show_step)]


def _reading_settings(reading: dict[str, Any]) -> dict[str, str]:
    """The reading options that were given. The result itself records the others."""
    return {
        name: ", ".join(value) if isinstance(value, tuple) else str(value)
        for name, value in reading.items()
        if value not in (None, ()) and (name, value) != ("keep_blank_rows", False)
    }
