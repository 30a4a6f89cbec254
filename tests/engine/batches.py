import numpy as np

from odsup_ge.engine.arrays import ColumnSpec, Kind
from odsup_ge.engine.multiscale import analyse
from odsup_ge.engine.ordered_rows import MemoryRows


def analysed(*columns):
    specs = [ColumnSpec(Kind.NUMBER, bool(np.isnan(column).any())) for column in columns]
    return analyse(MemoryRows(columns, specs), seed=0)


def features_of(analysis):
    """All of them, in every row."""
    rows = analysis.batch.apply(list, np.arange(analysis.chunks.n_rows))
    return analysis.encoding.encode(rows).features
