"""Ways to part samples into folds."""

from __future__ import annotations

import heapq

import numpy as np

from ..errors import InputError
from ..translation import tr


def random_folds(units: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(n,) fold numbers, at most `count` of them, that keep each of `units` (n,) whole."""
    index = numbered(units)
    return (rng.permutation(index.max() + 1) % count)[index]


def balanced_folds(units: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """As `random_folds`, for units of unequal size: each in turn joins the smallest fold."""
    index = numbered(units)
    sizes = np.bincount(index)
    # Large units go first, so that small ones can even the folds out. The jitter varies repeats.
    order = np.argsort(-sizes * rng.uniform(0.3, 1, len(sizes)))
    folds = np.empty(len(sizes), int)
    loads = [(0, fold) for fold in range(min(count, len(sizes)))]
    for unit in order:
        load, folds[unit] = loads[0]
        heapq.heapreplace(loads, (load + sizes[unit], loads[0][1]))
    return folds[index]


def numbered(units: np.ndarray) -> np.ndarray:
    """(n,) the units as 0, 1, ..., of which there must be two to hold one out."""
    index = np.unique(units, return_inverse=True)[1]
    if index.max() < 1:
        raise InputError(
            tr(
                "All samples lie at one location or in one group, so none can be held out. Check "
                "the coordinates and the group field."
            )
        )
    return index


def centroids(xy: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """(labels, 2) the mean of `xy` (n, 2) for each of `labels` (n,) 0, 1, ..."""
    sums = np.column_stack([np.bincount(labels, column) for column in xy.T])
    return sums / np.bincount(labels)[:, None]


def square_blocks(xy: np.ndarray, units: np.ndarray, side: float) -> np.ndarray:
    """(n,) labels of the squares that hold the samples. A unit goes where its centroid lies."""
    index = numbered(units)
    cells = np.floor((centroids(xy, index) - xy.min(axis=0)) / side)
    return np.unique(cells, axis=0, return_inverse=True)[1].ravel()[index]
