"""A shortcut for fine maps: away from the samples, kriging is smooth enough to interpolate."""

from __future__ import annotations

from typing import Callable

import numpy as np
from scipy.spatial import cKDTree

#: Distances to the nearest sample, in steps of the lattice, within which a site is worked out
#: exactly, and beyond which it is interpolated. Between them the two are blended.
_NEAR, _FAR = 1.5, 2.5
_ROW, _LIMIT = 2**31, 2**30 - 2


def interpolated(
    exact: Callable[[np.ndarray], np.ndarray], xy: np.ndarray, step: float, samples: cKDTree
) -> np.ndarray:
    """(m, k) `exact(xy)`, or nearly, from its values on a square lattice.

    The lattice is fixed in the plane, so a site's value does not depend on the other sites.
    """
    corner, inside = np.divmod(xy / step, 1)
    column, row = (corner.clip(-_LIMIT, _LIMIT) + _LIMIT).astype(np.int64).T
    squares, square = np.unique(row * _ROW + column, return_inverse=True)
    nodes, node = np.unique(squares[:, None] + (0, 1, _ROW, _ROW + 1), return_inverse=True)
    places = step * (np.column_stack([nodes % _ROW, nodes // _ROW]) - _LIMIT)
    corners = node.reshape(-1, 4)[square].T
    east, north = inside.T
    weights = np.array(
        [(1 - east) * (1 - north), east * (1 - north), (1 - east) * north, east * north]
    )

    distance = (samples.query(places)[0][corners] * weights).sum(axis=0) / step
    share = ((distance - _NEAR) / (_FAR - _NEAR)).clip(0, 1)
    near, far = share < 1, share > 0
    used = np.zeros(len(nodes), bool)
    used[corners[:, far]] = True
    computed = exact(np.concatenate([xy[near], places[used]]))
    at_nodes = np.zeros((computed.shape[1], len(nodes)))
    at_nodes[:, used] = computed[near.sum() :].T
    result = np.column_stack([(one[corners] * weights).sum(axis=0) * share for one in at_nodes])
    result[near] += (1 - share[near, None]) * computed[: near.sum()]
    return result
