"""The forest kernels in NumPy: all sites step down all trees together."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import csr_matrix

from .numpy_grower import grow

if TYPE_CHECKING:
    from .flat import FlatForest
    from .weights import WeightedForest

__all__ = ["grow", "leaves", "summarise"]

#: Rounding in `probability * total` must not lift an exact tie past the sample that reaches it.
TIE_TOLERANCE = 1e-4
#: Pairs of tree and site that walk at once: enough to release the GIL, and still in the cache.
_WALKERS = 100_000
#: Entries of the sites-by-samples table of weights held at once.
_TABLE_ENTRIES = 1_000_000


def leaves(forest: FlatForest, features: np.ndarray) -> np.ndarray:
    """(trees, sites) the leaf that each site reaches."""
    sites = len(features)
    columns = np.ascontiguousarray(features.T).ravel()
    column_start = forest.feature.astype(np.intp) * sites
    all_roots, children = _shortcuts(forest, features)
    reached = np.empty((forest.trees, sites), np.int32)
    step = max(1, _WALKERS // sites)
    for first in range(0, forest.trees, step):
        roots = all_roots[first : first + step]
        result = reached[first : first + step].reshape(-1)
        node = np.repeat(roots, sites).astype(np.intp)
        site = np.tile(np.arange(sites), len(roots))
        slot: np.ndarray = np.arange(len(node))
        while True:
            if node.min() < 0:
                result[slot] = node
                going = np.flatnonzero(node >= 0)
                if not len(going):
                    break
                node, site, slot = node.take(going), site.take(going), slot.take(going)
            right = columns.take(column_start.take(node) + site) > forest.threshold.take(node)
            node = children.take(node + node + right).astype(np.intp)
    return np.invert(reached, out=reached)


def _shortcuts(forest: FlatForest, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Roots and flat children that pass over the splits at which all these sites turn one way."""
    if not 0 < len(forest.feature) < len(features) * forest.trees // 4:
        return forest.roots, forest.children.ravel()
    left, right = forest.children.T
    all_left = features.max(axis=0).take(forest.feature) <= forest.threshold
    all_right = features.min(axis=0).take(forest.feature) > forest.threshold
    splits = np.arange(len(left), dtype=np.int32)
    # Leaf ~r, at index r from the end, leads to itself.
    ends = np.arange(-forest.first_leaf[-1], 0, dtype=np.int32)
    target = np.concatenate([np.where(all_left, left, np.where(all_right, right, splits)), ends])
    while not np.array_equal(further := target.take(target), target):
        target = further
    return target.take(forest.roots), target.take(forest.children.ravel())


def summarise(
    weighted: WeightedForest,
    features: np.ndarray,
    probabilities: np.ndarray,
    cut: int,
    allowed: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each site's mean, its quantiles' ranks (sites, k), and its weight from rank `cut` up."""
    forest, ordered, leaf_weights = weighted.forest, weighted.ordered, weighted.leaf_weights
    reached = leaves(forest, features)
    mean, exceedance = np.empty((2, len(features)))
    ranks = np.empty((len(features), len(probabilities)), np.int32)
    step = max(1, min(1024, _TABLE_ENTRIES // len(ordered)))
    for first in range(0, len(features), step):
        rows = slice(first, first + step)
        leaf = reached[:, rows].T
        used = np.ones(leaf.shape, np.int32) if allowed is None else allowed[:, rows].T
        visits = csr_matrix(
            (used.astype(np.int32).ravel(), leaf.ravel(), np.arange(len(leaf) + 1) * forest.trees),
            shape=(len(leaf), leaf_weights.shape[0]),
        )
        table = (visits @ leaf_weights).toarray()
        through = np.cumsum(table, axis=1, dtype=np.int64)
        total = through[:, -1]
        # cumsum adds in the same order as the compiled kernel; sum would not.
        mean[rows] = np.cumsum(table * ordered, axis=1)[:, -1] / total
        exceedance[rows] = (total - (through[:, cut - 1] if cut else 0)) / total
        needed = np.ceil(probabilities * total[:, None] - TIE_TOLERANCE).clip(min=1)
        # Lifting each row above the one before lets one search serve them all.
        row = np.arange(len(leaf), dtype=np.int64)[:, None]
        found = np.searchsorted(
            (through + (row << 32)).ravel(), needed.astype(np.int64) + (row << 32)
        )
        ranks[rows] = found - row * len(ordered)
    return mean, ranks, exceedance
