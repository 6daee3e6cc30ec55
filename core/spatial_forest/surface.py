"""The kriging of a trend's residuals, at a cost a site that hardly grows with their number."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..context import Context
from ..geostat import Covariance, CovarianceSettings, Family, Observations
from ..geostat.estimation import thinned
from ..geostat.observations import Batches
from ..geostat.patches import Patches
from ..geostat.reml import ROUGHLY, Reml
from ..geostat.system import System
from ..geostat.whitening import Whitener
from ..stored import stored
from .lattice import interpolated

#: Above this many samples, overlapping patches are quicker than one system: for a map, and for
#: about as many sites as samples.
_ONE_SYSTEM, _ONE_SYSTEM_FOR_FEW = 450, 900
_PATCH = 160
#: The least nugget, as a share of the sill: it keeps a smooth surface from overshooting.
_LEAST_NUGGET = 1e-4
#: The greatest partial sill, over the variance of the values.
_MOST_SILL = 1.5
#: By how much a smooth covariance must raise the log likelihood to replace the exponential.
_SMOOTH_MARGIN = 1.0


def estimate_covariance(
    xy: np.ndarray, values: np.ndarray, context: Context, final: bool = False
) -> Covariance:
    """By REML: the exponential, roughly. The `final` one is close, and Matérn 3/2 if likelier.

    The samples fix the variogram's rise but often not its sill, which can come out many times
    their variance; beyond them, a warp would turn that into absurd values. Such a sill is cut,
    with the range, so that the rise at short distances stays the same.
    """
    data = thinned(Observations.from_arrays(xy, values).without_copies())
    if not np.ptp(data.xy, axis=0).any():
        return CovarianceSettings.quick().estimate(data, context)  # Refuses, and says why.
    search = Reml(data.xy, data.values, context.muted(context.threads))
    fit = search.exponential() if final else search.exponential(ROUGHLY)
    if final and fit.covariance.partial_sill > fit.covariance.nugget:
        smooth = search.smooth(fit)
        fit = smooth if smooth.deviance < fit.deviance - 2 * _SMOOTH_MARGIN else fit
    best = fit.covariance
    excess = max(best.partial_sill / (_MOST_SILL * values.var() or np.inf), 1.0)
    shrink = excess**0.5 if best.family is Family.MATERN else excess
    best = replace(best, partial_sill=best.partial_sill / excess, range=best.range / shrink)
    return replace(best, nugget=max(best.nugget, _LEAST_NUGGET * best.sill))


def whitened_triangle(
    covariance: Covariance, xy: np.ndarray, columns: np.ndarray, context: Context,
    kept: np.ndarray | None = None,
) -> np.ndarray:  # fmt: skip
    """R of the QR decomposition of `columns` (n, k), whitened and less their constant.

    Least squares on its few rows is generalised least squares on all samples, or those `kept` (n,).
    """
    design = np.column_stack([np.ones(len(xy)), columns])
    triangle = np.empty((0, design.shape[1]))
    for part, _ in Whitener.of(xy, context).parts(covariance, design, context, kept):
        triangle = np.asarray(np.linalg.qr(np.vstack([triangle, part]), mode="r"))
    return triangle[1:, 1:]


@stored
@dataclass(frozen=True, eq=False)
class ResidualSurface:
    """Simple kriging of `residuals` (n,) at `xy` (n, 2).

    step: of a lattice from which sites far from the samples are interpolated, if any.
    batches: an error that some samples share, of which a new sample has its own.
    """

    covariance: Covariance
    xy: np.ndarray
    residuals: np.ndarray
    step: float | None = None
    batches: Batches | None = None

    @property
    def noise(self) -> float:
        """The variance of a new sample that no other can tell of."""
        return self.covariance.nugget + (0 if self.batches is None else self.batches.variance)

    def predict(self, xy: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """The kriged residual (m,) and its standard deviation (m,), with the nugget."""
        if not self.covariance.partial_sill:
            return self._nothing(len(xy))

        # A fold asks for few sites, and would spend longer on making the patches.
        in_fold = context.shared is not None and not context.map_cells
        solver = self._solver_for_few if in_fold else self._solver

        def exact(places: np.ndarray) -> np.ndarray:
            return np.column_stack(solver.interpolate(places, context))

        # Importance and drivers ask for each place many times, with other covariates.
        _, first, index = np.unique(
            xy[:, 0] + 1j * xy[:, 1], return_index=True, return_inverse=True
        )
        xy = xy[first]
        found = (interpolated(exact, xy, self.step, self._tree) if self.step else exact(xy))[index]
        return found[:, 0], self._deviation(self.covariance.partial_sill + self.noise - found[:, 1])

    def leave_out(self, units: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """`predict` at each sample, without the samples of its unit."""
        if not self.covariance.partial_sill:
            return self._nothing(len(units))
        errors, variances = self._solver_for_few.leave_out(units, np.empty((0, 0)), context)
        return self.residuals - errors[:, 0], self._deviation(variances)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if "_solver" not in name}

    def _deviation(self, variances: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(variances, self.noise))

    def _nothing(self, count: int) -> tuple[np.ndarray, np.ndarray]:
        return np.zeros(count), self._deviation(np.zeros(count))

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.xy)

    @property
    def _data(self) -> Observations:
        data = Observations.from_arrays(self.xy, self.residuals, np.empty((len(self.xy), 0)))
        return replace(data, batches=self.batches)

    @cached_property
    def _solver_for_few(self) -> System | Patches:
        between = _ONE_SYSTEM < len(self.xy) <= _ONE_SYSTEM_FOR_FEW
        return System(self.covariance, self._data, batch=64) if between else self._solver

    @cached_property
    def _solver(self) -> System | Patches:
        if len(self.xy) <= _ONE_SYSTEM:
            return System(self.covariance, self._data)
        return Patches(self.covariance, self._data, _PATCH)
