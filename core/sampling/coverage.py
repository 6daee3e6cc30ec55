"""Spatial coverage: a site at the centre of each of equally compact parts (Walvoort et al. 2010).

SciPy's own k-means compares every point with every centre, and cannot be cancelled.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context

_ROUNDS = 40


def compact_parts(
    xy: np.ndarray, count: int, rng: np.random.Generator, context: Context
) -> np.ndarray:
    """(m,) labels 0 to count - 1, all used, for distinct points (m, 2): k-means clusters."""
    centres = np.array([xy[rows].mean(axis=0) for rows in _equal_parts(xy, count, rng)])
    labels = np.full(len(xy), -1)
    for done in range(_ROUNDS):
        context.advance(done / _ROUNDS)
        before, (distances, labels) = labels, cKDTree(centres).query(xy)
        for empty in np.flatnonzero(np.bincount(labels, minlength=count) == 0):
            spare = np.bincount(labels, minlength=count)[labels] > 1
            labels[np.where(spare, distances, -1).argmax()] = empty
        centres = centres_of(xy, labels)
        if (labels == before).all():
            break
    return labels


def centres_of(xy: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(parts, 2) the mean of each part's points."""
    return np.column_stack([np.bincount(labels, axis) / np.bincount(labels) for axis in xy.T])


def spatial_coverage(
    xy: np.ndarray, count: int, rng: np.random.Generator, context: Context
) -> np.ndarray:
    """(count,) rows of the candidates (m, 2): in each part, the one nearest to its centre."""
    labels = compact_parts(xy, count, rng, context)
    order = np.lexsort([np.hypot(*(xy - centres_of(xy, labels)[labels]).T), labels])
    return order[np.searchsorted(labels[order], np.arange(count))]


def _equal_parts(xy: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """The rows of parts of equal area, cut across their longest way. k-means starts from them."""
    if count == 1:
        return [np.arange(len(xy))]
    longest = np.linalg.eigh(np.cov(xy.T))[1][:, -1] + rng.normal(0, 0.2, 2)
    order, first = np.argsort(xy @ longest), count // 2
    halves = np.split(order, [len(xy) * first // count])
    return [
        half[rows]
        for half, share in zip(halves, (first, count - first))
        for rows in _equal_parts(xy[half], share, rng)
    ]
