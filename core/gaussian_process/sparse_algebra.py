"""Exact sparse algebra for a kernel of limited reach.

Cut the area into strips wider than the reach, and the covariance matrix is block tridiagonal.
Its factor has no fill-in, and a site needs only the inverse among three strips.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np

from ..blas import product
from ..context import Context
from .dense_algebra import factorise, invert, multiply, solve

#: Smaller strips would cost more in calls than they save in arithmetic.
_LEAST_STRIP = 200


def long_axis(xy: np.ndarray) -> int:
    """The coordinate along which strips are cut."""
    return int(np.ptp(xy, axis=0).argmax())


def strip_starts(positions: np.ndarray, reach: float) -> np.ndarray:
    """(strips + 1,) where each strip begins among sorted positions, and where the last ends."""
    starts = [0]
    while starts[-1] < len(positions):
        least = positions[min(starts[-1] + _LEAST_STRIP, len(positions)) - 1]
        end = max(least, positions[starts[-1]] + reach)
        starts.append(int(np.searchsorted(positions, end, side="right")))
    return np.array(starts)


@dataclass(frozen=True, eq=False)
class StripFactor:
    """The block LDL' factors of a block-tridiagonal matrix, and a band of its inverse.

    factors[i]: the Cholesky factor of D's block i. multipliers[i]: L's block (i + 1, i).
    inverse[i, j]: the inverse's block, for j <= i <= j + 2.
    """

    factors: list[np.ndarray]
    multipliers: list[np.ndarray]
    inverse: dict[tuple[int, int], np.ndarray]

    @classmethod
    def of(
        cls, block: Callable[[int, int], np.ndarray], count: int, context: Context
    ) -> StripFactor:
        """From `block(i, j)`, which is asked for the diagonal and the blocks just below it."""
        factors, multipliers = [factorise(block(0, 0), context)], []
        for strip in range(1, count):
            below, matrix = block(strip, strip - 1), block(strip, strip)
            multipliers.append(solve(factors[-1], below.T, context).T)
            matrix -= multiply(multipliers[-1], below.T, context)
            factors.append(factorise(matrix, context))

        # Takahashi's recurrence, from the last strip back.
        inverse = {}
        for strip in reversed(range(count)):
            inverse[strip, strip] = invert(factors[strip], context)
            for row in range(strip + 1, min(strip + 3, count)):
                inverse[row, strip] = -multiply(
                    inverse[row, strip + 1], multipliers[strip], context
                )
            if strip + 1 < count:
                below = inverse[strip + 1, strip]
                inverse[strip, strip] -= multiply(multipliers[strip].T, below, context)
        return cls(factors, multipliers, inverse)

    def solve(self, right: np.ndarray, context: Context) -> np.ndarray:
        """The inverse times `right` (n, k)."""
        parts = np.split(right, np.cumsum([len(factor) for factor in self.factors])[:-1])
        for strip, multiplier in enumerate(self.multipliers):
            parts[strip + 1] = parts[strip + 1] - product(multiplier, parts[strip])
        for strip, factor in reversed(list(enumerate(self.factors))):
            parts[strip] = solve(factor, parts[strip], context)
            if strip < len(self.multipliers):
                parts[strip] -= product(self.multipliers[strip].T, parts[strip + 1])
        return np.concatenate(parts)
