"""Draws of a map's error, as a function of position (Journel and Huijbregts 1978).

A world is drawn from the process, sampled where the real one was, and mapped. That map's error is
a draw of the real map's.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Callable

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from ..blas import product
from ..context import Context
from ..data import Sites
from ..geostat.caching import cached_method
from ..geostat.covariance import Covariance, Family
from ..geostat.observations import Observations
from ..geostat.patches import Patches
from .noise import Noise, Stream
from .process import Process, telling_rows
from .waves import Stationary, Waves, batched, rounded

#: With more samples than this, each site is kriged from those around it.
_DENSE = 1200
_CACHED_PATCHES = 128


def _same(xy: np.ndarray) -> np.ndarray:
    return xy


@dataclass(frozen=True, eq=False)
class World:
    """The random numbers behind the draws. Two surveys of one area share some of them.

    locate: from the model's coordinates to those of the waves.
    """

    noise: Noise
    waves: Waves
    locate: Callable[[np.ndarray], np.ndarray] = _same

    def weights(
        self, covariance: Stationary, stream: Stream, layer: int = 0
    ) -> tuple[np.ndarray, float]:
        """(terms, count) a field with this covariance, and the variance that it leaves out."""
        amplitudes, rest = self.waves.amplitudes(covariance)
        keys = layer * len(amplitudes) + np.arange(len(amplitudes))
        return rounded(amplitudes[:, None] * self.noise.normal(stream, keys)), rest

    def field(self, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """(n, count) the field of these `weights` at places (n, 2)."""
        return self.waves.field(self.locate(xy), weights)


@dataclass(frozen=True, eq=False)
class Drawn:
    """At n sites. errors: (n, count) without the nugget. mean: (n,) the process's own map."""

    errors: np.ndarray
    nugget: float
    mean: np.ndarray | None = None


class ErrorDraws(ABC):
    """Several threads may use it at once."""

    world: World

    @abstractmethod
    def at(self, sites: Sites, context: Context) -> Drawn:
        """It does not depend on the other sites."""


class ProcessDraws(ErrorDraws):
    """The errors of universal kriging; or of the trend alone, if the map does not interpolate.

    keys: (n,) of the observations' noise. The real observations ride along as a last column, which
    gives the process's own map.
    """

    def __init__(self, process: Process, world: World, keys: np.ndarray, context: Context) -> None:
        self.world, self._process, self._keys = world, process, keys
        self._unit_keys = keys[np.unique(process.units, return_index=True)[1]][process.units]
        weights, self._fine = world.weights(process.stationary, Stream.FIELD)
        self._weights = np.pad(weights, ((0, 0), (0, 1)))
        self._coefficients = self._trend_errors(context)
        self._patches = None
        if process.interpolates and len(keys) > _DENSE:
            places = Observations.from_arrays(process.sites.xy @ process.metric, process.values)
            self._patches = Patches(Covariance(Family.NUGGET, 1.0), places)
        self._solved = cached_method(self._solve, _CACHED_PATCHES)
        if process.interpolates and self._patches is None:
            self._solved(0)

    def at(self, sites: Sites, context: Context) -> Drawn:
        process = self._process
        design = process.design(sites, context)
        total = self.world.field(sites.xy, self._weights)
        total += batched(lambda rows: design[rows], len(sites), self._coefficients)
        if self._patches is not None:
            for index, rows, shares in self._patches.shares(sites.xy @ process.metric, context):
                total[rows] -= shares[:, None] * self._kriged(index, sites.xy[rows])
        elif process.interpolates and process.partial_sill:
            total -= self._kriged(0, sites.xy)
        return Drawn(total[:, :-1], process.covariance.nugget + self._fine, total[:, -1])

    def _observed(self, rows: np.ndarray) -> np.ndarray:
        """(m, count + 1) the field and the noise at observations; then minus their real values."""
        process, noise = self._process, self.world.noise
        total = self.world.field(process.sites.xy[rows], self._weights).astype(float)
        own = np.sqrt(process.noise[rows, None] + self._fine)
        total[:, :-1] += own * noise.normal(Stream.SAMPLES, self._keys[rows])
        if process.unit_noise:
            shared = noise.normal(Stream.UNITS, self._unit_keys[rows])
            total[:, :-1] += process.unit_noise**0.5 * shared
        total[:, -1] = -process.values[rows]
        return total

    def _trend_errors(self, context: Context) -> np.ndarray:
        """(q, count + 1) the true coefficients less the fitted; then those fitted in reality."""
        process = self._process
        rows = telling_rows(process.sites.xy)
        design, gain = process.regression(rows, process.interpolates, context)
        true = np.zeros((design.shape[1], self.world.noise.count + 1))
        if process.prior is not None and process.keys is not None:
            white = self.world.noise.normal(Stream.TREND, process.keys)
            true[:, :-1] = process.prior[:, None] * white
        fitted = product(gain, product(design, true) + self._observed(rows))
        return true - fitted

    def _solve(self, patch: int) -> tuple[np.ndarray, np.ndarray]:
        """A patch's places, and their dual kriging weights (m, count + 1)."""
        process = self._process
        rows = np.arange(len(self._keys)) if self._patches is None else self._patches.rows(patch)
        design = process.design(process.sites[rows], Context(threads=1))
        residuals = self._observed(rows) + product(design, self._coefficients)
        solved = cho_solve(cho_factor(process.among(rows)), residuals)
        return process.sites.xy[rows], np.ascontiguousarray(solved)

    def _kriged(self, patch: int, xy: np.ndarray) -> np.ndarray:
        places, solved = self._solved(patch)
        between = self._process.covariance.between
        return batched(lambda rows: between(xy[rows], places), len(xy), solved)


def patchy(world: World, reach: float) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    """Noise (n, count) at places with their keys, correlated to 5% at the distance `reach`."""
    if not reach:
        return lambda _, keys: world.noise.normal(Stream.CELLS, keys)
    world = replace(world, waves=replace(world.waves, metric=np.eye(2)))
    weights, rest = world.weights(
        lambda offsets: np.exp(-(3 * np.linalg.norm(offsets, axis=-1) / reach).clip(max=30)),
        Stream.PATCHES,
    )
    own = np.float32(rest**0.5)
    return lambda xy, keys: world.field(xy, weights) + own * world.noise.normal(Stream.CELLS, keys)
