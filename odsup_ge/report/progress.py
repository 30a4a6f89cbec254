"""Show on a terminal what the command is busy with."""

from __future__ import annotations

import shutil
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from odsup_ge.report.phrases import printable

_QUIET_SECONDS = 1.0
_REFRESH_SECONDS = 0.2


@contextmanager
def progress() -> Iterator[Callable[[str], None]]:
    """Yield a function that names the current step. Quick work, and a log file, show nothing."""
    if not sys.stderr.isatty():
        yield lambda step: None
        return
    from tqdm import tqdm

    finished = threading.Event()
    # Some terminals report a size of 0 by 0, in which tqdm would draw nothing.
    columns, rows = shutil.get_terminal_size()
    with tqdm(
        bar_format="[{elapsed}] {desc}",
        leave=False,
        delay=_QUIET_SECONDS,
        miniters=0,
        ncols=columns - 1,
        nrows=rows,
    ) as line:

        def tick() -> None:
            while not finished.wait(_REFRESH_SECONDS):
                line.update()

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield lambda step: line.set_description_str(printable(step, 70), refresh=False)
        finally:
            finished.set()
            clock.join()
