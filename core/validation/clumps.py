"""Rows that are one measurement: the cores of a composite, and near duplicates."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import pdtrc

from ..data import linked

_NEIGHBOURS = 8
#: Equal neighbours are copies where they outnumber by this much those one step of value apart.
_EXCESS = 5.0
_LEAST_VALUES, _LEAST_CLUMPS = 12, 15
#: A value with this share of the rows, such as zero, is equal among neighbours by nature.
_POPULAR = 0.15
#: More rows than this are a cluster of separate measurements, not duplicates.
_MOST_DUPLICATES = 12
#: Duplicates lie within these shares of the distance from one site to the next.
_REACHES = (0.25, 0.12, 0.06)
#: Places are clumped if the area to the nearest other is under this share of what the density of
#: the nearest `_BEYOND` gives each. At random sites it is 0.69.
_CLUMPED, _BEYOND, _MANY_CLUMPS = 0.3, 30, 30


def composites(xy: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """(n,) labels of neighbouring places (n, 2) that repeat one result, if there are any.

    Rounding makes neighbours equal too, but it leaves as many one step apart. Copying does not.
    """
    _, ranks, counts = np.unique(values, return_inverse=True, return_counts=True)
    if not _LEAST_VALUES <= len(counts) < len(values):
        return None
    extreme = np.isin(np.arange(len(counts)), [0, len(counts) - 1])
    telling = (counts <= np.where(extreme, _POPULAR / 3, _POPULAR) * len(values))[ranks]
    distances, near = (found[:, 1:] for found in cKDTree(xy).query(xy, _NEIGHBOURS + 1))
    steps = np.abs(ranks[near] - ranks[:, None])
    equal, adjacent = ((steps[telling, 0] == step).sum() for step in (0, 1))
    if equal < _EXCESS * adjacent + 10:
        return None
    # Rows further apart than a composite is wide are equal by chance.
    reach = 4 * np.quantile(distances[telling & (steps[:, 0] == 0), 0], 0.75)
    rows, columns = np.nonzero((steps == 0) & (distances <= reach))
    labels = linked(len(xy), rows, near[rows, columns])
    sizes = np.bincount(labels)
    usual = int(np.quantile(sizes[labels[telling]], 0.75))
    # A whole patch of zeros is many composites, so it is cut into squares.
    squares = np.floor(xy / (2 * reach)) * (sizes > 3 * usual)[labels, None]
    labels = np.unique(np.column_stack([labels, squares]), axis=0, return_inverse=True)[1].ravel()
    sizes = np.bincount(labels)
    # Values estimated in classes also agree between neighbours. But their patches are of all
    # sizes, lie side by side, and use a few values over and over.
    own_values = len(counts) >= len(sizes) / 2
    regular = np.bincount(sizes[labels])[2:].max(initial=0) >= len(values) / 2
    genuine = own_values or regular or _clumped(xy)
    return labels if genuine and len(sizes) >= _LEAST_VALUES else None


def near_duplicates(xy: np.ndarray) -> np.ndarray | None:
    """(n,) labels of places (n, 2) far closer to each other than sites are, if more than chance."""
    if len(xy) <= _LEAST_CLUMPS:
        return None
    distances, near = cKDTree(xy).query(xy, _MOST_DUPLICATES + 1)
    # Where a place's neighbours leap in distance, its own site has ended and the next begun.
    leaps = distances[:, 2:] >= distances[:, 1:-1] / _REACHES[0]
    beyond = distances[np.arange(len(xy)), 2 + leaps.argmax(axis=1)]
    spacing = np.median(np.where(leaps.any(axis=1), beyond, distances[:, 1]))
    loose = _loose_clumps(distances, near) if _clumped(xy) else None
    for reach in _REACHES if loose is None else _REACHES[:1]:
        labels = _within(reach * spacing, distances, near)
        sizes = np.bincount(labels)
        # Of random sites, this share has another within that part of their median spacing.
        chance = len(sizes) * (1 - 0.5 ** (reach**2)) / 2
        clumps = int((sizes > 1).sum())
        if (
            len(sizes) >= _LEAST_CLUMPS
            and np.quantile(sizes[labels], 0.9) <= _MOST_DUPLICATES
            and clumps >= _EXCESS * chance
            and pdtrc(clumps - 1, 2 * chance) < 1e-3
            and (loose is None or len(sizes) < 1.5 * loose.max())
        ):
            return labels
    return loose


def _clumped(xy: np.ndarray) -> bool:
    if len(xy) < 2 * _MANY_CLUMPS:
        return False
    nearest, far = cKDTree(xy).query(xy[:: len(xy) // 5000 + 1], [2, _BEYOND + 1])[0].T
    return bool(np.median(_BEYOND * (nearest / far) ** 2) < _CLUMPED)


def _loose_clumps(distances: np.ndarray, near: np.ndarray) -> np.ndarray | None:
    """Labels of many small clumps that no clean gap parts, from each place's nearest others."""
    for reach in np.median(distances[:, 1]) * np.array([4, 3, 2.3]):
        labels = _within(reach, distances, near)
        sizes = np.bincount(labels)
        if (sizes > 1).sum() >= _MANY_CLUMPS and np.quantile(sizes[labels], 0.9) <= _BEYOND:
            return labels
    return None


def _within(reach: float, distances: np.ndarray, near: np.ndarray) -> np.ndarray:
    rows, columns = np.nonzero(distances <= reach)
    return linked(len(near), rows, near[rows, columns])
