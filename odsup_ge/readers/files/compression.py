"""Unpack compressed files, known by their first bytes and not by their names."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, BinaryIO

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.limits import check_bytes, check_unpacking
from odsup_ge.tables.chunked.spool import has_temporary_folder, needing_room

ZIP_MAGIC = b"PK\x03\x04"
_BLOCK_BYTES, _MOST_IN_MEMORY = 2**24, 2**26
_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"\x04\x22\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "lz4"),
}


@contextmanager
def unpacked(stream: BinaryIO) -> Iterator[BinaryIO]:
    """The content as a stream that can seek."""
    with ExitStack() as copies:
        if not stream.seekable():
            stream = _copied(stream, copies)
        start = first_bytes(stream)
        if unpack := next(
            (how for magic, how in _UNPACKERS.items() if re.match(magic, start)), None
        ):
            stream = _copied(unpack(stream), copies, stream)
        elif start.startswith(ZIP_MAGIC):
            stream = _only_member(stream, copies)
        yield stream


def first_bytes(stream: BinaryIO) -> bytes:
    start = stream.read(512)
    stream.seek(0)
    return start


def whole(stream: BinaryIO) -> bytes:
    check_bytes(size_of(stream))
    return stream.read()


def size_of(stream: BinaryIO) -> int:
    stream.seek(0, io.SEEK_END)
    size = stream.tell()
    stream.seek(0)
    return size


def _copied(stream: Any, copies: ExitStack, packed: BinaryIO | None = None) -> BinaryIO:
    """Unpacking is held against what has been read so far, so a large bomb is stopped early."""
    content: BinaryIO = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        size = content.tell() + len(block)
        check_unpacking(packed.tell() if packed else size, size)
        with needing_room():
            if (
                isinstance(content, io.BytesIO)
                and size > _MOST_IN_MEMORY
                and has_temporary_folder()
            ):
                block = content.getvalue() + block
                content = copies.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
            content.write(block)
            content.flush()
    content.seek(0)
    return content


def _only_member(stream: BinaryIO, copies: ExitStack) -> BinaryIO:
    with zipfile.ZipFile(stream) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
        ]
        check_unpacking(size_of(stream), sum(member.file_size for member in members))
        if "[Content_Types].xml" in archive.namelist():  # a workbook is itself a zip archive
            stream.seek(0)
            return stream
        if len(members) != 1:
            raise ReadError(
                f"It is a zip archive of {len(members)} files. Unpack it and name the ones to "
                "test, or save it as CSV, Parquet, xlsx or .npy."
            )
        return _copied(archive.open(members[0]), copies)
