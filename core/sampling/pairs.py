"""Close pairs, which show the variogram near its origin (Lark and Marchant 2018)."""

from __future__ import annotations

import numpy as np

from .frame import Frame

_DIRECTIONS = 12


def close_partners(
    frame: Frame, sites: np.ndarray, count: int, metres: float, edge: float,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:  # fmt: skip
    """Up to `count` rows of `sites` (n, 2), and a place (2,) `metres` from each in the frame.

    The sites are taken at random, and so is the direction. A place keeps `edge` metres inside.
    """
    grid, rows, places = frame.stack.grid, list[int](), []
    cell = np.diag([grid.cell_width, grid.cell_height])
    for row in rng.permutation(len(sites)):
        frame.context.check()
        if len(rows) == count:
            break
        here, *moved = frame.flat(sites[row] + np.vstack([(0, 0), cell]))
        angles = 2 * np.pi * (rng.random() + rng.permutation(_DIRECTIONS) / _DIRECTIONS)
        steps = metres * np.column_stack([np.cos(angles), np.sin(angles)])
        around = sites[row] + steps @ np.linalg.inv(moved - here) @ cell
        for place in around[frame.from_edge(around) >= edge]:
            if frame.holds(place):
                rows.append(row)
                places.append(place)
                break
    return np.array(rows, int), np.reshape(places, (-1, 2))
