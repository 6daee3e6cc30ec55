"""The passes of a moving sensor: lines of readings that lie closer along than across."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial import cKDTree

from ..context import Context
from .neighbours import between_folds, some_rows

_LEAST_PASSES, _LEAST_READINGS = 4, 12
#: A step of more than this many usual ones ends a pass.
_BREAK = 6.0
#: With passes this many steps apart, their shape is proof enough. Closer ones could be a grid,
#: so readings must also differ more across passes than along them, by `_STRIPED`.
_PLAINLY_APART, _BARELY_APART, _STRIPED = 2.6, 1.25, 1.25
#: Lines this long and this far apart, in steps, are no soil survey's transects or oblong grid.
_SENSOR_READINGS = 30


def find_passes(xy: np.ndarray, values: np.ndarray) -> np.ndarray | None:
    """(n,) the pass of each of the distinct places (n, 2), if they lie along tracks.

    The rows are followed in their own order, or if that is not the order of travel, by nearness.
    """
    if len(xy) < _LEAST_PASSES * _LEAST_READINGS:
        return None
    distances, near = cKDTree(xy).query(xy, 3)
    step = float(np.median(distances[:, 2]))
    in_order = np.median(np.hypot(*np.diff(xy, axis=0).T)) <= 3 * step
    order = np.arange(len(xy)) if in_order else _chained(xy, near, step)
    if order is None:
        return None
    labels = np.empty(len(xy), int)
    labels[order] = _straight_runs(xy[order])
    long = (np.bincount(labels) >= _LEAST_READINGS)[labels]
    if long.mean() < 0.7 or len(np.unique(labels[long])) < _LEAST_PASSES:
        return None
    labels[~long] = labels[long][cKDTree(xy[long]).query(xy[~long])[1]]
    labels = np.unique(labels, return_inverse=True)[1]

    apart = spacing_of_passes(xy, labels) / np.median(np.hypot(*np.diff(xy[order], axis=0).T))
    if apart >= _PLAINLY_APART and np.median(np.bincount(labels)[labels]) >= _SENSOR_READINGS:
        return labels
    if apart >= _BARELY_APART and _striped(xy[order], values[order], labels[order]):
        return labels
    return None


def spacing_of_passes(xy: np.ndarray, labels: np.ndarray) -> float:
    """The median distance from a reading to the nearest one of another pass."""
    rows = some_rows(len(xy), 1000, np.random.default_rng(0))
    return float(np.median(between_folds(xy, labels, rows, Context())))


def _chained(xy: np.ndarray, near: np.ndarray, step: float) -> np.ndarray | None:
    """The rows in order along chains of neighbours, if most lie in line with their nearest two."""
    first, second = (xy[near[:, k]] - xy for k in (1, 2))
    lengths = np.hypot(*first.T) * np.hypot(*second.T)
    if np.mean(np.abs((first * second).sum(axis=1)) > 0.85 * lengths) < 0.65:
        return None
    distances, near = cKDTree(xy).query(xy, 5)
    in_reach = distances <= 1.4 * step
    in_reach[:, :3] = distances[:, :3] <= 2.5 * step
    rows, columns = np.nonzero(in_reach)
    graph = coo_matrix((distances[rows, columns], (rows, near[rows, columns])), (len(xy),) * 2)
    chains = connected_components(graph, directed=False)[1]
    ends = np.unique(chains, return_index=True)[1]
    # The place furthest from any one place of a chain is an end of it.
    for _ in range(2):
        along = dijkstra(graph, directed=False, indices=ends, min_only=True)
        order = np.lexsort((along, chains))
        ends = order[np.cumsum(np.bincount(chains)) - 1]
    return order


def _straight_runs(xy: np.ndarray) -> np.ndarray:
    """(n,) labels of places in the order of travel. A leap or a turn back begins a new run."""
    steps = np.hypot(*np.diff(xy, axis=0).T)
    starts = np.concatenate([[True], steps > _BREAK * np.median(steps)])
    places, leaps, begun = (xy[:, 0] + 1j * xy[:, 1]).tolist(), starts.tolist(), 0
    for row in range(1, len(places)):
        if leaps[row]:
            begun = row
        elif row - begun >= 6:
            heading, course = places[row] - places[row - 3], places[row - 3] - places[begun]
            if (heading * course.conjugate()).real < 0.2 * abs(heading) * abs(course):
                begun = row - 1 - _turned_earlier(places, row, course)
                starts[begun] = True
    return np.cumsum(starts) - 1


def _turned_earlier(places: list[complex], row: int, course: complex) -> bool:
    """Whether the step into the place before last had already left the course."""
    move = places[row - 2] - places[row - 3]
    return (move * course.conjugate()).real < 0.7 * abs(move) * abs(course)


def _striped(xy: np.ndarray, values: np.ndarray, labels: np.ndarray) -> bool:
    """Whether readings, in the order of travel, differ more across passes than as far along."""
    rows = some_rows(len(xy), 5000, np.random.default_rng(0))
    others = np.flatnonzero(labels % 2 == 1)
    rows = rows[labels[rows] % 2 == 0]
    distances, across = cKDTree(xy[others]).query(xy[rows])
    lags = np.ceil(distances / np.median(np.hypot(*np.diff(xy, axis=0).T)) - 0.1).astype(int)
    along = np.minimum(rows + lags, len(xy) - 1)
    usable = (labels[along] == labels[rows]) & (distances <= 1.5 * np.median(distances))
    if usable.sum() < _LEAST_READINGS:
        return False
    between, within = (
        np.abs(values[rows] - values[partner])[usable] ** 0.5 for partner in (others[across], along)
    )
    # Cressie and Hawkins's (1980) semivariance, which a sensor's spikes hardly move.
    surely = (between - within).mean() > 3 * (between - within).std() / usable.sum() ** 0.5
    return bool(surely and between.mean() ** 4 > _STRIPED * within.mean() ** 4)
