"""Read baselines and write their pages and metrics: the work behind `odsup show`."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from odsup_ge._options import Options
from odsup_ge._saving import save
from odsup_ge._threads import single_threaded_blas, thread_count
from odsup_ge.checking.baseline import Baseline
from odsup_ge.checking.learning import progress_bar
from odsup_ge.checking.past.metrics_frame import gate_alpha, metrics_frame
from odsup_ge.checking.past.overview import Overview
from odsup_ge.checking.past.status import FeedStatus
from odsup_ge.errors import ConfigurationError
from odsup_ge.report.outcomes import why_not_tested
from odsup_ge.report.past.page import history_page
from odsup_ge.report.phrases import feed_name

_FEEDS_PER_PROCESS = 10  # to start one takes as long as several pages do


def baseline_files(given: Sequence[str]) -> list[str]:
    """A folder stands for all the JSON files in it and below it, but for hidden ones."""
    files: dict[str, str] = {}
    for path in given:
        found = sorted(Path(path).rglob("*.json")) if os.path.isdir(path) else None
        shown = [
            f for f in found or () if not re.search(r"(^|/)\.", f.relative_to(path).as_posix())
        ]
        for file in [path] if found is None else map(str, shown):
            files.setdefault(os.path.realpath(file), file)
    if not files:
        raise ConfigurationError(f"There is no .json file in {', '.join(given)}.")
    return [*files.values()]


@dataclass(frozen=True)
class ShowFlags:
    """The flags of `odsup show`."""

    alpha: float | None
    show_values: bool

    def overview(self, baseline: Baseline) -> Overview:
        history = baseline._history
        options = Options.of(
            alpha=gate_alpha(history) if self.alpha is None else self.alpha,
            show_values=self.show_values or history.settings.show_values,
        )
        return Overview.of_baseline(baseline, options)

    def metrics(self, baseline: Baseline) -> pd.DataFrame:
        return metrics_frame(baseline._history, self.show_values, self.alpha)

    def statuses(self, files: Sequence[str]) -> list[FeedStatus]:
        """The worst first. A file that cannot be read is one of them."""
        uses = Counter(map(feed_name, files))
        names = [name if (name := feed_name(file)) and uses[name] == 1 else file for file in files]
        return sorted(map(self._status, names, files), key=lambda feed: feed.rank)

    def _status(self, name: str, file: str) -> FeedStatus:
        try:
            history = Baseline.load(file)._history
            show_values = self.show_values or history.settings.show_values
            return FeedStatus.of(name, file, history, show_values)
        except Exception as error:
            return FeedStatus(name, file, why_not_tested(error))

    def write_pages(
        self, feeds: Sequence[FeedStatus], report: Path
    ) -> tuple[dict[str, str], list[str]]:
        """Write each feed's page in a folder beside `report`. Returns their addresses by feed, and
        any warnings."""
        folder, usable = f"{report.stem}_feeds", [feed for feed in feeds if not feed.error]
        pages = {name: f"{folder}/{file}" for name, file in _page_names(usable).items()}
        errors = _each("Drawing", partial(self._write_page, report, pages), usable)
        failed = {f.name: e for f, e in zip(usable, errors, strict=True) if isinstance(e, str)}
        links = {name: quote(page) for name, page in pages.items() if name not in failed}
        return links, [f"{name} has no page. {error}" for name, error in failed.items()]

    def _write_page(self, report: Path, pages: dict[str, str], feed: FeedStatus) -> None:
        overview = replace(self.overview(Baseline.load(feed.source)), name=feed.name)
        save(report.parent / pages[feed.name], history_page(overview, f"../{quote(report.name)}"))

    def all_metrics(self, feeds: Sequence[FeedStatus]) -> tuple[pd.DataFrame, list[str]]:
        """The metrics of all feeds, with the column `feed`, and a warning for each feed that is
        left out."""
        frames, warnings = [], []
        for feed, found in zip(feeds, _each("Measuring", self._metrics_of, feeds), strict=True):
            if isinstance(found, str):
                warnings.append(f"The metrics leave out {feed.name}. {found}")
            else:
                frames.append(found.assign(feed=feed.name)[["feed", *found.columns]])
        if not frames:
            raise ConfigurationError(warnings[0])
        if len({str(frame["batch_time"].dtype) for frame in frames}) > 1:  # they differ in zone
            frames = [
                f.assign(batch_time=pd.to_datetime(f["batch_time"], utc=True)) for f in frames
            ]
        return pd.concat(frames, ignore_index=True), warnings

    def _metrics_of(self, feed: FeedStatus) -> pd.DataFrame:
        return self.metrics(Baseline.load(feed.source))


def _page_names(feeds: Sequence[FeedStatus]) -> dict[str, str]:
    """Names that any file system takes, even one that ignores letter case."""
    pages, uses = {}, Counter[str]()
    for name in sorted(feed.name for feed in feeds):
        stem = re.sub(r"[^\w-]+", "_", name)[-60:]
        uses[stem.casefold()] += 1
        pages[name] = stem + f".{uses[stem.casefold()]}" * (uses[stem.casefold()] > 1) + ".html"
    return pages


def _each(
    step: str, work: Callable[[FeedStatus], Any], feeds: Sequence[FeedStatus]
) -> Iterator[Any]:
    """What `work` gives for each feed, or as text why it failed. Many feeds use all the cores."""
    n_processes = min(thread_count(), len(feeds) // _FEEDS_PER_PROCESS)
    with ExitStack() as cleanup:
        apply: Any = map
        if n_processes > 1:
            apply = cleanup.enter_context(
                ProcessPoolExecutor(n_processes, get_context("spawn"))
            ).map
        bar = cleanup.enter_context(progress_bar(step, len(feeds), "feed"))
        for found in apply(partial(_or_error, work), [FeedStatus(f.name, f.source) for f in feeds]):
            bar.update()
            yield found


def _or_error(work: Callable[[FeedStatus], Any], feed: FeedStatus) -> Any:
    try:
        with single_threaded_blas():  # the other cores have feeds of their own
            return work(feed)
    except Exception as error:
        return why_not_tested(error)
