"""Kriging from very many samples: overlapping local systems, blended so that no seam shows."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..context import Context
from .caching import cached_method
from .covariance import Covariance
from .observations import Observations
from .partition import compact_groups, nearest_first
from .system import System

#: Samples in a patch: at most three tenths in its own box, and the rest from around it.
PATCH_SIZE = 320
#: Factorised patches kept at a time, at 0.8 MB each.
_CACHED = 128


class Patches:
    """Has the methods of `System`. Each box's patch also serves a margin around the box, with a
    weight that falls smoothly to zero, so predictions and variances are continuous.
    """

    def __init__(self, covariance: Covariance, data: Observations, size: int = PATCH_SIZE) -> None:
        self._covariance, self._data = covariance, data
        self._size, self._core_size = size, max(size * 3 // 10, 1)
        self._scaled = covariance.scaled(data.xy)
        self._tree = KDTree(self._scaled)
        self._places = KDTree(np.unique(self._scaled, axis=0))
        self._cores, boxes = zip(*compact_groups(self._scaled, self._core_size))
        self._boxes = np.array(boxes)
        self._finite_boxes = self._boxes.clip(self._tree.mins, self._tree.maxes)
        sides = np.ptp(self._finite_boxes, axis=1)
        self._widest_margins = np.maximum(sides.mean(axis=1) / 2, 1e-12)
        #: A patch's rows, the core's first.
        self.rows = cached_method(self._gather, None)
        self._patch = cached_method(self._factorise, _CACHED)

    def interpolate(self, xy: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        kriged, explained = np.zeros((len(xy), 1 + self._data.design.shape[1])), np.zeros(len(xy))
        for index, sites, shares in self.shares(xy, context):
            part, variance = self._patch(index)[1].interpolate(xy[sites], context)
            kriged[sites] += shares[:, None] * part
            explained[sites] += shares * variance
        return kriged, explained

    def sample_weights(self, xy: np.ndarray, weights: np.ndarray, context: Context) -> np.ndarray:
        total = np.zeros(len(self._data))
        for index, sites, shares in self.shares(xy, context):
            rows, system = self._patch(index)
            total[rows] += system.sample_weights(xy[sites], shares * weights[sites], context)
        return total

    def leave_out(
        self, units: np.ndarray, trend_root: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        errors = np.empty((len(units), 1 + self._data.design.shape[1]))
        variances = np.empty(len(units))
        for index, core in enumerate(self._cores):
            context.check()
            rows, system = self._patch(index)
            # Only the core's results are kept, so the units around it need not be worked out.
            labels = np.where(np.isin(units[rows], units[core]), units[rows], ~rows)
            error, variance = system.leave_out(labels, trend_root, context)
            errors[core], variances[core] = error[: len(core)], variance[: len(core)]
        return errors, variances

    def _factorise(self, index: int) -> tuple[np.ndarray, System]:
        rows = self.rows(index)
        return rows, System(self._covariance, self._data[rows], batch=64)

    def _gather(self, index: int) -> np.ndarray:
        core, (low, high) = self._cores[index], self._finite_boxes[index]
        lattice = np.stack(np.meshgrid(*np.linspace(low, high, 6).T), axis=-1).reshape(-1, 2)
        probes = np.concatenate([self._scaled[core[: self._core_size]], lattice])
        near = nearest_first(self._tree.query(probes, min(self._core_size + 8, len(self._data)))[1])
        around = near[~np.isin(near, core)][: self._size - min(len(core), self._core_size)]
        return np.concatenate([core, around])

    def shares(
        self, xy: np.ndarray, context: Context
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each patch in use, the sites that it serves and its share in them."""
        scaled = self._covariance.scaled(xy)
        # The margin follows the samples' spacing: narrow in a cluster, wide across a gap.
        margins = np.maximum(self._places.query(scaled, [min(4, self._places.n)])[0][:, 0], 1e-12)
        reach = np.minimum(self._widest_margins, margins.max())[:, None]
        near = (self._boxes[:, 0] - reach <= scaled.max(axis=0)) & (
            self._boxes[:, 1] + reach >= scaled.min(axis=0)
        )
        x, y = np.ascontiguousarray(scaled.T)
        served, total = [], np.zeros(len(xy))
        for index in np.flatnonzero(near.all(axis=1)):
            context.check()
            low, high = self._boxes[index]
            (left, bottom), (right, top) = low - reach[index], high + reach[index]
            sites = np.flatnonzero((x >= left) & (x <= right) & (y >= bottom) & (y <= top))
            outside = np.hypot(*(scaled[sites] - scaled[sites].clip(low, high)).T)
            closeness = 1 - outside / np.minimum(margins[sites], self._widest_margins[index])
            sites, closeness = sites[closeness > 0], closeness[closeness > 0]
            if len(sites):
                weights = closeness**2 * (3 - 2 * closeness)
                total[sites] += weights
                served.append((int(index), sites, weights))
        for patch, sites, weights in served:
            yield patch, sites, weights / total[sites]
