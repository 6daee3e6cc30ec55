"""A Gaussian process on covariates and space. It gives a smooth trend, and finds anisotropy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy.special import expit

from ..blas import product
from ..context import Context
from ..stored import stored
from .marginal import (
    LEAST_NUGGET,
    Posterior,
    blocks_of,
    decay,
    distances_among,
    precision,
    pull_on_points,
)

#: With more samples the forests need no help, and a kernel would slow every cell of the map.
_MOST_SAMPLES = 1000
_MOST_BLOCKS, _BATCH = 4, 128
#: The rise in log likelihood at which half of the likeliest anisotropy is used, and at which the
#: user is told of it.
_HALF_USED, _CLEAR = 2.0, 5.0
#: The logarithms of four variances, of the range and of the covariates' common length scale; the
#: anisotropy; and then each covariate's own factor on that length scale.
_NUGGET, _LINEAR, _SPATIAL, _CURVED, _RANGE, _LENGTH = range(6)
_STRETCH, _OWN = slice(6, 8), slice(8, None)
_PRIOR = (-1.7, -1.3, -1.4, -1.8, -1.2, 0.1, 0, 0)
_SPREAD = (2, 1.5, 1.5, 1.5, 1.3, 0.7, 0.6, 0.6)
#: The spread of those factors, and the number of samples that earns half its variance. A mode
#: found with the whole of it would follow the noise of a small survey.
_OWN_SPREAD, _HALF_EARNED = 1.4, 1200
_CLIP = 3.5


@stored
@dataclass(frozen=True)
class Anisotropy:
    """A map of the plane that keeps areas, in which correlation reaches equally far every way.

    For a place as a complex number z, it is sqrt(1 + |w|^2) z + w conj(z). These are w's parts.
    clear: the samples leave no doubt of it.
    """

    real: float = 0.0
    imaginary: float = 0.0
    clear: bool = False

    def apply(self, xy: np.ndarray) -> np.ndarray:
        if not (self.real or self.imaginary):
            return xy
        (x, y), level = xy.T, (1 + self.real**2 + self.imaginary**2) ** 0.5
        return np.column_stack(
            [
                (level + self.real) * x + self.imaginary * y,
                (level - self.real) * y + self.imaginary * x,
            ]
        )

    @property
    def ratio(self) -> float:
        """The longest reach over the shortest."""
        return float(np.exp(2 * np.arcsinh(np.hypot(self.real, self.imaginary))))

    @property
    def azimuth(self) -> float:
        """The direction of the longest reach, in degrees clockwise from north."""
        return float(-np.degrees(np.arctan2(self.imaginary, self.real)) / 2 % 180)


@stored
@dataclass(frozen=True, eq=False)
class SmoothTrend:
    """The process's part in the covariates: a plane, and a Gaussian bump at each sample.

    low, high, centre, scale: (k,) the table is held within the first two, then standardised.
    slopes, lengths: (k,) of the plane and the bumps. points: (n, k) and heights: (n,) of the bumps.
    """

    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    slopes: np.ndarray
    lengths: np.ndarray
    points: np.ndarray
    heights: np.ndarray

    def predict(self, table: np.ndarray) -> np.ndarray:
        standard = (table.clip(self.low, self.high) - self.centre) / self.scale
        # Batches are filled up to one size, or BLAS would round a site by its place among them.
        padded = np.pad(standard / self.lengths, ((0, -len(table) % _BATCH), (0, 0)))
        heights = self.heights.astype(np.float32)
        bumps = [
            np.einsum("ij,j->i", _bumps(batch, self.points, 1.0), heights)
            for batch in padded.reshape(-1, _BATCH, padded.shape[1])
        ]
        return np.einsum("ij,j->i", standard, self.slopes) + np.concatenate(bumps)[: len(table)]


@dataclass(frozen=True, eq=False)
class ProcessFit:
    """held_out: (n,) the trend at each sample without its unit; zero where there is no trend."""

    anisotropy: Anisotropy
    trend: SmoothTrend | None
    held_out: np.ndarray


def fit_process(
    table: np.ndarray, xy: np.ndarray, target: np.ndarray, linear: np.ndarray, units: np.ndarray,
    context: Context,
) -> ProcessFit:  # fmt: skip
    """Of `target` (n,), of variance about 1, on a table (n, k) and places (n, 2).

    With many samples or columns, only the anisotropy of what `linear` (n,) leaves is found.
    """
    if len(xy) > _MOST_SAMPLES or not 0 < table.shape[1] < max(len(xy), 100):
        table, target = table[:, :0], (target - linear) / (np.std(target - linear) or 1)
    target, table = target - target.mean(), table.astype(float)
    centre, scale = table.mean(axis=0), np.maximum(table.std(axis=0), 1e-30)
    low = np.maximum(table.min(axis=0), centre - _CLIP * scale)
    high = np.minimum(table.max(axis=0), centre + _CLIP * scale)
    kernel = _Kernel((table.clip(low, high) - centre) / scale, xy)
    own, spread = np.zeros(table.shape[1]), _OWN_SPREAD / (1 + _HALF_EARNED / len(xy)) ** 0.5
    posterior = Posterior(
        kernel, target, blocks_of(xy, _MOST_BLOCKS),
        np.concatenate([_PRIOR, own]), np.concatenate([_SPREAD, own + spread]),
    )  # fmt: skip
    best = posterior.mode(context)
    even = best.copy()
    even[_STRETCH] = 0
    gain = posterior.loss(even)[0] - posterior.loss(best)[0]
    used = expit(2 * (gain - _HALF_USED)) * (gain > _HALF_USED / 2)
    real, imaginary = (used * best[_STRETCH]).tolist()
    anisotropy = Anisotropy(real, imaginary, gain > _CLEAR)
    if not table.shape[1]:
        return ProcessFit(anisotropy, None, np.zeros(len(xy)))

    rows = np.arange(len(xy))
    inverse = precision(kernel(best, rows)[0])[0]
    solved = (inverse * target).sum(axis=1)
    plane, bumps, scaled = (part.astype(float) for part in kernel.of_covariates(best, rows))
    held_out = _held_out(plane + bumps, inverse, solved, units)
    held_out -= _flattery(bumps, scaled, inverse, solved, spread)
    lengths, variances = kernel.lengths(best), np.exp(best[:4])
    slopes = variances[_LINEAR] / len(own) * (solved @ kernel.table)
    points = scaled.astype(np.float32)
    heights = variances[_CURVED] * solved
    trend = SmoothTrend(low, high, centre, scale, slopes, lengths, points, heights)
    return ProcessFit(anisotropy, trend, held_out)


def _held_out(
    shared: np.ndarray, inverse: np.ndarray, solved: np.ndarray, units: np.ndarray
) -> np.ndarray:
    """The part with covariance `shared` at each sample, from all but its unit (Dubrule 1983)."""
    fitted = (shared * solved).sum(axis=1)
    result = fitted - (shared * inverse).sum(axis=1) * solved / inverse.diagonal()
    for unit in np.flatnonzero(np.bincount(units) > 1):
        rows = np.flatnonzero(units == unit)
        errors = np.linalg.solve(inverse[np.ix_(rows, rows)], solved[rows])
        result[rows] = fitted[rows] - shared[rows] @ (errors @ inverse[rows])
    return result


def _flattery(
    bumps: np.ndarray, scaled: np.ndarray, inverse: np.ndarray, solved: np.ndarray, spread: float
) -> np.ndarray:
    """(n,) how far each sample has drawn its held-out value to itself through the length scales.

    Those were fitted with it in view. To first order that is its error times its leverage on them.
    """
    weighted = bumps * solved
    changes = scaled**2 * weighted.sum(axis=1)[:, None] + product(weighted, scaled**2)
    changes -= 2 * scaled * product(weighted, scaled)
    slopes = product(inverse, changes) / inverse.diagonal()[:, None] ** 0.5
    information = product(slopes.T, slopes) / 2 + np.eye(scaled.shape[1]) / spread**2
    leverages = (slopes * np.linalg.solve(information, slopes.T).T).sum(axis=1)
    return np.minimum(leverages, 0.5) * solved / inverse.diagonal()


class _Kernel:
    def __init__(self, table: np.ndarray, xy: np.ndarray) -> None:
        self.table, places = table, (xy - xy.mean(axis=0)) @ [1, 1j]
        self._places = places / (places.std() or 1)

    def lengths(self, parameters: np.ndarray) -> np.ndarray:
        return np.exp(parameters[_LENGTH] + parameters[_OWN]) * self.table.shape[1] ** 0.5

    def of_covariates(
        self, parameters: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The covariances of the plane and of the bumps, and the table over its length scales."""
        table, variances = self.table[rows], np.exp(parameters[:4])
        flat = (table * (variances[_LINEAR] / table.shape[1]) ** 0.5).astype(np.float32)
        scaled = table / self.lengths(parameters)
        return product(flat, flat.T.copy()), _bumps(scaled, scaled, variances[_CURVED]), scaled

    def __call__(
        self, parameters: np.ndarray, rows: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        variances, stretch = np.exp(parameters[:4]), complex(*parameters[_STRETCH])
        level = (1 + abs(stretch) ** 2) ** 0.5
        places = self._places[rows] * np.exp(-parameters[_RANGE])
        stretched = level * places + stretch * places.conj()
        lags = distances_among(stretched)
        spatial = decay(lags, variances[_SPATIAL])
        matrix = spatial + np.float32(0.3)
        if self.table.shape[1]:
            plane, bumps, scaled = self.of_covariates(parameters, rows)
            matrix += plane + bumps
        matrix.flat[:: len(rows) + 1] += variances[_NUGGET] + LEAST_NUGGET

        def chain(pull: np.ndarray) -> np.ndarray:
            gradient, weighted = np.zeros(len(parameters)), pull * spatial
            gradient[_NUGGET] = variances[_NUGGET] * np.trace(pull)
            gradient[_SPATIAL] = weighted.sum()
            gradient[_RANGE] = np.einsum("ij,ij->", weighted, lags)
            weighted /= np.where(lags > 0, lags, np.float32(np.inf))
            points = np.column_stack([stretched.real, stretched.imag])
            force = -2 * pull_on_points(weighted, points - points.mean(axis=0)) @ [1, -1j]
            moved = (force @ places).real * stretch / level + np.conj(force @ places.conj())
            gradient[_STRETCH] = moved.real, moved.imag
            if self.table.shape[1]:
                gradient[_LINEAR] = np.einsum("ij,ij->", pull, plane)
                weighted = pull * bumps
                gradient[_CURVED] = weighted.sum()
                gradient[_OWN] = 2 * (scaled * pull_on_points(weighted, scaled)).sum(axis=0)
                gradient[_LENGTH] = gradient[_OWN].sum()
            return gradient

        return matrix, chain


def _bumps(first: np.ndarray, second: np.ndarray, variance: float) -> np.ndarray:
    """(n, m) variance x exp(-squared distance / 2) between points (n, k) and (m, k)."""
    first, second = first.astype(np.float32), second.astype(np.float32, copy=False)
    halves = product(first, -second.T)
    halves += np.einsum("ij,ij->i", first, first)[:, None] / 2
    halves += np.einsum("ij,ij->i", second, second) / 2
    return decay(halves, variance)
