"""`backtest`, and what it returns."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from odsup_ge._options import Holidays, Names, Options, Rules, Tolerances
from odsup_ge._saving import save
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.baseline_options import DEFAULT_WINDOW, new_history
from odsup_ge.checking.past.entries import batch_times
from odsup_ge.checking.past.overview import Overview
from odsup_ge.checking.past.replay import Replay, valid_warm_up
from odsup_ge.readers.batches import batches_of
from odsup_ge.report.past.facts import batch_facts, facts_of
from odsup_ge.report.past.text import overview_lines
from odsup_ge.report.past.wording import need_attention

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Backtest:
    """How the gate would have judged a feed's past. Print it for a summary."""

    def __init__(self, _overview: Overview) -> None:
        self._overview = _overview

    @property
    def baseline(self) -> Baseline:
        """The baseline as the gate would have left it, which is ready to deploy."""
        return self._overview.baseline

    def to_frame(self) -> pd.DataFrame:
        """Return a DataFrame with a row for each batch and each missing period, oldest first.

        The columns are `batch_time`, `name`, `n_rows`, `outcome`, `pvalue` and `finding`. The
        outcome is "learned", "passed", "rejected", "could_not_test" or "missing".
        """
        entries = self._overview.entries
        frame = pd.DataFrame(map(batch_facts, entries))
        frame["batch_time"] = batch_times(entries)
        return frame.astype({"n_rows": "Int64", "pvalue": float})

    def to_dict(self) -> dict[str, Any]:
        """The batches, incidents, slow changes and what a pass means, as plain, finite JSON."""
        return facts_of(self._overview)

    def save_report(self, path: str | os.PathLike[str]) -> None:
        """Write the history page: one HTML file, which needs no network."""
        from odsup_ge.report.past.page import history_page

        save(Path(path), history_page(self._overview))

    def plot(self) -> Figure:
        """Draw the verdicts, the number of rows and the metrics behind the main incidents."""
        from odsup_ge.report.past.plot import plot_overview

        return plot_overview(self._overview)

    def __str__(self) -> str:
        return "\n".join(overview_lines(self._overview))

    def __repr__(self) -> str:
        batches, incidents = len(self._overview.measured), len(self._overview.incidents)
        return f"<Backtest of {batches} batches, with {incidents} incidents>"


def backtest(
    batches: Any,
    columns: Names = None,
    order_by: Names = None,
    by: Names = None,
    *,
    every: str | int | None = None,
    seed: int = Options.seed,
    window: int | None = DEFAULT_WINDOW,
    show_values: bool = Options.show_values,
    ignore: Rules = None,
    warn: Rules = None,
    tolerance: Tolerances = None,
    holidays: Holidays = None,
    alpha: float = Options.alpha,
    min_effect: float = Options.min_effect,
    warm_up: int | None = None,
) -> Backtest:
    """Replay a feed's past through the gate, to see how often it would have fired, and why.

    Each batch is judged from those before it, with its period as `batch_time`, and is added to
    the baseline if it passes. A change that is rejected five times in a row, over a day at least,
    is accepted, with a warning. The other arguments are those of `Baseline.learn`.

    Args:
        alpha: The share of good batches that the gate may reject by chance.
        min_effect: The gate passes a batch whose effect is below this.
        warm_up: How many of the first batches are only learned. Left out, it is 10, or a week of
            batches if that is more, up to half of them all.

    Raises:
        OdsupError: No batch could be judged. The message says why and what to do.

    Example:
        >>> import numpy as np, pandas as pd
        >>> rng, march = np.random.default_rng(0), pd.date_range("2025-03-01", "2025-03-20")
        >>> days = {day: pd.DataFrame({"price": rng.lognormal(3, 0.3, 200)}) for day in march}
        >>> days[march[15]]["price"] *= 100
        >>> outcomes = backtest(days).to_frame()
        >>> outcomes.loc[outcomes["outcome"] == "rejected", "batch_time"].tolist()
        [Timestamp('2025-03-16 00:00:00')]
    """
    options = Options.of(
        columns=columns,
        order_by=order_by,
        by=by,
        seed=seed,
        show_values=show_values,
        ignore=ignore,
        warn=warn,
        tolerance=tolerance,
        holidays=holidays,
        alpha=alpha,
        min_effect=min_effect,
    )
    start, warm_up = new_history(options, window), valid_warm_up(warm_up)
    overview = Overview.of_replay(
        Replay.of(batches_of(batches, every, options), start, options, warm_up)
    )
    for warning in [*need_attention(overview), *overview.warnings]:
        warnings.warn(warning, stacklevel=2)
    return Backtest(overview)
