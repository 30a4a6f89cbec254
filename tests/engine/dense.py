"""The multiscale sums straight from their definitions, with n-by-n matrices."""

import numpy as np

from odsup_ge.engine.tuning import Windowing

TREND_STEPS = Windowing.TREND_STEPS


def centred(matrix):
    n = len(matrix)
    matrix = matrix - np.diag(np.diag(matrix))
    row_sums = matrix.sum(axis=1)
    offsets = row_sums / (n - 2) - row_sums.sum() / (2 * (n - 1) * (n - 2))
    matrix = matrix - offsets[:, None] - offsets[None, :]
    np.fill_diagonal(matrix, 0)
    return matrix


def matrix_sums(matrix):
    return np.sum(matrix**2), np.sum(matrix**3), np.trace(matrix @ matrix @ matrix)


def window_matrices(windows):
    rows = np.arange(windows.n)
    bands = [np.abs(np.subtract.outer(rows // size, rows // size)) <= 1 for size in windows.blocks]
    trend = np.empty(windows.n)
    for step in range(TREND_STEPS):
        start, stop = step * windows.n // TREND_STEPS, (step + 1) * windows.n // TREND_STEPS
        trend[start:stop] = (start + stop) / windows.n
    contrasts = [trend, *(rows >= split for split in windows.splits)]
    return [centred(matrix * 1.0) for matrix in bands + [np.outer(c, c) for c in contrasts]]


def statistics(features, windows):
    matrices = window_matrices(windows)
    return np.array([[np.sum(a * centred(np.outer(f, f))) for a in matrices] for f in features])
