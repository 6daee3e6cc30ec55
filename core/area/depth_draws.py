"""Draws of the 3D Gaussian process's errors, which hang together down a profile too."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_matrix

from ..blas import product
from ..context import Context
from ..data import Sites
from ..gaussian_process.covariance import distinct
from ..joint_error.draws import Drawn, ErrorDraws, World
from ..joint_error.noise import Stream, mix
from ..joint_error.waves import batched, rounded
from ..methods.gaussian_process import GaussianProcessModel

#: The field is a sum of at most so many maps, each times its own curve of depth.
_MOST_LAYERS = 16
#: Depth intervals from which those curves are found.
_MOST_INTERVALS = 400


class DepthDraws(ErrorDraws):
    """At one depth interval. `every` makes one for each."""

    def __init__(
        self,
        model: GaussianProcessModel,
        world: World,
        interval: np.ndarray,
        parts: tuple[np.ndarray, np.ndarray, np.ndarray],
        nugget: float,
    ) -> None:
        self.world, self._model, self._interval, self._nugget = world, model, interval, nugget
        self._field, self._drift, self._dual = parts

    @classmethod
    def every(
        cls,
        model: GaussianProcessModel,
        intervals: np.ndarray,
        world: World,
        keys: np.ndarray,
        context: Context,
    ) -> list[DepthDraws]:
        """keys: (m,) of the noise at each of the process's places."""
        process = model.process
        covariance, seen = process.covariance, process.residuals
        at_zero = covariance.across(np.zeros(1), np.zeros(1))[:, 0]

        def vertical(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.einsum("t,tab->ab", at_zero, covariance.vertical(first, second))

        own = seen.intervals[0]
        nodes = distinct(np.vstack([intervals, own[:: len(own) // _MOST_INTERVALS + 1]]))[0]
        values, vectors = np.linalg.eigh(vertical(nodes, nodes))
        kept = np.flatnonzero(values > 1e-4 * values[-1])[::-1][:_MOST_LAYERS]
        turn = vectors[:, kept] / np.sqrt(values[kept])
        turn *= np.sign(turn[0] + 1e-30)
        at_targets, at_horizons = vertical(intervals, nodes) @ turn, vertical(own, nodes) @ turn
        terms = covariance.vertical(intervals[:1], intervals[:1])[:, 0, 0]

        def correlation(offsets: np.ndarray) -> np.ndarray:
            across = covariance.across(offsets[..., 0], offsets[..., 1])
            return np.einsum("t,t...->...", terms, across) / (terms @ at_zero)

        (places, place), noise = seen.places, world.noise
        true_drift = noise.normal(Stream.TREND, np.arange(seen.drift.shape[1]))
        observed = product(seen.drift, true_drift) + _own_noise(model, world, keys[place])
        fields = np.zeros((len(intervals), 1, 1))
        for layer in range(len(kept)):
            context.check()
            weights = world.weights(correlation, Stream.FIELD, layer)[0]
            curve = at_horizons[seen.intervals[1], layer, None]
            observed += curve * world.field(places, weights)[place]
            fields = fields + at_targets[:, layer, None, None] * weights
        coefficients, dual = process.dual(observed, context)

        draws = []
        for interval, field, nugget in zip(intervals, fields, covariance.local(intervals)):
            down = covariance.vertical(interval[None], own)[:, 0, seen.intervals[1]]
            sums = [csr_matrix((term, (place, np.arange(len(seen))))) @ dual for term in down]
            parts = rounded(field), true_drift - coefficients, np.vstack(sums)
            draws.append(cls(model, world, interval, parts, float(nugget)))
        return draws

    def at(self, sites: Sites, context: Context) -> Drawn:
        process, count = self._model.process, len(sites)
        sites = replace(sites, depths=np.tile(self._interval, (count, 1)))
        drift = self._model.trend.at(sites, context)[2]

        def cross(rows: np.ndarray) -> np.ndarray:
            factors = process.covariance.horizontal(sites.xy[rows], process.residuals.places[0])
            return np.hstack(list(factors))

        errors = self.world.field(sites.xy, self._field) - batched(cross, count, self._dual)
        return Drawn(errors + batched(lambda rows: drift[rows], count, self._drift), self._nugget)


def _own_noise(model: GaussianProcessModel, world: World, keys: np.ndarray) -> np.ndarray:
    """(n, count) what each profile shares with no other. `keys` (n,) are its horizons' places."""
    covariance, seen = model.process.covariance, model.process.residuals
    rows, columns = seen.pairs
    within = csr_matrix((covariance.within_profiles(seen), (rows, columns)))
    result = np.empty((len(seen), world.noise.count))
    for profile in np.unique(seen.profiles):
        own = np.flatnonzero(seen.profiles == profile)
        own = own[np.argsort(seen.depths[own, 0], kind="stable")]
        matrix = within[own][:, own].toarray()
        matrix += np.diag(covariance.noise_variance + seen.errors[own] ** 2 + 1e-9)
        white = world.noise.normal(Stream.SAMPLES, mix(keys[own]) + np.arange(len(own), dtype="u8"))
        result[own] = np.linalg.cholesky(matrix) @ white
    return result
