"""Computes each figure that a finding quotes again, with DuckDB, from its sentence alone."""

import re
from ast import literal_eval
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd

TEXT = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""
NUMBER = r"-?\d(?:[\d,]*\d)?(?:\.\d+)?(?:e[+-]\d+)?"
ROWS = rf"the rows|rows {NUMBER} to {NUMBER}|those (?:{NUMBER} )?rows|the other rows"
SHARE = rf"(about )?({NUMBER})% of (its values(?: in )?)?({ROWS})?"
VALUE = rf"(about )?({NUMBER})(?: in ({ROWS}))?"
STATISTICS = {
    "mean": "avg({0})",
    "median": "median({0})",
    "standard deviation": "stddev_samp({0})",
    "interquartile range": "quantile_cont({0}, 0.75) - quantile_cont({0}, 0.25)",
    "number of distinct values": "count(DISTINCT {0})",
    "range": "max({0}) - min({0})",
    "greatest value": "max({0})",
    "least value": "min({0})",
    "number of rows": "count(*)",
    "share of nulls": "100 * avg(({0} IS NULL)::INT)",
    "share of infinities": "100 * avg(isinf({0})::INT)",
    "share of negative values": "100 * avg(({0} < 0)::INT)",
    "share of zeros": "100 * avg(({0} = 0)::INT)",
    "share of rows at the greatest value": "100 * avg(({0} = (SELECT max({0}) FROM t))::INT)",
    "share of repeated values": "100 - 100 * count(DISTINCT {0}) / count({0})",
}
FLAGS = {"null": "{} IS NULL", "infinite": "isinf({})", "negative": "{} < 0", "zero": "{} = 0"}
# These quote what a baseline expects, or what past batches have, and nothing of this batch.
OF_THE_PAST = rf"A share of .* was expected.*|{NUMBER} of {NUMBER} past batches have it"
OF_THE_PAST += rf"|So it is in at least {NUMBER} more groups?: .*|It \w+ most clearly at .*"
OF_THE_PAST += r"|It only warns, .*"


def name_of(text):
    return '"' + literal_eval(text).replace('"', '""') + '"'


def literal(value):
    return "'" + str(value).replace("'", "''") + "'"


def number(text):
    return float(text.replace(",", ""))


class Audit:
    """Of one batch, whose result was made with `show_values`. `past` has the earlier batches."""

    def __init__(self, batch, result, past=None):
        self.result, self.n_checked, self.db = result, 0, duckdb.connect()
        rows = batch.assign(given=np.arange(len(batch)))
        rows = rows.sort_values(result.order_by, kind="stable") if result.order_by else rows
        self.db.register("t", rows.assign(place=np.arange(len(rows))))
        self.db.register("past", batch[:0] if past is None else past)
        self.batch, self.finding, self.scope = batch, None, "true"

    def run(self):
        """Returns the number of figures that it checked."""
        for finding in self.result.findings:
            self.finding = finding
            labels = self.finding.group if len(self.result.by) > 1 else [self.finding.group]
            groups = [f'"{n}" = {literal(v)}' for n, v in zip(self.result.by, labels, strict=False)]
            self.scope = " AND ".join(groups) if self.finding.group is not None else "true"
            parts = re.findall(rf"(?:{TEXT}(?<![a-z]'s )|.)+?\.(?= |$)", self._message())
            for sentence in parts[1:]:
                self._sentence(sentence.strip().removesuffix("."))
        self._conditions()
        return self.n_checked

    def _message(self):
        message = self.finding.message.replace("Jr. ", "Jr ")  # in a holiday, and no full stop
        return re.sub("The (batch|group)'s ", "Its metric ", message)

    def _conditions(self):
        """They select the rows that `offending` marks."""
        critical = [each for each in self.result.findings if each.severity == "critical"]
        blaming = [each for each in critical if "No particular rows" not in each.message]
        if self.result.pvalue < 0.01 and all(each.where for each in blaming):
            where = " OR ".join(f"({each.where})" for each in blaming) or "false"
            selected = self.db.execute(f"SELECT given FROM t WHERE {where} ORDER BY 1").fetchnumpy()
            marked = np.flatnonzero(self.result.offending(self.batch))
            assert selected["given"].tolist() == marked.tolist(), where

    def _sentence(self, text):
        self.span = "true"
        if within := re.match(rf"In (rows {NUMBER} to {NUMBER}), (.*)", text):
            self.span, text = self._rows(within[1]), within[2]
        for pattern, check in [
            (rf"({TEXT}) (.*?) in {SHARE}(?:, against {SHARE})?", self._shares),
            (
                rf"[Tt]he rank correlation of ({TEXT}) and ({TEXT}) is {VALUE}, against {VALUE}",
                self._ranks,
            ),
            (
                rf"[Tt]he ([a-z ]+) (?:of|in) ({TEXT}) is {VALUE}(?:, against {VALUE})?",
                self._values,
            ),
            (rf"({NUMBER}) of ({ROWS}) equals? (.*?) in (.*?)(?:, but .*)?", self._copies),
            (rf"Its metric (.*?) is (about |at most )?({NUMBER})%?( or more)?[; ].*", self._metric),
        ]:
            if match := re.fullmatch(pattern, text):
                return check(*match.groups())
        is_estimate = re.match(r"At least |[Tt]he [a-z ]+ of .* is about ", text)
        has_figure = re.search(r"\d", re.sub(TEXT, "", text))
        assert not has_figure or is_estimate or re.fullmatch(OF_THE_PAST, text), text
        return None

    def _shares(self, column, predicate, *shares):
        if predicate == "has one particular value":  # a label that only the baseline's past has
            return
        name = name_of(column)
        condition = self._meets(name, predicate)
        for about, quoted, of_values, rows in (shares[:4], shares[4:]):
            if quoted:
                where = self._rows(rows) + f" AND {name} IS NOT NULL" * bool(of_values)
                true = self._query(f"100 * avg(coalesce({condition}, false)::INT)", where)
                assert about or (true in (0, 100)) == (quoted in ("0", "100")), self.finding.message
                self._compare(quoted, true, about, scale=10, digits=2)

    def _meets(self, name, predicate):
        if predicate.removeprefix("is ") in FLAGS:
            return FLAGS[predicate.removeprefix("is ")].format(name)
        if predicate.startswith("has a new label"):
            is_of_mix = "mix of labels" in self.finding.message and self.finding.row
            old = (
                f"t WHERE {self.scope} AND place < {self.finding.row} AND"
                if is_of_mix
                else "past WHERE"
            )
            return f"{name} NOT IN (SELECT {name} FROM {old} {name} IS NOT NULL)"
        signs, terms = {"at most ": "<=", "at least ": ">=", "": "="}, []
        pattern = rf"(?:is| or) (at most |at least |)({TEXT}|(?:(?! or ).)+)"
        for side, value in re.findall(pattern, predicate):
            value = literal_eval(value) if re.fullmatch(TEXT, value) else value
            terms.append(f"{name} {signs[side]} {literal(value)}")
        return " OR ".join(terms)

    def _values(self, statistic, column, *values):
        for about, quoted, rows in (values[:3], values[3:]):
            if quoted:
                true = self._query(STATISTICS[statistic].format(name_of(column)), self._rows(rows))
                self._compare(quoted, true, about, scale=abs(true), digits=4)

    def _ranks(self, one, other, *values):
        for about, quoted, rows in (values[:3], values[3:]):
            pair = self.db.execute(
                f"SELECT {name_of(one)}, {name_of(other)} FROM t WHERE {self._rows(rows)}"
            )
            self._compare(quoted, pair.df().corr("spearman").iloc[0, 1], about, scale=1, digits=2)

    def _copies(self, quoted, rows, source, columns):
        names = [*map(name_of, re.findall(TEXT, columns))]
        names += [f'"{name}"' for name in self.result.columns if "all the tested" in columns]
        most = {"an earlier row": 2**60, "the row before": 1}.get(source)
        gap = f"place - lag(place) OVER (PARTITION BY {', '.join(names)} ORDER BY place)"
        has_value = " OR ".join(f"{name} IS NOT NULL" for name in names)
        gaps = f"SELECT *, {gap} AS gap FROM t WHERE {self.scope} AND ({has_value})"
        where = f"gap <= {most or number(re.search(NUMBER, source)[0])} AND {self._rows(rows)}"
        (true,) = self.db.execute(f"SELECT count(*) FROM ({gaps}) WHERE {where}").fetchone()
        self._compare(quoted, true, None, scale=0, digits=15)

    def _metric(self, label, about, quoted, or_more):
        if about == "at most " or (about and label not in (*STATISTICS, "share of duplicates")):
            return
        if "can name" in self.finding.message and label == "number of rows":
            assert quoted == "0"  # of a group that is absent, and has no name
            return
        if label == "share of duplicates":
            names = ", ".join(f'"{name}"' for name in self.finding.columns)
            true = self._query(f"100 - 100 * count(DISTINCT row({names})) / count(*)", "true")
        elif label == "share of rows with a value of another time":
            return  # only the baseline knows which value belongs to a time
        else:
            true = self._query(
                STATISTICS[label].format(f'"{next(iter(self.finding.columns), "")}"'), "true"
            )
        true = min(true, number(quoted)) if or_more else true
        self._compare(
            quoted, true, about, scale=abs(true), digits=15 if label == "number of rows" else 2
        )

    def _rows(self, phrase):
        if phrase in (None, "the rows"):
            return "true"
        if match := re.fullmatch(rf"rows ({NUMBER}) to ({NUMBER})", phrase):
            return f"place BETWEEN {number(match[1])} AND {number(match[2])}"
        column, value = self.finding.segment.values()
        segment = f'"{column}" IS NOT DISTINCT FROM {literal(value)}'
        where = f"{self.span} AND {'NOT ' * (phrase == 'the other rows')}({segment})"
        if count := re.search(NUMBER, phrase):
            self._compare(count[0], self._query("count(*)", where), None, scale=0, digits=15)
        return where

    def _query(self, what, where):
        return float(
            self.db.execute(f"SELECT {what} FROM t WHERE {self.scope} AND {where}").fetchone()[0]
        )

    def _compare(self, quoted, true, about, scale, digits):
        """An exact figure is the true one, rounded. It has so many digits, less any final zeros."""
        shown = Decimal(quoted.replace(",", ""))
        last = min(shown.normalize().as_tuple().exponent, shown.adjusted() - digits + 1)
        allowed = 0.1 if quoted == "99.9" else 0.50001 * 10.0**last * bool(shown) + 1e-9
        allowed += 0.25 * scale * bool(about)
        assert abs(float(shown) - true) <= allowed, f"{quoted} is {true}: {self.finding.message}"
        self.n_checked += not about


def audit(batch, result, past=()):
    return Audit(batch, result, pd.concat(past) if len(past) else None).run()
