"""The simulation models of Li, Mueller and Yao, and the grid of cells in their tables.

From section 4.1 of "A General Test for Independent and Identically Distributed Hypothesis".
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

N_COLUMNS = 5
SIZES = (400, 800)
MODELS = {
    "M0": "IID",
    "MD": "mean drift",
    "VCP": "variance change",
    "AR": "autoregression",
    "MA": "moving average",
    "MDMA": "mean drift in a moving average",
    "VCPMA": "variance change in a moving average",
}


def sample(
    model: str, n: int, parameter: float, ma_coefficient: float, rng: np.random.Generator
) -> NDArray[np.float64]:
    """Draw `n` rows of five columns.

    `parameter` is the paper's mu (MD, MDMA), sigma (VCP, VCPMA), a (AR) or b (MA).
    `ma_coefficient` is the b of the two mixed models.
    """
    if model not in MODELS:
        raise ValueError(f"model must be one of {', '.join(MODELS)}; got {model!r}.")
    rows = rng.standard_normal((n, N_COLUMNS))
    if model == "AR":
        for row in range(2, n):
            rows[row] += parameter * (rows[row - 1] - rows[row - 2])
    if model in ("MA", "MDMA", "VCPMA"):
        rows[1:] += (parameter if model == "MA" else ma_coefficient) * rows[:-1]
    if model in ("MD", "MDMA"):
        rows += parameter * np.arange(1, n + 1)[:, None]
    if model in ("VCP", "VCPMA"):
        rows[n // 2 :] *= parameter
    return rows


@dataclass(frozen=True)
class Cell:
    """One row of the paper's tables."""

    model: str
    n: int
    parameter: float = 0.0
    ma_coefficient: float = 0.0

    @property
    def name(self) -> str:
        return f"{self.model} n={self.n} parameter={self.parameter:g} b={self.ma_coefficient:g}"

    @property
    def is_iid(self) -> bool:
        return self.model == "M0"

    def draw(self, rng: np.random.Generator) -> NDArray[np.float64]:
        return sample(self.model, self.n, self.parameter, self.ma_coefficient, rng)


def _sweep(
    model: str, origin: float, step: float, first: int, ma_coefficient: float = 0.0
) -> list[Cell]:
    return [
        Cell(model, n, round(origin + step * steps, 8), ma_coefficient)
        for steps in range(first, 11)
        for n in SIZES
    ]


# Each model moves ten equal steps away from its origin. For the mixed models the origin is a
# plain moving average, which is not IID, so it is a cell too.
CELLS: tuple[Cell, ...] = (
    *(Cell("M0", n) for n in SIZES),
    *_sweep("MD", 0.0, 1.5e-4, 1),
    *_sweep("VCP", 1.0, 0.05, 1),
    *_sweep("AR", 0.0, 0.1, 1),
    *_sweep("MA", 0.0, 1.0, 1),
    *(cell for b in (7.0, 10.0) for cell in _sweep("MDMA", 0.0, 1.5e-3, 0, b)),
    *(cell for b in (7.0, 10.0) for cell in _sweep("VCPMA", 1.0, 0.05, 0, b)),
)
