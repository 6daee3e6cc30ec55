"""The topographic wetness index, ln(a / tan b) (Beven and Kirkby 1979).

`a` is the area upslope for each metre of contour, and `b` the slope. Water is shared among all
lower neighbours (Quinn et al. 1991). Neither GDAL nor QGIS has this without GRASS or SAGA.
"""

from __future__ import annotations

import numpy as np

from ..context import Context
from .depressions import NEIGHBOURS, beside, filled
from .terrain import Dem, Surface

#: Level ground counts as this steep, or its index would be infinite.
LEAST_GRADIENT = 0.001
_CELLS_AT_ONCE = 100_000
_SIDES = [1, 3, 4, 6]


def wetness(dem: Dem, context: Context) -> np.ndarray:
    """(rows, columns) float32, with `a` in metres."""
    area, shares = upslope_area(dem, context.part(0, 0.85)), _shares(dem)
    result = np.empty(area.shape, np.float32)
    for rows in dem.strips(context.part(0.85, 1)):
        surface = Surface(dem, rows)
        east, north = surface.direction()
        # The length of contour that a cell drains: on a plane, this makes `a` the slope's length.
        reach = sum(
            shares[rows, k, None]
            * np.abs(across * surface.width * east - down * surface.height * north)
            for k, (down, across) in enumerate(NEIGHBOURS[:4])
        )
        cell = surface.width * surface.height
        contour = np.where(surface.gradient > 0, cell * reach, np.sqrt(cell))
        result[rows] = np.log(area[rows] / contour / np.maximum(surface.gradient, LEAST_GRADIENT))
    return result


def upslope_area(dem: Dem, context: Context) -> np.ndarray:
    """(rows, columns) the square metres that drain through each cell, its own among them."""
    heights = filled(dem.heights, context)
    context.advance(0.3)
    offsets = np.array([down * heights.shape[1] + across for down, across in NEIGHBOURS])
    steps = _steps_across_flats(heights, offsets, context)
    waiting = np.zeros(heights.shape, np.uint8)
    for towards in NEIGHBOURS:
        context.check()
        level = beside(heights, towards) == beside(heights)
        beside(waiting)[:] += (beside(heights, towards) > beside(heights)) | (
            level & (beside(steps, towards) > beside(steps))
        )
    area = np.zeros(heights.shape)
    beside(area)[:] = (dem.cell_widths * dem.cell_heights)[:, None]
    area[np.isnan(heights)] = np.nan
    shares, stride = _shares(dem).T, heights.shape[1]
    ready = [np.flatnonzero((waiting == 0) & ~np.isnan(heights))]
    heights, steps, waiting, water = heights.ravel(), steps.ravel(), waiting.ravel(), area.ravel()
    done = 0
    # A cell passes its water on once all the cells above it have passed theirs.
    while ready:
        cells = ready.pop()
        if len(cells) > _CELLS_AT_ONCE:
            ready += np.array_split(cells, len(cells) // _CELLS_AT_ONCE + 1)
            continue
        around = cells + offsets[:, None]
        drops = _drops(heights, steps, cells, around)
        lower = drops > 0
        # At the DEM's edge the slope goes on, and takes its share away.
        drops[_SIDES] = np.where(np.isnan(drops[_SIDES]), -drops[_SIDES[::-1]], drops[_SIDES])
        flows = np.fmax(drops, 0) * shares[:, cells // stride - 1]
        totals = flows.sum(axis=0)
        flows *= water[cells] / np.where(totals > 0, totals, 1)
        freed = []
        for neighbours, takes, flow in zip(around, lower, flows):
            takers = neighbours[takes]
            water[takers] += flow[takes]
            waiting[takers] = left = waiting[takers] - 1
            freed.append(takers[left == 0])
        done += len(cells)
        context.advance(0.4 + 0.6 * done / len(water))
        if len(cells := np.concatenate(freed)):
            ready.append(cells)
    return beside(area)


def _drops(
    heights: np.ndarray, steps: np.ndarray, cells: np.ndarray, around: np.ndarray
) -> np.ndarray:
    """(8, n) the fall to each neighbour; on a flat, the steps that it is nearer the way out."""
    drops = heights[cells] - heights[around]
    if len(flat := np.flatnonzero(steps[cells])):
        nearer = steps[cells[flat]] - steps[around[:, flat]]
        drops[:, flat] = np.where(drops[:, flat] == 0, nearer, 0)
    return drops


def _shares(dem: Dem) -> np.ndarray:
    """(rows, 8) each neighbour's share of the water, for a metre of fall.

    On square cells these are Quinn's: a side takes twice a corner's. On oblong ones, such as
    degrees give, they are set so that on a plane the water still goes straight downhill.
    """
    corner = 0.25 / np.maximum(dem.cell_widths, dem.cell_heights) ** 2
    row, column = dem.cell_widths**-2 - 2 * corner, dem.cell_heights**-2 - 2 * corner
    return np.column_stack([corner, column, corner, row, row, corner, column, corner])


def _steps_across_flats(heights: np.ndarray, offsets: np.ndarray, context: Context) -> np.ndarray:
    """How many cells of level ground lie between each cell and a way down; 0 on a slope."""
    stuck = ~np.isnan(heights)
    for towards in NEIGHBOURS:
        beside(stuck)[:] &= beside(heights, towards) >= beside(heights)
    shore = np.zeros(heights.shape, bool)
    for towards in NEIGHBOURS:
        context.check()
        level = beside(heights, towards) == beside(heights)
        beside(shore)[:] |= level & beside(stuck) & ~beside(stuck, towards)
    steps = np.zeros(heights.shape, np.int32)
    front, unreached, count = np.flatnonzero(shore), (stuck & ~shore).ravel(), 1
    while len(front):
        context.check()
        steps.ravel()[front] = count
        reached = []
        for offset in offsets:  # Two stuck cells that touch are level with each other.
            reached.append((front + offset)[unreached[front + offset]])
            unreached[reached[-1]] = False
        front, count = np.concatenate(reached), count + 1
    return steps
