"""Write a local file whole or not at all, and one writer at a time."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from odsup_ge.errors import ConfigurationError

_ACCESS_LIST = "system.posix_acl_access"
Writer = Callable[[IO[bytes]], object]  # for content that may not fit in memory


def save(path: Path, content: str | bytes | Writer, *, like: Path | None = None) -> None:
    """The file keeps its owner and its permissions, or takes those of the file `like`."""
    data = content.encode() if isinstance(content, str) else content
    write: Writer = data if callable(data) else lambda file: file.write(data)
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as file:
                write(file)
        else:
            _replace(Path(os.path.realpath(path)), write, like or path)
    except OSError as error:
        raise ConfigurationError(f"Cannot write {path}: {error.strerror}.") from error


def _replace(path: Path, write: Writer, like: Path) -> None:
    if not path.parent.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".odsup-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            if like.exists():
                _copy_access(like, draft)
            write(file)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _copy_access(source: Path, target: Path) -> None:
    """Give `target` the owner, the group and the mode of `source`. Only root may give a file away.
    Others keep the group, if they belong to it."""
    status = source.stat()
    for owner, group in [(-1, status.st_gid), (status.st_uid, -1)]:
        with suppress(OSError, AttributeError):  # Windows has no owners of this kind
            os.chown(target, owner, group)
    with suppress(OSError, AttributeError):  # only Linux has these, and not every file has one
        os.setxattr(target, _ACCESS_LIST, os.getxattr(source, _ACCESS_LIST))
    shutil.copymode(source, target)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The folder is locked, since saving replaces the file and a lock file would litter it.

    Windows and some network drives have no such locks. There the last writer wins.
    """
    with ExitStack() as cleanup:
        with suppress(ImportError, OSError):
            import fcntl

            folder = os.open(Path(os.path.realpath(path)).parent, os.O_RDONLY)
            cleanup.callback(os.close, folder)
            fcntl.flock(folder, fcntl.LOCK_EX)
        yield
