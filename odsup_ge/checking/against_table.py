"""A batch against its reference or its previous version."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from odsup_ge._options import Options
from odsup_ge._results import IidResult
from odsup_ge._threads import single_threaded_blas
from odsup_ge.checking.excuses import Excuses, require_rules
from odsup_ge.checking.inspection import Inspection
from odsup_ge.checking.policy import Policy
from odsup_ge.checking.reporting import result_of
from odsup_ge.checking.rules import Rule, unknown_rules
from odsup_ge.errors import ConfigurationError
from odsup_ge.explain.faults import Case
from odsup_ge.explain.two_sample.sides import deviations_of
from odsup_ge.history.history import Settings
from odsup_ge.messages.curves import no_plot_data
from odsup_ge.messages.numbers import listed_names
from odsup_ge.readers.other_table import OtherTable, other_table
from odsup_ge.snapshots.comparison import FEWEST_KEYS, Comparison, with_previous, with_reference
from odsup_ge.snapshots.opening import OpenedTables, with_sides
from odsup_ge.snapshots.pooling import pooled
from odsup_ge.tables.groups import MIN_ROWS
from odsup_ge.tables.preparation import is_spark
from odsup_ge.tables.rules import CONSTANT, nothing_to_test


def compare(data: Any, options: Options) -> IidResult:
    option = options.compared_with
    if option == "previous" and is_spark(data):
        raise ConfigurationError(
            "previous matches the rows on one machine, so it does not work on Spark. Write both "
            "versions to Parquet, and run `odsup check NEW --previous OLD`."
        )
    other = other_table(getattr(options, option), data, options)
    work = partial(_result, other, options)
    with single_threaded_blas():
        return with_sides(data, other.rows, options, partial(_is_ignored, options), work)


def _is_ignored(options: Options, name: str) -> bool:
    return any(rule.covers(None, [name]) for rule in Rule.all_of(options.ignore, [name]))


def _result(other: OtherTable, options: Options, sides: OpenedTables) -> IidResult:
    option = options.compared_with
    pool = pooled(sides, of_versions=option == "previous")
    table = pool.table
    names = [*table.columns, *table.skipped, *(each.columns[0] for each in pool.schema)]
    require_rules(options, names, Settings())
    ignore = Rule.all_of(options.ignore, names)
    policy = Policy(options.alpha, options.min_effect, ignore, Excuses.of(options, names))
    compared = with_previous if option == "previous" else with_reference
    comparison = compared(pool, options.seed, options.alpha)
    found = policy.applied(_inspection(comparison, policy, option))
    warnings = [*other.warnings, *unknown_rules(ignore, names), *found.warnings]
    result = result_of(replace(found, warnings=warnings), comparison.pool.table, options, policy)
    facts = {"source": other.source, "n_rows": pool.rows.sizes[1], "key": [*map(str, options.key)]}
    described: dict[str, Any] = {option: facts | comparison.counts}
    return replace(result, n_rows=table.split, **described)


def _inspection(comparison: Comparison, policy: Policy, option: str) -> Inspection:
    pool, differences = comparison.pool, comparison.differences
    sure = [*pool.schema, *(each.deviation for each in comparison.counted)]
    pvalue = min([differences.pvalue if differences else 1.0, *(each.pvalue for each in sure)])
    limit = policy.limit(pvalue)
    measured = deviations_of(differences, pool.table.columns, limit) if differences else []
    surest = min([*sure, *measured], key=lambda each: each.pvalue, default=None)
    found = Inspection(
        pvalue=pvalue,
        iid_pvalue=differences.pvalue if differences else 1.0,
        effect=surest.effect if surest and pvalue < 1 else 0.0,
        deviations=[*pool.schema, *measured],
        plot={**no_plot_data(), "bars": []},
        warnings=_warnings(comparison) if option == "previous" else [],
        why_untested=_why_untested(comparison, policy) if option == "reference" else "",
    )
    return found.located(
        Case(table=pool.table, limit=limit, measured=found.deviations, comparison=comparison)
    )


def _warnings(comparison: Comparison) -> list[str]:
    """A version may add any number of rows, and a few can show only the grossest of faults."""
    n_keys = comparison.n_keys
    if comparison.added is not None and len(comparison.added) < MIN_ROWS:
        return [f"Under {MIN_ROWS} rows were added, so they could differ much and still pass."]
    if n_keys is not None and n_keys < FEWEST_KEYS:
        return [f"One side has under {FEWEST_KEYS} keys, so the added rows could differ and pass."]
    return []


def _why_untested(comparison: Comparison, policy: Policy) -> str:
    table = comparison.pool.table
    if not (table.data_columns or CONSTANT in table.skipped.values()):
        return str(nothing_to_test(table.skipped))
    if comparison.n_keys is not None and comparison.n_keys < FEWEST_KEYS:
        return (
            f"No key is shared, but one side has only {comparison.n_keys}, and it takes "
            f"{FEWEST_KEYS} to compare the two. Split by a finer key, or check without one."
        )
    unsearched = [
        n for n in comparison.unsearched if not any(r.covers("leak", [n]) for r in policy.ignore)
    ]
    if not unsearched:
        return ""
    return (
        f"Near copies in {listed_names(unsearched)} are not searched for on Spark, and nothing "
        f"else was found. Check the tables as files, or add ignore='{unsearched[0]}:leak'."
    )
