"""The multiscale ODSup test, step by step, from ordered rows to the table of effects."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from odsup_ge.engine.arrays import ColumnArrays, ColumnSpec, row_hashes
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.combination import approximate_pvalue
from odsup_ge.engine.effects import EffectTable
from odsup_ge.engine.encoding import Encoding
from odsup_ge.engine.evidence import Evidence, weigh
from odsup_ge.engine.fitting import FeatureTraits, fit_encoding
from odsup_ge.engine.ordered_rows import MemoryRows, OrderedRows
from odsup_ge.engine.permutation import calibrated_pvalue
from odsup_ge.engine.repeats import Echo, Gaps, find_repeated_rows
from odsup_ge.engine.summary import Summary
from odsup_ge.engine.tabulation import tabulate
from odsup_ge.engine.tuning import Reordering


@dataclass(frozen=True)
class Analysis:
    """The table of effects, and the workings from which an explanation gets shapes and rows."""

    effects: EffectTable
    batch: OrderedRows
    specs: Sequence[ColumnSpec]
    chunks: Chunks
    encoding: Encoding
    traits: FeatureTraits
    summary: Summary
    repeated_rows: tuple[Gaps, Echo]
    evidence: Evidence


def analyse(
    batch: OrderedRows, seed: int, n_tests: float = 1, alpha: float = Reordering.ALPHA
) -> Analysis:
    """The overall and the adjusted p-values allow for `n_tests` such batches.

    A small `alpha` makes the p-value of a short batch more precise.
    """
    specs, chunks = batch.specs, batch.chunks
    if len(chunks) == 1:
        rows = batch.apply(list, np.arange(chunks.n_rows))
        return _analyse_whole(rows, specs, chunks, seed, n_tests, alpha)

    # Steps 1 and 2, on a sample.
    encoding, traits = batch.apply(
        lambda sample: fit_encoding(sample, specs, chunks.n_rows, seed)[:2], chunks.sample(seed)
    )
    # The sums of steps 3 and 6, chunk by chunk.
    summary = batch.summarise(
        lambda rows, start: Summary.of(encoding.encode(rows), start, traits, chunks)
    )
    copies = batch.repeated_rows()
    # Steps 4 to 7 give the p-values, and step 9 the table.
    evidence = weigh(encoding, traits, summary, copies, chunks)
    effects = tabulate(approximate_pvalue(evidence), evidence, encoding, traits).among(n_tests)

    return Analysis(effects, batch, specs, chunks, encoding, traits, summary, copies, evidence)


def _analyse_whole(
    rows: ColumnArrays,
    specs: Sequence[ColumnSpec],
    chunks: Chunks,
    seed: int,
    n_tests: float,
    alpha: float,
) -> Analysis:
    """One chunk is its own sample, so it is encoded once. It may be short enough for step 8."""
    encoding, traits, encoded = fit_encoding(rows, specs, chunks.n_rows, seed)
    summary = Summary.of(encoded, 0, traits, chunks)
    copies = find_repeated_rows(row_hashes(rows))
    evidence = weigh(encoding, traits, summary, copies, chunks)
    if chunks.n_rows <= Reordering.MOST_ROWS:
        pvalue = calibrated_pvalue(evidence, encoded.features, seed, n_tests, alpha)
    else:
        pvalue = approximate_pvalue(evidence)
    effects = tabulate(pvalue, evidence, encoding, traits).among(n_tests)
    batch = MemoryRows(rows, specs)
    return Analysis(effects, batch, specs, chunks, encoding, traits, summary, copies, evidence)
