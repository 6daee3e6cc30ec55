"""The exact covariance of the errors of kriging and of the Gaussian process.

In each, the variance of a weighted sum of cells is that of a stationary field, summed over all
pairs of cells, plus a correction that depends on the cells only through their summed loadings.
So an area can be read a piece at a time.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.sparse import csr_matrix

from ..context import Context
from ..data import Sites
from ..geostat.model import KrigingModel
from ..geostat.sums import variance_of_sum
from ..geostat.system import covariance_sums
from ..methods.gaussian_process import GaussianProcessModel
from ..model import Query
from ..transform import Transform

UNBOUNDED = (-np.inf, np.inf)
_NODES, _WEIGHTS = hermegauss(24)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


@dataclass(frozen=True, eq=False)
class Reading:
    """At n cells, in the original unit, an error is `scale` (n,) times the field, plus a rest.

    mean: (n,). rest: (n,) the standard deviation of what a transform adds to the linear part.
    variance: (n,) the field's, given the samples. loadings: (sums, q).
    """

    mean: np.ndarray
    scale: np.ndarray
    rest: np.ndarray
    variance: np.ndarray
    loadings: np.ndarray


class ErrorField(ABC):
    """A model's errors at one depth interval."""

    @abstractmethod
    def read(self, sites: Sites, sums: csr_matrix, context: Context) -> Reading:
        """At sites, with the loadings of the weighted sums (sums, n)."""

    @abstractmethod
    def covariance(self, offsets: np.ndarray) -> np.ndarray:
        """The stationary field's, across offsets (..., 2), without its nugget."""

    @property
    @abstractmethod
    def nugget(self) -> float:
        """The field's variance that no two cells share."""

    @abstractmethod
    def correction(self, loadings: np.ndarray, context: Context) -> np.ndarray:
        """(sums,) what the samples take from the variance, and an unknown trend adds."""


@dataclass(frozen=True, eq=False)
class ProcessErrors(ErrorField):
    model: GaussianProcessModel
    interval: np.ndarray

    def read(self, sites: Sites, sums: csr_matrix, context: Context) -> Reading:
        process, transform = self.model.process, self.model.transform
        depths = np.tile(self.interval, (len(sites), 1))
        mean, unit, drift = self.model.trend.at(replace(sites, depths=depths), context)
        shift, variance = process.predict(sites.xy, depths, drift, context)
        mean, sd = mean + unit * shift, unit * np.sqrt(variance)
        slope, rest = _linear_part(mean, sd, transform, UNBOUNDED)
        weights = sums.multiply(slope * unit).tocsr()
        loadings = np.hstack([weights @ drift, process.loadings(sites.xy, weights)])
        return Reading(transform.normal_mean(mean, sd), slope * unit, rest, variance, loadings)

    def covariance(self, offsets: np.ndarray) -> np.ndarray:
        across = self.model.process.covariance.across(offsets[..., 0], offsets[..., 1])
        return np.einsum("t,t...->...", self._vertical, across)

    @cached_property
    def nugget(self) -> float:
        return float(self.model.process.covariance.local(self.interval[None])[0])

    def correction(self, loadings: np.ndarray, context: Context) -> np.ndarray:
        process = self.model.process
        drift, loadings = np.hsplit(loadings, [process.residuals.drift.shape[1]])
        return process.correction(loadings, drift, self.interval, context)

    @cached_property
    def _vertical(self) -> np.ndarray:
        interval = self.interval[None]
        return self.model.process.covariance.vertical(interval, interval)[:, 0, 0]


@dataclass(frozen=True, eq=False)
class KrigingErrors(ErrorField):
    """`Kriging.average`, in pieces. It holds for local neighbourhoods too."""

    model: KrigingModel

    def read(self, sites: Sites, sums: csr_matrix, context: Context) -> Reading:
        model, kriging = self.model, self.model.kriging
        offset, design = model.trend(sites, context)
        mean, variance = kriging.predict(sites.xy, context, design)
        mean, sd = offset + mean, np.sqrt(variance)
        slope, rest = _linear_part(mean, sd, model.transform, model.bounds)
        weights = sums.multiply(slope).tocsr()
        by_sample = []
        for start, end in zip(weights.indptr, weights.indptr[1:]):
            xy, part = sites.xy[weights.indices[start:end]], weights.data[start:end]
            cross = covariance_sums(kriging.covariance, kriging.data.xy, xy, part, context)
            by_sample.append(np.append(kriging.sample_weights(xy, part, context), cross))
        if model.bounds == UNBOUNDED:
            expected = model.transform.normal_mean(mean, sd)
        else:
            expected = model.predict(sites, Query(), context).mean
        return Reading(expected, slope, rest, variance, np.hstack([weights @ design, by_sample]))

    def covariance(self, offsets: np.ndarray) -> np.ndarray:
        return self.model.kriging.covariance.at_offsets(offsets)

    @property
    def nugget(self) -> float:
        return self.model.kriging.covariance.nugget

    def correction(self, loadings: np.ndarray, context: Context) -> np.ndarray:
        kriging = self.model.kriging
        data, covariance = kriging.data, kriging.covariance
        trend, shares, cross = np.hsplit(loadings, np.cumsum(data.design.shape[::-1]))
        total = (((trend - shares @ data.design) @ kriging.trend_root) ** 2).sum(axis=1)
        if not kriging.local and kriging.neighbours is None:
            return total - (shares * cross).sum(axis=1)
        total += shares**2 @ covariance.noise(data.error_variances) - 2 * (shares * cross).sum(1)
        used = [np.flatnonzero(row) for row in shares]
        return total + [
            variance_of_sum(covariance, data.xy[rows], row[rows], context)
            for rows, row in zip(used, shares)
        ]


def _linear_part(
    mean: np.ndarray, sd: np.ndarray, transform: Transform, bounds: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray]:
    """The slope (n,) of the value on its normal variable, and the deviation (n,) left over."""
    if transform is Transform.NONE and bounds == UNBOUNDED:
        return np.ones(len(mean)), np.zeros(len(mean))
    sd = np.maximum(sd, 1e-9 * np.abs(mean) + 1e-100)
    values = transform.inverse(mean[:, None] + sd[:, None] * _NODES).clip(*bounds)
    values -= (values @ _WEIGHTS)[:, None]
    linear = values @ (_WEIGHTS * _NODES)
    return linear / sd, np.sqrt(np.maximum(values**2 @ _WEIGHTS - linear**2, 0))
