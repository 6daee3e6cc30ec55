"""The conditioned forests' predictive distributions, and their calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding, Note
from ..model import Model, Prediction, Query
from ..stored import stored
from ..transform import Transform
from ..validation.calibration import CURVE_QUERY, Calibration
from .truncated import deviance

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

    def widened(
        self, stretch: float, nugget_sd: np.ndarray, noise: np.ndarray | None = None
    ) -> Distribution:
        """With its deviations stretched, and `nugget_sd` (sites,) times normal noise added.

        `noise` (sites, t) is for the first t draws. By default all get evenly spread scores, the
        same at every site, so that the quantiles' maps do not speckle.
        """
        if noise is None:
            count = self.draws.shape[1]
            noise = ndtri((np.arange(count) + 0.5) / max(count, 1))[None]
        mean = self.mean[:, None]
        draws = mean + stretch * (self.draws[:, : noise.shape[1]] - mean)
        draws += nugget_sd[:, None] * noise
        return Distribution(self.mean, np.hypot(stretch * self.sd, nugget_sd), draws, self.normal)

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
class Spread:
    """Mends a conditioned forest's spread in two steps.

    First the standard deviation s becomes the root of (stretch s)^2 + nugget. Stretching alone
    could not do: s is zero wherever the covariates repeat a sample's, however far away. Sampled
    cells get no nugget. Then `calibration` mends the shape.
    """

    stretch: float
    nugget: float
    calibration: Calibration
    seed: int

    @classmethod
    def learn(
        cls, samples: Samples, held_out: Sequence[Distribution], transform: Transform, seed: int
    ) -> Spread:
        """From samples and, end to end, their distributions from forests that lacked them."""
        from scipy.optimize import minimize

        mean = np.concatenate([part.mean for part in held_out])
        sd = np.concatenate([part.sd for part in held_out])
        bounds = transform.forward(samples.bounds)
        error = np.sqrt(np.mean((mean.clip(*bounds.T) - mean) ** 2 + sd**2)) or 1.0
        bounds = (bounds - mean[:, None]) / error
        best = minimize(
            lambda p: deviance(bounds, np.zeros(len(sd)), np.hypot(p[0] * sd / error, p[1])),
            np.array([1, 0.5]),
            method="L-BFGS-B",
            bounds=[(0.5, 10), (0.02, 10)],
        ).x
        stretch, nugget_sd = float(best[0]), float(best[1] * error)
        curves = [
            part.widened(stretch, np.full(len(part.sd), nugget_sd)).answer(CURVE_QUERY, transform)
            for part in held_out
        ]
        calibration = Calibration.learn(samples, Prediction.join(curves), transform)
        return cls(stretch, nugget_sd**2, calibration, seed)

    def answer(
        self, raw: Distribution, unsampled: np.ndarray, query: Query, context: Context
    ) -> Prediction:
        """The calibrated answer, where `unsampled` (sites,) is true outside the sampled cells."""
        wide = raw.widened(self.stretch, np.sqrt(self.nugget) * unsampled)
        rows = np.arange(len(unsampled))[:, None]
        known = _Known(wide, self.calibration.transform)
        return self.calibration.predict(known, Sites(rows.repeat(2, 1), rows), query, context)

    def realise(
        self, raw: Distribution, unsampled: np.ndarray, xy: np.ndarray, count: int
    ) -> np.ndarray:
        """(sites, count) draws on the fitting scale, spread as the calibrated quantiles are."""
        noise = _white_noise(xy, count, self.seed)
        wide = raw.widened(self.stretch, np.sqrt(self.nugget) * unsampled, noise)
        mean, sd = wide.mean[:, None], wide.sd[:, None]
        scores = (wide.draws - mean) / np.where(sd > 0, sd, np.inf)
        mended = self.calibration.scores_at(tuple(ndtr(_SCORES)))
        draws = mean + sd * np.interp(scores, _SCORES, mended)
        if self.calibration.floor is None:
            return draws
        return np.maximum(draws, np.minimum(mean - 3 * sd, self.calibration.floor))

    def findings(self) -> tuple[Finding, ...]:
        transform = self.calibration.transform
        scale = "" if transform is Transform.NONE else f" on the {transform.title} scale"
        text = (
            f"The trees' own spread was multiplied by {self.stretch:.2f}, and outside the sampled "
            f"cells a nugget with a standard deviation of {self.nugget**0.5:.3g}{scale} was added."
        )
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
