"""The Gaussian likelihood of a spatial linear model, exact or in Vecchia's approximation."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular
from scipy.linalg.lapack import dtrtrs
from scipy.spatial import KDTree

from ..blas import in_place
from ..context import Context
from ..errors import InputError
from ..translation import tr
from .covariance import Covariance
from .observations import Observations
from .partition import compact_groups, nearest_first

#: Up to this many samples, one matrix of them all is factorised: 72 MB and a fifth of a second.
DENSE_LIMIT = 3000


def cholesky(matrix: np.ndarray) -> np.ndarray:
    """The lower factor of a symmetric matrix, which it overwrites."""
    factor = np.asfortranarray(matrix.T, float)
    if not in_place("dpotrf", factor):
        raise InputError(
            tr(
                "The samples' covariance matrix is singular. Give a larger nugget, or leave it "
                "empty to have it estimated."
            )
        )
    factor.T[np.tri(len(factor), k=-1, dtype=bool)] = 0
    return factor


@dataclass(frozen=True, eq=False)
class Regression:
    """Generalised least squares under one covariance.

    triangle: (p + 1, p + 1) R of the QR decomposition of the whitened design and values.
    """

    triangle: np.ndarray
    log_determinant: float
    count: int

    @classmethod
    def of(cls, whitened: np.ndarray, log_determinant: float) -> Regression:
        """From the whitened design with the whitened values as its last column, (n, p + 1)."""
        return cls(np.asarray(np.linalg.qr(whitened, mode="r")), log_determinant, len(whitened))

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """The estimates (p,), and a root (p, p) of their covariance (Fox 2020, Eq. 5)."""
        columns = len(self.triangle) - 1
        if not columns:
            return np.empty(0), np.empty((0, 0))
        root = solve_triangular(self.triangle[:-1, :-1], np.eye(columns))
        return root @ self.triangle[:-1, -1], root

    def best_scale(self, restricted: bool) -> float:
        """The factor on the covariance that makes the likelihood greatest."""
        return max(float(self.triangle[-1, -1]) ** 2 / self._freedom(restricted), 1e-30)

    def log_likelihood(self, restricted: bool, scale: float = 1.0) -> float:
        """With the covariance multiplied by `scale` (Fox 2020, Eq. 4)."""
        deviance = self._freedom(restricted) * math.log(2 * math.pi * scale)
        deviance += self.log_determinant + self.triangle[-1, -1] ** 2 / scale
        if restricted:
            deviance += 2 * np.log(np.abs(np.diag(self.triangle)[:-1])).sum()
        return float(-deviance / 2)

    def _freedom(self, restricted: bool) -> int:
        return self.count - restricted * (len(self.triangle) - 1)


class Likelihood:
    """A product of the densities of groups of samples, each given some earlier samples.

    One group of all samples is the exact likelihood. The approximation runs from a thin random
    selection to the whole, so that it sees long distances as well as short ones (Vecchia 1988,
    with the random order and grouping of Guinness 2018).
    """

    def __init__(self, data: Observations, exact: bool, context: Context) -> None:
        self._data, self._context = data, context
        self._columns = np.column_stack([data.design, data.values])
        self._groups = [(np.arange(len(data)), 0)] if exact else vecchia_groups(data.xy, context)

    def regression(self, covariance: Covariance) -> Regression:
        data = self._data
        if not covariance.partial_sill:
            noise = covariance.noise(data.error_variances)
            return Regression.of(self._columns / np.sqrt(noise)[:, None], np.log(noise).sum())
        whitened, diagonals = [], []
        for rows, given in self._groups:
            self._context.check()
            factor = cholesky(covariance.among(data.xy[rows], data.error_variances[rows]))
            whitened.append(dtrtrs(factor, self._columns[rows], lower=True)[0][given:])
            diagonals.append(factor.diagonal()[given:].copy())
        return Regression.of(np.vstack(whitened), 2 * np.log(np.concatenate(diagonals)).sum())


def vecchia_groups(
    xy: np.ndarray, context: Context, size: int = 64, most_given: int = 64, coarsest: int = 128,
    whole: bool = True,
) -> list[tuple[np.ndarray, int]]:  # fmt: skip
    """Each group's rows, led by those that it is conditioned on, and the number of those.

    Unless groups are to be `whole`, one location's samples are parted if they exceed `size`.
    """
    order = np.random.default_rng(0).permutation(len(xy))
    xy = xy[order]
    groups = [(order[:coarsest], 0)]
    earlier = np.arange(len(xy)) < coarsest
    start = coarsest
    while start < len(xy):
        level = xy[: 4 * start]
        tree = KDTree(level)
        boxes = [rows + start for rows, _ in compact_groups(level[start:], size)]
        if not whole:
            boxes = [rows[i : i + size] for rows in boxes for i in range(0, len(rows), size)]
        for rows in boxes:
            context.check()
            near = nearest_first(tree.query(xy[rows], 32)[1])
            given = near[earlier[near]][:most_given]
            groups.append((order[np.concatenate([given, rows])], len(given)))
            earlier[rows] = True
        start = len(level)
    return groups
