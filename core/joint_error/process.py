"""A trend, a stationary field and noise: the form in which errors are simulated."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial.distance import cdist

from ..blas import product
from ..context import Context
from ..data import Sites
from ..geostat.covariance import Covariance
from ..geostat.partition import compact_groups
from ..validation.neighbours import some_rows
from .waves import Stationary

#: A trend and a covariance are learnt from at most this many samples.
MOST_SAMPLES = 2000
#: Noise is at least this share of the sill, so that kriging does not magnify small errors.
_LEAST_NOISE = 1e-3


@dataclass(frozen=True, eq=False)
class Exponentials:
    """A covariance with these `ranges` (k,) and partial `sills` (k,), isotropic in xy @ metric."""

    ranges: np.ndarray
    sills: np.ndarray
    nugget: float
    metric: np.ndarray

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        # Not a matrix product, which would round a site by its place among the others.
        places = (xy[:, :1] * self.metric[0] + xy[:, 1:] * self.metric[1] for xy in (first, second))
        return self._at(cdist(*places).astype(np.float32))

    def at_offsets(self, offsets: np.ndarray) -> np.ndarray:
        return self._at(np.linalg.norm(offsets @ self.metric, axis=-1))

    def _at(self, distances: np.ndarray) -> np.ndarray:
        total = np.zeros_like(distances)
        for scale, sill in zip(self.ranges.tolist(), self.sills.tolist()):
            term = distances * (-1 / scale)
            np.exp(np.maximum(term, -30, out=term), out=term)
            term *= sill
            total += term
        return total


def metric_of(azimuth: float, ratio: float) -> np.ndarray:
    """(2, 2) of determinant 1, for a range that is `ratio` times as long across the azimuth."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.array([[sine, cosine / ratio], [cosine, -sine / ratio]]) * ratio**0.5


@dataclass(frozen=True, eq=False)
class Process:
    """A Gaussian process, and n observations of it.

    design: the trend's columns (m, q) at any sites. prior: (q,) the standard deviations of their
        coefficients, which `keys` (q,) name; None where nothing is known of them beforehand.
    noise: (n,) the variance that is each observation's own. unit_noise: that which the
        observations of one of `units` (n,) share.
    interpolates: whether the map that it stands for makes use of nearby samples.
    """

    covariance: Covariance | Exponentials
    metric: np.ndarray
    sites: Sites
    values: np.ndarray
    design: Callable[[Sites, Context], np.ndarray]
    noise: np.ndarray
    units: np.ndarray
    unit_noise: float = 0.0
    prior: np.ndarray | None = None
    keys: np.ndarray | None = None
    interpolates: bool = True

    @property
    def stationary(self) -> Stationary:
        return self.covariance.at_offsets

    @cached_property
    def partial_sill(self) -> float:
        return float(self.stationary(np.zeros((1, 2)))[0])

    def among(self, rows: np.ndarray, spatial: bool = True) -> np.ndarray:
        """(m, m) the covariance of some observations, given the trend."""
        noise = np.maximum(self.noise[rows], _LEAST_NOISE * self.partial_sill)
        if not spatial:
            return np.diag(noise + self.unit_noise + self.partial_sill)
        xy, units = self.sites.xy[rows], self.units[rows]
        matrix = self.covariance.between(xy, xy) + np.diag(noise)
        return matrix + self.unit_noise * (units[:, None] == units)

    def regression(
        self, rows: np.ndarray, spatial: bool, context: Context
    ) -> tuple[np.ndarray, np.ndarray]:
        """The design (m, q) at some observations, and what gives the coefficients from them (q, m).

        That is generalised least squares if `spatial`, and otherwise takes them as independent.
        """
        design = self.design(self.sites[rows], context).astype(float)
        if not design.shape[1]:
            return design, design.T
        scales = (
            1 / np.abs(design).max(axis=0).clip(min=1e-30) if self.prior is None else self.prior
        )
        context.check()
        weighted = cho_solve(cho_factor(self.among(rows, spatial)), design * scales)
        information = product((design * scales).T, weighted)
        ridge = 1e-10 * information.trace() if self.prior is None else 1.0
        gain = np.linalg.solve(information + ridge * np.eye(len(scales)), weighted.T)
        return design, scales[:, None] * gain

    def residuals(self, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """Some rows, and their residuals from the trend, with a mean of zero."""
        rows = telling_rows(self.sites.xy)
        design, gain = self.regression(rows, True, context)
        residuals = self.values[rows] - design @ (gain @ self.values[rows])
        return rows, residuals - residuals.mean()


def telling_rows(xy: np.ndarray) -> np.ndarray:
    """At most `MOST_SAMPLES` rows: some from everywhere, and some groups of close neighbours."""
    if len(xy) <= MOST_SAMPLES:
        return np.arange(len(xy))
    rng = np.random.default_rng(0)
    groups = [rows[:40] for rows, _ in compact_groups(xy, 40)]
    close = [groups[i] for i in some_rows(len(groups), MOST_SAMPLES // 120, rng)]
    return np.unique(np.concatenate([some_rows(len(xy), MOST_SAMPLES * 2 // 3, rng), *close]))
