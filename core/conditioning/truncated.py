"""Normal variables known only within bounds: their likelihood, and draws of them."""

from __future__ import annotations

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

#: Normal probabilities keep their digits out to this score.
_FAR = 30.0


def deviance(bounds: np.ndarray, mean: np.ndarray | float, sd: np.ndarray | float) -> float:
    """The mean negative log-likelihood, but for a constant, of values within `bounds` (n, 2)."""
    low, high = (bounds.T - mean) / sd
    exact = bounds[:, 0] == bounds[:, 1]
    measured = (low**2 / 2 + np.log(sd))[exact].sum()
    low, high, _ = _lower_tail(low[~exact], high[~exact])
    share = -np.expm1(log_ndtr(low) - log_ndtr(high))
    return float(measured - (log_ndtr(high) + np.log(share.clip(min=1e-300))).sum()) / len(exact)


def regress(bounds: np.ndarray, guide: np.ndarray) -> tuple[np.ndarray, float]:
    """The means (n,) and standard deviation of a censored normal regression (Tobin 1958).

    The response lies within `bounds` (n, 2). It and `guide` (n,) have a spread near one.
    """
    from scipy.optimize import minimize

    guide = guide - guide.mean()
    # The limits hold where the likelihood has no maximum, as when no value is exact.
    intercept, slope, log_sd = minimize(
        lambda p: deviance(bounds, p[0] + p[1] * guide, np.exp(p[2])),
        np.array([0.0, 1, 0]),
        method="L-BFGS-B",
        bounds=[(-20, 20), (0, 5), (-5, 3)],
    ).x
    return intercept + slope * guide, float(np.exp(log_sd))


def draw_within(
    bounds: np.ndarray, mean: np.ndarray, sd: float, rng: np.random.Generator
) -> np.ndarray:
    """(n,) draws of normal variables, cut to `bounds` (n, 2)."""
    return quantile_within(bounds[:, 0], bounds[:, 1], mean, sd, rng.random(len(bounds)))


def quantile_within(
    lower: np.ndarray, upper: np.ndarray, mean: np.ndarray, sd: float, chance: np.ndarray
) -> np.ndarray:
    """Quantiles of normal variables cut to bounds, or their mirror images."""
    low, high, side = _lower_tail((lower - mean) / sd, (upper - mean) / sd)
    low, high = ndtr(low.clip(-_FAR, _FAR)), ndtr(high.clip(-_FAR, _FAR))
    scores = side * ndtri(low + (high - low) * chance.clip(1e-9, 1 - 1e-9))
    return (mean + sd * scores).clip(lower, upper)


def _lower_tail(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mirrors intervals of normal scores to below zero, where probabilities keep their digits."""
    mirrored = low > 0
    return np.where(mirrored, -high, low), np.where(mirrored, -low, high), 1 - 2.0 * mirrored
