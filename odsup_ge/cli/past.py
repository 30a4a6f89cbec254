"""`odsup backtest`, `odsup show` and `odsup approve`, which all work on a feed's past."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from odsup_ge._options import OPTION_NAMES, valid_alpha
from odsup_ge._saving import save
from odsup_ge.cli.flags import (
    OUTPUT,
    learning_flags,
    options_of,
    read_options,
    reading_flags,
    threshold_flags,
)
from odsup_ge.cli.output import print_to
from odsup_ge.readers.patterns import shell_matches
from odsup_ge.report.destinations import check_destinations
from odsup_ge.report.outcomes import COULD_NOT_TEST, describe, why_not_tested
from odsup_ge.report.phrases import printable
from odsup_ge.report.text import error_line, learning_lines

if TYPE_CHECKING:
    from odsup_ge.checking.past.overview import Overview
    from odsup_ge.cli.feeds import ShowFlags

_BACKTEST_EXAMPLES = """\b
Examples:
  odsup backtest past/*.csv --report history.html --output baseline.json
  odsup backtest year.parquet --order-by ts --every 1D --show-values
"""
_SHOW_EXAMPLES = """\b
Examples:
  odsup show baseline.json --report history.html
  odsup show baselines/ --report all.html --metrics metrics.parquet
"""
_APPROVE_EXAMPLES = """\b
Examples:
  odsup approve baseline.json 2025-03-04 --note "The spring sale"
  odsup approve baseline.json 2025-03-04 --note "Prices are in cents now" --lasting
"""
_report_flag = click.option(
    "--report", type=OUTPUT, metavar="OUT.html", help="Write a page with the history of the feed."
)
_json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")


@click.command(epilog=_BACKTEST_EXAMPLES, short_help="See how the gate would have judged the past.")
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@_report_flag
@click.option("--output", type=OUTPUT, metavar="FILE.json", help="Write the final baseline.")
@_json_flag
@threshold_flags
@click.option(
    "--warm-up",
    type=int,
    metavar="N",
    help="Learn the first N batches without judging them. The default is 10, or a week of them.",
)
@learning_flags
@reading_flags
def backtest(
    files: Sequence[str],
    *,
    report: Path | None,
    output: Path | None,
    as_json: bool,
    every: str | None,
    window: int | None,
    warm_up: int | None,
    **reading: Any,
) -> int:
    """Replay past batches through the gate, to see how often it would have fired, and why.

    Each FILE is one batch, as for `odsup learn`. Each batch is judged from those before it, and is
    added to the baseline if it passes. A change that lasts is accepted, and the output says so.

    The exit code is 0 if the replay finished, whatever it rejected, and otherwise 2.
    """
    from odsup_ge.checking.baseline_file import write_anew
    from odsup_ge.checking.baseline_options import new_history
    from odsup_ge.checking.past.overview import Overview
    from odsup_ge.checking.past.replay import Replay, valid_warm_up
    from odsup_ge.readers.batches import batches_of

    patterns, files = files, [match for pattern in files for match in shell_matches(pattern)]
    try:
        destinations = {"--report": report, "--output": output}
        check_destinations(
            {f: path for f, path in destinations.items() if path}, [*patterns, *files]
        )
        options = options_of(files, {n: reading.pop(n) for n in OPTION_NAMES if n in reading})
        start, warm_up = new_history(options, window), valid_warm_up(warm_up)
        batches = batches_of(files, every, options, read_options(reading))
        replay = Replay.of(batches, start, options, warm_up)
        overview = Overview.of_replay(replay, str(output) if output else None)
        overview = overview if output else replace(overview, name=describe(patterns))
    except Exception as error:
        return _failed(error, "BACKTEST", as_json)
    # What was found comes first, so that it is not lost if a file cannot be written.
    _print(overview, as_json)
    if output:
        lines = learning_lines(write_anew(output, replay.update), "`odsup learn --update`")
        print_to("\n".join(lines), sys.stderr if as_json else sys.stdout)
    _write_page(overview, report, as_json)
    return 0


@click.command(epilog=_SHOW_EXAMPLES, short_help="Show the history of one feed, or all of them.")
@click.argument("baselines", nargs=-1, required=True, metavar="BASELINE.json|FOLDER...")
@_report_flag
@click.option(
    "--metrics",
    type=OUTPUT,
    metavar="OUT.csv|.parquet",
    help="Write every metric of every batch, with the range that passes.",
)
@_json_flag
@click.option(
    "--alpha",
    type=float,
    help="The alpha of your gate. The default is that of its last recorded check, or else 0.01.",
)
@click.option("--show-values", is_flag=True, help="Give means in their own units.")
def show(
    baselines: Sequence[str],
    *,
    report: Path | None,
    metrics: Path | None,
    as_json: bool,
    alpha: float | None,
    show_values: bool,
) -> int:
    """Show a baseline's batches and recorded checks, its slow changes, and what a pass means.

    With several baselines or a folder, show a line for each feed, the worst first. The page then
    links to each feed's own, which is written in a folder beside it.

    The exit code is 0 if it could be shown, whatever state the feeds are in, and otherwise 2.
    """
    from odsup_ge.checking.baseline import Baseline
    from odsup_ge.cli.feeds import ShowFlags, baseline_files

    try:
        files = baseline_files([match for given in baselines for match in shell_matches(given)])
        destinations = {"--report": report, "--metrics": metrics}
        check_destinations({flag: path for flag, path in destinations.items() if path}, files)
        showing = ShowFlags(alpha if alpha is None else valid_alpha(alpha), show_values)
        if files != [*baselines[:1]] or len(baselines) > 1:
            _show_feeds(showing, files, report, metrics, as_json)
            return 0
        overview = showing.overview(baseline := Baseline.load(files[0]))
    except Exception as error:
        return _failed(error, "SHOW", as_json)
    _print(overview, as_json)
    _write_page(overview, report, as_json)
    if metrics:
        _write_metrics(showing.metrics(baseline), metrics, as_json)
    return 0


def _show_feeds(
    showing: ShowFlags, files: list[str], report: Path | None, metrics: Path | None, as_json: bool
) -> None:
    from odsup_ge.report.past.feeds import feeds_facts, feeds_lines, feeds_page

    feeds, warnings = showing.statuses(files), list[str]()
    summary = json.dumps(feeds_facts(feeds)) if as_json else "\n".join(feeds_lines(feeds))
    print_to(summary, sys.stdout)
    if report:
        links, warnings = showing.write_pages(feeds, report)
        save(report, feeds_page(feeds, links))
    _tell_of_page(report, as_json)
    if metrics:
        frame, left_out = showing.all_metrics(feeds)
        _write_metrics(frame, metrics, as_json)
        warnings += left_out
    for warning in warnings:
        print_to(f"Warning: {printable(warning)}", sys.stderr)


def _write_metrics(frame: Any, path: Path, as_json: bool) -> None:
    import pyarrow as pa

    from odsup_ge.report.table_files import write_tables

    table = pa.Table.from_pandas(frame, preserve_index=False)
    save(path, lambda file: write_tables([iter([table])], path.suffix, file))
    if not as_json:
        print_to(f"Wrote {len(frame):,} rows of metrics to {printable(str(path))}.", sys.stdout)


@click.command(epilog=_APPROVE_EXAMPLES, short_help="Let a rejected batch through.")
@click.argument("baseline", metavar="BASELINE.json")
@click.argument("batch_time", metavar="TIME")
@click.option("--note", metavar="TEXT", help="Why. The history keeps it.")
@click.option(
    "--lasting", is_flag=True, help="Also expect what is new in the batch from now on, and list it."
)
def approve(baseline: str, batch_time: str, *, note: str | None, lasting: bool) -> int:
    """Approve the rows that were rejected for TIME, so that another check of them passes.

    The baseline must have recorded that check, as --update-baseline makes it do. Other rows for the
    same time, and later batches, are judged as before. `odsup learn --forget TIME` undoes it.

    The exit code is 0 if the batch was approved, and otherwise 2.
    """
    from odsup_ge.checking.baseline_file import approve_in_file

    try:
        learned = approve_in_file(baseline, batch_time, note, lasting)
    except Exception as error:
        return _failed(error, "APPROVE", False)
    print_to("\n".join(learning_lines(learned)), sys.stdout)
    return 0


def _failed(error: Exception, verb: str, as_json: bool) -> int:
    if as_json:
        print_to(json.dumps({"error": why_not_tested(error)}), sys.stdout)
    print_to(error_line(why_not_tested(error), verb), sys.stderr)
    return COULD_NOT_TEST


def _print(overview: Overview, as_json: bool) -> None:
    from odsup_ge.report.past.facts import facts_of
    from odsup_ge.report.past.text import overview_lines

    if as_json:
        print_to(json.dumps(facts_of(overview), allow_nan=False), sys.stdout)
    else:
        print_to("\n".join(overview_lines(overview)), sys.stdout)


def _write_page(overview: Overview, report: Path | None, as_json: bool) -> None:
    from odsup_ge.report.past.page import history_page

    if report:
        save(report, history_page(overview))
    _tell_of_page(report, as_json)


def _tell_of_page(report: Path | None, as_json: bool) -> None:
    if not as_json:
        where = f"The page is {printable(str(report))}." if report else None
        print_to(where or "Add --report history.html for a page with all of it.", sys.stdout)
