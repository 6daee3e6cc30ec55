"""The covariance between horizons, and the residuals that it is fitted to."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..stored import stored
from .kernels import Kernel

#: The divisors of the horizontal scale in a nested covariance, and their shares of the variance.
_NESTED = ((1, 0.45), (3, 0.35), (9, 0.2))


@stored
@dataclass(frozen=True, eq=False)
class DepthResiduals:
    """Horizons less a mean function, in units of their spread.

    xy, depths: (n, 2). profiles: (n,) integers, each at one place. values, errors: (n,).
    drift: (n, q) columns whose coefficients are unknown, with standard normal priors.
    """

    xy: np.ndarray
    depths: np.ndarray
    profiles: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    drift: np.ndarray

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> DepthResiduals:
        columns = (self.xy, self.depths, self.profiles, self.values, self.errors, self.drift)
        return DepthResiduals(*(column[rows] for column in columns))

    @cached_property
    def places(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct locations (m, 2), and each row's (n,)."""
        return distinct(self.xy)

    @cached_property
    def intervals(self) -> tuple[np.ndarray, np.ndarray]:
        """The distinct depth intervals (u, 2), and each row's (n,)."""
        return distinct(self.depths)

    @cached_property
    def pairs(self) -> tuple[np.ndarray, ...]:
        """The rows and columns of all pairs of horizons in one profile."""
        return np.nonzero(self.profiles[:, None] == self.profiles)


@stored
@dataclass(frozen=True)
class DepthCovariance:
    """The sum of three parts.

    The spatial part is Haan's kernel, with `variance` and the two length scales. The profile
    part links only the horizons of one profile. Without it, their likeness drives the horizontal
    scale towards zero, and the map learns nothing from neighbours. The rest is noise.

    nested: the spatial part mixes the horizontal scale with a third and a ninth of it. Haan's
    kernels are very smooth. On rough ground one alone leaves the short-range pattern to the
    noise, which averages out too quickly over a field.
    """

    kernel: Kernel
    horizontal_scale: float
    vertical_scale: float
    profile_scale: float
    variance: float
    profile_variance: float
    noise_variance: float
    nested: bool = False

    def across(self, dx: np.ndarray, dy: np.ndarray) -> np.ndarray:
        """(terms, ...) the spatial part's horizontal factors at these lags."""
        dx, dy = dx / self.horizontal_scale, dy / self.horizontal_scale
        if not self.nested:
            return self.kernel.horizontal(dx, dy)
        return np.sum([share * self.kernel.horizontal(k * dx, k * dy) for k, share in _NESTED], 0)

    def horizontal(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(terms, a, b) the same between locations (a, 2) and (b, 2)."""
        return self.across(first[:, :1] - second[:, 0], first[:, 1:] - second[:, 1])

    def vertical(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(terms, a, b) the factors that go with them, between intervals (a, 2) and (b, 2)."""
        scale = self.vertical_scale
        return self.variance * self.kernel.vertical(first / scale, second / scale)

    def spatial(self, first: DepthResiduals, second: DepthResiduals) -> np.ndarray:
        """(a, b) the spatial part."""
        horizontal = self.horizontal(first.places[0], second.places[0])
        vertical = self.vertical(first.intervals[0], second.intervals[0])
        total = None
        for across, down in zip(horizontal, vertical):
            term = across.take(second.places[1], 1).take(first.places[1], 0)
            term *= down.take(second.intervals[1], 1).take(first.intervals[1], 0)
            total = term if total is None else np.add(total, term, out=total)
        return np.asarray(total)

    def within_profiles(self, residuals: DepthResiduals) -> np.ndarray:
        """The profile part, at `residuals.pairs`."""
        intervals, index = residuals.intervals
        rows, columns = residuals.pairs
        return self._down_profile(intervals)[index[rows], index[columns]]

    def matrix(self, residuals: DepthResiduals, spatial: np.ndarray | None = None) -> np.ndarray:
        """(n, n) all parts and the errors of measurement. `spatial` saves computing that part."""
        total = self.spatial(residuals, residuals) if spatial is None else spatial.copy()
        total[residuals.pairs] += self.within_profiles(residuals)
        total[np.diag_indices(len(total))] += self.noise_variance + residuals.errors**2
        return total

    def local(self, intervals: np.ndarray) -> np.ndarray:
        """(k,) the variance that a new profile shares with no other, for intervals (k, 2)."""
        return self._down_profile(intervals).diagonal() + self.noise_variance

    def _down_profile(self, intervals: np.ndarray) -> np.ndarray:
        scaled = intervals / self.profile_scale
        return self.profile_variance * self.kernel.down_profile.vertical(scaled, scaled)[0]


def distinct(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The distinct rows of an (n, 2) array, and the place (n,) of each row among them."""
    unique, index = np.unique(pairs[:, 0] + 1j * pairs[:, 1], return_inverse=True)
    return np.column_stack([unique.real, unique.imag]), index
