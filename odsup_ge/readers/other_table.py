"""Opens the reference or the previous version, so that it is held as the batch is."""

from __future__ import annotations

import os
from typing import Any, NamedTuple

import pyarrow as pa

from odsup_ge._options import Options
from odsup_ge.errors import ConfigurationError
from odsup_ge.readers.batches import is_path
from odsup_ge.readers.files import ReadOptions, open_batch, read_batch, reading_warnings
from odsup_ge.readers.locations import list_files
from odsup_ge.readers.patterns import shell_matches
from odsup_ge.tables.pandas.frames import as_frame
from odsup_ge.tables.preparation import is_spark


class Files(NamedTuple):
    """A table that a surface has found, with the settings by which it reads the batch too."""

    paths: list[Any]
    source: str
    reading: ReadOptions | None = None


class OtherTable(NamedTuple):
    rows: Any
    source: str | None
    warnings: list[str]


def other_table(given: Any, batch: Any, options: Options) -> OtherTable:
    if is_path(given):
        is_local = isinstance(given, str | os.PathLike)
        given = Files(shell_matches(os.fspath(given)) if is_local else [given], str(given))
    if not isinstance(given, Files):
        return OtherTable(_beside(batch, given, options), None, [])
    if is_spark(batch) and _is_for_spark(given):
        return OtherTable(batch.sparkSession.read.parquet(*map(str, given.paths)), given.source, [])
    read = read_batch if is_spark(batch) else open_batch
    rows = read(given.paths, options, given.reading)
    warnings = [f"{given.source}: {text}" for text in reading_warnings(rows)]
    return OtherTable(_beside(batch, rows, options), given.source, warnings)


def _is_for_spark(files: Files) -> bool:
    """Whether Spark reads the files itself, as it does Parquet and whatever a URL names."""
    if any("://" in str(path) for path in files.paths):
        return True
    found = (file for path in files.paths if os.path.exists(path) for file in list_files(path)[0])
    return {file.is_parquet for file in found} == {True}


def _beside(batch: Any, rows: Any, options: Options) -> Any:
    if is_spark(rows) and not is_spark(batch):
        raise ConfigurationError(
            f"{options.compared_with} is a Spark DataFrame, and the batch is not. Give both on "
            "Spark, or neither."
        )
    if is_spark(rows) or not is_spark(batch):
        return rows
    table = pa.Table.from_pandas(as_frame(rows)[0].rename(columns=str), preserve_index=False)
    return batch.sparkSession.createDataFrame(table)
