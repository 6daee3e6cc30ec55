"""Distances to nearest neighbours, on the map or among covariates."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..blas import product
from ..context import Context

#: With few points in many dimensions, one matrix product beats a tree several times over.
_PRODUCT_POINTS = 4000
#: Entries of the table of distances held at once.
_TABLE_ENTRIES = 250_000
_QUERIES_AT_ONCE = 2048


class Neighbours:
    """Finds the nearest of `points` (n, d)."""

    def __init__(self, points: np.ndarray) -> None:
        self._points = points
        self._tree = None
        if points.shape[1] <= 3 or len(points) > _PRODUCT_POINTS:
            self._tree = cKDTree(points, balanced_tree=False, compact_nodes=False)

    def distances(self, queries: np.ndarray, context: Context) -> np.ndarray:
        """(m,) from each of `queries` (m, d) to its nearest point."""
        table_rows = max(1, _TABLE_ENTRIES // len(self._points))
        step = table_rows if self._tree is None else _QUERIES_AT_ONCE // queries.shape[1] + 16
        result = np.empty(len(queries))
        for start in range(0, len(queries), step):
            context.check()
            result[start : start + step] = self._distances(queries[start : start + step])
        return result

    def _distances(self, queries: np.ndarray) -> np.ndarray:
        if self._tree is not None:
            return self._tree.query(queries)[0]
        closeness = product(queries, self._points.T)
        closeness -= 0.5 * np.einsum("ij,ij->i", self._points, self._points)
        # The product only picks the neighbour: its rounding would spoil a small distance.
        return np.linalg.norm(queries - self._points[closeness.argmax(axis=1)], axis=1)


def between_folds(
    points: np.ndarray, folds: np.ndarray, rows: np.ndarray, context: Context
) -> np.ndarray:
    """(rows,) from those rows of `points` (n, d) to the nearest point in another of `folds` (n,).

    Two fold numbers differ in some bit, so two searches for each bit do for any number of folds.
    """
    result = np.full(len(rows), np.inf)
    for bit in range(int(folds.max()).bit_length()):
        high = (folds >> bit & 1).astype(bool)
        for side in (high, ~high):
            asking = ~side[rows]
            if side.any() and asking.any():
                found = Neighbours(points[side]).distances(points[rows[asking]], context)
                result[asking] = np.minimum(result[asking], found)
    return result


def typical_spacing(xy: np.ndarray) -> float:
    """The median distance from a sampled place to the nearest other."""
    places = np.unique(xy, axis=0)
    return float(np.median(cKDTree(places).query(places, 2)[0][:, 1]))


def some_rows(count: int, limit: int, rng: np.random.Generator) -> np.ndarray:
    """All of `count` rows or, if they are more than `limit`, that many at random, in order."""
    return np.arange(count) if count <= limit else np.sort(rng.choice(count, limit, replace=False))
