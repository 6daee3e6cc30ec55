"""Kriging in the classical moving window of each site's nearest samples."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..context import Context
from .covariance import Covariance
from .observations import Observations


class MovingWindow:
    """Has the methods of `System`. Unless the mean is known it is estimated in each window."""

    def __init__(self, covariance: Covariance, data: Observations, size: int) -> None:
        self._covariance, self._data, self._size = covariance, data, size
        self._tree = KDTree(covariance.scaled(data.xy))
        self._columns = np.column_stack([data.values, data.design])
        self._noise = covariance.noise(data.error_variances)

    def interpolate(
        self, xy: np.ndarray, context: Context, units: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """With `units`, the sites are the samples, and each is kriged without its unit."""
        kriged, explained = np.empty((len(xy), self._columns.shape[1])), np.empty(len(xy))
        for batch, rows, weights, variance in self._windows(xy, units, context):
            kriged[batch] = np.einsum("ij,ijk->ik", weights, self._columns[rows])
            explained[batch] = variance
        return kriged, explained

    def sample_weights(self, xy: np.ndarray, weights: np.ndarray, context: Context) -> np.ndarray:
        total = np.zeros(len(self._data))
        for batch, rows, local, _ in self._windows(xy, None, context):
            np.add.at(total, rows, local * weights[batch, None])
        return total

    def leave_out(
        self, units: np.ndarray, trend_root: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        kriged, explained = self.interpolate(self._data.xy, context, units)
        errors = self._columns - kriged
        trend = ((errors[:, 1:] @ trend_root) ** 2).sum(axis=1)
        return errors, self._covariance.partial_sill + self._noise - explained + trend

    def _windows(
        self, xy: np.ndarray, units: np.ndarray | None, context: Context
    ) -> Iterator[tuple[slice, np.ndarray, np.ndarray, np.ndarray]]:
        """For batches of m sites: their samples and weights (m, k), and the variance explained."""
        spare = 0 if units is None else int(np.unique(units, return_counts=True)[1].max())
        size = max(min(self._size, len(self._data) - spare), 1)
        step = max(2**17 // (size**2 + spare), 1)
        for start in range(0, len(xy), step):
            context.check()
            batch = slice(start, start + step)
            ranks = np.arange(1, min(size + spare, len(self._data)) + 1)
            rows = self._tree.query(self._covariance.scaled(xy[batch]), ranks)[1]
            if units is not None:
                order = np.argsort(units[rows] == units[batch, None], axis=1, kind="stable")
                rows = np.take_along_axis(rows, order[:, :size], axis=1)
            near = self._data.xy[rows]
            matrices = self._covariance.at_offsets(near[:, :, None] - near[:, None])
            matrices[:, range(size), range(size)] += self._noise[rows]
            cross = self._covariance.at_offsets(near - xy[batch, None])
            solved = np.linalg.solve(matrices, np.stack([cross, np.ones_like(cross)], axis=2))
            weights, level = solved[..., 0], solved[..., 1]
            explained = (weights * cross).sum(axis=1)
            if self._data.design.shape[1]:
                shortfall = 1 - weights.sum(axis=1)
                multiplier = shortfall / level.sum(axis=1)
                weights = weights + multiplier[:, None] * level
                explained -= multiplier * shortfall
            yield batch, rows, weights, explained
