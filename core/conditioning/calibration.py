"""The conditioned forests' predictive distributions, and their calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note
from ..model import Model, Prediction, Query
from ..stored import stored
from ..transform import Transform
from ..validation.calibration import CURVE_QUERY, Calibration
from .truncated import deviance, quantile_within

#: The normal scores between which calibration of the realisations is interpolated.
_SCORES = np.linspace(-6, 6, 241)


@dataclass(frozen=True, eq=False)
class Distribution:
    """On the fitting scale: mean and sd (sites,), and draws (sites, T).

    Unless it is `normal`, the draws define it.
    """

    mean: np.ndarray
    sd: np.ndarray
    draws: np.ndarray
    normal: bool

    def __getitem__(self, rows: np.ndarray) -> Distribution:
        return Distribution(self.mean[rows], self.sd[rows], self.draws[rows], self.normal)

    def answer(self, query: Query, transform: Transform) -> Prediction:
        if self.normal:
            return Prediction.normal(self.mean, self.sd, query, transform)
        count = self.draws.shape[1]
        values = transform.inverse(np.sort(self.draws, axis=1))
        # A further draw falls below the i-th of T with the chance i / (T + 1).
        place = (np.array(query.probabilities) * (count + 1) - 1).clip(0, count - 1)
        below = place.astype(int).clip(max=count - 2)
        start, end = values[:, below], values[:, below + 1]
        quantiles = np.minimum(start + (place - below) * (end - start), end)
        exceedance = None if query.threshold is None else (values > query.threshold).mean(axis=1)
        return Prediction(values.mean(axis=1), quantiles, exceedance)  # Fouedjio (2021), Eq. 7.


@stored
@dataclass(frozen=True, eq=False)
class HeldOutSpread:
    """Mends a conditioned forest's spread in two steps.

    First the standard deviation s becomes the root of (stretch s)^2 + nugget. Stretching alone
    could not do: s is zero wherever the covariates repeat a sample's, however far away. With
    censoring the mean is also shifted, since the quadratic programs leave values on their limits
    that in truth lie beyond. In a sampled cell the nugget is cut to that cell's bounds. Outside
    those cells, `calibration` then mends the shape.
    """

    stretch: float
    nugget: float
    shift: float
    calibration: Calibration
    seed: int

    @classmethod
    def learn(
        cls, samples: Samples, held_out: Sequence[Distribution], transform: Transform, seed: int
    ) -> HeldOutSpread:
        """From samples and, end to end, their distributions from forests that lacked them."""
        from scipy.optimize import minimize

        mean = np.concatenate([part.mean for part in held_out])
        sd = np.concatenate([part.sd for part in held_out])
        bounds = transform.forward(samples.bounds)
        error = np.sqrt(np.mean((mean.clip(*bounds.T) - mean) ** 2 + sd**2)) or 1.0
        bounds = (bounds - mean[:, None]) / error
        # Exact samples keep the paper's mean.
        reach = 3 * samples.censored.any()
        best = minimize(
            lambda p: deviance(bounds, p[2], np.hypot(p[0] * sd / error, p[1])),
            np.array([1, 0.5, 0]),
            method="L-BFGS-B",
            bounds=[(0.5, 10), (0.02, 10), (-reach, reach)],
        ).x
        stretch, nugget, shift = float(best[0]), float(best[1] * error) ** 2, float(best[2] * error)
        wide = [_widened(part, stretch, nugget, shift) for part in held_out]
        curves = Prediction.join([part.answer(CURVE_QUERY, transform) for part in wide])
        return cls(stretch, nugget, shift, Calibration.learn(samples, curves, transform), seed)

    def answer(
        self, raw: Distribution, bounds: np.ndarray, query: Query, context: Context
    ) -> Prediction:
        """`bounds` (sites, 2), on the fitting scale, are infinite outside the sampled cells."""
        transform, rows = self.calibration.transform, np.arange(len(bounds))[:, None]
        wide = _widened(raw, self.stretch, self.nugget, self.shift)
        sites = Sites(rows.repeat(2, 1), rows)
        answer = self.calibration.predict(_Known(wide, transform), sites, query, context)
        sampled = np.flatnonzero(np.isfinite(bounds).any(axis=1))
        if raw.normal or not len(sampled):
            return answer
        draws = self._within(raw[sampled], bounds[sampled], _even_noise(raw.draws.shape[1]))
        order = np.arange(len(bounds))
        order[sampled] = len(bounds) + np.arange(len(sampled))
        cut = replace(raw[sampled], draws=draws).answer(query, transform)
        return Prediction.join([answer, cut])[order]

    def realise(
        self, raw: Distribution, bounds: np.ndarray, xy: np.ndarray, count: int
    ) -> np.ndarray:
        """(sites, count) draws on the fitting scale, spread as `answer`'s quantiles are."""
        whole, noise = raw, _white_noise(xy, count, self.seed)
        raw = replace(raw, draws=raw.draws[:, :count])
        wide = _widened(raw, self.stretch, self.nugget, self.shift, noise)
        mean, sd = wide.mean[:, None], wide.sd[:, None]
        scores = (wide.draws - mean) / sd
        if raw.normal or not count:
            mended = self.calibration.scores_at(tuple(ndtr(_SCORES)))
            draws = mean + sd * np.interp(scores, _SCORES, mended)
            if self.calibration.floor is not None:
                draws = np.maximum(draws, np.minimum(mean - 3 * sd, self.calibration.floor))
        else:
            draws = self._read_curves(whole, scores)
        sampled = np.flatnonzero(np.isfinite(bounds).any(axis=1))
        draws[sampled] = self._within(raw[sampled], bounds[sampled], noise[sampled])
        return draws

    def _read_curves(self, raw: Distribution, scores: np.ndarray) -> np.ndarray:
        """Each site's calibrated quantiles, on the fitting scale, at its `scores` (sites, T)."""
        grid, anywhere = np.linspace(-4, 4, 65), np.tile([-np.inf, np.inf], (len(scores), 1))
        answer = self.answer(raw, anywhere, Query(tuple(ndtr(grid))), Context(threads=1))
        curves = self.calibration.transform.forward(answer.quantiles)
        place = np.interp(scores, grid, np.arange(len(grid)))
        below = place.astype(int).clip(max=len(grid) - 2)
        low, high = (np.take_along_axis(curves, below + step, axis=1) for step in (0, 1))
        return low + (place - below) * (high - low)

    def _within(self, raw: Distribution, bounds: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(sites, T) the draws in sampled cells."""
        centres = _widened(raw, self.stretch, 0, self.shift).draws
        return quantile_within(bounds[:, :1], bounds[:, 1:], centres, self.nugget**0.5, ndtr(noise))

    def findings(self) -> tuple[Finding, ...]:
        transform = self.calibration.transform
        scale = "" if transform is Transform.NONE else f" on the {transform.title} scale"
        text = (
            f"The trees' own spread was multiplied by {self.stretch:.2f}, and a nugget with a "
            f"standard deviation of {self.nugget**0.5:.3g}{scale} was added."
        )
        if self.shift:
            text += f" The mean was shifted by {self.shift:+.3g}{scale}."
        return (Note(text), *self.calibration.findings())


@dataclass(frozen=True)
class _Known(Model):
    """Distributions already computed, as the model that calibration asks about all of them."""

    distribution: Distribution
    transform: Transform

    def predict(
        self, sites: Sites, query: Query | None = None, context: Context | None = None
    ) -> Prediction:
        return self._predict(sites, query or Query(), context or Context())

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        return self.distribution.answer(query, self.transform)


def _widened(
    raw: Distribution, stretch: float, nugget: float, shift: float, noise: np.ndarray | None = None
) -> Distribution:
    """`noise` (sites, T) is standard normal."""
    noise = _even_noise(raw.draws.shape[1]) if noise is None else noise
    mean = raw.mean + shift
    draws = mean[:, None] + stretch * (raw.draws - raw.mean[:, None]) + nugget**0.5 * noise
    return Distribution(mean, np.hypot(stretch * raw.sd, nugget**0.5), draws, raw.normal)


def _even_noise(count: int) -> np.ndarray:
    """(1, count) evenly spread scores. One set for all sites keeps speckle out of the quantiles."""
    return ndtri((np.arange(count) + 0.5) / max(count, 1))[None]


def _white_noise(xy: np.ndarray, count: int, seed: int) -> np.ndarray:
    """(sites, count) standard normal noise that depends on the place alone, not on the tile."""
    state = np.full(len(xy), seed % 2**64, np.uint64)
    # Coordinates are rounded far more coarsely than arithmetic could move them, and off the
    # round numbers that grids have.
    for axis in np.floor(xy.T * 1024 + 0.37).astype(np.int64):
        state = _mix(state) + axis.view(np.uint64)
    bits = _mix(_mix(state)[:, None] + np.arange(count, dtype=np.uint64))
    return ndtri(((bits >> np.uint64(12)) + 0.5) / 2**52)


def _mix(bits: np.ndarray) -> np.ndarray:
    """The SplitMix64 hash."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
