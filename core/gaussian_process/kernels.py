"""Haan's kernels, as sums of (horizontal x vertical) terms averaged over depth intervals.

His widening of the length scale by the intervals (2.1.2) is not positive definite. The average
of a kernel over two intervals is the covariance of their means, and so always is.
"""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from functools import cache
from typing import Callable

import numpy as np
from scipy.interpolate import CubicSpline, PPoly

from ..stored import stored
from ..translation import tr

#: An interval thinner than this, in length scales, is a point: its differences would cancel.
_THIN = 1e-4
_KNOTS = np.linspace(0, 1, 513)


@stored
class Kernel(IntEnum):
    """The values are those of the KERNEL parameter."""

    SPARSE_PRODUCT = 0
    SPARSE_RADIAL = 1
    SQUARED_EXPONENTIAL = 2

    @property
    def title(self) -> str:
        return (tr("sparse product"), tr("sparse radial"), tr("squared exponential"))[self]

    @property
    def reach(self) -> float:
        """The distance, in length scales, past which it is zero to double precision."""
        return 9.0 if self is Kernel.SQUARED_EXPONENTIAL else 1.0

    @property
    def half_distance(self) -> float:
        """The distance, in length scales, at which the correlation is one half."""
        return 1.1774 if self is Kernel.SQUARED_EXPONENTIAL else 0.3204

    @property
    def down_profile(self) -> Kernel:
        """The kernel along depth alone, where the two sparse forms are one."""
        return Kernel.SPARSE_PRODUCT if self is Kernel.SPARSE_RADIAL else self

    def horizontal(self, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
        """(terms, ...) each term's factor at lags, in length scales, that broadcast together."""
        if self is Kernel.SQUARED_EXPONENTIAL:
            squared = dx**2 + dy**2
            return np.where(squared < self.reach**2, np.exp(-squared / 2), 0)[None]
        dx, dy = np.broadcast_arrays(np.abs(dx), np.abs(dy))
        near = (dx < 1) & (dy < 1)
        if self is Kernel.SPARSE_PRODUCT:
            values = (sparse(dx[near]) * sparse(dy[near]))[None]
        else:
            values = _radial_terms()[0](np.hypot(dx[near], dy[near]).clip(max=1)).T
        factors = np.zeros((len(values), *near.shape))
        for factor, term in zip(factors, values):
            factor[near] = term
        return factors

    def vertical(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(terms, a, b) each term's mean over intervals (a, 2) and (b, 2), in length scales."""
        integrals = _integrals(self)
        result = np.empty((integrals[0].c.shape[2], len(first), len(second)))
        for rows, order, depths, average in _operators(first):
            for columns, other_order, other_depths, other_average in _operators(second):
                lag = depths[:, None] - other_depths
                table = np.moveaxis(integrals[order + other_order](np.abs(lag)), 2, 0)
                if order + other_order == 1:
                    table = table * np.sign(lag)
                table = average(other_average(-table if other_order else table, 2), 1)
                if table.shape == result.shape:
                    return table
                result[:, rows[:, None], columns] = table
        return result


def sparse(distance: np.ndarray) -> np.ndarray:
    """The sparse kernel at distances from 0 to 1 (Melkumyan and Ramos 2009; Haan, 2.1.1)."""
    angle = 2 * np.pi * distance
    return (2 + np.cos(angle)) * (1 - distance) / 3 + np.sin(angle) / (2 * np.pi)


def _operators(
    intervals: np.ndarray,
) -> Iterator[tuple[np.ndarray, int, np.ndarray, Callable[[np.ndarray, int], np.ndarray]]]:
    """For the points and then the layers: their rows, the order of integral that they need, the
    depths at which they need it, and the function that makes means of it along an axis."""
    thickness = intervals[:, 1] - intervals[:, 0]
    points, layers = np.flatnonzero(thickness < _THIN), np.flatnonzero(thickness >= _THIN)
    if len(points):
        yield points, 0, intervals[points].mean(axis=1), lambda table, _: table
    if len(layers):
        edges, index = np.unique(intervals[layers], return_inverse=True)
        top, bottom = index.reshape(-1, 2).T

        def average(table: np.ndarray, axis: int) -> np.ndarray:
            means = table.take(bottom, axis)
            means -= table.take(top, axis)
            means /= thickness[layers].reshape((-1, 1) if axis == 1 else -1)
            return means

        yield layers, 1, edges, average


@cache
def _integrals(kernel: Kernel) -> tuple[PPoly, PPoly, PPoly]:
    """The vertical factors, and their first and second integrals from a lag of zero."""
    if kernel is Kernel.SPARSE_RADIAL:
        lags, values = _KNOTS, _radial_terms()[1]
    else:
        lags = np.linspace(0, kernel.reach, 2049)
        values = kernel.horizontal(lags, np.zeros(1)).T
    spline = CubicSpline(lags, values, bc_type="clamped")
    beyond = np.zeros_like(spline.c[:, :1])
    curve = PPoly(np.concatenate([spline.c, beyond], axis=1), np.append(lags, 2 * lags[-1]))
    return curve, curve.antiderivative(), curve.antiderivative(2)


@cache
def _radial_terms() -> tuple[CubicSpline, np.ndarray]:
    """The radial kernel as five products, true to 1e-5: the horizontal curves, and the vertical
    ones at the knots."""
    table = sparse(np.hypot(_KNOTS[:, None], _KNOTS).clip(max=1))
    weights, vectors = np.linalg.eigh(table)
    largest = np.argsort(-np.abs(weights))[:5]
    vectors = vectors[:, largest]
    vectors[-1] = 0
    return CubicSpline(_KNOTS, vectors * weights[largest], bc_type="clamped"), vectors
