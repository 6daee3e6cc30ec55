"""Scores of predictions against samples."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any, Callable

import numpy as np

from ..model import Prediction, Query
from .sample_scores import GRID, LEVELS, SampleScores, between_ends, crps
from .sampling_error import share_range
from .stratified import Stratified, weighted_quantiles

__all__ = ["GRID", "LEVELS", "Scores", "crps", "interval_ends", "score", "scoring_query"]


def interval_ends(level: float) -> tuple[float, float]:
    """The probabilities of the central interval's ends."""
    return round((1 - level) / 2, 12), round((1 + level) / 2, 12)


def scoring_query(level: float, threshold: float | None = None) -> Query:
    """The query whose answers `score` takes: `GRID`, then the ends of the interval."""
    return Query((*GRID, *interval_ends(level)), threshold)


@dataclass(frozen=True)
class Scores:
    """In the original unit, or as fractions. What cannot be scored is NaN.

    me: prediction minus sample. nrmse: RMSE over the samples' standard deviation (Haan, 2.3).
    r2: 1 - SSE/SST. ccc: Lin's concordance. theta: squared error over predicted variance; if all
    is right and normal its mean is 1 and its median 0.455.
    coverage_low, coverage_high: a 95% range for the true coverage.
    below, above: the shares of samples outside the interval on each side.
    ad: the accuracy plot's mean distance from the 1:1 line; po and pu are its shares owed to
    intervals too wide and too narrow (Baake, Eq. 49-51).
    """

    me: float
    mae: float
    rmse: float
    nrmse: float
    r2: float
    ccc: float
    theta_mean: float
    theta_median: float
    coverage: float
    coverage_low: float
    coverage_high: float
    below: float
    above: float
    mean_width: float
    width_p10: float
    width_median: float
    width_p90: float
    interval_score: float
    crps: float
    ad: float
    po: float
    pu: float

    @classmethod
    def summarise(
        cls, bounds: np.ndarray, each: SampleScores, clusters: np.ndarray,
        design: Stratified | None = None,
    ) -> Scores:  # fmt: skip
        """Over samples within `bounds` (n, 2), of which only `clusters` (n,) are independent.

        A `design` weights them, but for theta and the accuracy plot.
        """
        weights = None if design is None else design.weights
        mean: Callable[..., Any] = partial(np.average, weights=weights)
        exact = bool((bounds[:, 0] == bounds[:, 1]).all())
        squared = mean(each.squared)
        relative = _ratio(squared, _variance(bounds, mean))
        # Leaving out the censored samples would bias theta: they are the low ones.
        theta = each.theta[np.isfinite(each.theta) & exact]
        scored = not np.isnan(each.inside).any()
        low, high, widths = np.nan, np.nan, np.full(3, np.nan)
        if scored:
            inside = each.inside
            low, high = design.share_range(inside) if design else share_range(inside, clusters)
            widths = weighted_quantiles(each.width, (0.1, 0.5, 0.9), weights)
        gaps = np.full(1, np.nan) if each.pit is None else accuracy(each) - LEVELS
        ad = np.abs(gaps).mean()
        values = {
            "me": mean(each.error),
            "mae": mean(each.absolute),
            "rmse": np.sqrt(squared),
            "nrmse": np.sqrt(relative),
            "r2": 1 - relative,
            "ccc": _concordance(bounds[:, 0], each, mean) if exact else np.nan,
            "theta_mean": theta.mean() if len(theta) else np.nan,
            "theta_median": np.median(theta) if len(theta) else np.nan,
            "coverage": mean(each.inside),
            "coverage_low": low,
            "coverage_high": high,
            "below": mean(each.below),
            "above": mean(each.above),
            "mean_width": mean(each.width),
            **dict(zip(("width_p10", "width_median", "width_p90"), widths)),
            "interval_score": mean(each.interval_score),
            "crps": mean(each.crps),
            "ad": ad,
            # Baake's Eq. 50 and 51 have their indicators swapped; this follows his tables.
            "po": _ratio(gaps.clip(min=0).mean(), ad),
            "pu": _ratio((-gaps).clip(min=0).mean(), ad),
        }
        return cls(**{name: float(value) for name, value in values.items()})


def score(values: np.ndarray, prediction: Prediction, level: float = 0.9) -> Scores:
    """Scores the answer to `scoring_query(level)` against values (n,) or their bounds (n, 2)."""
    bounds = values if values.ndim == 2 else np.column_stack([values, values])
    each = SampleScores.of_distributions(bounds, prediction, level)
    return Scores.summarise(bounds, each, np.arange(len(bounds)))


def accuracy(each: SampleScores) -> np.ndarray:
    """(LEVELS,) the share of samples inside each central interval (Baake, Eq. 47)."""
    return np.full(len(LEVELS), np.nan) if each.pit is None else between_ends(each.pit.mean(axis=0))


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else np.nan


def _variance(bounds: np.ndarray, mean: Callable[..., Any]) -> float:
    """The mean squared error of the best constant: for exact samples, their variance."""
    finite = bounds[np.isfinite(bounds)]
    low, high = finite.min(), finite.max()
    for _ in range(60):
        centre = (low + high) / 2
        errors = centre - np.clip(centre, bounds[:, 0], bounds[:, 1])
        low, high = (low, centre) if mean(errors) > 0 else (centre, high)
    return float(mean(errors**2))


def _concordance(values: np.ndarray, each: SampleScores, mean: Callable[..., Any]) -> float:
    """Lin (1989): one less the squared error over what it would be with no correlation."""
    spreads = [mean((terms - mean(terms)) ** 2) for terms in (each.mean, values)]
    spread = sum(spreads) + mean(each.mean_squared - each.mean**2)
    return 1 - _ratio(mean(each.squared), spread + mean(each.error) ** 2)
