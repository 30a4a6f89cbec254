"""A baseline's file on a disk or in object storage, changed so that no writer's work is lost."""

from __future__ import annotations

import os
import random
import re
import stat
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from odsup_ge._saving import locked, save
from odsup_ge.errors import ConfigurationError, OdsupError, ReadError

MOST_BYTES = 2**30
_BLOCK_BYTES = 2**24
# A writer that loses a race waits at random up to a limit, which doubles ("full jitter").
_FIRST_WAIT, _LONGEST_WAIT, _PATIENCE = 0.1, 10.0, 600.0  # seconds
_S3 = ("s3", "s3a")

# From the file's content, or None if there is no file, to its new content, or None to leave it.
# It is called again whenever another writer came first.
Change = Callable[[bytes | None], bytes | None]


def file_at(path: Any) -> LocalFile | StoredObject:
    """A path in object storage is any that has an `fs`, as Airflow's `ObjectStoragePath` has."""
    if hasattr(path, "fs"):
        is_local = getattr(path, "protocol", "") in ("", "file", "local")
        if is_local:
            return LocalFile(Path(path.path))
        return StoredObject(path.fs, path.protocol, path.path)
    if not isinstance(path, str | os.PathLike):
        raise ConfigurationError(
            f"baseline must be a Baseline or the path of a saved one; got {type(path).__name__}. "
            "Make one with Baseline.learn."
        )
    if re.match(r"[a-z][a-z0-9+]+://", str(path)):
        raise ConfigurationError(
            "The baseline is a URL, which only the Airflow operators open. Use a local file."
        )
    return LocalFile(Path(path).expanduser())


def existing(content: bytes | None, file: object) -> bytes:
    if content is None:
        raise ReadError(
            f"There is no baseline at {file}. Check the path, or learn one with `odsup learn`."
        )
    return content


@dataclass(frozen=True)
class LocalFile:
    path: Path

    def __str__(self) -> str:
        return str(self.path)

    def read(self) -> bytes | None:
        content = bytearray()
        with _failing_to("read", self):
            try:
                with self.path.open("rb") as file:
                    _require_size(os.fstat(file.fileno()).st_size, self)
                    while block := file.read(_BLOCK_BYTES):  # a pipe does not tell its size
                        content += block
                        _require_size(len(content), self)
            except (FileNotFoundError, NotADirectoryError):
                return None
        return bytes(content)

    def write(self, content: bytes) -> None:
        with locked(self.path):
            self._write(content)

    def update(self, change: Change) -> None:
        with locked(self.path):
            is_stream = self.path.exists() and not self.path.is_file()  # such as standard output
            before = None if is_stream else self.read()
            if (after := change(before)) not in (None, before):
                self._write(after)

    def keep_copy(self, content: bytes, suffix: str) -> str:
        """Beside the file, and no more readable than it. Returns where."""
        self._require_writable()
        save(copy := self.path.with_name(self.path.name + suffix), content, like=self.path)
        return str(copy)

    def _write(self, content: bytes) -> None:
        _require_size(len(content), self)
        self._require_writable()
        save(self.path, content)

    def _require_writable(self) -> None:
        """A rename would replace even a file that may not be written, and root may write any."""
        anyone = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
        if self.path.is_file() and not self.path.stat().st_mode & anyone:
            raise ConfigurationError(
                f"The baseline {self} is read-only, so it was left as it is. Make it writable, or "
                "write to another path."
            )


@dataclass(frozen=True)
class StoredObject:
    """A store shows an object only once it is whole, but has no locks."""

    fs: Any
    protocol: str
    path: str

    def __str__(self) -> str:
        """The URL, without the id of the connection that reaches it."""
        return f"{self.protocol}://{self.path}"

    def read(self) -> bytes | None:
        return self._read()[0]

    def write(self, content: bytes) -> None:
        _require_size(len(content), self)
        with _failing_to("write", self):
            self.fs.pipe_file(self.path, content)

    def update(self, change: Change) -> None:
        for _ in self._tries():
            before, version = self._read()
            if (after := change(before)) is None or after == before:
                return
            if self._write_if_unchanged(after, version):
                return

    def keep_copy(self, content: bytes, suffix: str) -> str:
        (copy := StoredObject(self.fs, self.protocol, self.path + suffix)).write(content)
        return str(copy)

    def _tries(self) -> Iterator[None]:
        deadline, limit = time.monotonic() + _PATIENCE, _FIRST_WAIT
        while time.monotonic() < deadline:
            yield
            time.sleep(random.SystemRandom().uniform(0, limit))
            limit = min(2 * limit, _LONGEST_WAIT)
        raise ReadError(f"The baseline {self} keeps being changed by others. Try again.")

    def _read(self) -> tuple[bytes | None, str | None]:
        """The content, and on S3 the version that it is, or an earlier one."""
        with _failing_to("read", self):
            try:
                self.fs.invalidate_cache()
                facts = self.fs.info(self.path)
                _require_size(facts["size"], self)
                # In one request, since parts that are fetched apart may be of two versions.
                content = self.fs.cat_file(self.path, start=0) if facts["size"] else b""
                return bytes(content), facts.get("ETag")
            except FileNotFoundError:
                return None, None

    def _write_if_unchanged(self, content: bytes, version: str | None) -> bool:
        """S3 refuses the write if another came first. Elsewhere, that is seen only afterwards."""
        if self.protocol not in _S3:
            self.write(content)
            return self.read() == content
        _require_size(len(content), self)
        condition = {"IfMatch": version} if version else {"IfNoneMatch": "*"}
        with _failing_to("write", self):
            try:
                # In one request, since an upload in parts would drop the condition.
                self.fs.pipe_file(self.path, content, chunksize=MOST_BYTES, **condition)
            except OSError as error:
                if _is_conflict(error) or self._read()[1] != version:
                    return False
                raise
        return True


def _is_conflict(error: OSError) -> bool:
    """S3 also refuses a write while another is under way, and the version has not changed yet."""
    code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
    return code in ("PreconditionFailed", "ConditionalRequestConflict")


def _require_size(n_bytes: int, file: object) -> None:
    if n_bytes > MOST_BYTES:
        raise ConfigurationError(
            f"The baseline {file} takes {n_bytes / 2**30:.1f} GiB, and the limit is "
            f"{MOST_BYTES / 2**30:g} GiB. Check the path, or learn it with a shorter window or "
            "fewer columns."
        )


@contextmanager
def _failing_to(verb: str, file: object) -> Iterator[None]:
    try:
        yield
    except OdsupError:
        raise
    except Exception as error:  # every store has exceptions of its own
        reason = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise ReadError(f"Cannot {verb} the baseline {file}: {reason}.") from error
