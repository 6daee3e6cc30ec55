"""Wider intervals far from clustered samples, where leaving one out says too little."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..curves import heights_at
from ..stored import stored
from .centre import SCORES

_MIDDLE = len(SCORES) // 2
_LARGEST_FACTOR = 4.0


@stored
@dataclass(frozen=True, eq=False)
class Reach:
    """Widens by 1 at the `places` (n, 2) sampled, rising to `factor` at `distance` from them."""

    places: np.ndarray
    distance: float
    factor: float

    @classmethod
    def learn(
        cls, xy: np.ndarray, distances: np.ndarray, curves: np.ndarray, target: np.ndarray,
        ends: np.ndarray,
    ) -> Reach:  # fmt: skip
        """The least factor at which the 90% interval holds for samples in held-out clusters.

        distances, curves, target: of those samples, from their training samples.
        ends: (2,) the scores at which calibration reads that interval.
        """
        middle = curves[:, _MIDDLE]
        lower, upper = heights_at(SCORES, curves, ends).T
        room = np.where(target < middle, middle - lower, upper - middle)
        needed = np.abs(target - middle) / np.maximum(room, 1e-9)
        distance = float(np.median(distances))
        factors = np.sort(1 + (needed - 1) / (distances / distance).clip(1e-9, 1))
        factor = factors[min(int(np.ceil(0.9 * (len(factors) + 1))), len(factors)) - 1]
        return cls(np.unique(xy, axis=0), distance, float(np.clip(factor, 1, _LARGEST_FACTOR)))

    def widen(self, curves: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """Curves (m, SCORES) at `xy` (m, 2), stretched about their medians."""
        share = np.minimum(self._tree.query(xy)[0] / self.distance, 1)
        middle = curves[:, _MIDDLE, None]
        return middle + (curves - middle) * (1 + (self.factor - 1) * share)[:, None]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.places)
