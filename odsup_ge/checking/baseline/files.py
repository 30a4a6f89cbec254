"""A baseline's file, on disk or in object storage. The latter is any path with an `fs`."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from odsup_ge._saving import locked, save
from odsup_ge.errors import ConfigurationError, ReadError

_MOST_TRIES = 10
_S3 = ("s3", "s3a")


def _is_remote(path: Any) -> bool:
    return hasattr(path, "fs") and getattr(path, "protocol", "") not in ("", "file", "local")


def _local(path: Any) -> Path:
    if hasattr(path, "fs"):
        return Path(path.path)
    if not isinstance(path, str | os.PathLike):
        raise ConfigurationError(
            f"baseline must be a Baseline or the path of a saved one; got {type(path).__name__}. "
            "Make one with Baseline.learn."
        )
    if re.match(r"[a-z][a-z0-9+]+://", str(path)):
        raise ConfigurationError(
            "The baseline is a URL, which only the Airflow operators open. Use a local file."
        )
    return Path(path).expanduser()


def address_of(path: Any) -> str:
    """Without the id of the connection that reaches it."""
    return f"{path.protocol}://{path.path}" if _is_remote(path) else str(_local(path))


def read(path: Any) -> bytes:
    source = address_of(path)
    try:
        if not _is_remote(path):
            return _local(path).read_bytes()
        path.fs.invalidate_cache()
        return bytes(path.fs.cat_file(path.path))
    except FileNotFoundError:
        raise ReadError(
            f"There is no baseline at {source}. Check the path, or learn one with `odsup learn`."
        ) from None
    except Exception as error:  # every store has exceptions of its own
        reason = getattr(error, "strerror", None) or error
        raise ReadError(f"Cannot read the baseline {source}: {reason}.") from error


def write(path: Any, text: str) -> None:
    if _is_remote(path):
        path.fs.pipe_file(path.path, text.encode())  # a store shows an object only once it is whole
    else:
        with locked(_local(path)):
            save(_local(path), text)


def update(path: Any, change: Callable[[bytes], str]) -> tuple[bytes, bytes]:
    """The text before and after a change, which loses no other writer's."""
    if not _is_remote(path):
        with locked(_local(path)):
            after = change(before := read(path)).encode()
            if after != before:
                save(_local(path), after.decode())
        return before, after
    # A store has no locks, so the change is made again until the file is seen to have it.
    first = read(path)
    for _ in range(_MOST_TRIES):
        condition = _if_unchanged(path)
        after = change(before := read(path)).encode()
        if after == before:
            return first, after
        try:
            path.fs.pipe_file(path.path, after, **condition)
        except OSError:
            if _if_unchanged(path) == condition:
                raise
    raise ReadError(f"The baseline {address_of(path)} keeps being changed by others. Try again.")


def _if_unchanged(path: Any) -> dict[str, str]:
    """S3 can refuse a write if the object is no longer the one that was read."""
    if path.protocol not in _S3:
        return {}
    path.fs.invalidate_cache()
    return {"IfMatch": path.fs.info(path.path)["ETag"]}
