"""The same rows, saved in each format and database."""

import csv
import datetime as dt
import json
import uuid
from decimal import Decimal

import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import sqlalchemy as sa
from hypothesis import strategies as st
from numpy.random import default_rng

from tests.tables.kinds import KINDS, noise, with_fault, with_nulls

N_ROWS = 150


def table_of(names, seed, nulls=0.05, fault=None):
    """Cells by column, in the order of `t`. Any fault is in the first of the names."""
    rng = default_rng(seed)
    cells = {name: with_nulls(KINDS[name](rng, N_ROWS), rng, nulls) for name in names}
    if fault:
        cells[names[0]] = with_fault(cells[names[0]], fault, 90, N_ROWS)
    return {"t": list(range(N_ROWS)), "z": noise(N_ROWS).tolist(), **cells}


TABLES = st.builds(
    table_of,
    st.lists(st.sampled_from(list(KINDS)), min_size=1, max_size=6, unique=True),
    st.integers(0, 1000),
    st.sampled_from([0, 0.05]),
    st.sampled_from([None, "outage", "stuck"]),
)


def outline(result):
    """What every route must agree on, from a result as a dict."""
    skipped = {name: why.partition(":")[0] for name, why in result["skipped_columns"].items()}
    return sorted(result["columns"]), skipped, result["n_rows"], result["pvalue"] < 0.01


def as_pandas(table):
    return pd.DataFrame({name: pd.Series(cells, dtype=object) for name, cells in table.items()})


def as_polars(table):
    return pl.from_arrow(pa.table(table))


def _flat_rows(table):
    """For formats that have no nesting: a record's fields are columns, and a list is JSON."""
    flat = pa.table(table).flatten()
    rows = zip(*flat.to_pydict().values(), strict=True)
    return [
        flat.column_names,
        *([json.dumps(c) if isinstance(c, list) else c for c in r] for r in rows),
    ]


def write_csv(table, path):
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(_flat_rows(table))


def write_jsonl(table, path):
    records = pa.table(table).to_pylist()
    path.write_text("".join(json.dumps(record, default=str) + "\n" for record in records))


def write_xlsx(table, path):
    """A sheet's numbers have 15 digits, so longer ones are saved as text."""
    book = openpyxl.Workbook()
    for row in _flat_rows(table):
        book.active.append([str(c) if isinstance(c, int) and c > 10**15 else c for c in row])
    book.save(path)


WRITERS = {
    "csv": write_csv,
    "jsonl": write_jsonl,
    "parquet": lambda table, path: pq.write_table(pa.table(table), path),
    "xlsx": write_xlsx,
}
_SQL_TYPES = {
    **{bool: sa.Boolean, int: sa.BigInteger, float: sa.Float(53), Decimal: sa.Numeric(12, 2)},
    **{dt.datetime: sa.DateTime, dt.date: sa.Date, dt.time: sa.Time, dt.timedelta: sa.Interval},
    **{str: sa.Text, list: sa.JSON(none_as_null=True), dict: sa.JSON(none_as_null=True)},
}


def write_sql(table, url):
    """Out of order, in a new table, whose name it returns."""
    if url.startswith("sqlite"):  # it has no intervals
        table = {
            n: [str(c) if isinstance(c, dt.timedelta) else c for c in cells]
            for n, cells in table.items()
        }
    kinds = {name: type(next(c for c in cells if c is not None)) for name, cells in table.items()}
    columns = [sa.Column(name, _SQL_TYPES[kind]) for name, kind in kinds.items()]
    stored, engine = (
        sa.Table(f"t{uuid.uuid4().hex}", sa.MetaData(), *columns),
        sa.create_engine(url),
    )
    with engine.begin() as connection:
        stored.create(connection)
        rows = [
            {name: table[name][row] for name in table} for row in default_rng(0).permutation(N_ROWS)
        ]
        connection.execute(stored.insert(), rows)
    engine.dispose()
    return stored.name
