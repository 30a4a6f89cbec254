"""Unpack compressed files, known by their first bytes and not by their names."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
from typing import Any, BinaryIO

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.limits import check_bytes, check_unpacking

ZIP_MAGIC = b"PK\x03\x04"
_BLOCK_BYTES = 2**24
_UNPACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
    rb"\x04\x22\x4d\x18": lambda stream: pa.CompressedInputStream(stream, "lz4"),
}


def unpacked(stream: BinaryIO) -> BinaryIO:
    """The content as a stream that can seek."""
    if not stream.seekable():
        stream = _in_memory(stream)
    start = first_bytes(stream)
    for magic, unpack in _UNPACKERS.items():
        if re.match(magic, start):
            return _in_memory(unpack(stream), stream)
    return _only_member(stream) if start.startswith(ZIP_MAGIC) else stream


def first_bytes(stream: BinaryIO) -> bytes:
    start = stream.read(512)
    stream.seek(0)
    return start


def whole(stream: BinaryIO) -> bytes:
    check_bytes(_size(stream))
    return stream.read()


def _size(stream: BinaryIO) -> int:
    stream.seek(0, io.SEEK_END)
    size = stream.tell()
    stream.seek(0)
    return size


def _in_memory(stream: Any, packed: BinaryIO | None = None) -> BinaryIO:
    """Unpacking is held against what has been read so far, so a large bomb is stopped early."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK_BYTES):
        content.write(block)
        check_unpacking((packed or content).tell(), content.tell())
    content.seek(0)
    return content


def _only_member(stream: BinaryIO) -> BinaryIO:
    with zipfile.ZipFile(stream) as archive:
        members = [
            member
            for member in archive.infolist()
            if not member.is_dir() and not member.filename.startswith(("__MACOSX/", "."))
        ]
        check_unpacking(_size(stream), sum(member.file_size for member in members))
        if "[Content_Types].xml" in archive.namelist():  # a workbook is itself a zip archive
            stream.seek(0)
            return stream
        if len(members) != 1:
            raise ReadError(
                f"It is a zip archive of {len(members)} files. Unpack it and name the ones to "
                "test, or save it as CSV, Parquet, xlsx or .npy."
            )
        return _in_memory(archive.open(members[0]))
