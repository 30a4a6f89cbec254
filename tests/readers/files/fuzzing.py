"""Runs the command on hostile and on damaged files, in a process with little memory.

`python -m tests.readers.files.fuzzing FOLDER COUNT SEED` prints each file that breaks the rules.
"""

import faulthandler
import gzip
import io
import json
import resource
import sys
import zipfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import numpy as np
import pandas as pd

from odsup_ge.cli import main
from tests.tables.kinds import KINDS

MEMORY_BYTES = 4 * 10**9
GIVE_UP_AFTER_SECONDS = 120  # only so that a hang ends
PIECES = [b'"', b",", b"\n", b"[", b"{", b"}", b"\0", b"\xff", b"9" * 30, b"e999", b"-", b":", b" "]


def saved(write):
    write(file := io.BytesIO())
    return file.getvalue()


def rezipped(book, change):
    """A workbook whose sheet is changed inside a sound archive."""

    def write(file):
        with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))

    return saved(write)


def sound_files(rng):
    names = rng.choice([name for name in KINDS if name != "opened"], 4, replace=False)
    frame = pd.DataFrame({str(name): KINDS[name](rng, 70) for name in names})
    text = frame.astype(str)
    return {
        "csv": frame.to_csv(index=False).encode(),
        "jsonl": "\n".join(json.dumps(r, default=str) for r in frame.to_dict("records")).encode(),
        "parquet": saved(lambda file: frame.to_parquet(file, compression=None)),
        "feather": saved(lambda file: frame.to_feather(file, compression="uncompressed")),
        "xlsx": saved(lambda file: text.to_excel(file, index=False)),
        "npy": saved(lambda file: np.save(file, rng.normal(size=(70, 2)))),
        "csv.gz": gzip.compress(text.to_csv(sep=";").encode()),
    }


def damaged(content, rng):
    data = bytearray(content)
    for _ in range(rng.geometric(0.4)):
        # Headers and footers say how the rest is read, so they get most of the damage.
        at, length = int(rng.beta(0.4, 0.4) * len(data)), rng.geometric(0.2)
        match rng.integers(4):
            case 0:
                data[at : at + length] = rng.bytes(length)
            case 1:
                data[at : at + 1] = bytes([rng.integers(256)])
            case 2:
                data[at:at] = PIECES[rng.integers(len(PIECES))] * rng.choice([1, 1, 500])
            case 3:
                del data[at : at + length]
    return bytes(data)


def hostile_files(book):
    """Each with words of its refusal."""
    lines = "".join(json.dumps({f"key{row}": 1}) + "\n" for row in range(30_000))
    wide = json.dumps(dict.fromkeys(map(str, range(60_000)), 1)) + "\n"
    return {
        "objects.jsonl": (b'{"a":' * 30_000 + b"1" + b"}" * 30_000, "limit is 64"),
        "lines.jsonl": (b'{"a":"]]\\"}}","b":\n' * 30_000, "limit is 64"),
        "lists.jsonl": ((b'{"a":' + b"[" * 5000 + b"]" * 5000 + b"}\n") * 30, "limit is 64"),
        "wide.jsonl": (wide.encode() * 3, "limit is 50,000"),
        "sparse.jsonl": (lines.encode(), "cells for each"),
        "bomb.csv.gz": (gzip.compress(b"0,0\n" * 2**22) * 320, "200 times its size"),
        "far.xlsx": (
            rezipped(book, lambda x: x.replace(b'<row r="71"', b'<row r="999999999"')),
            "rows",
        ),
        "old.feather": (b"FEA1" + bytes(100) + b"FEA1", "version 1"),
    }


def fault(path, content, words=""):
    path.write_bytes(content)
    out, err = io.StringIO(), io.StringIO()
    faulthandler.dump_traceback_later(GIVE_UP_AFTER_SECONDS, exit=True, file=sys.__stderr__)
    try:
        with redirect_stdout(out), redirect_stderr(err):
            main(["check", str(path), "--show-values"])
    except SystemExit as exited:
        code, error = exited.code, err.getvalue()
    is_clear = code == 2 and error.count("\n") == 1 and "Unexpected" not in error
    is_verdict = code in (0, 1) and not error and out.getvalue().startswith(("PASSED", "REJECTED"))
    if (is_clear or is_verdict) and words in error:
        return path.unlink()  # so the one that crashes is left behind
    return f"{path.name}: exit {code}: {error[:300]}"


def faults(folder, count, seed):
    rng = np.random.default_rng(seed)
    for name, (content, words) in hostile_files(sound_files(rng)["xlsx"]).items():
        yield fault(folder / name, content, words)
    for number in range(count):
        for suffix, content in sound_files(rng).items():
            if suffix == "xlsx" and number % 2:
                content = rezipped(content, lambda sheet: damaged(sheet, rng))
            else:
                content = damaged(content, rng)
            yield fault(folder / f"{number}.{suffix}", content)


if __name__ == "__main__":
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_BYTES, MEMORY_BYTES))
    faulthandler.enable()
    for found in filter(None, faults(Path(sys.argv[1]), int(sys.argv[2]), int(sys.argv[3]))):
        print(found, flush=True)
