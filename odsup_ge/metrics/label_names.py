"""The text behind hashed labels and keys, for a baseline that is learned with `show_values`."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from odsup_ge._options import Options
from odsup_ge.engine.arrays import ColumnArrays, Content
from odsup_ge.engine.signals import Cells, label_hashes
from odsup_ge.metrics.batch_metrics import BatchMetrics
from odsup_ge.metrics.packed_sketches import PackedSketches
from odsup_ge.tables.known import known_column
from odsup_ge.tables.pandas.dtypes import column_values
from odsup_ge.tables.preparation import Table
from odsup_ge.tables.sketches import Of, shortened, value_hashes

LONGEST_NAME = 100  # characters; free text has labels too
_PROSE = Content.PROSE.value  # whose labels are words, and not whole cells


def with_key_names(metrics: BatchMetrics, table: Table, seed: int) -> BatchMetrics:
    """The metrics with the text of their keys. Of a long batch, it has those in the sample."""
    keys = [name for of, name in metrics.sketches if of is Of.KEYS and name is not None]
    if not keys or table.batch is None or table.cells is None:
        return metrics
    given, sketches = table.cells(keys, table.batch.chunks.sample(seed)), dict(metrics.sketches)
    for name in keys:
        cells, sketch = given.columns[name], sketches[Of.KEYS, name]
        values = column_values(cells, known_column(name, Options(known=table.known)))
        hashes = shortened(value_hashes(values.array, values.type)).tolist()
        cell_of = dict(zip(hashes, cells.tolist(), strict=True))
        names = (str(cell_of[h])[:LONGEST_NAME] if h in cell_of else None for h in sketch.hashes)
        sketches[Of.KEYS, name] = sketch._replace(names=tuple(names))
    return replace(metrics, sketches=PackedSketches.of(sketches))


def with_label_names(metrics: BatchMetrics, table: Table, seed: int) -> BatchMetrics:
    """The metrics with the text of the labels of the columns that vary. A row that has each label
    is looked up in the table's cells."""
    columns = {name: metrics.columns[name] for name in table.data_columns}
    wanted = {name: c.labels for name, c in columns.items() if c.labels and c.type != _PROSE}
    if not wanted or table.batch is None or table.cells is None:
        return metrics
    specs, positions = table.batch.specs, table.batch.chunks.sample(seed)
    places = {name: table.columns.index(name) for name in wanted}

    def find_rows(rows: ColumnArrays) -> dict[str, list[int | None]]:
        identities, found = Cells.of(rows, specs).identities, {}
        for name, labels in wanted.items():
            hashes = label_hashes(identities[places[name]]).tolist()
            row_of = dict(zip(hashes, positions.tolist(), strict=True))
            found[name] = [row_of.get(label) for label in labels.hashes.tolist()]
        return found

    rows_of = table.batch.apply(find_rows, positions)
    needed = positions[
        np.isin(positions, [r for rows in rows_of.values() for r in rows if r is not None])
    ]
    cells, columns = table.cells(list(wanted), needed).columns, dict(metrics.columns)
    for name, labels in wanted.items():
        text = {
            row: str(cell)[:LONGEST_NAME] for row, cell in zip(needed, cells[name], strict=True)
        }
        names = tuple(text.get(row) for row in rows_of[name])
        columns[name] = columns[name]._replace(labels=labels._replace(names=names))
    return replace(metrics, columns=columns)
