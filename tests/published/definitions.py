"""The paper's formulas written out plainly, to check the fast code against."""

import numpy as np

PROFILES = {
    "laplace": lambda distance: np.exp(-distance),
    "inverse_quartic": lambda distance: 1 / (distance**4 + 1),
    "gaussian": lambda distance: np.exp(-(distance**2) / 2),
}


def distances(rows):
    rows = np.asarray(rows, dtype=float).reshape(len(rows), -1)
    return np.linalg.norm(rows[:, None] - rows[None], axis=2)


def kernel_matrix(rows, name="laplace", bandwidth=1.0):
    return PROFILES[name](distances(rows) / bandwidth)


def centred(matrix):
    off_diagonal = ~np.eye(len(matrix), dtype=bool)
    return np.where(off_diagonal, matrix - matrix[off_diagonal].mean(), 0)


def process(matrix):
    n, kernel = len(matrix), centred(matrix)
    return 2 * np.cumsum([kernel.trace(lag) for lag in range(1, n)]) / (n * (n - 1))


def jackknife_values(matrix):
    return centred(matrix).sum(axis=1) / (len(matrix) - 1)


def weights(n):
    i, k = np.arange(1, n + 1)[:, None], np.arange(1, n)
    share = k * (2 * n - k - 1) / (n * (n - 1))
    return 2 * (np.minimum(k, i - 1) + np.minimum(k, n - i)) / (n * (n - 1)) - 2 * share / n
