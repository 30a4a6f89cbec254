"""`odsup backtest` and `odsup show`."""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from odsup_ge._options import OPTION_NAMES, Options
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
from odsup_ge.report.outcomes import COULD_NOT_TEST, why_not_tested
from odsup_ge.report.phrases import printable
from odsup_ge.report.text import error_line, learning_lines

if TYPE_CHECKING:
    from odsup_ge.checking.past.overview import Overview

_BACKTEST_EXAMPLES = """\b
Examples:
  odsup backtest past/*.csv --report history.html --output baseline.json
  odsup backtest year.parquet --order-by ts --every 1D --show-values
"""
_SHOW_EXAMPLES = """\b
Example:
  odsup show baseline.json --report history.html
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
    except Exception as error:
        return _failed(error, "BACKTEST", as_json)
    # What was found comes first, so that it is not lost if a file cannot be written.
    _print(overview, as_json)
    if output:
        lines = learning_lines(write_anew(output, replay.update), "`odsup learn --update`")
        print_to("\n".join(lines), sys.stderr if as_json else sys.stdout)
    _write_page(overview, report, as_json)
    return 0


@click.command(epilog=_SHOW_EXAMPLES, short_help="Show the history that a baseline holds.")
@click.argument("baseline", metavar="BASELINE.json")
@_report_flag
@_json_flag
@click.option(
    "--alpha",
    type=float,
    help="The alpha of your gate. The default is that of its last recorded check, or else 0.01.",
)
@click.option("--show-values", is_flag=True, help="Give means in their own units.")
def show(
    baseline: str, *, report: Path | None, as_json: bool, alpha: float | None, show_values: bool
) -> int:
    """Show a baseline's batches and recorded checks, its slow changes, and what a pass means.

    The exit code is 0 if the baseline could be shown, and otherwise 2.
    """
    from odsup_ge.checking.baseline import Baseline
    from odsup_ge.checking.past.overview import Overview

    try:
        check_destinations({"--report": report} if report else {}, [baseline])
        opened = Baseline.load(baseline)
        history = opened._history
        if alpha is None:
            alpha = history.checks[-1].alpha if history.checks else Options.alpha
        options = Options.of(alpha=alpha, show_values=show_values or history.settings.show_values)
        overview = Overview.of_baseline(opened, options)
        _print(overview, as_json)
    except Exception as error:
        return _failed(error, "SHOW", as_json)
    _write_page(overview, report, as_json)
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
    if not as_json:
        where = f"The page is {printable(str(report))}." if report else None
        print_to(where or "Add --report history.html for a page with all of it.", sys.stdout)
