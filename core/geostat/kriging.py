"""Simple, ordinary and universal kriging (Fox 2020, Eq. 5-7)."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..context import Context
from ..errors import InputError
from ..stored import stored
from ..translation import tr
from .covariance import Covariance
from .far_field import FarFieldSystem
from .likelihood import DENSE_LIMIT, Likelihood
from .observations import Observations
from .patches import PATCH_SIZE, Patches
from .system import System
from .window import MovingWindow

LARGEST_WINDOW = 500


def check_neighbours(neighbours: int | None) -> None:
    if neighbours is not None and not 1 <= neighbours <= LARGEST_WINDOW:
        raise InputError(
            tr(
                "The number of neighbours must be from 1 to {largest_window}, not {neighbours}. "
                "Leave it empty to have the neighbourhoods chosen."
            ).format(largest_window=LARGEST_WINDOW, neighbours=neighbours)
        )


@stored
@dataclass(frozen=True, eq=False)
class Kriging:
    """Predicts a new sample: its variance holds the nugget, also at a sampled location, and no
    measurement error. Make one with `fit`. Several threads may use it at once.

    coefficients: (p,) of the trend, by generalised least squares.
    trend_root: (p, p) times its own transpose, the coefficients' covariance.
    local: each site is kriged from a few hundred samples around it, about the common trend.
    neighbours: each site is kriged from this many nearest samples, whatever `local` says.
    """

    covariance: Covariance
    data: Observations
    coefficients: np.ndarray
    trend_root: np.ndarray
    local: bool = False
    neighbours: int | None = None

    @classmethod
    def fit(
        cls,
        covariance: Covariance,
        data: Observations,
        context: Context,
        neighbours: int | None = None,
        local_above: int = DENSE_LIMIT,
    ) -> Kriging:
        """With more samples than `local_above`, kriging is local."""
        check_neighbours(neighbours)
        local = len(data) > max(local_above, PATCH_SIZE)
        regression = Likelihood(data, not local, context).regression(covariance)
        coefficients, trend_root = regression.coefficients()
        return cls(covariance, data, coefficients, trend_root, local, neighbours)

    def predict(
        self, xy: np.ndarray, context: Context, design: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """The mean (m,) and variance (m,) at `xy` (m, 2). Universal kriging needs `design`."""
        design = self._design(xy, design)
        mean = np.einsum("ij,j->i", design, self.coefficients)
        variance = np.full(len(xy), float(self.covariance.sill))
        if self._uses_neighbours and len(xy):
            kriged, explained = self._solver.interpolate(xy, context)
            mean += kriged[:, 0]
            variance -= explained
            design = design - kriged[:, 1:]
        spread = np.einsum("ij,jk->ik", design, self.trend_root)
        return mean, np.maximum(variance + np.einsum("ij,ij->i", spread, spread), 0)

    def leave_out(self, units: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """`predict` at each sample, as if the samples that share its label in `units` (n,) were
        absent. The covariance stays as it is.
        """
        errors, variances = self._solver.leave_out(units, self.trend_root, context)
        mean = self.data.values - errors[:, 0]
        return mean, np.maximum(variances - self.data.error_variances, 0)

    def sample_weights(self, xy: np.ndarray, weights: np.ndarray, context: Context) -> np.ndarray:
        """(n,) the weights on `residuals` in the sum of `weights` (m,) times the means at `xy`."""
        return self._solver.sample_weights(xy, weights, context)

    @property
    def residuals(self) -> np.ndarray:
        """(n,) the values less the trend."""
        return self.data.values - self.data.design @ self.coefficients

    def __getstate__(self) -> dict[str, Any]:
        """Factorisations are quicker to redo than to send to another process."""
        return {name: value for name, value in vars(self).items() if name != "_solver"}

    @property
    def _uses_neighbours(self) -> bool:
        return self.covariance.partial_sill > 0 or self.neighbours is not None

    @cached_property
    def _solver(self) -> System | Patches | MovingWindow:
        data = replace(self.data, values=self.residuals)
        if self.neighbours is not None:
            return MovingWindow(self.covariance, data, self.neighbours)
        if self.local:
            return Patches(self.covariance, data)
        return FarFieldSystem(self.covariance, data)

    def _design(self, xy: np.ndarray, design: np.ndarray | None) -> np.ndarray:
        columns = len(self.coefficients)
        if design is None and (self.data.design == 1).all():
            return np.ones((len(xy), columns))
        if design is None or design.shape != (len(xy), columns):
            raise InputError(
                tr("This trend needs a design of shape {value}.").format(value=(len(xy), columns))
            )
        return design
