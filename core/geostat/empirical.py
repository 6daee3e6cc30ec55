"""The empirical variogram (Matheron 1963)."""

from __future__ import annotations

import numpy as np

_BINS, _LEAST_PAIRS = 15, 10


def empirical_variogram(
    distances: np.ndarray, halves: np.ndarray, cutoff: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each bin's mean distance, semivariance and number of pairs, for bins with enough pairs.

    `halves` (pairs,) are half the squared differences of the pairs at `distances` (pairs,).
    """
    bins = np.minimum(distances * (_BINS / cutoff), _BINS).astype(int)
    pairs, lags, totals = (
        np.bincount(bins, weights, _BINS + 1)[:_BINS] for weights in (None, distances, halves)
    )
    shown = pairs >= min(_LEAST_PAIRS, max(pairs.max(), 1))
    return lags[shown] / pairs[shown], totals[shown] / pairs[shown], pairs[shown]
