"""Every tree's prediction, a block of sites at a time, for methods that weigh the trees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..blas import product
from ..context import Context
from .flat import FlatForest

#: Every block has this many sites, padded if need be, so that NumPy sums each in the same order.
BLOCK = 256


def deviation_blocks(
    forest: FlatForest, leaf_values: np.ndarray, features: np.ndarray, context: Context
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The trees' mean (BLOCK,) and their float32 deviations from it (trees, BLOCK).

    `leaf_values` (leaves,) is float32. The last block repeats the last site.
    """
    for start in range(0, len(features), BLOCK):
        context.check()
        rows = np.arange(start, start + BLOCK).clip(max=len(features) - 1)
        predictions = leaf_values.take(forest.leaves(features[rows], context), mode="clip")
        mean = predictions.mean(axis=0, dtype=float).astype(np.float32)
        predictions -= mean
        yield mean.astype(float), predictions


def squared_lengths(columns: np.ndarray) -> np.ndarray:
    """(m,) the sum of squares of each column of (n, m)."""
    return np.einsum("ij,ij->j", columns, columns).astype(float)


def weighted_sums(weights: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """(k, sites) float32 `weights` (k, trees) times float64 `deviations` (trees, sites).

    BLAS rounds a column by its place in the matrix. In single precision that would show in the
    rasters, as a dependence on the tiles.
    """
    sums = np.empty((len(weights), deviations.shape[1]))
    for start in range(0, len(weights), 512):
        sums[start : start + 512] = product(weights[start : start + 512].astype(float), deviations)
    return sums
