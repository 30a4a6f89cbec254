"""The rows of a fault as a SQL condition, which DuckDB, PostgreSQL and Spark all accept."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from odsup_ge.explain.excerpt import Excerpt
from odsup_ge.explain.fault import Fault
from odsup_ge.explain.rows import Condition, Test
from odsup_ge.explain.tuning import Symptoms
from odsup_ge.tables.groups import NULL_LABEL
from odsup_ge.tables.names import folded
from odsup_ge.tables.profile import source_of

# Spark reads "name" as text, so a name is quoted only if one of the three engines needs that.
_RESERVED = re.compile(
    r"all|analy[sz]e|and|anti|any|array|as|asc|asof|a?symmetric|at|authorization|between|binary|"
    r"both|by|case|cast|check|collat(e|ion)|columns?|concurrently|constraint|create|cross|"
    r"current_\w+|default|deferrable|desc|describe|distinct|do|else|end|except|false|fetch|for|"
    r"foreign|freeze|from|full|glob|grant|group|having|i?like|in|index|initially|inner|intersect|"
    r"into|is|isnull|join|key|lambda|lateral|leading|left|limit|localtime(stamp)?|natural|not|"
    r"notnull|null|offset|on|only|or|order|outer|overlaps|(un)?pivot\w*|placing|positional|primary|"
    r"qualify|references|returning|right|select|semi|(session_|system_)?user|show|similar|some|"
    r"summarize|table|tablesample|then|to|trailing|true|union|unique|unpack|using|values|variadic|"
    r"verbose|when|where|window|with"
)
# The engines escape these in different ways, and Spark fills in ${variables}.
_SPECIAL = re.compile(r"(['\\\x00-\x1f\x7f]|\$(?=\{))")
_BACKTICKS = ("spark", "databricks", "bigquery", "mysql", "mariadb")
_WITHOUT_CHR = ("sqlite", "mysql", "mariadb", "mssql")
_IS_NAN = {"spark": "isnan({})", "duckdb": "isnan({})", "postgresql": "CAST({} AS text) = 'NaN'"}
_LARGEST = "1.797e308"  # each engine spells infinity in its own way


class _NoConditionError(Exception):
    pass


def _quoted(name: str, mark: str) -> str:
    is_plain = re.fullmatch("[a-z_][a-z0-9_]*", name) and not _RESERVED.fullmatch(name)
    return name if is_plain else mark + name.replace(mark, 2 * mark) + mark


class Dialect(NamedTuple):
    engine: str = ""  # "spark", or SQLAlchemy's name for it
    columns: Sequence[str] = ()  # of the batch, before its records are taken apart

    def name(self, column: str) -> str:
        given = {folded(each): each for each in self.columns} | {c: c for c in self.columns}
        column, mark = source_of(column, given), "`" if self.engine in _BACKTICKS else '"'
        is_field = folded(column) not in given and folded(column.split(".")[0]) in given
        first, *fields = column.split(".") if is_field else [column]
        parts = [given.get(first) or given.get(folded(first), first), *fields]
        return ".".join(_quoted(part, mark) for part in parts)

    def literal(self, cell: Any) -> str:
        cell = cell.item() if isinstance(cell, np.number | np.bool_) else cell
        if isinstance(cell, bool | int | Decimal):
            return str(cell).upper()
        if isinstance(cell, float) and np.isfinite(cell):
            # Without an exponent it would be a decimal, which need not give the nearest float.
            is_short = "e" in repr(cell) or float(f"{cell:.15g}") == cell
            return repr(cell).removesuffix(".0") if is_short else f"{cell!r}e0"
        if not isinstance(cell, str | date):
            raise _NoConditionError
        if self.engine in _WITHOUT_CHR:
            text = str(cell).replace("\\", "\\\\" if self.engine in _BACKTICKS else "\\")
            return "'" + text.replace("'", "''") + "'"
        parts = enumerate(_SPECIAL.split(str(cell)))
        return " || ".join(f"chr({ord(s)})" if i % 2 else f"'{s}'" for i, s in parts if s) or "''"

    def is_in(self, column: str, cells: Sequence[Any], *, negated: bool = False) -> str:
        if not 0 < len(cells) <= Symptoms.MOST_LABELS:
            raise _NoConditionError
        name, listed = self.name(column), ", ".join(sorted(map(self.literal, cells)))
        if len(cells) == 1:
            return f"{name} {'<>' if negated else '='} {listed}"
        return f"{name} {'NOT ' * negated}IN ({listed})"


def where_of(fault: Fault, excerpt: Excerpt, by: Sequence[str], dialect: Dialect) -> str | None:
    """The condition, or None if no rows are to blame or none selects them, as with copies."""
    if not fault.blames_rows or fault.counted or fault.among is not None:
        return None
    try:
        terms = [
            [_of_group(label, by, dialect) for label in fault.groups],
            *([*_of_condition(each, excerpt, dialect)] for each in reversed(fault.rows.conditions)),
            [_of_interval(*ends, excerpt, dialect) for ends in fault.rows.intervals],
        ]
    except (_NoConditionError, TypeError):  # lists and records have no distinct values
        return None
    return " AND ".join(map(_any_of, filter(None, terms))) or None


def _any_of(terms: Sequence[str]) -> str:
    return terms[0] if len(terms) == 1 else f"({' OR '.join(terms)})"


def _of_group(label: Any, by: Sequence[str], dialect: Dialect) -> str:
    return " AND ".join(
        f"{dialect.name(name)} IS NULL" if cell == NULL_LABEL else dialect.is_in(name, [cell])
        for name, cell in zip(by, label if len(by) > 1 else [label], strict=True)
    )


def _of_condition(condition: Condition, excerpt: Excerpt, dialect: Dialect) -> Iterator[str]:
    """A row must meet any of these."""
    sample, test = excerpt.sample, condition.test
    for column in condition.columns:
        name, cells, is_hit = dialect.name(column), pd.Series([]), np.empty(0, bool)
        if sample.has(column) and test is not Test.COPY:
            cells = sample.given([column]).columns[column]
            is_hit = sample.mask(condition._replace(columns=(column,)))
        is_text = pd.api.types.infer_dtype(cells) in ("string", "categorical", "mixed")
        if test is Test.PRESENT:
            yield f"{name} IS NOT NULL"
        elif test is Test.NULL:
            yield f"{name} IS NULL"
            if strays := [*cells[is_hit].dropna().unique()]:  # such as "n/a" among numbers
                yield dialect.is_in(column, strays)
            if dialect.engine in _IS_NAN and cells.dtype.kind == "f":
                yield _IS_NAN[dialect.engine].format(name)
        elif test is Test.BEYOND and not is_text and condition.is_known_in(sample.cells):
            for sign, row in zip("<>", condition.bounding_rows(sample.cells(column)), strict=True):
                if row is not None:
                    yield f"{name} {sign}= {dialect.literal(cells.iloc[row])}"
        elif test in (Test.NEGATIVE, Test.INFINITE) and cells.dtype.kind in "iuf":
            yield f"{name} < 0" if test is Test.NEGATIVE else f"abs({name}) > {_LARGEST}"
        else:
            hit, rest = ([*cells[rows].dropna().unique()] for rows in (is_hit, ~is_hit))
            # A sample may lack some labels, and those are more likely new than known.
            is_shorter = len(rest) < len(hit) or not sample.is_whole
            negated = test is Test.NONE_OF and bool(rest) and is_shorter
            if not (sample.is_whole or test in (Test.ONE_OF, Test.NONE_OF)):
                raise _NoConditionError
            yield dialect.is_in(column, rest if negated else hit, negated=negated)


def _of_interval(start: int, stop: int, excerpt: Excerpt, dialect: Dialect) -> str:
    """The condition for an interval, by the order keys, or by a clock that runs with the rows."""
    sample, keys = excerpt.sample, excerpt.sample.given([]).keys
    # Text such as "9" and "10" is put in order by what it spells, which a query does not do.
    if keys.empty or not pd.MultiIndex.from_frame(keys).is_monotonic_increasing:
        raise _NoConditionError
    is_clock = sample.has(str(keys.columns[0])) and np.isin([start, stop], excerpt.tie_edges).all()
    if not (sample.table.order_by or is_clock):
        raise _NoConditionError
    bounds = []
    for sign, row in [(">", start)] * (start > 0) + [("<", stop - 1)] * (stop < sample.n_rows):
        row = excerpt.index(row)
        pairs = [(dialect.name(str(n)), dialect.literal(c.iloc[row])) for n, c in keys.items()]
        term = f"{pairs[-1][0]} {sign}= {pairs[-1][1]}"
        for name, value in reversed(pairs[:-1]):
            term = f"({name} {sign} {value} OR {name} = {value} AND {term})"
        bounds.append(term)
    return " AND ".join(bounds) or "1 = 1"
