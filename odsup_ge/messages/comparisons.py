"""The sentences of a finding against a reference or a previous version, with no full stops."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from odsup_ge.explain.fault import Fault
from odsup_ge.messages.content import file_names, quoted_text
from odsup_ge.messages.naming import Naming
from odsup_ge.messages.numbers import conjoined, listed_names, percent
from odsup_ge.messages.vocabulary import AGAINST_TABLE, DOWN, UP
from odsup_ge.metrics.metric import Topic
from odsup_ge.snapshots.counted import SURE, Counted


def comparison_lead(fault: Fault, naming: Naming) -> str:
    names = listed_names([*dict.fromkeys(map(naming.column, fault.columns))])
    if naming.column(fault.columns[0]) != fault.columns[0]:
        names = f"the words or units beside the numbers of {names}"
    now, before = fault.deviations[0].schema
    words = {"now": now, "before": before, **(UP if fault.rises else DOWN)}
    own, other = naming.sides
    template = AGAINST_TABLE.get(fault.topic, AGAINST_TABLE[Topic.DISTRIBUTION])
    lead = template.format(
        names,
        own=own,
        other=other,
        table=naming.other_table,
        subject=naming.subject(fault).format(names),
        **words,
    )
    return f"where {naming.meets(fault.rows.segment)}, {lead}" if fault.rows.segment else lead


def counted_clauses(counted: Counted, naming: Naming) -> Iterator[str]:
    count, is_one = f"{counted.count:,}", counted.count == 1
    rows = f"{count} of the {counted.among:,} rows"
    share, key = (
        f"({percent(counted.count / counted.among)})",
        counted.key and listed_names(counted.key),
    )
    names = counted.columns and listed_names(counted.columns)
    has, is_ = ("has", "is") if is_one else ("have", "are")
    if counted.topic is Topic.REMOVED:
        yield f"{rows} of the previous version {share} {is_} gone"
    elif counted.topic is Topic.CHANGED:
        yield f"{names} has changed in {rows} that both versions have {share}"
    elif counted.topic is Topic.DUPLICATES:
        same = f"the {key} of another row" if key else "another row"
        yield f"{rows} {share} {is_} new, and repeat{'s' * is_one} {same}"
    elif key:
        yield f"{rows} {share} {has} a value of {key} that the reference has too"
    elif counted.columns:
        copies = "a copy or a near copy" if counted.rows is not None else "a copy"
        yield f"in {rows} {share}, {names} is {copies} of one in the reference"
    else:
        yield f"{rows} {share} {is_} in the reference too, by the tested columns"
    if counted.topic is Topic.LEAK and counted.pvalue > 1e3 * SURE:
        yield "a random split would share fewer"
    if examples := _examples(counted, naming):
        yield examples
    if counted.topic is Topic.REMOVED and not key:
        yield "without key, a row that has changed counts as removed and added"


def _examples(counted: Counted, naming: Naming) -> str:
    """Rows on a cluster have no numbers."""
    table, (row, other) = counted.table, counted.examples[0].tolist()
    has_numbers = not getattr(table.batch, "is_spread", False)

    def cells(names: Sequence[str], positions: Sequence[int]) -> list[str]:
        if not (naming.show_values and table.cells and names):
            return []
        given = table.cells(names, np.array(positions)).columns
        rows = (", ".join(map(quoted_text, each)) for each in zip(*given.values(), strict=True))
        return [f"({each})" if names[1:] else each for each in rows]

    if counted.topic is Topic.CHANGED:
        key, values = cells(counted.key, [row]), cells(counted.columns, [row, other])
        where = f"row {row:,}" + "".join(f", with the key {each}," for each in key)
        return (
            f"{where} has {values[0]} in place of {values[1]}"
            if values
            else f"the first is row {row:,}"
        )
    if counted.columns and not counted.key:
        names = file_names(table, counted.columns[0], np.array([row, other]))
        both = names or (
            cells(counted.columns, [row, other]) if naming.has_text(counted.columns[0]) else []
        )
        if not has_numbers:
            return (both and f"one is {both[0]}") or ""
        own, theirs = (f" ({each})" for each in both) if both else ("", "")
        return f"row {row:,}{own} is like its row {other - table.split:,}{theirs}"
    is_gone = counted.topic is Topic.REMOVED
    positions = counted.examples[:, int(is_gone)].tolist()
    first = "the first " + ("is" if len(positions) == 1 else "are")
    if keys := cells(counted.key, positions):
        return f"the keys include {conjoined([*dict.fromkeys(keys)])}"
    rows = conjoined([f"{each - table.split * is_gone}" for each in positions])
    return f"{first} {'its ' * is_gone}row{'s' * (len(positions) > 1)} {rows}" * has_numbers
