"""Filling a DEM's depressions to the level at which they spill.

The usual priority queue takes one step for each cell, too slow in Python, and QGIS has none before
3.44. Here cells are gathered into basins, and each basin's way out is read off the minimum
spanning tree of the passes between them (Cordonnier, Bovy and Braun 2019). The result is the same.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from ..context import Context

#: The steps in rows and columns to the eight neighbours. Neighbour 7 - k is opposite to k.
NEIGHBOURS = ((-1, -1), (-1, 0), (-1, 1), (0, -1), (0, 1), (1, -1), (1, 0), (1, 1))
_STRIP_CELLS = 1_000_000


def beside(rimmed: np.ndarray, step: tuple[int, int] = (0, 0)) -> np.ndarray:
    """For each cell within a rim of one cell, its neighbour: a view."""
    (rows, columns), (down, across) = rimmed.shape, step
    return rimmed[1 + down : rows - 1 + down, 1 + across : columns - 1 + across]


def filled(heights: np.ndarray, context: Context) -> np.ndarray:
    """Heights (rows, columns), filled and with a rim of NaN. Water leaves wherever NaN begins."""
    rimmed = np.pad(heights, 1, constant_values=np.nan)
    basins, count = _basins(rimmed, context)
    if count:
        levels = _spill_levels(*_passes(rimmed, basins, count, context), count)
        np.maximum(rimmed, levels.astype(rimmed.dtype)[basins], out=rimmed)
    return rimmed


def _basins(heights: np.ndarray, context: Context) -> tuple[np.ndarray, int]:
    """The pit that each cell drains to, from 1, or 0 for the outside; and the pits' number."""
    lowest, way = beside(heights).copy(), np.zeros(beside(heights).shape, np.int32)
    outside = np.isnan(heights)
    draining = beside(outside).copy()
    for down, across in NEIGHBOURS:
        context.check()
        neighbour = beside(heights, (down, across))
        way[neighbour < lowest] = down * heights.shape[1] + across
        np.fmin(lowest, neighbour, out=lowest)
        draining |= beside(outside, (down, across))
    del lowest
    way[draining] = 0
    pits, count = ndimage.label(np.pad((way == 0) & ~draining, 1), np.ones((3, 3)))
    ends = np.arange(heights.size, dtype=np.int32)
    beside(ends.reshape(heights.shape))[:] += way
    del way
    for start in range(0, len(ends), _STRIP_CELLS):
        part = ends[start : start + _STRIP_CELLS]
        while ((further := ends[part]) != part).any():
            context.check()
            part[:] = further
    return pits.ravel()[ends].reshape(heights.shape), count


def _passes(
    heights: np.ndarray, basins: np.ndarray, count: int, context: Context
) -> tuple[np.ndarray, np.ndarray]:
    """The pairs of basins that touch, each as one number, and the lowest pass between them."""
    step, pairs, passes = max(_STRIP_CELLS // heights.shape[1], 1), [], []
    for top in range(0, len(heights) - 2, step):
        context.check()
        height, basin = heights[top : top + step + 2], basins[top : top + step + 2]
        keys, levels = [], []
        for towards in NEIGHBOURS[4:]:
            apart = beside(basin) != beside(basin, towards)
            here, there = beside(basin)[apart], beside(basin, towards)[apart]
            low, high = np.minimum(here, there).astype(np.int64), np.maximum(here, there)
            keys.append(low * (count + 1) + high)
            levels.append(np.maximum(beside(height)[apart], beside(height, towards)[apart]))
        pair, lowest = _least_of_each(np.concatenate(keys), np.concatenate(levels))
        pairs.append(pair)
        passes.append(lowest)
    return _least_of_each(np.concatenate(pairs), np.concatenate(passes))


def _least_of_each(keys: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    starts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[starts], np.minimum.reduceat(values[order], starts)


def _spill_levels(pairs: np.ndarray, passes: np.ndarray, count: int) -> np.ndarray:
    """(count + 1,) the highest pass on each basin's lowest way to the outside."""
    heights, ranks = np.unique(passes, return_inverse=True)
    ends = tuple(end.astype(np.int32) for end in np.divmod(pairs, count + 1))
    # Ranks from 1, since SciPy takes a weight of zero for no edge.
    graph = coo_matrix((ranks + 1.0, ends), shape=(count + 1,) * 2).tocsr()
    del ranks, ends
    tree = minimum_spanning_tree(graph, overwrite=True).tocoo()
    parents = breadth_first_order(tree, 0, directed=False)[1].clip(min=0)
    levels = np.full(count + 1, -np.inf)
    children = np.where(parents[tree.col] == tree.row, tree.col, tree.row)
    levels[children] = heights[tree.data.astype(np.int64) - 1]
    while parents.any():
        levels, parents = np.maximum(levels, levels[parents]), parents[parents]
    return levels
