"""Resampling between north-up grids of one CRS, one axis at a time.

A cell's value depends on its own row and column alone, never on the window around it. A sample can
therefore read one cell and get, to the last bit, what the map gets from a whole tile.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grid import SLACK

#: Cells that are this many times as wide as the source's average it; finer ones interpolate.
AVERAGE_FROM = 1.5


@dataclass(frozen=True, eq=False)
class Taps:
    """Along one axis: the source cells (k, n) behind each of n cells, and their weights.

    nearest: (n,) the source cell under each centre. outside: (n,) true where there is none.
    Indices count from `first`, and stay below `count`.
    """

    first: int
    count: int
    index: np.ndarray
    weight: np.ndarray
    nearest: np.ndarray
    outside: np.ndarray

    @classmethod
    def between(cls, cells: np.ndarray, start: float, step: float, size: int) -> Taps:
        """Cell i spans start + i * step to start + (i + 1) * step, in a source of `size` cells."""
        centre = start + (cells + 0.5) * step
        nearest = np.floor(centre + SLACK)
        if step >= AVERAGE_FROM:
            low, high = centre - step / 2, centre + step / 2
            index = np.floor(low) + np.arange(int(step) + 2)[:, None]
            weight = np.minimum(index + 1, high) - np.maximum(index, low)
            weight[(index < 0) | (index >= size)] = 0
        else:
            index = np.floor(centre - 0.5) + np.arange(2)[:, None]
            weight = 1 - np.abs(index + 0.5 - centre)
        weight[weight < SLACK] = 0
        weight /= np.maximum(sum(weight), SLACK)
        if ((weight == 0) | (weight == 1)).all():
            index, weight = (index * weight).sum(axis=0, keepdims=True), np.ones((1, len(cells)))
        outside = (nearest < 0) | (nearest >= size)
        index, nearest = (np.clip(part, 0, size - 1).astype(np.intp) for part in (index, nearest))
        index[:, outside] = nearest[outside]
        first, last = min(index.min(), nearest.min()), max(index.max(), nearest.max())
        return cls(
            int(first), int(last - first + 1), index - first, weight, nearest - first, outside
        )


def interpolate(values: np.ndarray, down: Taps, across: Taps, average: bool) -> np.ndarray:
    """Bilinear values or area means of those that are not NaN.

    As in GDAL, a mean needs any source cell, and an interpolated value the one under its centre.
    """
    missing = np.isnan(values)
    if not missing.any() or len(down.index) == len(across.index) == 1:
        return _clipped(_blend(values, down, across), down, across)
    result = _blend(np.where(missing, 0, values), down, across)
    lost = _blend(missing.astype(float), down, across)
    empty = lost > 1 - SLACK if average else _under_centres(missing, down, across)
    result /= np.where(empty, np.nan, 1 - lost)
    return _clipped(result, down, across)


def classify(values: np.ndarray, down: Taps, across: Taps, average: bool) -> np.ndarray:
    """The class under each centre, or that with the largest area; on a tie, the lowest code."""
    if not average:
        return _clipped(_under_centres(values, down, across), down, across)
    result = np.full((len(down.nearest), len(across.nearest)), np.nan)
    best = np.zeros(result.shape)
    for code in np.unique(values[~np.isnan(values)]):
        area = _blend((values == code).astype(float), down, across)
        larger = area > best + SLACK
        result[larger], best[larger] = code, area[larger]
    return _clipped(result, down, across)


def _blend(values: np.ndarray, down: Taps, across: Taps) -> np.ndarray:
    for axis, taps in ((1, across), (0, down)):
        if len(taps.index) == 1:
            values = values.take(taps.index[0], axis)
            continue
        weights = taps.weight[:, :, None] if axis == 0 else taps.weight
        total = values.take(taps.index[0], axis) * weights[0]
        for index, weight in zip(taps.index[1:], weights[1:]):
            total += values.take(index, axis) * weight
        values = total
    return values


def _under_centres(values: np.ndarray, down: Taps, across: Taps) -> np.ndarray:
    return values.take(across.nearest, 1).take(down.nearest, 0)


def _clipped(result: np.ndarray, down: Taps, across: Taps) -> np.ndarray:
    result[down.outside] = result[:, across.outside] = np.nan
    return result
