"""The one generator of feeds on which the laws are tested. Each new option joins it.

A seed gives a feed: its calendar, zone, size, columns and options, and the ways in which its
batches are learned and timed. Every batch is good.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import signal

from tests.baseline.feeds import learn
from tests.snapshots.tables import prose

ZONES = [
    *("UTC", "Europe/Paris", "Europe/London", "Asia/Tokyo", "Asia/Kolkata"),
    *("America/New_York", "America/Los_Angeles", "Australia/Sydney", "Pacific/Auckland"),
]
# Each is the first day of a month, and lies near a change of the clocks or of the year.
TURNS = ["2025-03-01", "2025-04-01", "2025-10-01", "2025-11-01", "2026-01-01"]
# For each period: pandas' name for it, and how many batches are learned at the least.
PERIODS = {"1h": ("h", 170), "6h": ("6h", 29), "1D": ("D", 14), "1W": ("W-MON", 14)}

# From each row's local time, or from the start of its period.
CALENDAR_COLUMNS = {
    "period": lambda t: t.dt.strftime("%Y-%m"),
    "month": lambda t: t.dt.month,
    "month_name": lambda t: t.dt.month_name(),
    "billed_in": lambda t: t.dt.strftime("%b %Y"),
    "yyyymm": lambda t: t.dt.year * 100 + t.dt.month,
    "mm": lambda t: t.dt.strftime("%m"),
    "label": lambda t: t.dt.month_name().str[:3].str.upper(),
    "fiscal_period": lambda t: (t.dt.month + 5) % 12 + 1,
    "month_start": lambda t: t.dt.to_period("M").dt.start_time,
    "year": lambda t: t.dt.year,
    "quarter": lambda t: t.dt.quarter,
    "term": lambda t: t.dt.year.astype(str) + "-Q" + t.dt.quarter.astype(str),
    "week": lambda t: t.dt.isocalendar()["week"].astype("int64"),
    "sprint": lambda t: t.dt.strftime("%G-W%V"),
    "week_start": lambda t: t.dt.to_period("W").dt.start_time,
    "weekday": lambda t: t.dt.day_name(),
    "wd": lambda t: t.dt.day_of_week,
    "is_weekend": lambda t: t.dt.day_of_week >= 5,
    "dt": lambda t: t.dt.strftime("%Y-%m-%d"),
    "date_key": lambda t: t.dt.strftime("%Y%m%d").astype("int64"),
}
DATA_COLUMNS = {
    "quantity": lambda rng, n: 1 + rng.poisson(0.7, n),
    "status": lambda rng, n: rng.choice([200, 404, 500], n, p=[0.9, 0.07, 0.03]),
    "is_member": lambda rng, n: rng.random(n) < 0.3,
    "discount": lambda rng, n: np.where(rng.random(n) < 0.2, np.nan, rng.random(n).round(2)),
    "temp": lambda rng, n: (20 + signal.lfilter([0.3], [1, -0.9], rng.normal(size=n))).round(2),
    "id": lambda rng, n: [f"{word:x}z" for word in rng.integers(2**40, 2**44, n)],
    "currency": lambda rng, n: ["EUR"] * n,
}
OF_SPLITS = ("columns", "show_values", "seed", "ignore", "warn", "tolerance")
# The number of shops, whether each has one row, and whether they are groups whatever their size.
SMALL_GROUPS = [
    *[(3, False, False)] * 4,
    *[(3, False, True), (40, False, True)],
    *[(1, True, False), (10, True, False), (4, True, True), (30, True, True)],
]


@dataclass(frozen=True)
class Feed:
    seed: int
    every: str
    zone: str
    turn: str  # a day that lies among the batches that are checked
    n_learned: int
    n_checked: int
    usual_rows: int
    quiet: float  # the share of its usual rows that a weekend or a night has
    clock_has_zone: bool
    calendar: list[str]
    is_stamped_by_row: bool  # or else its calendar columns are those of the partition
    has_export_stamp: bool
    data: list[str]
    late: float  # the share of batches that hold a few rows of the period before
    missing: float  # the share of periods that have no batch
    learned_by: str  # "keys", "clocks" or "every"
    timed_by: str  # how `batch_time` is given: "zone", "utc" or "wall"
    options: dict = field(default_factory=dict)  # of learning
    thresholds: dict = field(default_factory=dict)
    n_shops: int = 3
    is_summary: bool = False  # it has one row for each shop, and no time but the period's

    @classmethod
    def of(cls, seed, n_checked=20):
        rng = np.random.default_rng(seed)

        def one_of(*choices):
            return choices[rng.integers(len(choices))]

        def some_of(names, most):
            return rng.choice(list(names), rng.integers(most + 1), replace=False).tolist()

        every, clock_has_zone = (
            one_of(*["1D"] * 8, "1W", "1W", "6h", "6h", "1h"),
            one_of(True, False),
        )
        usual_rows = one_of(6, 60, 150, 400, 400, 1000, 3000 if every != "1h" else 100)
        late, data = one_of(0, 0, 0.2, 1), some_of(DATA_COLUMNS, 3)
        calendar = [one_of(*CALENDAR_COLUMNS), *some_of(CALENDAR_COLUMNS, 3)]
        options = {
            "order_by": one_of("ts", "ts", None),
            "columns": one_of(*[None] * 5, ["amount", "shop", *sorted(set(data) - {"id"})]),
            "by": one_of(None, None, "shop") if usual_rows >= 400 else None,
            "window": one_of(None, None, None, 2 * PERIODS[every][1]),
            "show_values": one_of(True, False),
            "ignore": one_of(None, None, "shop:null_rate", "AMOUNT:drift"),
            "seed": one_of(0, 7),
        }
        if options["by"] and options["columns"]:
            options["columns"].remove("shop")
        # Only a declared time makes a short batch learnable, and cutting sorts late rows away.
        has_clock = usual_rows >= 150 and bool(options["order_by"] or not options["columns"])
        ways = ["keys", *["clocks"] * has_clock, *["every"] * bool(options["order_by"])]
        # Within a day, nothing tells the zone of a clock that has none.
        needs_wall = every.endswith("h") and not clock_has_zone
        timings = ["zone", "utc", *["wall"] * (not every.endswith("h"))]
        feed = cls(
            seed=seed,
            every=every,
            zone=one_of(*ZONES),
            turn=one_of(*TURNS),
            n_learned=PERIODS[every][1] + one_of(0, 16),
            n_checked=n_checked,
            usual_rows=usual_rows,
            quiet=one_of(1, 0.6, 0.3),
            clock_has_zone=clock_has_zone,
            calendar=list(dict.fromkeys(calendar)),
            is_stamped_by_row=one_of(True, False),
            has_export_stamp=one_of(True, False),
            data=data,
            late=late,
            missing=one_of(0, 0, 0.1),
            learned_by=one_of(*(way for way in ways if not (late and way == "every"))),
            timed_by="wall" if needs_wall else one_of(*timings),
            options={name: value for name, value in options.items() if value is not None},
            thresholds={"alpha": one_of(0.01, 0.01, 0.001), "min_effect": one_of(0, 0, 0, 0.02)},
        )
        feed = feed._with_small_groups(*one_of(*SMALL_GROUPS))
        rules = {
            "warn": one_of(None, None, "shop:category_mix", ["clock", "AMOUNT:outliers"]),
            "tolerance": one_of(None, None, {"row_count": (None, 0.3)}, {"amount": 0.2}),
            "holidays": one_of(None, "US", "DE-BY", ["JP", feed.turn], [feed.turn]),
        }
        return replace(feed, options=feed.options | {n: r for n, r in rules.items() if r})

    def _with_small_groups(self, n_shops, is_summary, is_grouped):
        options, changes = dict(self.options), {"n_shops": n_shops, "is_summary": is_summary}
        if is_grouped:
            options["by"] = "shop"
            if "columns" in options:
                options["columns"] = [name for name in options["columns"] if name != "shop"]
        if is_summary:
            changes |= {"usual_rows": n_shops, "late": 0, "learned_by": "keys"}
        return replace(self, options=options, **changes)

    @cached_property
    def periods(self):
        """The start and the end of each period that has a batch, in the feed's zone."""
        frequency, rng = PERIODS[self.every][0], np.random.default_rng([self.seed, 1])
        zone = self.zone if self.every == "1h" else None  # longer periods follow the wall clock
        n_before = self.n_learned + int(rng.integers(1, self.n_checked // 2))
        first = pd.date_range(end=self.turn, periods=n_before, freq=frequency, tz=zone)[0]
        edges = pd.date_range(first, periods=2 * (self.n_learned + self.n_checked), freq=frequency)
        edges = edges if zone else edges.tz_localize(self.zone)
        pairs = [pair for pair in pairwise(edges) if rng.random() >= self.missing]
        return pairs[: self.n_learned + self.n_checked]

    @cached_property
    def batches(self):
        """By the start of their periods."""
        return {start: self.rows(number) for number, (start, _) in enumerate(self.periods)}

    @property
    def past(self):
        return dict(list(self.batches.items())[: self.n_learned])

    @property
    def coming(self):
        return dict(list(self.batches.items())[self.n_learned :])

    @property
    def shops(self):
        more = (f"kiosk {chr(97 + k // 26)}{chr(97 + k % 26)}" for k in range(self.n_shops))
        return ["web", "app", "store", *more][: self.n_shops]

    def rows(self, number, version=0):
        """Another `version` has other good rows for the same period."""
        (start, end), rng = (
            self.periods[number],
            np.random.default_rng([self.seed, 2, number, version]),
        )
        is_quiet = (start.weekday() >= 5) or (self.every.endswith("h") and start.hour < 6)
        n_rows = rng.poisson(
            self.usual_rows * (self.quiet if is_quiet else 1) * rng.lognormal(0, 0.05)
        )
        n_rows = self.n_shops if self.is_summary else n_rows
        shares = rng.random(n_rows) * (not self.is_summary)
        if rng.random() < self.late:
            shares[: rng.binomial(n_rows, 0.01)] -= 1
        times = (
            pd.Series(start + (end - start) * np.sort(shares), dtype=f"datetime64[ns, {self.zone}]")
            .dt.as_unit("s")
            .dt.as_unit("us")
        )
        local = times.dt.tz_localize(None)
        stamped = (
            local
            if self.is_stamped_by_row
            else pd.Series([start.tz_localize(None)] * n_rows, dtype=local.dtype)
        )
        rows = pd.DataFrame(
            {
                "ts": times if self.clock_has_zone else local,
                "amount": rng.lognormal(3, 0.5, n_rows).round(2),
                "shop": self.shops if self.is_summary else rng.choice(self.shops, n_rows),
                **{name: DATA_COLUMNS[name](rng, n_rows) for name in self.data},
                **{name: CALENDAR_COLUMNS[name](stamped) for name in self.calendar},
            }
        )
        if self.is_summary:  # sums differ by shop, and vary less than single amounts do
            sizes = np.geomspace(100, 5000, n_rows)
            rows["amount"] = (sizes * (rows["amount"] / 20) ** 0.25).round(2)
        if self.has_export_stamp:  # a job that is nearly always on time
            delay = 0.19 + rng.choice([0.001, 0.02], p=[0.9, 0.1]) * rng.random()
            stamp = (end + delay * min(end - start, pd.Timedelta("1D"))).as_unit("s")
            rows["exported_at"] = stamp if self.clock_has_zone else stamp.tz_localize(None)
        return rows

    def split(self):
        """A batch, its reference and the options of their check, from one period's rows. Any key
        is a customer, whose rows have much in common."""
        rng, usual_rows = np.random.default_rng([self.seed, 3]), max(self.usual_rows, 400)
        rows = replace(self, usual_rows=usual_rows, quiet=1, is_summary=False).rows(0)
        has_key, share = rng.random() < 0.5, rng.choice([0.15, 0.5, 0.8])
        units = rng.integers(len(rows) // 3, size=len(rows)) if has_key else np.arange(len(rows))
        if has_key:
            amounts = rows["amount"] * rng.lognormal(0, 0.5, len(rows))[units]
            rows = rows.assign(customer=[f"c{unit}" for unit in units], amount=amounts.round(2))
        if rng.random() < 0.5:
            rows["review"] = prose(rng, np.full(len(rows), 0.3))
        options = {n: v for n, v in self.options.items() if n in OF_SPLITS} | self.thresholds
        if "columns" in options:
            options["columns"] = [*dict.fromkeys(["shop", *options["columns"]])]
        in_batch = (rng.permutation(len(rows)) < share * len(rows))[units]
        sides = [rows[side].reset_index(drop=True) for side in (in_batch, ~in_batch)]
        return *sides, options | ({"key": "customer"} if has_key else {})

    def batch_time(self, start):
        """As the feed's scheduler gives it. Airflow gives UTC."""
        return {"zone": start, "utc": start.tz_convert("UTC"), "wall": start.tz_localize(None)}[
            self.timed_by
        ]

    def key(self, start):
        """As someone who learns from the rows gives a period: in the zone of their clock."""
        return start if self.clock_has_zone else start.tz_localize(None)

    def learned(self):
        if self.learned_by == "every":
            return learn(pd.concat(self.past.values()), every=self.every, **self.options)
        if self.learned_by == "clocks":
            return learn(list(self.past.values()), **self.options)
        return learn([(self.key(start), rows) for start, rows in self.past.items()], **self.options)
