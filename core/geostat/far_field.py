"""Kriging from all samples at a fraction of its cost, by the idea of the fast multipole method.

Across a small box, the covariance with a distant sample is a polynomial in x and y, to many
digits. All distant samples then fold into the polynomial's 66 terms, once for the box, and a site
costs only those and the few samples near it. Each quarter of the box folds in more of them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.linalg.lapack import dpstrf

from ..blas import product
from ..context import Context
from .caching import cached_method
from .covariance import Covariance, Family
from .observations import Observations
from .system import System

#: A sample is distant if the polynomial misses its covariance by less than this of the sill.
_TOLERANCE = 2e-8
_DEGREE = 10
#: With fewer samples there is little to gain.
_FEWEST_SAMPLES = 200
#: Up to so many samples: about how many boxes cover them, how often those are quartered, and the
#: cells of a map that repay making them all. One more ring of boxes lies around.
_PLANS = ((600, 100, 0, 80_000), (1500, 64, 1, 200_000), (np.inf, 64, 2, 250_000))
#: A box with more terms than this, or than this share of the samples, is kriged plainly.
_MOST_TERMS, _LARGEST_SHARE = 1000, 0.8
#: Above this precision, times the sill, the quadratic form would lose too many digits.
_LARGEST_PRECISION = 1e5
#: Sites in one matrix product, always the same so that rounding is; and sites held at a time.
_BATCH, _SLICE = 64, 1024

_TICKS = np.cos(np.linspace(0, np.pi, _DEGREE + 2))
_NODES = np.stack(np.meshgrid(_TICKS, _TICKS, indexing="ij"), axis=-1).reshape(-1, 2)
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_TICKS, len(_TICKS) - 1))
_KEPT = np.add.outer(range(len(_TICKS)), range(len(_TICKS))) <= _DEGREE
_TERMS = int(_KEPT.sum())


@dataclass(frozen=True, eq=False)
class _Box:
    """A site's m terms are the Chebyshev polynomials, then its covariances with `near` (k, 2).

    linear (1 + p, m) turns them into what is kriged, and root (r, m) into numbers whose squares
    add up to the variance explained. The box of the whole plane has no centre, nor polynomials.
    """

    near: np.ndarray
    linear: np.ndarray
    root: np.ndarray
    centre: np.ndarray | None = None
    side: float = np.inf

    def terms(self, covariance: Covariance, xy: np.ndarray) -> np.ndarray:
        """(m, sites)."""
        covariances = covariance.between(self.near, xy)
        if self.centre is None:
            return covariances
        chebyshev = np.ones((_DEGREE + 1, 2, len(xy)))
        chebyshev[1] = (xy.T - self.centre[:, None]) * (2 / self.side)
        twice = 2 * chebyshev[1]
        for degree in range(2, _DEGREE + 1):
            chebyshev[degree] = twice * chebyshev[degree - 1] - chebyshev[degree - 2]
        terms, start = np.empty((_TERMS + len(self.near), len(xy))), 0
        for size, in_x in zip(range(_DEGREE + 1, 0, -1), chebyshev[:, 0]):
            np.multiply(in_x, chebyshev[:size, 1], out=terms[start : start + size])
            start += size
        terms[_TERMS:] = covariances
        return terms


class FarFieldSystem(System):
    """Agrees with `System` to about 1e-7 of the standard deviation. The boxes depend on the
    samples alone, so a site's result does not depend on the other sites.
    """

    def __init__(self, covariance: Covariance, data: Observations) -> None:
        super().__init__(covariance, data)
        extent = np.ptp(data.xy, axis=0)
        _, boxes, self._depth, self._repaid = next(plan for plan in _PLANS if len(data) <= plan[0])
        self._side = max(np.sqrt(extent.prod() / boxes), 2 * extent.max() / boxes) or 1.0
        self._corner = data.xy.min(axis=0) - self._side
        self._shape = (np.ceil(extent / self._side).astype(int) + 2) * 2**self._depth
        # The larger boxes can take megabytes each, and serve only to make the smallest.
        self._smallest, self._larger = cached_method(self._box, None), cached_method(self._box, 12)
        precision = np.einsum("ij,ij->j", self._whitener, self._whitener).max() * covariance.sill
        self._folds = len(data) >= _FEWEST_SAMPLES and precision <= _LARGEST_PRECISION

    def interpolate(self, xy: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        if not self._folds or context.map_cells < self._repaid:
            return super().interpolate(xy, context)
        column, row = np.floor((xy - self._corner).T * (2**self._depth / self._side))
        inside = (column >= 0) & (column < self._shape[0]) & (row >= 0) & (row < self._shape[1])
        column, row = (np.where(inside, index, 0).astype(np.int16) for index in (column, row))
        # The quarters of a box follow one another, while it is still in the cache.
        largest = (column >> 2) * self._shape[1] + (row >> 2)
        numbers = np.where(inside, 16 * largest + 4 * (column & 3) + (row & 3), -1).astype(np.int16)
        order = np.argsort(numbers, kind="stable")
        kriged, explained = np.empty((len(xy), self._solved.shape[1])), np.empty(len(xy))
        plain = np.zeros(len(xy), bool)
        for sites in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            context.check()
            first = sites[0]
            box = inside[first] and self._smallest(self._depth, int(column[first]), int(row[first]))
            if not box:
                plain[sites] = True
                continue
            for start in range(0, len(sites), _SLICE):
                part = sites[start : start + _SLICE]
                kriged[part], explained[part] = self._evaluate(box, xy.take(part, axis=0))
        if plain.any():
            kriged[plain], explained[plain] = super().interpolate(xy[plain], context)
        return kriged, explained

    def _evaluate(self, box: _Box, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(xy)
        xy = np.concatenate([xy, xy[-1:].repeat(-count % _BATCH, axis=0)])
        terms = box.terms(self._covariance, xy)
        batches = terms.reshape(len(terms), -1, _BATCH).transpose(1, 0, 2)
        kriged = product(box.linear, batches).transpose(0, 2, 1).reshape(len(xy), -1)
        whitened = product(box.root, batches)
        return kriged[:count], np.einsum("bij,bij->bj", whitened, whitened).ravel()[:count]

    def _box(self, depth: int, column: int, row: int) -> _Box | None:
        """None where nothing would be gained."""
        if depth < 0:
            return _Box(self._data.xy, self._solved.T, self._whitener)
        parent, side = self._larger(depth - 1, column // 2, row // 2), self._side / 2**depth
        centre = self._corner + side * (np.array([column, row]) + 0.5)
        return parent and self._fold(parent, centre, side)

    def _fold(self, parent: _Box, centre: np.ndarray, side: float) -> _Box | None:
        sill, ticks = self._covariance.sill, len(_TICKS)
        values = parent.terms(self._covariance, centre + _NODES * (side / 2)).T
        across = product(_TO_COEFFICIENTS, values.reshape(ticks, -1)).reshape(ticks, ticks, -1)
        coefficients = product(_TO_COEFFICIENTS, across)

        samples = slice(values.shape[1] - len(parent.near), None)
        influence = np.maximum(np.abs(parent.linear[0, samples]) * np.sqrt(sill), 1)
        missed = np.abs(coefficients[~_KEPT][:, samples]).sum(axis=0) * influence
        near = np.zeros(values.shape[1], bool)
        near[samples] = (missed > _TOLERANCE * sill) | self._may_kink(parent.near - centre, side)
        if _TERMS + near.sum() > min(_MOST_TERMS, _LARGEST_SHARE * len(self._data)):
            return None
        distant = (coefficients[_KEPT] * ~near).T
        linear, root = (
            np.hstack([product(m, distant), m[:, near]]) for m in (parent.linear, parent.root)
        )
        sizes = np.where(np.arange(root.shape[1]) < _TERMS, 1, sill)
        root = _fewer_rows(root * sizes, sill) / sizes
        return _Box(parent.near[near[samples]], linear, root, centre, side)

    def _may_kink(self, offsets: np.ndarray, side: float) -> np.ndarray:
        """(k,) samples whose covariance peaks or ends in the box, which the nodes could miss."""
        covariance = self._covariance
        radius = np.hypot(*covariance.scaled(np.array([[1, 1], [1, -1]]) * side / 2).T).max()
        lags = np.hypot(*covariance.scaled(offsets).T)
        ends = (covariance.family is Family.SPHERICAL) & (np.abs(lags - 1) <= radius)
        return (lags <= 1.2 * radius) | ends


def _fewer_rows(root: np.ndarray, sill: float) -> np.ndarray:
    """A matrix with the same cross-products, to 1e-10 of the sill, by pivoted Cholesky."""
    factor, pivots, rank, _ = dpstrf(product(root.T, root), tol=1e-10 * sill)
    return np.ascontiguousarray(np.triu(factor[:rank])[:, np.argsort(pivots)])
