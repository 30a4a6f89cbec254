"""Show on a terminal what the command is busy with."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from odsup_ge.report.wording import printable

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
    with tqdm(bar_format="[{elapsed}] {desc}", leave=False, delay=_QUIET_SECONDS) as line:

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
