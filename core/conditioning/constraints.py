"""Gaussian conditioning of a forest on its own trees' covariance (Fouedjio 2020, 2021).

The papers run a PCA on the matrix of trees by cells and keep every component. That only changes
the basis: a draw from their Eq. 4 and 5 is the trees' mean plus d(x)' w, where d(x) holds each
tree's deviation from that mean and w is normal with covariance I / (trees - 1). So conditioning
needs d at the samples alone, and its result is a vector of weights over trees.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack, solve_triangular

from ..blas import product
from ..context import Context
from .ensemble import Ensemble
from .quadratic import project

#: A site is left out if the others explain all but this share of its variance over trees.
#: Honouring it would put a huge weight on the few trees that part it from them, and spread
#: those trees' noise over the whole map.
_DEPENDENT = 1e-3
#: A variance over trees below this share of the response's is rounding.
_NO_VARIANCE = 1e-12
#: Trees taken at a time, in double precision.
_STEP = 512
#: With more sites, the products of a step are in single precision, and only their sum in double.
_MANY_SITES = 1000


@dataclass(frozen=True, eq=False)
class Constraints:
    """What the samples ask of the weights, in the units of the ensemble's leaf values.

    rows: (k,) the sites kept, the first `exact` of them exact and the rest censored.
    deviations: (trees, k) float32, d at those sites.
    factor: (k, k) the lower Cholesky factor of their covariance over trees.
    bounds: (k, 2) on d' w.
    """

    rows: np.ndarray
    exact: int
    deviations: np.ndarray
    factor: np.ndarray
    bounds: np.ndarray

    @classmethod
    def build(
        cls, ensemble: Ensemble, covariates: np.ndarray, bounds: np.ndarray, context: Context
    ) -> Constraints:
        """From distinct sites' covariates (n, p) and bounds (n, 2) on the fitting scale."""
        count = len(bounds)
        mean, deviations = np.empty(count), np.empty((ensemble.trees, count), np.float32)
        start = 0
        for block_mean, block in ensemble.blocks(covariates, context):
            size = min(len(block_mean), count - start)
            mean[start : start + size] = block_mean[:size]
            deviations[:, start : start + size] = block[:, :size]
            start += size
        covariance = np.zeros((count, count))
        for trees in _steps(ensemble.trees, context):
            part = deviations[trees].astype(float if count <= _MANY_SITES else np.float32)
            covariance += product(part.T, part)
        covariance /= ensemble.trees - 1
        is_exact = bounds[:, 0] == bounds[:, 1]
        rows, factor = _factorise(covariance, is_exact, context)
        bounds = (bounds - ensemble.centre) / ensemble.scale - mean[:, None]
        return cls(rows, int(is_exact[rows].sum()), deviations.take(rows, 1), factor, bounds[rows])

    def mean_weights(self, context: Context) -> np.ndarray:
        """(trees,) the expected weights given the exact values (Fouedjio 2020, Eq. 6)."""
        scores = np.zeros((1, len(self.rows)))
        scores[0, : self.exact] = self._exact_scores()
        return self._weights(scores, context)[0]

    def basis(self, context: Context) -> np.ndarray:
        """(k, trees) float32 orthonormal rows that span the deviations at the sites.

        The variance left at x (Eq. 7) is (|d(x)|^2 - |basis d(x)|^2) / (trees - 1).
        """
        basis = np.empty(self.deviations.shape[::-1], np.float32)
        for trees in _steps(len(self.deviations), context):
            part = self.deviations[trees].T.astype(float)
            basis[:, trees] = _solve(self.factor, part) / np.sqrt(len(self.deviations) - 1)
        return basis

    def sketch(self, count: int, rng: np.random.Generator, context: Context) -> np.ndarray:
        """(count, trees) float32 random rows at right angles to the deviations at the sites.

        |sketch d(x)|^2 estimates what `basis` leaves of |d(x)|^2, with a relative standard error
        of the root of 2 / count, at a cost that does not grow with the sites.
        """
        rows = replace(self, bounds=np.zeros_like(self.bounds)).draw(count, rng, context)
        rows *= np.float32(np.sqrt((len(self.deviations) - 1) / count))
        return rows

    def draw(self, count: int, rng: np.random.Generator, context: Context) -> np.ndarray:
        """(count, trees) float32 weights, each a realisation that obeys every constraint."""
        trees = len(self.deviations)
        free = rng.standard_normal((count, trees), np.float32)
        free /= np.float32(np.sqrt(trees - 1))
        return self.condition(free, context)

    def condition(self, free: np.ndarray, context: Context) -> np.ndarray:
        """The nearest weights to `free` (T, trees) that obey the constraints (2021, Eq. 4)."""
        trees, exact, factor = len(self.deviations), self.exact, self.factor
        values = np.zeros((len(free), len(self.rows)))
        for part in _steps(trees, context.part(0, 0.1)):
            values += product(free[:, part].astype(float), self.deviations[part].astype(float))
        scores = _solve(factor, values.T).T
        wanted = scores.copy()
        wanted[:, :exact] = self._exact_scores()
        if exact < len(self.rows):
            inner, bounds = np.array(factor[exact:, exact:]), self.bounds[exact:]
            mean = factor[exact:, :exact] @ self._exact_scores()
            values = mean + product(scores[:, exact:], inner.T)
            values = project(inner, values, bounds, context.part(0.1, 0.9))
            wanted[:, exact:] = _solve(inner, (values - mean).T).T
        weights = self._weights(wanted - scores, context.part(0.9, 1))
        weights += free
        return weights

    def _exact_scores(self) -> np.ndarray:
        return _solve(self.factor[: self.exact, : self.exact], self.bounds[: self.exact, 0])

    def _weights(self, scores: np.ndarray, context: Context) -> np.ndarray:
        """(T, trees) the least weights that give the sites the values `scores @ factor.T`."""
        dual = _solve(self.factor, scores.T, transposed=True).T / (len(self.deviations) - 1)
        weights = np.empty((len(scores), len(self.deviations)), np.float32)
        for trees in _steps(len(self.deviations), context):
            weights[:, trees] = product(dual, self.deviations[trees].T.astype(float))
        return weights


def _factorise(
    covariance: np.ndarray, is_exact: np.ndarray, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """The independent sites, exact ones first, and the Cholesky factor of their covariance."""
    sd = np.sqrt(np.diag(covariance))
    varies = sd**2 > _NO_VARIANCE
    rows: np.ndarray = np.zeros(0, int)
    factor: np.ndarray = np.zeros((0, 0))
    for group in (np.flatnonzero(varies & is_exact), np.flatnonzero(varies & ~is_exact)):
        context.check()
        explained = _solve(factor, covariance[np.ix_(rows, group)]).T
        left = covariance[np.ix_(group, group)] - product(explained, explained.T)
        left /= np.outer(sd[group], sd[group])
        if np.diag(left).max(initial=0) <= _DEPENDENT:
            continue
        context.check()
        pivoted, order, rank, _ = lapack.dpstrf(left, tol=_DEPENDENT, lower=1)
        kept = order[:rank] - 1
        corner = np.tril(pivoted[:rank, :rank]) * sd[group[kept], None]
        factor = np.block([[factor, np.zeros((len(rows), rank))], [explained[kept], corner]])
        rows = np.concatenate([rows, group[kept]])
    return rows, factor


def _solve(factor: np.ndarray, right: np.ndarray, transposed: bool = False) -> np.ndarray:
    if not right.size:
        return np.zeros(right.shape)
    return solve_triangular(factor, right, trans=int(transposed), lower=True, check_finite=False)


def _steps(trees: int, context: Context) -> Iterator[slice]:
    for start in range(0, trees, _STEP):
        context.advance(start / trees)
        yield slice(start, start + _STEP)
