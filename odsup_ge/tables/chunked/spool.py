"""The temporary file in which a long batch waits.

It has no name, so no other user can open it, and it is gone however the process ends.
"""

from __future__ import annotations

import io
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from odsup_ge.errors import ReadError


class Spool:
    """The file is made when it is first needed, and lasts as long as anything that it stores."""

    def __init__(self) -> None:
        self._lock, self._size = threading.Lock(), 0
        self._file: Any = None

    def reserve(self, n_bytes: int) -> int:
        """Where so many bytes may be written."""
        with self._lock, needing_room():
            if self._file is None:
                self._file = _temporary_file()
                weakref.finalize(self, self._file.close)
            self._size += n_bytes
            return self._size - n_bytes

    def write(self, start: int, content: memoryview) -> None:
        with self._lock, needing_room():
            self._file.seek(start)
            while len(content):
                content = content[self._file.write(content) :]

    def read_into(self, start: int, content: memoryview) -> None:
        with self._lock:
            self._file.seek(start)
            while len(content) and (count := self._file.readinto(content)):
                content = content[count:]


def _temporary_file() -> Any:
    if not has_temporary_folder():
        return io.BytesIO()
    return tempfile.TemporaryFile(buffering=0, prefix="odsup-")


def has_temporary_folder() -> bool:
    """A container may have nowhere to write. Its batches then stay in memory."""
    with suppress(FileNotFoundError):
        return bool(tempfile.gettempdir())
    return False


class NoRoomError(ReadError):
    def __init__(self, cause: object) -> None:
        super().__init__(
            f"A long batch waits in the temporary folder, which could not take it ({cause}). Free "
            "some disk space there, or set TMPDIR to a folder that has room."
        )


@contextmanager
def needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NoRoomError(error.strerror or error) from error
