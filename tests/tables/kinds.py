"""One column of each kind that a table can have, as Python objects, with no fault in it."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np

START = dt.datetime(2024, 1, 1)


def _each(draw):
    return lambda rng, n: [draw(rng) for _ in range(n)]


def _rows(cell):
    return lambda rng, n: [cell(row) for row in range(n)]


def _seconds(rng):
    return int(rng.lognormal(6, 0.5))


def _label(*labels):
    return _each(lambda rng: labels[rng.integers(len(labels))])


MEASUREMENTS = {
    "float": _each(lambda rng: round(rng.normal(), 6)),
    "count": _each(lambda rng: int(rng.poisson(4))),
    "large": _each(lambda rng: 2**60 + int(rng.integers(30))),
    "decimal": _each(lambda rng: Decimal(int(rng.integers(10_000))).scaleb(-2)),
    "flag": _each(lambda rng: bool(rng.random() < 0.5)),
    "shop": _label("web", "app", "till"),
    "region": _label("EU", "NA", "AS"),
    "postcode": _label("01234", "02139", "10115", "94103"),
    "remark": _each(lambda rng: f"said {rng.integers(400)} things" + " more" * rng.integers(3)),
    "wait": _each(lambda rng: dt.timedelta(seconds=_seconds(rng))),
    "call": _each(lambda rng: f"0{dt.timedelta(seconds=_seconds(rng))}"),
    "response": _each(lambda rng: f"{rng.normal(50, 5):.4f} ms"),
    "weight": _each(lambda rng: f"{rng.normal(50, 5):.2f} kg"),
    "lab": _each(lambda rng: "<5" if rng.random() < 0.15 else f"{rng.uniform(5, 100):.2f}"),
    "embedding": _each(lambda rng: rng.normal(size=3).round(6).tolist()),
    "tags": _each(lambda rng: [f"tag{tag}" for tag in rng.integers(1000, size=3)]),
    "order": _each(lambda rng: {"amount": round(rng.normal(), 6), "tax": int(rng.integers(9))}),
}
KEYS = {
    "order_id": _rows(lambda row: 1000 + row),
    "line": _rows(lambda row: 10 * row),
    "snowflake_id": lambda rng, n: (2**60 + rng.integers(1, 10**9, n).cumsum()).tolist(),
    "invoice": _rows(lambda row: f"INV-{row:05}"),
    "serial": _rows(lambda row: f"{row:06}"),
    "email": _each(lambda rng: f"{rng.bytes(6).hex()}x@example.com"),
    "token": _each(lambda rng: str(uuid.UUID(bytes=rng.bytes(16)))),
    "seen": _rows(lambda row: START + dt.timedelta(minutes=row)),
    "shipped": _rows(lambda row: START.date() + dt.timedelta(row // 8)),
    "born": _each(lambda rng: dt.date(1950, 1, 1) + dt.timedelta(int(rng.integers(15_000)))),
    "opened": _rows(lambda row: (START + dt.timedelta(seconds=21_600 + 40 * row)).time()),
    "date": _rows(lambda row: int(f"{START + dt.timedelta(row // 4):%Y%m%d}")),
    "createdAt": lambda rng, n: (1_700_000_000 + rng.exponential(2, n).cumsum() // 1).tolist(),
    "hour": _rows(lambda row: row % 24),
    "weekday": _rows(lambda row: f"{START + dt.timedelta(row // 3):%A}"),
}
KINDS = MEASUREMENTS | KEYS


def with_nulls(cells, rng, share):
    return [
        None if is_null else cell
        for cell, is_null in zip(cells, rng.random(len(cells)) < share, strict=True)
    ]


def with_fault(cells, fault, start, stop):
    stuck = next(cell for cell in cells[start:] if cell is not None)
    return [*cells[:start], *[None if fault == "outage" else stuck] * (stop - start), *cells[stop:]]


def noise(n):
    return np.random.default_rng(n).normal(size=n).round(6)
