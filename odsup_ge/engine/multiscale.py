"""The multiscale ODSup test, from a batch to a p-value."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from odsup_ge.engine import permutation
from odsup_ge.engine.arrays import Array, ColumnSpec, Rows, row_hashes
from odsup_ge.engine.batch import Batch
from odsup_ge.engine.chunks import Chunks
from odsup_ge.engine.encoding import Encoding, fit_encoding
from odsup_ge.engine.evidence import Evidence, weigh
from odsup_ge.engine.repeats import Echo, Gaps, find_repeated_rows
from odsup_ge.engine.summary import Summary


@dataclass(frozen=True)
class Analysis:
    """The p-value, and all that an explanation can draw on."""

    pvalue: float
    specs: Sequence[ColumnSpec]
    chunks: Chunks
    encoding: Encoding
    summary: Summary
    repeated_rows: tuple[Gaps, Echo]
    evidence: Evidence
    features_at: Callable[[Array, Array], Array]  # some features, at some ascending rows


def analyse(batch: Batch, seed: int) -> Analysis:
    specs, chunks = batch.specs, batch.chunks
    if len(chunks) == 1:
        whole = partial(_analyse_whole, specs=specs, chunks=chunks, seed=seed)
        return batch.apply(whole, np.arange(chunks.n_rows))

    fit = partial(_fit, specs=specs, n_rows=chunks.n_rows, seed=seed)
    encoding = batch.apply(fit, chunks.sample(seed))
    summary = batch.summarise(partial(_summarise, encoding=encoding, chunks=chunks))
    repeated_rows = batch.repeated_rows()
    evidence = weigh(encoding, summary, repeated_rows, chunks)

    def features_at(features: Array, positions: Array) -> Array:
        return batch.apply(partial(encoding.encode_some, features=features), positions)

    pvalue = evidence.pvalue()
    return Analysis(pvalue, specs, chunks, encoding, summary, repeated_rows, evidence, features_at)


def _analyse_whole(rows: Rows, specs: Sequence[ColumnSpec], chunks: Chunks, seed: int) -> Analysis:
    """One chunk is its own sample, so it is encoded once."""
    encoding, encoded = fit_encoding(rows, specs, chunks.n_rows, seed)
    summary = Summary.of(encoded, 0, encoding, chunks)
    repeated_rows = find_repeated_rows(row_hashes(rows))
    evidence = weigh(encoding, summary, repeated_rows, chunks)
    if chunks.n_rows <= permutation.MAX_ROWS:
        pvalue = permutation.calibrated_pvalue(evidence, encoded.features, seed)
    else:
        pvalue = evidence.pvalue()

    def features_at(features: Array, positions: Array) -> Array:
        return encoded.features[np.ix_(features, positions)]

    return Analysis(pvalue, specs, chunks, encoding, summary, repeated_rows, evidence, features_at)


def _fit(rows: Rows, specs: Sequence[ColumnSpec], n_rows: int, seed: int) -> Encoding:
    return fit_encoding(rows, specs, n_rows, seed)[0]


def _summarise(rows: Rows, start: int, encoding: Encoding, chunks: Chunks) -> Summary:
    return Summary.of(encoding.encode(rows), start, encoding, chunks)
