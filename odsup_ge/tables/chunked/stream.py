"""A table that can be read again and again, a block of rows at a time."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import pyarrow as pa

from odsup_ge.tables.chunked.stored import StoredColumn, block_spans


@dataclass(frozen=True)
class RowStream:
    stored: dict[Hashable, StoredColumn]
    whole: Callable[[], pd.DataFrame]
    attrs: dict[str, Any] = field(default_factory=dict)  # as of the whole frame
    on_rows: Callable[[int, int], None] = lambda n_read, n_rows: None

    @property
    def types(self) -> dict[Hashable, pa.DataType]:
        return {name: column.type for name, column in self.stored.items()}

    def read(self, names: Sequence[str]) -> Iterator[dict[str, pa.Array]]:
        """Some columns, by their names as text."""
        by_text = {str(name): column for name, column in self.stored.items()}
        for span in block_spans([by_text[name] for name in names]):
            yield {name: by_text[name][span] for name in names}

    def __len__(self) -> int:
        return len(next(iter(self.stored.values())))
