"""`Baseline`, the public face of this folder."""

from __future__ import annotations

import os
import warnings
from dataclasses import replace
from functools import cached_property
from typing import Any

from odsup_ge._options import Names, Options
from odsup_ge.checking.baseline import files
from odsup_ge.checking.baseline.agreement import checking_options, learning_options, too_short
from odsup_ge.checking.baseline.batches import batches_of, is_path, name_of, read
from odsup_ge.checking.baseline.learning import Lesson, empty
from odsup_ge.checking.baseline.storage import Stored, from_text, to_text
from odsup_ge.checking.baseline.tuning import Keeping
from odsup_ge.checking.baseline.upkeep import odd_batches
from odsup_ge.checking.baseline.usual import Usual


class Baseline:
    """What trusted past batches of a feed look like, and how they depart from IID.

    Get one from `Baseline.learn` or `Baseline.load`, and pass it to `iid_test` as `baseline`. It
    never changes; `len()` is the number of batches that it holds.
    """

    def __init__(self, _stored: Stored, _source: str | None = None) -> None:
        self._stored, self._source = _stored, _source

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
        window: int = Keeping.WINDOW,
    ) -> Baseline:
        """Learn from past batches, oldest first. A check needs at least 10, and 30 are better.

        It warns of batches that are unlike the rest, and of those that it had to leave out.

        Args:
            batches: Any iterable of what `iid_test` takes, or of paths; or a glob. A dict or a
                `groupby` names its batches. They are read one at a time.
            columns: As for `iid_test`. The baseline remembers it.
            order_by: As for `iid_test`. The baseline remembers it.
            by: As for `iid_test`. The baseline remembers it, and keeps the extremes of the groups.
            every: Makes `batches` one long table, or its parts, and cuts it: by a period such as
                "1D" or "6h" of the first `order_by` column, or by a number of rows.
            seed: The same batches and the same seed give the same baseline.
            window: How many of the latest batches it keeps, now and as more are added.

        Raises:
            OdsupError: Nothing could be learned. The message says why and what to do.
        """
        options = Options.of(columns=columns, order_by=order_by, by=by, seed=seed)
        start = empty(options, window)
        lesson = Lesson.of(batches_of(batches, every, options), options)
        baseline = cls(lesson.added_to(start))
        for warning in learning_warnings(baseline, lesson):
            warnings.warn(warning, stacklevel=2)
        return baseline

    def updated(self, batch: Any, *, name: str | None = None, accept: bool = False) -> Baseline:
        """A new baseline with one more trusted batch. One that it already has is not added again.

        Args:
            batch: What `iid_test` takes, or a path.
            name: What to call the batch in the file and in `odd_batches`.
            accept: Make whatever is new in this batch the normal, after an intended change.
        """
        options, lesson = learning_options(Options(), self._stored), Lesson(accept)
        name = name or (name_of(batch) if is_path(batch) else "")
        lesson.read(str(name), read(batch, options), options)
        return Baseline(lesson.added_to(self._stored))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write it as JSON. The file is replaced whole or not at all."""
        files.write(path, to_text(self._stored))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Baseline:
        """Open a baseline that this or any earlier release saved."""
        source = files.address_of(path)
        return cls(from_text(files.read(path), source), source)

    @property
    def columns(self) -> list[str | int] | None:
        return list(self._stored.columns) or None

    @property
    def order_by(self) -> list[str | int] | None:
        return list(self._stored.order_by) or None

    @property
    def by(self) -> list[str | int] | None:
        return list(self._stored.by) or None

    @property
    def odd_batches(self) -> dict[str, str]:
        """The batches that look unlike the rest, by name, each with how. A few do no harm."""
        if len(self) < Keeping.FEWEST_BATCHES:
            return {}
        return odd_batches(self._stored.batches, self._usual)

    @property
    def _description(self) -> dict[str, Any]:
        return {"source": self._source, "n_batches": len(self)}

    @cached_property
    def _usual(self) -> Usual:
        return Usual.of(self._stored.batches)

    def __len__(self) -> int:
        return len(self._stored.batches)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Baseline) and as_text(self) == as_text(other)

    def __hash__(self) -> int:
        return hash(tuple(batch.digest for batch in self._stored.batches))

    def __repr__(self) -> str:
        options = f"columns={self.columns}, order_by={self.order_by}"
        return f"<Baseline of {len(self)} batches, {options}{f', by={self.by}' * bool(self.by)}>"


def as_text(baseline: Baseline) -> str:
    """Its JSON, which a check takes in place of a path. That is how a suite carries one."""
    return to_text(baseline._stored)


def is_text(given: object) -> bool:
    return isinstance(given, str) and given.startswith('{\n"format":')


def _opened(given: Any) -> Baseline:
    if isinstance(given, Baseline):
        return given
    return Baseline(from_text(given, "in the suite")) if is_text(given) else Baseline.load(given)


def with_baseline_opened(options: Options) -> Options:
    """Options that are fit for a check. A reader needs them too, to know which columns to fetch."""
    if options.baseline is None:
        return options
    baseline = _opened(options.baseline)
    return replace(checking_options(options, baseline._stored), baseline=baseline)


def learning_warnings(baseline: Baseline, lesson: Lesson) -> list[str]:
    odd = [
        f"{name} is unlike the other batches ({how})." for name, how in baseline.odd_batches.items()
    ]
    return [*filter(None, [too_short(baseline._stored)]), *odd, *lesson.warnings]
