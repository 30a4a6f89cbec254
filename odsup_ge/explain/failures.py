"""The verdict is reached before anything is explained, and no failure after that may change it."""

from __future__ import annotations

import logging
from collections.abc import Iterator
from contextlib import contextmanager

# Findings can raise a batch's effect. Without them it counts as the largest, so that `min_effect`
# lets nothing pass unseen.
UNEXPLAINED_EFFECT = 1.0


@contextmanager
def only_warning(work: str, warnings: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        warnings.append(_warning(work, error))


def _warning(work: str, error: Exception) -> str:
    """The error's own message may quote values, so it goes only to the debug log."""
    logging.getLogger("odsup_ge").debug("%s failed", work, exc_info=error)
    return f"{work} failed ({type(error).__name__}). The p-value does not depend on that."
