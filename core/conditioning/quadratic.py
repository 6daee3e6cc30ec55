"""The censored forest's quadratic programs: the nearest point of a box in a given metric."""

from __future__ import annotations

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..blas import product
from ..context import Context

#: quadprog takes in one limit at a time, at a cost that grows with the cube of their number.
#: Past this many it is far slower than pivoting, and cannot be cancelled meanwhile.
QUADPROG_LIMIT = 150
_TOLERANCE = 1e-9


def project(
    factor: np.ndarray, points: np.ndarray, bounds: np.ndarray, context: Context
) -> np.ndarray:
    """For each row b of `points` (T, m), the v within `bounds` (m, 2) least in (v-b)' S^-1 (v-b).

    `factor` (m, m) is the lower Cholesky factor of S. This is Fouedjio (2021), Eq. 4, with one
    unknown for each censored site.
    """
    solver = _Quadprog if len(factor) <= QUADPROG_LIMIT else _Pivoting
    solve, nearest = solver(factor, bounds, context), np.empty_like(points)
    for index, result in enumerate(context.map(solve, points)):
        nearest[index] = result
        context.advance((index + 1) / len(points))
    return nearest.clip(*bounds.T)


class _Quadprog:
    """Goldfarb and Idnani's (1983) method, on u in v = b + factor u, whose metric is plain."""

    def __init__(self, factor: np.ndarray, bounds: np.ndarray, context: Context) -> None:
        self.factor, self.bounds, self.context = factor, bounds, context
        self.finite = np.isfinite(bounds.T.ravel())
        self.normals = np.vstack([factor, -factor])[self.finite].T

    def __call__(self, point: np.ndarray) -> np.ndarray:
        from quadprog import solve_qp

        lower, upper = self.bounds.T
        needed = np.concatenate([lower - point, point - upper])[self.finite]
        if (needed <= 0).all():
            return point
        self.context.check()
        size = len(point)
        step = solve_qp(np.eye(size), np.zeros(size), self.normals, needed, factorized=True)[0]
        return point + self.factor @ step


class _Pivoting:
    """Block principal pivoting (Judice and Pires 1994), which takes in many limits at a time."""

    def __init__(self, factor: np.ndarray, bounds: np.ndarray, context: Context) -> None:
        self.factor, self.bounds, self.context = factor, bounds, context
        self.covariance = product(factor, factor.T)

    def __call__(self, point: np.ndarray) -> np.ndarray:
        lower, upper = self.bounds.T
        held = np.zeros(len(point), int)  # 1 at the lower bound, -1 at the upper, 0 if free.
        value, push = point, np.zeros(len(point))
        fewest, patience = len(point) + 1, 0
        for _ in range(200):
            self.context.check()
            wanted = np.where(held * push < -_TOLERANCE, 0, held)
            wanted[(held == 0) & (value < lower - _TOLERANCE)] = 1
            wanted[(held == 0) & (value > upper + _TOLERANCE)] = -1
            wrong = np.flatnonzero(wanted != held)
            if not len(wrong):
                return value
            # Exchanging all at once can cycle. One at a time, always the last, cannot.
            fewest, patience = (len(wrong), 5) if len(wrong) < fewest else (fewest, patience - 1)
            wrong = wrong if patience >= 0 else wrong[-1:]
            held[wrong] = wanted[wrong]
            active = np.flatnonzero(held)
            rows = self.covariance[active]
            gap = (np.where(held > 0, lower, upper) - point)[active]
            push = np.zeros(len(point))
            if len(active):
                block = cho_factor(rows.take(active, axis=1).T, True, True, check_finite=False)
                push[active] = cho_solve(block, gap, check_finite=False)
            value = point + push[active] @ rows
        return _Quadprog(self.factor, self.bounds, self.context)(point)
