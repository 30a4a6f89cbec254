"""Load a folder of images as a table with one row for each. Its subfolders are the labels."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from odsup_ge.errors import ReadError
from odsup_ge.readers.files.plan import ReadPlan, blaming
from odsup_ge.readers.locations import Source
from odsup_ge.tables.images import FILE_NAME, MOST_BYTES, ImageError, ImageFile, image_vectors


def image_table(plan: ReadPlan, sources: Sequence[Any]) -> tuple[pd.DataFrame, list[str]] | None:
    """The table of images, with warnings. None unless the files are images, with at most a caption
    or the like each."""
    files = [file for file in plan.files if re.search(FILE_NAME, file.name)]
    others = sorted({*map(str, plan.files)} - {*map(str, files)})
    if len(files) < max(2, len(plan.files) // 3):
        return None
    try:
        vectors = image_vectors(files, _content)
    except ImageError as error:
        raise ReadError(f"Cannot read {files[error.place]}: It {error}") from None
    paths = [PurePath(str(file)) for file in files]
    folders = {PurePath(str(source)) for source in sources}
    roots = [
        next((each for each in path.parents if each in folders), path.parent) for path in paths
    ]
    names = [path.relative_to(root) for path, root in zip(paths, roots, strict=True)]
    table = pd.DataFrame({"image": [*map(ImageFile, map(str, files), vectors)]})
    table["file"] = [each.as_posix() for each in (names if len({*names}) == len(names) else paths)]
    labels = np.array([path.parent.name for path in paths])
    if len({*labels}) > 1 or names[0].parts[1:]:
        # Subfolders have no order among them, so they are dealt out at random, each in its own.
        dealt, order = np.random.default_rng(0).permutation(labels), np.empty(len(labels), int)
        order[np.argsort(dealt, kind="stable")] = np.argsort(labels, kind="stable")
        table = table.assign(label=labels).iloc[order].reset_index(drop=True)
    left_out = f"Left out {len(others):,} file(s) that are not images, such as"
    return table, [*plan.warnings, *(f"{left_out} {name!r}." for name in others[:1])]


def _content(file: Source) -> bytes:
    with blaming(file), file.open() as stream:
        return stream.read(MOST_BYTES + 1)
