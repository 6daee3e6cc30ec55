"""The most probable parameters of a Gaussian process, from a few blocks of samples.

Gradients are exact (Rasmussen and Williams 2006, Eq. 5.9), so dozens of parameters cost little
more than two. Kernels are in single precision, which is ample beside a nugget.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from scipy.optimize import minimize

from ..blas import in_place, product
from ..context import Context
from ..geostat.partition import compact_groups
from ..validation.neighbours import some_rows

#: From parameters and a block's rows: its covariance matrix, and a function that turns the
#: loss's gradient in that matrix into its gradient in the parameters.
Kernel = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]]

#: The least nugget that single precision can bear, for values of variance 1.
LEAST_NUGGET = 1e-3
_BLOCK, _EVALUATIONS = 280, 30


def blocks_of(xy: np.ndarray, most: int) -> list[np.ndarray]:
    """At most `most` compact groups of places (n, 2). If some are left out, one is spread thin."""
    groups = [rows[:_BLOCK] for rows, _ in compact_groups(xy, _BLOCK)]
    if len(groups) <= most:
        return groups
    rng = np.random.default_rng(0)
    return [
        some_rows(len(xy), _BLOCK, rng),
        *(groups[i] for i in some_rows(len(groups), most - 1, rng)),
    ]


class Posterior:
    """Of `values` (n,) with a mean of zero, under independent normal priors on the parameters."""

    def __init__(
        self, kernel: Kernel, values: np.ndarray, blocks: Sequence[np.ndarray],
        prior: np.ndarray, spread: np.ndarray,
    ) -> None:  # fmt: skip
        self._kernel, self._values, self._blocks = kernel, values, blocks
        self._prior, self._spread = prior, spread

    def mode(self, context: Context) -> np.ndarray:
        """Within four prior standard deviations."""

        def loss(offsets: np.ndarray) -> tuple[float, np.ndarray]:
            context.check()
            value, gradient = self.loss(self._prior + offsets)
            pulls = offsets / self._spread**2
            return value + offsets @ pulls / 2, gradient + pulls

        found = minimize(
            loss, np.zeros(len(self._prior)), jac=True, method="L-BFGS-B",
            bounds=np.outer(self._spread, [-4, 4]), options={"maxfun": _EVALUATIONS, "ftol": 2e-4},
        )  # fmt: skip
        return self._prior + found.x

    def loss(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Minus the log likelihood, less a constant that keeps it positive, and its gradient."""
        total, gradient = 0.0, np.zeros(len(parameters))
        for rows in self._blocks:
            matrix, chain = self._kernel(parameters, rows)
            inverse, half_log_determinant = precision(matrix)
            solved = (inverse * self._values[rows]).sum(axis=1)
            total += self._values[rows] @ solved / 2 + half_log_determinant + len(rows) / 2
            inverse -= np.outer(solved, solved)
            gradient += chain(inverse.astype(np.float32)) / 2
        return float(total), gradient


def precision(matrix: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse of a covariance matrix, and half the logarithm of its determinant."""
    # Single precision can leave a smooth kernel with a small nugget just short of definite.
    for jitter in float(matrix.diagonal().mean()) * np.array([0, 1e-4, 1e-2, 1]):
        factor = matrix.astype(float, order="C").T
        factor.flat[:: len(matrix) + 1] += jitter
        if in_place("dpotrf", factor):
            break
    half_log_determinant = float(np.log(factor.diagonal()).sum())
    in_place("dpotri", factor)
    inverse = np.where(np.tri(len(factor), dtype=bool), factor, factor.T)
    return inverse, half_log_determinant


def distances_among(places: np.ndarray) -> np.ndarray:
    """(n, n) in single precision, between places (n,) given as complex numbers."""
    x, y = ((part - part.mean()).astype(np.float32) for part in (places.real, places.imag))
    across, up = x[:, None] - x, y[:, None] - y
    across *= across
    across += up * up
    return np.sqrt(across, out=across)


def decay(lags: np.ndarray, variance: float) -> np.ndarray:
    """variance x exp(-lags), ending before the slow, subnormal numbers begin."""
    return np.exp(np.float32(np.log(variance)) - np.minimum(lags, np.float32(30)))


def pull_on_points(weights: np.ndarray, points: np.ndarray) -> np.ndarray:
    """(n, d) the gradient in `points` of the sum of `weights` (n, n) x squared distance / 4."""
    return weights.sum(axis=1)[:, None] * points - product(weights, points.astype(np.float32))
