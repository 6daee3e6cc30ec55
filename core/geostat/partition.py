"""Cutting many samples into compact groups, for algebra that stays small."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np


def compact_groups(xy: np.ndarray, size: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The leaves of a k-d tree: each one's rows, and its box (2, 2) as two corners.

    The boxes tile the whole plane. A group exceeds `size` only if it is a single location.
    """
    waiting: list[tuple[np.ndarray, np.ndarray]] = [
        (np.arange(len(xy)), np.array([[-np.inf] * 2, [np.inf] * 2]))
    ]
    while waiting:
        rows, box = waiting.pop()
        spread = np.ptp(xy[rows], axis=0)
        if len(rows) <= size or not spread.any():
            yield rows, box
            continue
        axis = int(spread.argmax())
        rows = rows[np.argsort(xy[rows, axis], kind="stable")]
        along = xy[rows, axis]
        steps = np.flatnonzero(np.diff(along)) + 1
        cut = steps[np.abs(steps - len(rows) / 2).argmin()]
        below, above = box.copy(), box.copy()
        below[1, axis] = above[0, axis] = (along[cut - 1] + along[cut]) / 2
        waiting += [(rows[cut:], above), (rows[:cut], below)]


def nearest_first(ranked: np.ndarray) -> np.ndarray:
    """The distinct entries of (places, k) neighbour lists: all the first, then the second, ...

    Taken by rank and not by distance, a dense cluster on one side cannot crowd out the others.
    """
    flat = ranked.T.ravel()
    return flat[np.sort(np.unique(flat, return_index=True)[1])]
