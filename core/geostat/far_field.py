"""Kriging from all samples at a fraction of its cost, by the idea of the fast multipole method.

Across a small box, the covariance with a distant sample is a polynomial in x and y, to many
digits. All distant samples then fold into the polynomial's 66 terms, once for the box, and a site
costs only those and the few samples near it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from ..context import Context
from .covariance import Covariance, Family
from .observations import Observations
from .system import System

#: A sample is distant if the polynomial misses its covariance by less than this of the sill.
_TOLERANCE = 3e-8
_DEGREE = 10
#: About this many boxes cover the samples. One more ring lies around them.
_BOXES = 64
#: A box with more terms than this, or than this share of the samples, is kriged plainly.
_MOST_TERMS, _LARGEST_SHARE = 900, 0.6
#: Above this precision, times the sill, the quadratic form would lose too many digits.
_LARGEST_PRECISION = 1e5
#: Sites in one matrix product, always the same so that rounding is; and sites held at a time.
_BATCH, _SLICE = 64, 512

_NODES = np.cos(np.linspace(0, np.pi, _DEGREE + 3))
_TO_COEFFICIENTS = np.linalg.inv(chebvander(_NODES, len(_NODES) - 1))
_KEPT = np.add.outer(range(len(_NODES)), range(len(_NODES))) <= _DEGREE
_TERMS = int(_KEPT.sum())


@dataclass(frozen=True, eq=False)
class _Box:
    """A site's m terms are the Chebyshev polynomials, then its covariances with `near` (k, 2).

    linear (1 + p, m) turns them into what is kriged, and quadratic (m, m) into the variance.
    """

    centre: np.ndarray
    near: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray


class FarFieldSystem(System):
    """Agrees with `System` to about 1e-7 of the standard deviation. The boxes depend on the
    samples alone, so a site's result does not depend on the other sites.
    """

    def __init__(self, covariance: Covariance, data: Observations) -> None:
        super().__init__(covariance, data)
        extent = np.ptp(data.xy, axis=0)
        self._side = max(np.sqrt(extent.prod() / _BOXES), 2 * extent.max() / _BOXES) or 1.0
        self._corner = data.xy.min(axis=0) - self._side
        self._shape = np.ceil(extent / self._side).astype(int) + 2
        self._boxes: dict[int, _Box | None] = {-1: None}

    def interpolate(self, xy: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        if len(self._data) * _LARGEST_SHARE < 2 * _TERMS:
            return super().interpolate(xy, context)
        column, row = np.floor((xy - self._corner) / self._side).T
        inside = (column >= 0) & (column < self._shape[0]) & (row >= 0) & (row < self._shape[1])
        numbers = np.where(inside, column * self._shape[1] + row, -1).astype(np.int16)
        order = np.argsort(numbers, kind="stable")
        kriged, explained = np.empty((len(xy), self._solved.shape[1])), np.empty(len(xy))
        plain = np.zeros(len(xy), bool)
        for sites in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            number = int(numbers[sites[0]])
            if number not in self._boxes:
                self._boxes[number] = self._fold(number)
            box = self._boxes[number]
            if box is None:
                plain[sites] = True
                continue
            for start in range(0, len(sites), _SLICE):
                context.check()
                part = sites[start : start + _SLICE]
                kriged[part], explained[part] = self._evaluate(box, xy[part])
        if plain.any():
            kriged[plain], explained[plain] = super().interpolate(xy[plain], context)
        return kriged, explained

    def _evaluate(self, box: _Box, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        count = len(xy)
        xy = np.concatenate([xy, np.repeat(xy[-1:], -count % _BATCH, axis=0)])
        x, y = chebvander((xy - box.centre).T * (2 / self._side), _DEGREE).transpose(0, 2, 1)
        terms, start = np.empty((len(box.quadratic), len(xy))), 0
        for degree in range(_DEGREE + 1):
            size = _DEGREE + 1 - degree
            np.multiply(x[degree], y[:size], out=terms[start : start + size])
            start += size
        terms[_TERMS:] = self._covariance.between(box.near, xy)
        batches = terms.reshape(len(terms), -1, _BATCH).transpose(1, 0, 2)
        kriged = (box.linear @ batches).transpose(0, 2, 1).reshape(len(xy), -1)
        explained = np.einsum("bij,bij->bj", box.quadratic @ batches, batches).ravel()
        return kriged[:count], explained[:count]

    def _fold(self, number: int) -> _Box | None:
        """None where nothing would be gained."""
        covariance, xy = self._covariance, self._data.xy
        centre = self._corner + self._side * (np.array(divmod(number, self._shape[1])) + 0.5)
        offsets = np.stack(np.meshgrid(_NODES, _NODES, indexing="ij"), axis=-1) * self._side / 2
        values = covariance.between(centre + offsets.reshape(-1, 2), xy)
        across = (_TO_COEFFICIENTS @ values.reshape(len(_NODES), -1)).reshape(*_KEPT.shape, -1)
        coefficients = _TO_COEFFICIENTS @ across

        influence = np.maximum(np.abs(self._solved[:, 0]) * np.sqrt(covariance.sill), 1)
        missed = np.abs(coefficients[~_KEPT]).sum(axis=0) * influence
        near = (missed > _TOLERANCE * covariance.sill) | self._may_kink(centre)
        if _TERMS + near.sum() > min(_MOST_TERMS, _LARGEST_SHARE * len(xy)):
            return None
        distant, whitened_near = coefficients[_KEPT] * ~near, self._whitener[:, near]
        if (whitened_near**2).sum(axis=0).max(initial=0) * covariance.sill > _LARGEST_PRECISION:
            return None
        whitened = np.hstack([self._whitener @ distant.T, whitened_near])
        linear = np.ascontiguousarray(np.vstack([distant @ self._solved, self._solved[near]]).T)
        return _Box(centre, xy[near], linear, whitened.T @ whitened)

    def _may_kink(self, centre: np.ndarray) -> np.ndarray:
        """(n,) samples whose covariance peaks or ends in the box, which the nodes could miss."""
        covariance = self._covariance
        corners = covariance.scaled(np.array([[1, 1], [1, -1]]) * self._side / 2)
        radius = np.hypot(*corners.T).max()
        lags = np.hypot(*covariance.scaled(self._data.xy - centre).T)
        ends = (covariance.family is Family.SPHERICAL) & (np.abs(lags - 1) <= radius)
        return (lags <= 1.2 * radius) | ends
