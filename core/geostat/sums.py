"""The variance of a weighted sum of a field over many places."""

from __future__ import annotations

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2

from ..context import Context
from .covariance import Covariance
from .system import covariance_sums

_LARGEST_LATTICE = 4_000_000


def variance_of_sum(
    covariance: Covariance, xy: np.ndarray, weights: np.ndarray, context: Context
) -> float:
    """w' C w without the nugget. Cells of a grid take m log m steps, and other places m^2."""
    lattice = _lattice(xy) if len(xy) > 500 else None
    if lattice is None:
        return float(weights @ covariance_sums(covariance, xy, xy, weights, context))
    cells, steps = lattice
    shape = [next_fast_len(2 * int(last) + 1, real=True) for last in cells.max(axis=0)]
    image = np.zeros(shape)
    np.add.at(image, tuple(cells.T), weights)
    # The weights' autocorrelation is the total weight of the pairs at each separation.
    pairs = irfft2(np.abs(rfft2(image)) ** 2, shape)
    across, along = (np.fft.fftfreq(size, 1 / size) * step for size, step in zip(shape, steps))
    total = 0.0
    for offset, row in zip(across, pairs):
        context.check()
        total += row @ covariance.at_offsets(np.column_stack([np.full(len(along), offset), along]))
    return float(total)


def _lattice(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """The places' columns and rows (m, 2) and the cell size (2,), if they lie on a grid."""
    offsets = xy - xy.min(axis=0)
    extent = offsets.max(axis=0)
    gaps = np.diff(np.sort(offsets, axis=0), axis=0)
    least = np.where(gaps > 1e-9 * extent, gaps, np.inf).min(axis=0)
    counts = np.maximum(np.round(extent / least), 1)
    if np.prod(counts + 1) > min(_LARGEST_LATTICE, len(xy) ** 2 / 50):
        return None
    steps = np.where(extent > 0, extent / counts, 1)
    cells = np.round(offsets / steps)
    return (cells.astype(int), steps) if np.abs(offsets / steps - cells).max() < 1e-6 else None
