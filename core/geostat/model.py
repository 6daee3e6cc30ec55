"""The model that all kriging methods share: a trend, plus the kriging of what it leaves."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtr

from ..bounds import check_possible, possible_range
from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding
from ..model import Method, Model, Prediction, Query
from ..stored import stored
from ..transform import Transform
from ..translation import joined, tr
from .estimation import CovarianceSettings
from .kriging import Kriging, check_neighbours
from .observations import Observations
from .summary import describe_covariance, kriging_findings

#: The exponential of more than this does not fit a Float32 raster.
_LARGEST_LOG = 80.0


@stored
@dataclass(frozen=True, eq=False)
class KrigingModel(Model):
    """Normal on the fitting scale. What would fall beyond `bounds` is put on them."""

    kriging: Kriging
    settings: CovarianceSettings
    transform: Transform
    bounds: tuple[float, float]

    exact_area_means = True

    def trend(self, sites: Sites, context: Context) -> tuple[np.ndarray, np.ndarray]:
        """What is added to the kriged mean (m,), and the kriging's design (m, p)."""
        return np.zeros(len(sites)), np.ones((len(sites), len(self.kriging.coefficients)))

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        offset, design = self.trend(sites, context)
        mean, variance = self.kriging.predict(sites.xy, context, design)
        return self._distribution(offset + mean, np.sqrt(variance), query)

    def leave_out(self, samples: Samples, query: Query, context: Context) -> Prediction:
        """At the samples that it was fitted to, each kriged without its unit."""
        mean, variance = self.kriging.leave_out(samples.units, context)
        offset = self.transform.forward(samples.values) - self.kriging.data.values
        return self._distribution(offset + mean, np.sqrt(variance), query)

    def findings(self) -> tuple[Finding, ...]:
        return kriging_findings(self.kriging, self.settings, self.transform, tr("values"))

    def _distribution(self, mean: np.ndarray, sd: np.ndarray, query: Query) -> Prediction:
        if self.transform is Transform.LOG:
            # Only a covariate far outside the samples' range comes near these limits.
            sd = np.minimum(sd, 8.0)
            mean = np.minimum(mean, _LARGEST_LOG - sd * 5)
        prediction = Prediction.normal(mean, sd, query, self.transform)
        low, high = self.bounds
        if math.isinf(low) and math.isinf(high):
            return prediction
        exceedance = prediction.exceedance
        if query.threshold is not None and not low <= query.threshold < high:
            exceedance = np.full(len(mean), float(query.threshold < low))
        expected = _bounded_mean(mean, np.maximum(sd, 1e-100), self.transform, low, high)
        return Prediction(expected, prediction.quantiles.clip(low, high), exceedance)


def _bounded_mean(
    mean: np.ndarray, sd: np.ndarray, transform: Transform, low: float, high: float
) -> np.ndarray:
    """The mean, in the original unit, of a normal variable that is put back and then clipped."""
    if transform is not Transform.NONE:
        low = max(low, 0.0)
    a, b = (np.clip((transform.forward(end) - mean) / sd, -40, 40) for end in (low, high))
    inside = ndtr(b) - ndtr(a)
    at_a, at_b = (np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi) for z in (a, b))
    if transform is Transform.NONE:
        total = mean * inside + sd * (at_a - at_b)
    elif transform is Transform.LOG:
        total = np.exp(mean + sd**2 / 2) * (ndtr(b - sd) - ndtr(a - sd))
    else:
        total = (mean**2 + sd**2) * inside + sd * ((2 * mean + sd * a) * at_a)
        total -= sd * (2 * mean + sd * b) * at_b
    for end, share in ((low, ndtr(a)), (high, ndtr(-b))):
        if math.isfinite(end):
            total += end * share
    return total.clip(low, high)


@dataclass(frozen=True)
class KrigingMethod(Method):
    """The settings that the kriging methods share.

    neighbours: krige each site from this many nearest samples; None chooses for itself.
    minimum, maximum: the least and greatest possible value, in the original unit.
    """

    covariance: CovarianceSettings = CovarianceSettings()
    neighbours: int | None = None
    minimum: float | None = None
    maximum: float | None = None

    reports_distances = True

    def _fit(self, samples: Samples, context: Context) -> KrigingModel:
        data = Observations.from_samples(samples, self.transform)
        return KrigingModel(*self._krige(data, context))

    def fit_held_out(
        self, samples: Samples, query: Query, context: Context
    ) -> tuple[Model, Prediction]:
        self.check(samples)
        model = self._fit(samples, context)
        return model, model.leave_out(samples, query, context)

    def check(self, samples: Samples) -> None:
        super().check(samples)
        check_neighbours(self.neighbours)
        check_possible(samples, self.possible)

    @property
    def possible(self) -> tuple[float, float]:
        return possible_range(self.minimum, self.maximum)

    @property
    def _settings(self) -> CovarianceSettings:
        """`covariance`, with whatever the method's other settings imply for it."""
        return self.covariance

    def _krige(
        self, data: Observations, context: Context
    ) -> tuple[Kriging, CovarianceSettings, Transform, tuple[float, float]]:
        """The fields of a `KrigingModel`."""
        covariance = self._settings.estimate(data, context)
        kriging = Kriging.fit(covariance, data, context, self.neighbours)
        return kriging, self._settings, self.transform, self.possible

    def describe(self) -> str:
        return joined(" ", [*self._describe_trend(None), *self._describe_kriging(None)])

    def describe_fit(self, model: Model) -> str:
        fit = cast(KrigingModel, model)
        return joined(" ", [*self._describe_trend(fit), *self._describe_kriging(fit)])

    def _describe_trend(self, model: KrigingModel | None) -> Iterator[str]:
        yield tr("Values were predicted by ordinary kriging.")

    def _describe_kriging(self, model: KrigingModel | None) -> Iterator[str]:
        yield self._settings.describe()
        if model is not None:
            yield describe_covariance(model.kriging.covariance)
        if self.neighbours is not None:
            text = tr("Each site was kriged from its {count} nearest samples.")
            yield text.format(count=self.neighbours)
        yield tr("Intervals are normal on the fitting scale and include the nugget.")
        if self.minimum is not None or self.maximum is not None:
            text = tr("Values beyond {low:g} to {high:g} were set to those bounds.")
            yield text.format(low=self.possible[0], high=self.possible[1])
