"""Bayesian linear regression with significance selection, as a mean function (Haan, 2.2.2)."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..context import Context
from ..data import Samples
from ..findings import Finding, Ranking
from ..forest.encoding import Encoding
from ..stored import stored
from ..translation import tr
from .mean_functions import MeanFunction, feature_names

#: A feature with few distinct values can drive the exponent far enough to overflow.
_POWERS = (-3.0, 5.0)


@stored
class Scaling(IntEnum):
    """The values are those of the SCALING parameter."""

    YEO_JOHNSON = 0
    STANDARD = 1
    ROBUST = 2

    @property
    def title(self) -> str:
        return ("Yeo-Johnson", tr("standard"), tr("robust"))[self]


@stored
@dataclass(frozen=True, eq=False)
class FeatureScaler:
    """Puts features on one scale. Classes become their mean response.

    Each array is (p,). A feature is first held between `low` and `high`, the samples' range, so
    that a regression cannot run away where it has seen nothing. A power of 1 changes nothing.
    """

    encoding: Encoding
    low: np.ndarray
    high: np.ndarray
    centre: np.ndarray
    unit: np.ndarray
    powers: np.ndarray

    @classmethod
    def learn(
        cls, samples: Samples, features: np.ndarray, target: np.ndarray, scaling: Scaling
    ) -> FeatureScaler:
        from scipy.stats import yeojohnson_normmax

        encoding = Encoding.learn(samples, target)
        table = encoding.apply(features).astype(float)
        centre, unit = table.mean(axis=0), table.std(axis=0)
        varies = np.ptp(table, axis=0) > 0
        if scaling is Scaling.ROBUST:
            lower, centre, upper = np.quantile(table, [0.25, 0.5, 0.75], axis=0)
            unit = np.where(upper > lower, upper - lower, unit)
        unit = np.where(varies, unit, 1)
        powers = np.ones(table.shape[1])
        if scaling is Scaling.YEO_JOHNSON:
            with np.errstate(all="ignore"):
                powers[varies] = [
                    yeojohnson_normmax(x) for x in ((table - centre) / unit).T[varies]
                ]
        low, high = table.min(axis=0), table.max(axis=0)
        return cls(encoding, low, high, centre, unit, np.nan_to_num(powers, nan=1).clip(*_POWERS))

    def apply(self, features: np.ndarray) -> np.ndarray:
        from scipy.stats import yeojohnson

        table = self.encoding.apply(features).astype(float).clip(self.low, self.high)
        table = (table - self.centre) / self.unit
        for column in np.flatnonzero(self.powers != 1):
            table[:, column] = yeojohnson(table[:, column], self.powers[column])
        return table


@stored
@dataclass(frozen=True, eq=False)
class BayesianMean(MeanFunction):
    """coefficients (p,) and their covariance (p, p), about `centre` (p,); zero if not selected."""

    scaler: FeatureScaler
    centre: np.ndarray
    intercept: float
    coefficients: np.ndarray
    covariance: np.ndarray
    noise: float
    significance: Ranking

    @classmethod
    def fit(
        cls, samples: Samples, features: np.ndarray, target: np.ndarray, scaling: Scaling
    ) -> BayesianMean:
        """Fits, keeps the features whose coefficient exceeds its deviation, and fits again."""
        from sklearn.linear_model import BayesianRidge

        scaler = FeatureScaler.learn(samples, features, target, scaling)
        table = scaler.apply(features)
        centre, unit = table.mean(axis=0), target.std() or 1.0
        table, response = table - centre, (target - target.mean()) / unit
        first = BayesianRidge().fit(table, response)
        ratios = np.abs(first.coef_) / np.sqrt(first.sigma_.diagonal()).clip(min=1e-300)

        kept, noise = ratios > 1, 1.0
        coefficients, covariance = np.zeros(len(kept)), np.zeros((len(kept),) * 2)
        if kept.any():
            second = BayesianRidge().fit(table[:, kept], response)
            coefficients[kept], covariance[np.ix_(kept, kept)] = second.coef_, second.sigma_
            noise = 1 / second.alpha_
        significance = Ranking(
            tr("Features of the mean function"),
            tr("coefficient over its standard deviation"),
            feature_names(samples),
            tuple(ratios.tolist()),
            tr(
                "Features under 1 were left out. The ratios take horizons as independent, which "
                "overstates them: read the order, not the size."
            ),
        )
        return cls(
            scaler,
            centre,
            float(target.mean()),
            coefficients * unit,
            covariance * unit**2,
            float(noise * unit**2),
            significance,
        )

    def at(self, features: np.ndarray, context: Context) -> tuple[np.ndarray, np.ndarray]:
        table = self.scaler.apply(features) - self.centre
        variance = self.noise + np.einsum("np,np->n", table @ self.covariance, table)
        return self.intercept + table @ self.coefficients, variance

    def findings(self) -> tuple[Finding, ...]:
        return (self.significance,)
