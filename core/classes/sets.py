"""Sets of classes that hold the true one at a stated rate (Romano, Sesia and Candès 2020).

Classes enter a set from the likeliest down. A class's score is the probability of those before it
and half its own, and held-out samples say how high a score each level must admit.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..stored import stored

_STEPS = 4096
#: Samples near others are easier than remote ones, so each band of distance is calibrated apart.
_MOST_BANDS, _LEAST_IN_BAND = 4, 150


def scores(probabilities: np.ndarray) -> np.ndarray:
    """(sites, classes) from 0, for the likeliest class, to 1."""
    order = np.argsort(-probabilities, axis=1, kind="stable")
    falling = np.take_along_axis(probabilities, order, axis=1)
    ranked = np.cumsum(falling, axis=1) - falling / 2
    ranked[:, 0] = 0
    result = np.empty_like(ranked)
    np.put_along_axis(result, order, ranked, axis=1)
    return result


@stored
@dataclass(frozen=True, eq=False)
class SetCalibration:
    """For each band: its median distance from the nearest sample, and its scores, ascending."""

    distances: np.ndarray
    held_out: tuple[np.ndarray, ...]

    @classmethod
    def learn(
        cls, probabilities: np.ndarray, labels: np.ndarray, distances: np.ndarray
    ) -> SetCalibration:
        own = scores(probabilities)[np.arange(len(labels)), labels]
        count = int(np.clip(len(labels) // _LEAST_IN_BAND, 1, _MOST_BANDS))
        bands = np.array_split(np.argsort(distances, kind="stable"), count)
        middles = np.array([np.median(distances[band]) for band in bands])
        return cls(middles, tuple(np.sort(own[band]) for band in bands))

    def entry_levels(self, probabilities: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """(sites, classes): a class is in the set of every level above this."""
        steps = (scores(probabilities) * _STEPS).astype(np.intp)
        place = np.interp(distances, self.distances, np.arange(len(self.distances)))[:, None]
        band = place.astype(np.intp)
        nearer, farther = (self._levels.take(steps + b * (_STEPS + 1)) for b in (band, band + 1))
        return nearer + (place - band) * (farther - nearer)

    @cached_property
    def _levels(self) -> np.ndarray:
        """(bands + 1, steps + 1) the entry level of each score. The last band is repeated."""
        grid = np.arange(_STEPS + 1) / _STEPS
        ranks = [np.searchsorted(band, grid) / (len(band) + 1) for band in self.held_out]
        # On an easy map the likeliest class alone would reach the level, and hide every doubt.
        return np.minimum([*ranks, ranks[-1]], (1 + grid) / 2)
