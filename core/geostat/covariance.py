"""Stationary covariance functions, parametrised as gstat has them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.spatial.distance import cdist
from scipy.special import gamma, kv

from ..errors import InputError
from ..stored import stored
from ..translation import tr

#: The least noise, as a share of the sill, that keeps repeated locations from being singular.
_JITTER = 1e-10
#: Correlations end here, near 1e-35: smaller ones breed subnormal numbers, which are very slow.
_LARGEST_EXPONENT = 80.0


@stored
class Family(IntEnum):
    """With h the distance over the range, the correlation is:

    exp(-h); 1 - 1.5 h + 0.5 h^3 up to h = 1; exp(-h^2); h^v K_v(h) / (2^(v-1) Gamma(v)); zero.
    """

    EXPONENTIAL = 0
    SPHERICAL = 1
    GAUSSIAN = 2
    MATERN = 3
    NUGGET = 4

    @property
    def title(self) -> str:
        return (tr("exponential"), tr("spherical"), tr("Gaussian"), "Matérn", tr("pure nugget"))[
            self
        ]


@stored
@dataclass(frozen=True)
class Covariance:
    """A spatially correlated part, and a nugget that is independent between any two samples.

    smoothness: Matérn's v.
    azimuth: the direction in which `range` holds, in degrees clockwise from north.
    ratio: the range across that direction, as a share of `range`.
    """

    family: Family
    nugget: float
    partial_sill: float = 0.0
    range: float = 1.0
    smoothness: float = 1.5
    azimuth: float = 0.0
    ratio: float = 1.0

    def __post_init__(self) -> None:
        for name, valid, remedy in (
            ("nugget", 0 <= self.nugget < math.inf, tr("zero or more")),
            ("partial_sill", 0 <= self.partial_sill < math.inf, tr("zero or more")),
            ("range", 0 < self.range < math.inf, tr("above zero")),
            ("smoothness", 0.1 <= self.smoothness <= 10, tr("between 0.1 and 10")),
            ("azimuth", math.isfinite(self.azimuth), tr("a number of degrees")),
            ("ratio", 0 < self.ratio <= 1, tr("above 0 and at most 1 (short range over long)")),
        ):
            if not valid:
                raise InputError(
                    tr("The covariance's {value} must be {remedy}, not {self:g}.").format(
                        value=name.replace("_", " "), remedy=remedy, self=getattr(self, name)
                    )
                )
        if self.sill == 0:
            raise InputError(
                tr("The nugget and the partial sill are both zero. Raise one of them.")
            )
        if self.family is Family.NUGGET and self.partial_sill:
            raise InputError(tr("A pure nugget has no partial sill. Clear it, or choose a family."))

    @property
    def sill(self) -> float:
        return self.nugget + self.partial_sill

    def effective_range(self, correlation: float = 0.01) -> float:
        """The distance beyond which samples are less correlated than that (Fox 2020, 5)."""
        floor = correlation * self.sill
        if self.partial_sill <= floor:
            return 0.0
        lag = brentq(lambda h: self._at(np.array([h]))[0] - floor, 0, _LARGEST_EXPONENT)
        return float(lag * self.range)

    def semivariance(self, distances: np.ndarray) -> np.ndarray:
        """The variogram at distances above zero, along the azimuth."""
        return self.sill - self._at(distances / self.range)

    def scaled(self, xy: np.ndarray) -> np.ndarray:
        """(n, 2) coordinates in which the range is 1 in every direction."""
        if self.ratio == 1:
            return xy / self.range
        sine, cosine = math.sin(math.radians(self.azimuth)), math.cos(math.radians(self.azimuth))
        x, y = xy.T / self.range
        return np.column_stack([x * sine + y * cosine, (x * cosine - y * sine) / self.ratio])

    def between(self, first: np.ndarray, second: np.ndarray) -> np.ndarray:
        """(n, m) covariances between places (n, 2) and (m, 2), without the nugget."""
        return self._at(cdist(self.scaled(first), self.scaled(second)))

    def at_offsets(self, offsets: np.ndarray) -> np.ndarray:
        """(...) covariances across separations (..., 2), without the nugget."""
        lags = np.hypot(*self.scaled(offsets.reshape(-1, 2)).T)
        return self._at(lags).reshape(offsets.shape[:-1])

    def correlation(self, distances: np.ndarray) -> np.ndarray:
        """Between two samples at distances along the azimuth, in the precision of those."""
        share = replace(self, nugget=1.0, partial_sill=self.partial_sill / self.sill)
        # Products of smaller correlations would be subnormal in single precision.
        return share._at(np.minimum(distances * distances.dtype.type(1 / self.range), 30))

    def noise(self, error_variances: np.ndarray) -> np.ndarray:
        """The variance of each sample that it shares with no other."""
        return np.maximum(self.nugget + error_variances, _JITTER * self.sill)

    def among(self, xy: np.ndarray, error_variances: np.ndarray) -> np.ndarray:
        """(n, n) the covariance matrix of samples."""
        matrix = self.between(xy, xy)
        matrix.flat[:: len(xy) + 1] += self.noise(error_variances)
        return matrix

    def _at(self, lags: np.ndarray) -> np.ndarray:
        """At distances over the range. Overwrites `lags`: this is the inner loop of mapping."""
        if self.family is Family.SPHERICAL:
            np.minimum(lags, 1, out=lags)
            result = lags * lags
            result -= 3
            result *= lags
            result += 2
            result *= self.partial_sill / 2
            return result
        if self.family is Family.GAUSSIAN:
            lags *= lags
        np.minimum(lags, _LARGEST_EXPONENT, out=lags)
        if self.family is not Family.MATERN or self.smoothness == 0.5:
            factor: np.ndarray | float = self.partial_sill
        elif self.smoothness == 1.5:
            factor = (1 + lags) * self.partial_sill
        elif self.smoothness == 2.5:
            factor = (1 + lags * (1 + lags / 3)) * self.partial_sill
        else:
            correlation = _matern(self.smoothness)(np.log(np.maximum(lags, 1e-20)))
            return self.partial_sill * np.where(lags > 0, correlation, 1)
        np.exp(np.negative(lags, out=lags), out=lags)
        lags *= factor
        return lags


@lru_cache(maxsize=8)
def _matern(smoothness: float) -> CubicSpline:
    """The correlation against the log of the lag: within 1e-12, and far quicker than `kv`."""
    lags = np.geomspace(1e-20, _LARGEST_EXPONENT, 20_000)
    values = lags**smoothness * kv(smoothness, lags) / (2 ** (smoothness - 1) * gamma(smoothness))
    return CubicSpline(np.log(lags), values)
