"""Long text files, cut at the ends of lines so that each block can be read as a short file is."""

from __future__ import annotations

import io
from collections.abc import Generator
from typing import BinaryIO

import numpy as np

from odsup_ge.readers.files.compression import first_bytes, size_of
from odsup_ge.readers.files.encoding import as_utf8, wide_encoding

BLOCK_BYTES = 2**23
_FEWEST_BLOCKS = 4
_LONGEST_LINE, _MOST_LINES_IN_A_CELL = 2**22, 10_000


class IrregularError(Exception):
    """The blocks of this file may not give what it gives whole, so it must be read whole.

    Its message is the reason, as a clause.
    """


def is_in_blocks(stream: BinaryIO) -> bool:
    return size_of(stream) >= _FEWEST_BLOCKS * BLOCK_BYTES


def text_blocks(
    stream: BinaryIO, encoding: str | None, *, quoted: bool
) -> Generator[bytes, None, None]:
    """Blocks of text, in UTF-8. If `quoted`, none ends between a pair of quotes."""
    encoding = encoding or wide_encoding(first_bytes(stream))
    text = io.TextIOWrapper(stream, encoding) if encoding else None

    def line() -> bytes:
        found = text.readline(_LONGEST_LINE).encode() if text else stream.readline(_LONGEST_LINE)
        if len(found) >= _LONGEST_LINE:
            raise IrregularError(f"it has a line of {_LONGEST_LINE // 2**20} MiB or more")
        return found

    try:
        while block := text.read(BLOCK_BYTES).encode() if text else stream.read(BLOCK_BYTES):
            lines, guesses = [block, line()], list[str]()
            n_quotes = sum(count_of(b'"', each) for each in lines) if quoted else 0
            while n_quotes % 2 and len(lines) < _MOST_LINES_IN_A_CELL:
                lines.append(line())
                n_quotes += lines[-1].count(b'"')
            block = as_utf8(b"".join(lines), None, guesses)
            if guesses:
                raise IrregularError("its encoding had to be guessed from all of it")
            yield block
    except UnicodeError:
        raise IrregularError("it is not in one encoding") from None
    finally:
        if text and not stream.closed:
            text.detach()


def count_of(byte: bytes, data: bytes) -> int:
    """Several times as quick as `bytes.count`."""
    every = np.frombuffer(data, np.uint8)
    parts = (every[start : start + 2**18] for start in range(0, len(every), 2**18))
    return sum(int(np.count_nonzero(part == ord(byte))) for part in parts)
