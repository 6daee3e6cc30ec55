"""Stationary Gaussian fields as sums of waves, which any tile can evaluate (Shinozuka 1971).

The wavelengths are evenly spaced on a logarithmic scale, and each wave carries the variance of its
band of the spectrum. Drawn at random they would miss the long ones, on which the mean of a large
area depends.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.special import j1

from ..blas import product
from ..data import Samples
from ..validation.neighbours import typical_spacing

#: A covariance across offsets (..., 2), without its nugget.
Stationary = Callable[[np.ndarray], np.ndarray]

_WAVES = 384
#: Sites in one matrix product.
BATCH = 96
#: Adding and subtracting this rounds a sine to `_BITS` bits in single precision.
_BITS = 7
_SHIFT = np.float32(1.5 * 2 ** (23 - _BITS))
_MOST_OCTAVES = 14


@dataclass(frozen=True, eq=False)
class Waves:
    """metric: (2, 2) of determinant 1; a covariance is isotropic in `xy @ metric`.

    lowest, highest: wave numbers there, in radians a unit of distance.
    """

    origin: np.ndarray
    metric: np.ndarray
    lowest: float
    highest: float

    @classmethod
    def around(cls, samples: Samples, metric: np.ndarray) -> Waves:
        """From longer than the survey down to the size of its cells."""
        xy = samples.sites.xy
        spacing = typical_spacing(xy) if np.ptp(xy, axis=0).any() else 1.0
        finest = spacing / 8
        if samples.cells is not None:
            finest = min(float(np.median(samples.cells[:, 2])) * 2**0.5, spacing)
        lowest = 0.5 / max(float(np.hypot(*np.ptp(xy, axis=0))), spacing)
        return cls(xy.mean(axis=0), metric, lowest, min(np.pi / finest, lowest * 2**_MOST_OCTAVES))

    def amplitudes(self, covariance: Stationary) -> tuple[np.ndarray, float]:
        """(terms,) for the weights of `field`, and the variance that is finer than any wave.

        The variance below the wave number k is the integral of C(t / k) J1(t) over t.
        """
        t = np.concatenate([[0], np.geomspace(1e-5, 1, 80)[:-1], np.linspace(1, 90, 360)])
        weights = j1(t) * np.exp(-((t / 30) ** 2)) * np.gradient(t)
        lags = t / self._edges[1:, None]
        sill = float(covariance(np.zeros((1, 2)))[0])
        # Over two directions, for a covariance that is not quite isotropic.
        directions = np.array([[1, 0], [0.5**0.5, 0.5**0.5]]) @ np.linalg.inv(self.metric)
        below = np.mean([covariance(lags[..., None] * way) @ weights for way in directions], 0)
        below = np.maximum.accumulate((below / weights.sum()).clip(0, sill))
        return np.tile(np.sqrt(np.diff(below, prepend=0)), 2), sill - float(below[-1])

    def field(self, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n, k) the sums of the waves' cosines and sines, with `rounded` weights (terms, k)."""
        x, y = (xy - self.origin).astype(np.float32).T[:, :, None]
        result = np.empty((len(xy), weights.shape[1]), np.float32)
        room, sums = np.empty((2, 2, BATCH, _WAVES), np.float32), np.split(weights, 2)
        for start in range(0, len(xy), BATCH):
            rows = slice(start, start + BATCH)
            (turns, whole), table = room[:, :, : len(x[rows])]
            np.multiply(x[rows], self._frequencies[0], out=turns)
            turns += np.multiply(y[rows], self._frequencies[1], out=whole)
            turns -= np.rint(turns, out=whole)
            turns *= np.float32(2 * np.pi)
            np.cos(turns, out=table[0])
            np.sin(turns, out=table[1])
            table += _SHIFT
            table -= _SHIFT
            result[rows] = product(table[0], sums[0]) + product(table[1], sums[1])
        return result

    @cached_property
    def _edges(self) -> np.ndarray:
        return np.geomspace(self.lowest, self.highest, _WAVES + 1)

    @cached_property
    def _frequencies(self) -> np.ndarray:
        """(2, waves) in turns. The golden ratio spreads the directions of any run of waves."""
        angles = np.pi * (np.arange(_WAVES) * (5**0.5 - 1) / 2 % 1)
        radii = np.sqrt(self._edges[1:] * self._edges[:-1]) / (2 * np.pi)
        return (self.metric @ (radii * [np.cos(angles), np.sin(angles)])).astype(np.float32)


def rounded(weights: np.ndarray) -> np.ndarray:
    """Weights (terms, k) so coarse that `Waves.field` is exact in single precision.

    BLAS rounds a site by its place among the others, which would make it depend on its tile. This
    moves a field by a few thousandths of its standard deviation.
    """
    sizes = np.abs(weights).sum(axis=0, dtype=float).clip(min=1e-25)
    steps = 2.0 ** (np.ceil(np.log2(1.01 * sizes)) + _BITS - 24)
    return (np.rint(weights / steps) * steps).astype(np.float32)


def batched(
    table: Callable[[np.ndarray], np.ndarray], count: int, weights: np.ndarray
) -> np.ndarray:
    """(count, k) `table(rows) @ weights` in double precision, with its last digits dropped."""
    result = np.empty((count, weights.shape[1]), np.float32)
    for start in range(0, count, BATCH):
        rows = np.arange(start, start + BATCH).clip(max=count - 1)
        result[start : start + BATCH] = product(table(rows), weights)[: count - start]
    return result
