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
from ..translation import tr
from ..validation.calibration import CURVE_QUERY, Calibration
from .truncated import deviance, quantile_within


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

    def _within(self, raw: Distribution, bounds: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """(sites, T) the draws in sampled cells."""
        centres = _widened(raw, self.stretch, 0, self.shift).draws
        return quantile_within(bounds[:, :1], bounds[:, 1:], centres, self.nugget**0.5, ndtr(noise))

    def findings(self) -> tuple[Finding, ...]:
        transform = self.calibration.transform
        scale = (
            ""
            if transform is Transform.NONE
            else tr(" on the {title} scale").format(title=transform.title)
        )
        text = tr(
            "The trees' own spread was multiplied by {stretch:.2f}, and a nugget with a standard "
            "deviation of {nugget:.3g}{scale} was added."
        ).format(stretch=self.stretch, nugget=self.nugget**0.5, scale=scale)
        if self.shift:
            text += tr(" The mean was shifted by {shift:+.3g}{scale}.").format(
                shift=self.shift, scale=scale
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


def _widened(raw: Distribution, stretch: float, nugget: float, shift: float) -> Distribution:
    mean, noise = raw.mean + shift, _even_noise(raw.draws.shape[1])
    draws = mean[:, None] + stretch * (raw.draws - raw.mean[:, None]) + nugget**0.5 * noise
    return Distribution(mean, np.hypot(stretch * raw.sd, nugget**0.5), draws, raw.normal)


def _even_noise(count: int) -> np.ndarray:
    """(1, count) evenly spread scores. One set for all sites keeps speckle out of the quantiles."""
    return ndtri((np.arange(count) + 0.5) / max(count, 1))[None]
