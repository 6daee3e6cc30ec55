"""Wider intervals far from clustered samples, where leaving one out says too little."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..quantile_curves import heights_at
from ..stored import stored
from ..validation.sampling_error import standard_error
from .centre import SCORES

_MIDDLE = len(SCORES) // 2
_LARGEST_FACTOR, _SPARE = 4.0, 0.15
#: One odd cluster can call for any factor, and on a logarithmic scale that gives absurd bounds.
#: Knowing nothing of a place leaves it about as uncertain as the samples are varied.
_WIDEST = 1.0


@dataclass(frozen=True, eq=False)
class HeldOutClusters:
    """For n samples that were held out with their `clusters` (n,): the `distances` (n,) to the
    training samples, and on the warped scale their `curves` (n, SCORES) and `target` (n,).
    """

    clusters: np.ndarray
    distances: np.ndarray
    curves: np.ndarray
    target: np.ndarray


@stored
@dataclass(frozen=True, eq=False)
class Widening:
    """Widens by 1 at the `places` (n, 2) sampled, rising to `factor` at `distance` from them.

    widest: the standard deviation at which it stops, in units of the samples' own.
    """

    places: np.ndarray
    distance: float
    factor: float
    widest: float | None = None

    @classmethod
    def learn(cls, xy: np.ndarray, far: HeldOutClusters, ends: np.ndarray) -> Widening:
        """The least factor at which the 90% interval holds for the samples of `far`.

        `ends` (2,) are the scores at which calibration reads that interval. Few clusters show
        coverage only roughly, so it is to hold with a little of its standard error to spare.
        """
        curves, target = far.curves, far.target
        middle = curves[:, _MIDDLE]
        lower, upper = heights_at(SCORES, curves, ends).T
        room = np.where(target < middle, middle - lower, upper - middle)
        needed = np.abs(target - middle) / np.maximum(room, 1e-9)
        distance = max(float(np.median(far.distances)), 1e-12)
        factors = 1 + (needed - 1) / (far.distances / distance).clip(1e-9, 1)
        error = standard_error(1.0 * (factors <= np.quantile(factors, 0.9)), far.clusters)
        factor = np.quantile(factors, np.fmin(0.9 + _SPARE * error, 0.95))
        factor = float(np.clip(factor, 1, _LARGEST_FACTOR))
        return cls(np.unique(xy, axis=0), distance, factor, _WIDEST)

    def widen(self, curves: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Curves (m, SCORES) at `xy` (m, 2), stretched about their medians."""
        share = np.minimum(self._tree.query(xy)[0] / self.distance, 1)
        middle, stretch = curves[:, _MIDDLE, None], 1 + (self.factor - 1) * share
        if self.widest is not None:
            ends = _MIDDLE + 3, _MIDDLE - 3
            sd = (curves[:, ends[0]] - curves[:, ends[1]]) / (SCORES[ends[0]] - SCORES[ends[1]])
            stretch = np.minimum(stretch, np.maximum(self.widest / np.maximum(sd, 1e-12), 1))
        return middle + (curves - middle) * stretch[:, None]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.places)


def with_variance(curves: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Curves (m, SCORES) with a further `variance` (m,) about the same medians."""
    middle = curves[:, _MIDDLE, None]
    wide = middle + np.sign(SCORES) * np.sqrt(
        (curves - middle) ** 2 + variance[:, None] * SCORES**2
    )
    return np.where(variance[:, None] > 0, wide, curves)
