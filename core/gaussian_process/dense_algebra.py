"""Dense algebra a panel of columns at a time, so that a large matrix hears of cancelling."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.linalg.lapack import dpotri

from ..blas import product
from ..context import Context
from ..geostat.likelihood import cholesky

#: Multiplications between two checks: under a second's work on a slow machine.
_WORK = 2.5e9


def factorise(matrix: np.ndarray, context: Context) -> np.ndarray:
    """`cholesky`: the lower factor of a symmetric matrix, which it overwrites."""
    size = len(matrix)
    if size**3 / 6 <= _WORK:
        context.check()
        return cholesky(matrix)
    factor = matrix.T
    for panel in _panels(size, size**2 // 4, context):
        start, end = panel.start, panel.stop
        factor[start:, panel] -= product(factor[start:, :start], factor[panel, :start].T)
        corner = cholesky(factor[panel, panel].copy())
        factor[:start, panel], factor[panel, panel] = 0, corner
        if end < size:
            factor[end:, panel] = solve_triangular(corner, factor[end:, panel].T, lower=True).T
    return factor


def invert(factor: np.ndarray, context: Context) -> np.ndarray:
    """The inverse of the matrix whose lower factor this is."""
    size = len(factor)
    if size**3 / 5 <= _WORK:
        context.check()
        lower = dpotri(factor, lower=True)[0]
    else:
        lower = np.zeros((size, size))
        for panel in _panels(size, size**2, context):
            # From the diagonal down, the inverse depends only on the factor from there on.
            rest = slice(panel.start, size)
            unit = np.eye(size - panel.start, panel.stop - panel.start)
            lower[rest, panel] = np.tril(cho_solve((factor[rest, rest], True), unit))
    inverse = np.add(lower.T, lower, order="C")
    inverse[np.diag_indices(size)] /= 2
    return inverse


def solve(factor: np.ndarray, right: np.ndarray, context: Context) -> np.ndarray:
    """The inverse of the matrix whose lower factor this is, times `right` (n, k)."""
    panels = _panels(right.shape[1], factor.size, context)
    return np.hstack([cho_solve((factor, True), right[:, p], check_finite=False) for p in panels])


def multiply(left: np.ndarray, right: np.ndarray, context: Context) -> np.ndarray:
    return np.hstack(
        [product(left, right[:, p]) for p in _panels(right.shape[1], left.size, context)]
    )


def _panels(columns: int, work: int, context: Context) -> Iterator[slice]:
    """`work` is that of one column."""
    step = max(int(_WORK / work), 1)
    for start in range(0, columns, step):
        context.check()
        yield slice(start, min(start + step, columns))
