"""A Gaussian process conditioned on horizons (Rasmussen and Williams 2006, Eq. 2.41)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..blas import product
from ..context import Context
from ..stored import stored
from .covariance import DepthCovariance, DepthResiduals, distinct
from .sparse_algebra import StripFactor, long_axis, strip_starts

#: Sites at one depth interval that make it worth summing the inverse over each profile first.
_MANY = 48
#: Numbers kept of those sums, and numbers in one table of sites by horizons.
_KEPT, _TABLE = 40_000_000, 2_000_000


@dataclass(frozen=True, eq=False)
class _Solution:
    """With C the covariance, F the drift and y the values:

    drift_covariance = (I + F'C^-1 F)^-1, coefficients = drift_covariance F'C^-1 y, and
    weights (n, 1 + q) = C^-1 [y - F coefficients, F]. `summed` caches `_summed`.
    """

    factor: StripFactor
    drift_covariance: np.ndarray
    coefficients: np.ndarray
    weights: np.ndarray
    summed: dict[tuple[Any, ...], np.ndarray]


@stored
@dataclass(frozen=True, eq=False)
class DepthProcess:
    """Build it with `condition`, which sorts the residuals along the strips' axis."""

    covariance: DepthCovariance
    residuals: DepthResiduals

    @classmethod
    def condition(
        cls, covariance: DepthCovariance, residuals: DepthResiduals, context: Context
    ) -> DepthProcess:
        """Raises `InputError` if the covariance matrix is not positive definite."""
        order = np.argsort(residuals.xy[:, long_axis(residuals.xy)], kind="stable")
        process = cls(covariance, residuals[order])
        process._solution(context)
        return process

    def predict(
        self, xy: np.ndarray, depths: np.ndarray, drift: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance (n,) of new horizons at xy (n, 2), over depths (n, 2)."""
        solution = self._solution(context)
        axis = long_axis(self.residuals.xy)
        edges = [strip.xy[0, axis] for strip in self._strips[1:]]
        home = np.searchsorted(edges, xy[:, axis], side="right")
        products = np.empty((len(xy), solution.weights.shape[1]))
        explained = np.empty(len(xy))
        for strip in np.unique(home):
            rows = np.flatnonzero(home == strip)
            window = range(max(strip - 1, 0), min(strip + 2, len(self._strips)))
            products[rows], explained[rows] = self._read(window, xy[rows], depths[rows], context)

        intervals, index = distinct(depths)
        spatial = self.covariance.across(np.zeros(1), np.zeros(1))[:, 0] @ np.einsum(
            "tkk->tk", self.covariance.vertical(intervals, intervals)
        )
        variance = np.maximum(spatial[index] - explained, 0)
        variance += self.covariance.local(intervals)[index]
        variance += _quadratic(drift - products[:, 1:], solution.drift_covariance)
        return drift @ solution.coefficients + products[:, 0], variance

    def leave_out(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Each horizon's error and its variance (n,), predicted without the horizons at its place.

        With P the precision matrix, a set's errors are inv(P_II) (P y)_I (Dubrule 1983).
        """
        solution = self._solution(context)
        errors, variances = np.empty((2, len(self.residuals)))
        for index, (start, strip) in enumerate(zip(self._starts, self._strips)):
            for place in range(len(strip.places[0])):
                context.check()
                rows = np.flatnonzero(strip.places[1] == place)
                weights = solution.weights[start + rows]
                precision = solution.factor.inverse[index, index][np.ix_(rows, rows)]
                precision -= weights[:, 1:] @ solution.drift_covariance @ weights[:, 1:].T
                covariance = np.linalg.inv(precision)
                errors[start + rows] = covariance @ weights[:, 0]
                variances[start + rows] = covariance.diagonal()
        return errors, variances

    def dual(self, values: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """The drift's coefficients (q, k) and the weights (n, k) that krige `values` (n, k)."""
        solution = self._solution(context)
        weights = solution.factor.solve(values, context)
        coefficients = solution.drift_covariance @ product(self.residuals.drift.T, weights)
        return coefficients, weights - product(solution.weights[:, 1:], coefficients)

    def loadings(self, xy: np.ndarray, weights: csr_matrix) -> np.ndarray:
        """(sums, terms * m) what `correction` must know of weighted sums (sums, n) of sites.

        The loadings of a sum are the sum of the loadings of its parts.
        """
        places = self.residuals.places[0]
        step = max(_TABLE // len(places), 1)
        total = 0
        for start in range(0, len(xy), step):
            factors = self.covariance.horizontal(xy[start : start + step], places)
            total = total + weights[:, start : start + step] @ np.hstack(list(factors))
        return np.asarray(total)

    def correction(
        self, loadings: np.ndarray, drift: np.ndarray, interval: np.ndarray, context: Context
    ) -> np.ndarray:
        """(sums,) posterior less prior variance of sums with these loadings and drift (sums, q)."""
        solution, observed = self._solution(context), self.residuals
        vertical = self.covariance.vertical(interval[None], observed.intervals[0])[:, 0]
        by_term = loadings.reshape(len(loadings), len(vertical), -1)
        cross = np.einsum(
            "stn,tn->sn", by_term[:, :, observed.places[1]], vertical[:, observed.intervals[1]]
        )
        explained = np.einsum("sn,ns->s", cross, solution.factor.solve(cross.T, context))
        unknown = drift - cross @ solution.weights[:, 1:]
        return _quadratic(unknown, solution.drift_covariance) - explained

    @cached_property
    def _starts(self) -> np.ndarray:
        xy, covariance = self.residuals.xy, self.covariance
        reach = covariance.kernel.reach * covariance.horizontal_scale
        return strip_starts(xy[:, long_axis(xy)], reach)

    @cached_property
    def _strips(self) -> list[DepthResiduals]:
        return [self.residuals[start:end] for start, end in zip(self._starts, self._starts[1:])]

    def _solution(self, context: Context) -> _Solution:
        """Cached by hand, because the work must hear of cancelling."""
        if "solution" not in self.__dict__:
            strips, covariance = self._strips, self.covariance
            factor = StripFactor.of(
                lambda i, j: (
                    covariance.matrix(strips[i])
                    if i == j
                    else covariance.spatial(strips[i], strips[j])
                ),
                len(strips),
                context,
            )
            values, drift = self.residuals.values, self.residuals.drift
            weights = factor.solve(np.column_stack([values, drift]), context)
            drift_covariance = np.linalg.inv(np.eye(drift.shape[1]) + drift.T @ weights[:, 1:])
            coefficients = drift_covariance @ drift.T @ weights[:, 0]
            weights[:, 0] -= weights[:, 1:] @ coefficients
            solution = _Solution(factor, drift_covariance, coefficients, weights, {})
            self.__dict__["solution"] = solution
        return self.__dict__["solution"]

    def __getstate__(self) -> dict[str, Any]:
        """A cluster's workers factorise sooner than they would receive the factors."""
        return {"covariance": self.covariance, "residuals": self.residuals}

    def _read(
        self, window: range, xy: np.ndarray, depths: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """k'weights (n, 1 + q) and k'C^-1 k (n,), for sites that reach only these strips."""
        solution, strips = self._solution(context), [self._strips[i] for i in window]
        weights = [solution.weights[self._starts[i] : self._starts[i + 1]] for i in window]
        (cells, cell), (intervals, interval) = distinct(xy), distinct(depths)
        horizontal = [self.covariance.horizontal(cells, strip.places[0]) for strip in strips]
        vertical = [
            self.covariance.vertical(intervals, strip.intervals[0])[:, :, strip.intervals[1]]
            for strip in strips
        ]
        products, explained = np.zeros((len(xy), weights[0].shape[1])), np.zeros(len(xy))
        blocks = list(combinations_with_replacement(range(len(window)), 2))

        def add(rows: np.ndarray, cross: list[Any], left: list[Any], inverse: list[Any]) -> None:
            context.check()
            products[rows] = sum(product(part, weight) for part, weight in zip(cross, left))
            for (j, i), block in zip(blocks, inverse):
                both_sides = 1 if i == j else 2
                explained[rows] += both_sides * np.einsum(
                    "sn,sn->s", product(cross[i], block), cross[j]
                )

        # With one term, a site's covariance with a horizon is a factor for the profile times a
        # factor for the interval. The algebra then shrinks from horizons to profiles.
        horizons = sum(len(strip) for strip in strips)
        separable = len(horizontal[0]) == 1 and 2 * sum(h.shape[2] for h in horizontal) < horizons
        common = separable & (np.bincount(interval) >= _MANY)
        for k in np.flatnonzero(common):
            sums = [
                csr_matrix((down[0, k], (strip.places[1], np.arange(len(strip)))))
                for strip, down in zip(strips, vertical)
            ]
            rows = np.flatnonzero(interval == k)
            add(
                rows,
                [across[0, cell[rows]] for across in horizontal],
                [product(total, weight) for total, weight in zip(sums, weights)],
                [
                    _summed(solution, (window[i], window[j], *intervals[k]), sums[i], sums[j])
                    for j, i in blocks
                ],
            )

        rest, step = np.flatnonzero(~common[interval]), max(_TABLE // horizons, 1)
        for start in range(0, len(rest), step):
            rows = rest[start : start + step]
            cross = [
                sum(
                    across[cell[rows]].take(strip.places[1], 1) * down[interval[rows]]
                    for across, down in zip(*factors)
                )
                for strip, *factors in zip(strips, horizontal, vertical)
            ]
            inverse = [solution.factor.inverse[window[i], window[j]] for j, i in blocks]
            add(rows, cross, weights, inverse)
        return products, explained


def _summed(
    solution: _Solution, key: tuple[Any, ...], left: csr_matrix, right: csr_matrix
) -> np.ndarray:
    """A block of the inverse, summed over each profile's horizons for one depth interval."""
    block = solution.summed.get(key)
    if block is None:
        block = np.ascontiguousarray(
            product(right, product(left, solution.factor.inverse[key[:2]]).T).T
        )
        if block.size * len(solution.summed) < _KEPT:
            solution.summed[key] = block
    return block


def _quadratic(rows: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return np.einsum("sq,sq->s", product(rows, matrix), rows)
