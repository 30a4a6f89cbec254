"""No failure in wording or drawing may change a verdict, so it gives only a warning."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def only_warning(work: str, warnings: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        cause = failure_of(error)
        warnings.append(f"{work} failed ({cause}). The verdict does not depend on that.")


def failure_of(error: Exception) -> str:
    """The error's own message may quote values, so it goes only to the debug log."""
    logging.getLogger("odsup_ge").debug("A step after the test failed", exc_info=error)
    return type(error).__name__
