"""Tell the format of a file, and hand it to that format's loader."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.blocks import IrregularError, is_in_blocks
from odsup_ge.readers.files.compression import ZIP_MAGIC, first_bytes, unpacked
from odsup_ge.readers.files.delimited import delimited_blocks, load_delimited
from odsup_ge.readers.files.feather import feather_blocks, load_feather
from odsup_ge.readers.files.json_lines import json_blocks, load_json_lines
from odsup_ge.readers.files.npy import load_npy, npy_blocks
from odsup_ge.readers.files.parquet import load_parquet
from odsup_ge.readers.files.part import Part, Request
from odsup_ge.readers.files.workbook import load_workbook
from odsup_ge.readers.locations import Source

_LOADERS = {
    "csv": load_delimited,
    "parquet": load_parquet,
    "feather": load_feather,
    "jsonl": load_json_lines,
    "xlsx": load_workbook,
    "npy": load_npy,
}
_BLOCK_LOADERS = {
    "csv": delimited_blocks,
    "feather": feather_blocks,
    "jsonl": json_blocks,
    "npy": npy_blocks,
}
_MAGIC = {
    rb"PAR1[\x00-\x08\x15-\x1f]": "parquet",
    rb"ARROW1\x00|FEA1\x00|\xff\xff\xff\xff": "feather",
    rb"\x93NUMPY": "npy",
    ZIP_MAGIC: "xlsx",
}
_SUFFIXES = {
    r"parquet|parq|pq": "parquet",
    r"feather|arrow": "feather",
    r"jsonl|ndjson|json": "jsonl",
    r"xlsx|xlsm": "xlsx",
    r"npy": "npy",
    r"csv|tsv": "csv",
}
_EXPORT = "Save the table as CSV, Parquet, Feather, JSON Lines, xlsx or .npy."
_REFUSED = {
    rb"\x80[\x02-\x05]": f"It is a pickle, which can run code and is never loaded. {_EXPORT}",
    rb"\xd0\xcf\x11\xe0": f"It is an old .xls workbook, or one with a password. {_EXPORT}",
    **{
        magic: f"It is {name}, which is not supported. {_EXPORT}"
        for magic, name in {
            rb"SQLite format 3": "a SQLite database",
            rb"(?s).{8}DUCK[\x00-\x7f]\x00": "a DuckDB database",
            rb"ORC[\x00-\x08\x0e-\x1f]": "an ORC file",
            rb"Obj\x01": "an Avro file",
            rb"\x89HDF": "an HDF5 file",
            rb"<stata_dta>": "a Stata file",
            rb"\$FL[23]@": "an SPSS file",
            rb"(RD[XA][23]\n)?X\n\x00\x00\x00[\x02\x03]": "an R data file",
            rb"7z\xbc\xaf|Rar!\x1a": "a 7z or RAR archive",
            rb"%PDF-": "a PDF",
        }.items()
    },
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a": "It is one image. Name the folder that holds the images.",
    rb"(?s).{257}ustar[\x00 ]": "It is a tar archive. Unpack it and name the files to test.",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml)": f"It is a web page or XML. {_EXPORT}",
    rb"version \S+git-lfs": "It is a Git LFS pointer and not the data. Run `git lfs pull`.",
}


@dataclass(frozen=True)
class OpenFile:
    """An open file, unpacked."""

    stream: BinaryIO
    format: str
    request: Request

    def whole(self) -> Part:
        self.stream.seek(0)
        return _LOADERS[self.format](self.stream, self.request)

    @property
    def is_long(self) -> bool:
        """Parquet's loader leaves its cells unread, so its length does not matter."""
        return self.format != "parquet" and is_in_blocks(self.stream)

    def blocks(self) -> Iterator[Part]:
        """Raises `IrregularError`, at once or later, unless the file is regular."""
        if self.format not in _BLOCK_LOADERS:
            raise IrregularError("a workbook cannot be read in parts")
        return _BLOCK_LOADERS[self.format](self.stream, self.request)


@contextmanager
def opened(source: Source, request: Request) -> Iterator[OpenFile]:
    with source.open() as raw, unpacked(raw) as stream:
        if not (start := first_bytes(stream)):
            raise ReadError("The file is empty.")
        yield OpenFile(stream, request.options.format or _detect(source.name, start), request)


def _detect(name: str, start: bytes) -> str:
    for magic, file_format in _MAGIC.items():
        if re.match(magic, start):
            return file_format
    for magic, reason in _REFUSED.items():
        if re.match(magic, start):
            raise ReadError(reason)
    for suffix, file_format in _SUFFIXES.items():
        if re.search(rf"\.({suffix})(\.(gz|bz2|xz|zst|lz4|zip))?$", name, re.I):
            return file_format
    readable = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return "jsonl" if re.match(rb'\s*(\[\s*)?\{\s*"', readable) else "csv"
