"""Bring text in any encoding to UTF-8."""

from __future__ import annotations

import codecs
import re

import pyarrow as pa

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.options import setting

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)] + ["gb18030"]
# Bytes that are not UTF-8 are first kept as lone surrogates. This maps them to Western letters.
_STRAY_BYTES = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}


def as_utf8(data: bytes, encoding: str | None, warnings: list[str]) -> bytes:
    """The text as UTF-8 with no byte-order mark. A guess at the encoding is told in `warnings`."""
    encoding = encoding or wide_encoding(data)
    if encoding:
        try:
            data = data.decode(encoding).encode()
        except UnicodeError as error:
            raise ReadError(
                f"It is cut short, or is not {encoding} text ({error}). "
                f"Give its encoding with {setting('encoding')}."
            ) from None
    start = data[:4096]
    if len(re.findall(rb"[\x01-\x08\x0e-\x1a]", start)) > len(start) / 50 or not start.strip(b"\0"):
        raise ReadError("It is not text, nor Parquet, Feather, xlsx or .npy. It may be damaged.")
    if not _is_utf8(data):
        text, guess = _decode_by_guess(data)
        data = text.encode()
        warnings.append(
            f"It is not valid UTF-8, and was read as {guess}. "
            f"If names look wrong, set {setting('encoding')}."
        )
    # Joining files with `cat` leaves marks in the middle too.
    return data if data.isascii() else data.replace(codecs.BOM_UTF8, b"")


def arrow_input(data: bytes | memoryview) -> pa.BufferReader:
    """A copy that Arrow owns. Its threads abort the process if they free Python's at shutdown."""
    copy = pa.allocate_buffer(len(data))
    memoryview(copy).cast("B")[:] = data
    return pa.BufferReader(copy)


def wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every digit and delimiter.
    even, odd = data[0:4096:2].count(0), data[1:4096:2].count(0)
    if max(even, odd) > max(len(data[:4096]) / 8, 10 * min(even, odd)):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_utf8(data: bytes) -> bool:
    try:
        return data.isascii() or bool(data.decode())
    except UnicodeDecodeError:
        return False


def _decode_by_guess(data: bytes) -> tuple[str, str]:
    escaped = data.decode("utf-8", "surrogateescape")
    n_stray = len(data) - len(escaped.encode("utf-8", "ignore"))
    n_foreign = len(escaped) - len(escaped.encode("ascii", "ignore"))
    if n_stray <= n_foreign / 4:
        return escaped.translate(_STRAY_BYTES), "UTF-8 with a few cp1252 letters"

    first = re.search(rb"[\x80-\xff]", data)
    start = first.start() if first else 0
    words = re.findall(
        rb"[A-Za-z]*[\x80-\xff][A-Za-z\x80-\xff]*", data[max(0, start - 20) :][:50_000]
    )
    # Western text has few such letters in a row, and detectors mistake it for its neighbours.
    if sum(bool(re.search(rb"[\x80-\xff]{3}", word)) for word in words) > len(words) / 5:
        from charset_normalizer import from_bytes

        for match in from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES):
            try:
                return data.decode(match.encoding), match.encoding
            except UnicodeDecodeError:
                continue
    return data.decode("ascii", "surrogateescape").translate(_STRAY_BYTES), "cp1252"
