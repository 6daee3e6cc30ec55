"""The probabilities that a forest grown on classes gives."""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_matrix

from ..context import Context
from .flat import FlatForest

_SITES = 1024


def leaf_shares(forest: FlatForest, classes: int) -> np.ndarray:
    """(leaves, classes) each class's share of each leaf's in-bag samples."""
    counts = leaf_counts(forest, classes)
    return counts / counts.sum(axis=1, keepdims=True)


def leaf_counts(forest: FlatForest, classes: int) -> np.ndarray:
    """(leaves, classes) the in-bag samples of each class in each leaf."""
    sizes = np.diff(forest.first_member)
    places = np.repeat(np.arange(len(sizes)) * classes, sizes)
    places += forest.target.astype(int)[forest.member]
    return np.bincount(places, forest.count, len(sizes) * classes).reshape(-1, classes)


def class_probabilities(
    forest: FlatForest, shares: np.ndarray, features: np.ndarray, context: Context,
    allowed: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """(sites, classes) the trees' mean of `shares`. `allowed` (trees, sites) limits the trees."""
    result = np.empty((len(features), shares.shape[1]))
    for start in range(0, len(features), _SITES):
        context.check()
        rows = slice(start, start + _SITES)
        leaves = forest.leaves(features[rows], context).T
        used = np.ones(leaves.shape) if allowed is None else allowed[:, rows].T.astype(float)
        entries = used.ravel(), leaves.ravel(), np.arange(len(leaves) + 1) * forest.trees
        visits = csr_matrix(entries, shape=(len(leaves), len(shares)))
        result[rows] = visits @ shares / used.sum(axis=1, keepdims=True)
    return result
