"""The sum of a covariance over all pairs of an area's cells, in bounded time and memory."""

from __future__ import annotations

import math
from typing import Callable

import numpy as np
from scipy.fft import irfft2, next_fast_len, rfft2

from ..blas import product
from ..grid import Window

#: A window of more cells than this is gathered into square bins. Up to it, the sum is exact.
MOST_BINS = 2**19
#: Bins this near each other get the covariance averaged over their cells, at so many lags a bin.
_NEAR, _FINE = 6, 32


class Lattice:
    """Weights on the cells of a window, in several layers."""

    def __init__(self, window: Window, layers: int) -> None:
        self.window = window
        self.bin = math.ceil(math.sqrt(window.rows * window.columns / MOST_BINS))
        self.shape = (-(-window.rows // self.bin), -(-window.columns // self.bin))
        self.weights = np.zeros((layers, *self.shape))

    def add(self, rows: np.ndarray, columns: np.ndarray, weights: np.ndarray) -> None:
        """Adds weights (layers, n) at the grid's rows and columns (n,)."""
        bins = (rows - self.window.row) // self.bin, (columns - self.window.column) // self.bin
        for layer, values in zip(self.weights, weights):
            if values.any():
                np.add.at(layer, bins, values)

    def pair_sum(
        self, layer: int, covariance: Callable[[np.ndarray], np.ndarray], steps: np.ndarray
    ) -> float:
        """The sum over all pairs of cells of their weights times the covariance between them.

        `covariance` takes offsets (..., 2). `steps` (2, 2) are those of a row and of a column.
        """
        # The weights' autocorrelation is the weight of the pairs at each lag. It is symmetric.
        padded = [next_fast_len(2 * side - 1, real=True) for side in self.shape]
        down, along = np.arange(self.shape[0]), np.arange(1 - self.shape[1], self.shape[1])
        spectrum = np.abs(rfft2(self.weights[layer], padded)) ** 2
        pairs = irfft2(spectrum, padded)[down[:, None], along]
        pairs[1:] *= 2

        def at(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
            offsets = rows[:, None, None] * steps[0] + columns[:, None] * steps[1]
            return covariance(self.bin * offsets)

        step = 2**17 // len(along) + 1
        table = np.vstack([at(down[top : top + step], along) for top in down[::step]])
        if self.bin > 1:
            fine = min(self.bin, _FINE)
            lags = np.arange(-(_NEAR + 1) * fine, (_NEAR + 1) * fine + 1) / fine
            rows, columns = down[: _NEAR + 1], np.flatnonzero(np.abs(along) <= _NEAR)
            # Between the cells of two bins, the lags have a triangular distribution.
            by_row, by_column = (
                (1 - np.abs(lags - centres[:, None])).clip(min=0) / fine
                for centres in (rows, along[columns])
            )
            table[rows[:, None], columns] = product(product(by_row, at(lags, lags)), by_column.T)
        return float(np.vdot(pairs, table))
