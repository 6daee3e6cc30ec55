"""The correlogram of standardised cross-validation errors (Wadoux and Heuvelink 2023)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import softmax

from ..context import Context
from ..geostat.partition import compact_groups
from ..validation.neighbours import typical_spacing

_SHARES = np.arange(0.025, 1, 0.05)
_RANGES = 14
#: The likelihood takes blocks of neighbours as independent, and of many samples only some.
_BLOCK, _MOST_SAMPLES = 350, 3000


@dataclass(frozen=True, eq=False)
class Correlogram:
    """A nugget, and exponential terms with these ranges (k,) and partial sills (k,).

    It is the mean of many exponential models, each weighted by its likelihood. The single best
    one is often a pure nugget only because few samples lie close together, and that would give
    a large area an interval of almost no width.

    common: the variance of an error that the whole map shares. The errors cannot show it, since
    fitting brings their mean to zero.
    """

    ranges: np.ndarray
    sills: np.ndarray
    nugget: float
    common: float

    @classmethod
    def fit(
        cls, xy: np.ndarray, errors: np.ndarray, sets: np.ndarray, context: Context
    ) -> Correlogram:
        """From errors (n,) at xy (n, 2). Only pairs within one of the `sets` (n,) are used."""
        places = np.unique(xy, axis=0)
        spacing = typical_spacing(places)
        extent = np.hypot(*np.ptp(places, axis=0))
        ranges = np.geomspace(spacing / 2, max(extent / 6, spacing), _RANGES)
        blocks = [
            rows[block][:_BLOCK]
            for rows in (np.flatnonzero(sets == label) for label in np.unique(sets))
            for block, _ in compact_groups(xy[rows], _BLOCK)
        ]
        blocks = blocks[:: -(-len(xy) // _MOST_SAMPLES)]

        squares, log_determinants = np.zeros((2, len(ranges), len(_SHARES)))
        for rows in blocks:
            distances = cdist(xy[rows], xy[rows])
            for index, scale in enumerate(ranges):
                context.check()
                values, vectors = np.linalg.eigh(np.exp(-(distances / scale).clip(max=40)))
                spectrum = _SHARES[:, None] * values + 1 - _SHARES[:, None]
                squares[index] += ((errors[rows] @ vectors) ** 2 / spectrum).sum(axis=1)
                log_determinants[index] += np.log(spectrum).sum(axis=1)
        count = sum(map(len, blocks))
        weights = softmax(-(count * np.log(squares.clip(min=1e-300)) + log_determinants) / 2)
        variance = float(np.mean(errors**2))
        sills = variance * weights @ _SHARES
        return cls(ranges, sills, variance - sills.sum(), variance / len(places))

    def at(self, distances: np.ndarray) -> np.ndarray:
        """The covariance between two different places."""
        total = np.full(distances.shape, self.common)
        for scale, sill in zip(self.ranges, self.sills):
            total += sill * np.exp(-(distances / scale).clip(max=40))
        return total
