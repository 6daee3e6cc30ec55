"""All that the Gaussian process takes from a site's covariates and depth."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data import Sites
from ..errors import InputError
from ..stored import stored
from ..translation import tr
from .mean_functions import MeanFunction, Nodes
from .spread import DepthSpread

#: The prior standard deviation of the factor, about one, by which the mean function is stretched.
_STRETCH = 0.5


@stored
@dataclass(frozen=True, eq=False)
class DepthTrend:
    """A value on the fitting scale is mean + spread * process.

    The process may shift and stretch the mean function, through its drift. That mends a forest's
    shrinkage, and carries an error that all sites share into the means of large areas.

    spacing: between the depths at which the function is read; None if there are no depths.
    centre, unit: the response's mean and standard deviation.
    """

    function: MeanFunction
    spread: DepthSpread
    spacing: float | None
    centre: float
    unit: float

    def at(self, sites: Sites, context: Context) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The mean (n,), the spread (n,) and the drift (n, 2)."""
        depths = None if self.spacing is None else self.depths(sites)
        nodes = Nodes.of(sites.covariates, depths, self.spacing or np.inf)
        mean, uncertainty = nodes.average(self.function.at(nodes.features, context))
        return self.complete(sites, mean, uncertainty)

    def complete(
        self, sites: Sites, mean: np.ndarray, uncertainty: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`at`, from what the mean function gives."""
        spread = self.spread.at(self.depths(sites).mean(axis=1), uncertainty)
        drift = np.column_stack([np.full(len(mean), self.unit), _STRETCH * (mean - self.centre)])
        return mean, spread, drift / spread[:, None]

    def depths(self, sites: Sites) -> np.ndarray:
        """(n, 2) the sites' intervals; all at the surface if the samples had no depths."""
        return np.zeros((len(sites), 2)) if self.spacing is None else checked_depths(sites)


def checked_depths(sites: Sites) -> np.ndarray:
    depths = sites.depths
    if depths is None or depths.shape != (len(sites), 2):
        raise InputError(tr("This model has depth: give each site a top and a bottom, as (n, 2)."))
    if not (np.isfinite(depths).all() and (depths[:, 0] <= depths[:, 1]).all()):
        raise InputError(
            tr(
                "Some depths are missing, or have the bottom above the top. Depths count "
                "downwards from the surface."
            )
        )
    return np.asarray(depths, float)
