"""`Baseline`: the public face of a history and of its forecasts."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import pandas as pd

from odsup_ge._options import (
    Holidays,
    Names,
    Options,
    Rules,
    Time,
    Tolerances,
    require_fitting_options,
)
from odsup_ge.baseline.fitting import LastFit, fit, fit_key
from odsup_ge.baseline.forecast import Forecast
from odsup_ge.baseline.odd_batches import odd_batches, odd_warning
from odsup_ge.baseline.settling import overruns
from odsup_ge.checking.accepting import require_acceptable, what_was_accepted
from odsup_ge.checking.approving import approve
from odsup_ge.checking.baseline_options import (
    DEFAULT_WINDOW,
    checking_options,
    learning_options,
    new_history,
    too_short,
)
from odsup_ge.checking.excuses import require_storable, with_warned_marked
from odsup_ge.checking.learning import learn_each, learnable
from odsup_ge.checking.past.metrics_frame import metrics_frame
from odsup_ge.checking.rules import Rule, unknown_rules
from odsup_ge.history.batch_times import DAY, HOUR
from odsup_ge.history.file_format import from_text, is_file_text, to_text
from odsup_ge.history.history import FEWEST_BATCHES, History
from odsup_ge.history.records import Approval
from odsup_ge.history.storage import existing, file_at
from odsup_ge.history.updates import Update
from odsup_ge.readers.batches import batches_of, is_path, key_name, named_batch, read


class Baseline:
    """The metrics of a feed's trusted past batches, from which the next batch is forecast.

    Get one from `Baseline.learn` or `Baseline.load`, and pass it to `iid_test` as `baseline`. It
    never changes; `len()` is the number of batches that it holds.

    Example:
        >>> import numpy as np, pandas as pd
        >>> rng, march = np.random.default_rng(0), pd.date_range("2025-03-01", "2025-03-20")
        >>> days = {day: pd.DataFrame({"price": rng.lognormal(3, 0.3, 200)}) for day in march}
        >>> Baseline.learn(days).save("baseline.json")
        >>> baseline = Baseline.load("baseline.json")
        >>> sale = pd.DataFrame({"price": rng.lognormal(2, 0.3, 200)})
        >>> from odsup_ge import iid_test
        >>> iid_test(sale, baseline=baseline, batch_time="2025-03-21").pvalue < 0.01
        True
        >>> approved = baseline.updated(sale, "2025-03-21").approved("2025-03-21", note="A sale")
        >>> iid_test(sale, baseline=approved, batch_time="2025-03-21").pvalue
        1.0
        >>> approved.without("2025-03-21").to_frame()["batch_time"].nunique()
        20
    """

    def __init__(
        self, _history: History, _source: str | None = None, _kept: LastFit | None = None
    ) -> None:
        self._history, self._source, self._kept = _history, _source, _kept
        self._last_fit = LastFit()

    @classmethod
    def learn(
        cls,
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
    ) -> Baseline:
        """Learn from past batches. A check needs at least 10, and 30 are better.

        It warns of batches that are unlike the rest, and of those that it had to leave out.

        Args:
            batches: Any iterable of what `iid_test` takes, or of paths; or a glob. The keys of a
                dict or a `groupby` name the batches, and if they are dates or times they are the
                batches' times too. Give batches that have no time oldest first.
            columns: As for `iid_test`. The baseline remembers it.
            order_by: As for `iid_test`. The baseline remembers it.
            by: As for `iid_test`. The baseline remembers it.
            every: Makes `batches` one long table, or its parts, and cuts it: by a period such as
                "1D" or "6h" of the first `order_by` column, or by a number of rows.
            seed: The same batches and the same seed give the same baseline.
            window: How many of the latest batches it keeps, now and as more are added. Left out,
                it keeps 100, or six weeks of batches if that is more.
            show_values: Store the text of common labels and of groups, and not only their hashes.
            ignore: As for `iid_test`. The baseline remembers it, and every check then applies it.
            warn: The same.
            tolerance: The same.
            holidays: The same.

        Raises:
            OdsupError: Nothing could be learned. The message says why and what to do.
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
        )
        start = new_history(options, window)
        learning = learn_each(batches_of(batches, every, options), options)
        update = Update(start).add(learning.additions)
        require_storable(update.history)
        baseline = cls(update.history)
        for warning in [*baseline._warnings, *learning.warnings, *update.replacements]:
            warnings.warn(warning, stacklevel=2)
        return baseline

    def updated(
        self, batch: Any, batch_time: Time = None, *, name: str | None = None, accept: bool = False
    ) -> Baseline:
        """Return a new baseline with one more trusted batch. The same batch is never added twice.

        Args:
            batch: What `iid_test` takes, or a path.
            batch_time: The start of the period that the batch covers. If the baseline has other
                rows for that period, this batch takes their place, with a warning.
            name: What to call the batch in the file, in `odd_batches` and in `without`.
            accept: Expect whatever is new in this batch from now on. Use it for an intended change.
                A warning lists what was accepted.

        Raises:
            OdsupError: The batch cannot be read. Or it cannot be accepted, since it is empty or
                is of another period than `batch_time`.
        """
        options = learning_options(Options.of(batch_time=batch_time), self._history)
        if not name and options.batch_time and not is_path(batch):
            name = key_name(pd.Timestamp(batch_time) if isinstance(batch_time, str) else batch_time)
        named = named_batch(batch, str(name or ""))._replace(time=options.batch_time)
        addition = learnable(read(batch, options), options).addition(named, accept)
        require_acceptable(self._history, [addition])
        update = Update(self._history).add([with_warned_marked(addition, self._history)])
        baseline = Baseline(update.history)
        of_period = [*update.replacements, *update.warnings] if options.batch_time else []
        for warning in [*of_period, *baseline._accepted(update)]:
            warnings.warn(warning, stacklevel=2)
        return baseline

    def approved(
        self, batch_time: Time, note: str | None = None, lasting: bool = False
    ) -> Baseline:
        """Return a new baseline that lets the rows through which were rejected for that time.

        The baseline knows those rows if a backtest or a gate has recorded the check. Otherwise,
        first add them with `updated`. Other rows for the same time are judged as usual. `without`
        undoes it.

        Args:
            batch_time: That of the check, or the batch's name if it had none.
            note: Why it is approved. The history keeps it, and the next check prints it.
            lasting: Also expect what is new in the batch from now on. A warning lists what that is.

        Raises:
            OdsupError: No rejection is recorded for that time, or its change cannot be accepted.
        """
        update = approve(Update(self._history), batch_time, note, lasting)
        baseline = Baseline(update.history)
        for warning in [*update.replacements, *baseline._accepted(update)]:
            warnings.warn(warning, stacklevel=2)
        return baseline

    def without(self, name: Time) -> Baseline:
        """Return a new baseline without one batch. That undoes its acceptance or its approval.

        Args:
            name: The batch's name, as in `odd_batches`, or its path, or its `batch_time`.

        Raises:
            OdsupError: No batch has that name, or several have. The message lists some that do.
        """
        return Baseline(Update(self._history).remove(name).history)

    def to_frame(self, *, show_values: bool = False) -> pd.DataFrame:
        """Return a DataFrame with a row for each metric of each batch, and the range that passes.

        The columns are `batch_time`, `outcome`, `group`, `column`, `metric`, `value`, `low` and
        `high`. It has the rejected batches too, if their checks were recorded.

        Args:
            show_values: Include means and other metrics in the data's own units. A baseline that
                was learned with `show_values` always does.
        """
        return metrics_frame(self._history, Options.of(show_values=show_values).show_values)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. The file is replaced whole or not at all."""
        file_at(path).write(to_text(self._history).encode())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Baseline:
        """Open a baseline that this or any earlier release saved."""
        file = file_at(path)
        return cls(from_text(existing(file.read(), file), str(file)), str(file))

    @property
    def columns(self) -> list[str | int] | None:
        return list(self._history.columns) or None

    @property
    def order_by(self) -> list[str | int] | None:
        return list(self._history.settings.order_by) or None

    @property
    def by(self) -> list[str | int] | None:
        return list(self._history.settings.by) or None

    @property
    def odd_batches(self) -> dict[str, str]:
        """The name of each batch that is unlike the rest, with the reason. A few do no harm."""
        return dict(self._odd_batches)

    @cached_property
    def _odd_batches(self) -> dict[str, str]:
        return odd_batches(self._history, self._forecast()) if len(self) >= FEWEST_BATCHES else {}

    @property
    def _warnings(self) -> list[str]:
        """The warnings for whoever has just learned it."""
        odd = [odd_warning(name, how) for name, how in self._odd_batches.items()]
        return [*filter(None, [too_short(self._history)]), *self._setup_warnings, *odd]

    @property
    def _setup_warnings(self) -> list[str]:
        """Warnings of what will go wrong once it is deployed."""
        if len(self) < FEWEST_BATCHES:
            return []
        series, known = self._forecast().series, self._history.names
        rules = Rule.all_of(self._history.settings.ignore, known)
        running_on = [
            f"The clock {name!r} runs on for about {_duration(seconds)} after each period. A gate "
            "that runs sooner sees fewer rows, and rejects them. If yours does, learn only from "
            "the rows that it would have seen, or run it that late."
            for name, seconds in overruns(series).items()
            if not any(rule.covers("clock", [name]) for rule in rules)
        ]
        return [*running_on, *unknown_rules(rules, known)]

    def _accepted(self, update: Update) -> list[str]:
        """What each acceptance of the update that led to this baseline took in."""
        return [
            f"Accepted {record.name}. {what_was_accepted(self._forecast(), record)}"
            for record in update.accepted
        ]

    def _forecast(self, time: datetime | None = None, holidays: tuple[str, ...] = ()) -> Forecast:
        """A check gives all the `holidays`, its own with those that the baseline remembers."""
        history = self._history.with_settings(holidays=holidays) if holidays else self._history
        time = time and history.declared(time).moment
        return self._last_fit.get(fit_key(history, time), partial(fit, history, time, self._kept))

    def _description(self, forecast: Forecast, approval: Approval | None) -> dict[str, Any]:
        """What a result says that it was held against."""
        names = self._history.unique_names()
        accepted = [names[place] for place in self._history.accepted]
        facts: dict[str, Any] = {"source": self._source, "n_batches": len(forecast)}
        facts |= {"approved": {"at": approval.at, "note": approval.note}} if approval else {}
        return facts | ({"accepted": accepted} if accepted else {})

    def __len__(self) -> int:
        return len(self._history.records)

    def __eq__(self, other: object) -> bool:
        """The outcomes of past checks change no verdict, so they do not count."""
        if not isinstance(other, Baseline):
            return False
        return to_text(replace(self._history, checks=())) == to_text(
            replace(other._history, checks=())
        )

    def __hash__(self) -> int:
        return hash(tuple(record.digest for record in self._history.records))

    def __repr__(self) -> str:
        options = f"columns={self.columns}, order_by={self.order_by}"
        return f"<Baseline of {len(self)} batches, {options}{f', by={self.by}' * bool(self.by)}>"


def _duration(seconds: float) -> str:
    units = [("days", DAY), ("hours", HOUR), ("minutes", 60), ("seconds", 0)]
    unit, length = next((unit, length) for unit, length in units if seconds >= 2 * length)
    return f"{seconds / (length or 1):,.0f} {unit}"


def as_text(baseline: Baseline) -> str:
    """The baseline's JSON, which a check takes in place of a path. That is how a suite carries
    one."""
    return to_text(baseline._history)


def with_baseline_opened(options: Options) -> Options:
    """Options that are fit for a check. A reader needs them too, to know which columns to fetch."""
    require_fitting_options(options)
    if (baseline := options.baseline) is None:
        return options
    if is_file_text(baseline):
        baseline = Baseline(from_text(baseline, "in the suite"))
    elif not isinstance(baseline, Baseline):
        baseline = Baseline.load(baseline)
    return replace(checking_options(options, baseline._history), baseline=baseline)
