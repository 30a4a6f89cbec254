"""Threads whose number never changes a result."""

from __future__ import annotations

import os
import re
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Output = TypeVar("Output")

MAX_THREADS = 8
_NO_THREAD = r"can't start new thread|launch worker thread"
_NO_MEMORY = r"(?i)out of memory|not enough memory|bad_alloc|cannot allocate memory|failed to map"

_lock = threading.Lock()
_holders = 0
_limit = ExitStack()


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Keep BLAS to one thread: its own threads would fight ours and change the rounding.

    The limit is process-wide, so the last of any overlapping callers lifts it.
    """
    global _holders
    with _lock:
        if _holders == 0:
            _limit.enter_context(_controller().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if _holders == 0:
                _limit.close()


def thread_count() -> int:
    """The cores that this process may use, or fewer if OMP_NUM_THREADS asks for that."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return max(1, min(cores or 1, int(asked) if asked.isdecimal() else MAX_THREADS))


def shortage(error: BaseException) -> str | None:
    """What the process ran out of, if that caused the error. Each library has its own words."""
    if re.search(_NO_THREAD, str(error)):
        return (
            "A thread could not be started, since the process has reached its limit on memory or "
            "on threads. Raise that limit, or set OMP_NUM_THREADS=1."
        )
    if isinstance(error, MemoryError) or re.search(_NO_MEMORY, str(error)):
        return "The batch does not fit in memory. Name fewer columns, or test it on Spark."
    return None


def ordered_map(
    function: Callable[[Item], Output], items: Iterable[Item], most: int = sys.maxsize
) -> Iterator[Output]:
    """`map` on no more than `most` threads. Few outputs wait, so memory stays bounded."""
    threads = min(thread_count(), most, len(items) if isinstance(items, Sized) else most)
    if threads <= 1:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        pending: deque[Future[Output]] = deque()
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > 2 * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
