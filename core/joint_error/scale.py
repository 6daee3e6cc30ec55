"""The scale on which a response's errors are nearly normal."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from ..ranks import normal_scores

_SCORES = np.linspace(-2.4, 2.4, 9)


@dataclass(frozen=True, eq=False)
class Scale:
    """A rising curve, straight between `knots` and beyond them."""

    knots: np.ndarray
    heights: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, bend: float) -> Scale:
        """From the standardised values at a `bend` of 0 to their normal scores at 1."""
        order = np.argsort(values)
        places = (ndtr(_SCORES) * len(values)).astype(int)
        rows = order[np.concatenate([[0], places, [-1]])]
        knots, first = np.unique(values[rows], return_index=True)
        scores = normal_scores(values)[rows[first]]
        return cls(knots, bend * scores + (1 - bend) * (knots - values.mean()) / values.std())

    def forward(self, values: np.ndarray) -> np.ndarray:
        """Beyond the samples it goes on at its mean slope, and stops after one more unit."""
        step = np.ptp(self.knots) / np.ptp(self.heights)
        knots = np.concatenate([[self.knots[0] - step], self.knots, [self.knots[-1] + step]])
        heights = np.concatenate([[self.heights[0] - 1], self.heights, [self.heights[-1] + 1]])
        return np.interp(values, knots, heights)

    def log_slope(self, values: np.ndarray) -> float:
        """The sum over the values: the logarithm of the transformation's Jacobian."""
        segments = (np.searchsorted(self.knots, values) - 1).clip(0, len(self.knots) - 2)
        return float(np.log(np.diff(self.heights) / np.diff(self.knots))[segments].sum())
