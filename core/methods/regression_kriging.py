"""A random forest plus its kriged residuals (Baake 2018, 3.8-3.9; Fox et al. 2020, 3.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..findings import Finding
from ..forest.encoding import Encoding
from ..forest.growing import Growth, bags_if_repeated, grow_forest
from ..forest.weights import WeightedForest
from ..geostat import CovarianceEstimator, CovarianceSettings, Observations
from ..geostat.model import KrigingMethod, KrigingModel
from ..geostat.summary import kriging_findings
from ..model import Query
from ..references import BAAKE_2018, FOX_2020
from ..stored import stored
from ..translation import tr


@stored
class KrigingVariant(IntEnum):
    """Baake: REML, ordinary kriging, and the root of the number of covariates tried at a split.

    Fox: maximum likelihood, simple kriging about zero, and a third of the covariates.
    """

    BAAKE = 0
    FOX = 1


@stored
@dataclass(frozen=True, eq=False)
class RegressionKrigingModel(KrigingModel):
    encoding: Encoding
    weighted: WeightedForest

    def trend(self, sites: Sites, context: Context) -> tuple[np.ndarray, np.ndarray]:
        forest = self.weighted.predict(self.encoding.apply(sites.covariates), Query(), context)
        return forest.mean, super().trend(sites, context)[1]

    def findings(self) -> tuple[Finding, ...]:
        return kriging_findings(self.kriging, self.settings, self.transform, "forest's residuals")


@stored
@dataclass(frozen=True)
class RegressionKriging(KrigingMethod):
    """See `Growth` for the forest's settings."""

    variant: KrigingVariant = KrigingVariant.BAAKE
    trees: int = 1000
    mtry: int | None = None
    node_size: int = 5

    title = "Regression kriging"
    max_samples = 100_000

    def _fit(self, samples: Samples, context: Context) -> RegressionKrigingModel:
        data = Observations.from_samples(samples, self.transform)
        encoding = Encoding.learn(samples, data.values)
        features = encoding.apply(samples.sites.covariates)
        mtry = self.mtry
        if self.variant == KrigingVariant.FOX:
            mtry = mtry or max(features.shape[1] // 3, 1)
            data = replace(data, design=data.design[:, :0])
        growth = Growth(self.trees, mtry, self.node_size, seed=self.seed)
        bags = bags_if_repeated(samples.units, growth)
        forest = grow_forest(features, data.values, growth, context.part(0, 0.6), bags)
        weighted = WeightedForest(forest, data.values)
        # In-bag residuals are far smaller than the errors at new sites.
        held_out = encoding.apply_held_out(samples, data.values)
        unseen = weighted.predict_out_of_bag(held_out, samples.units, Query(), context)
        fitted = self._krige(replace(data, values=data.values - unseen.mean), context.part(0.6, 1))
        return RegressionKrigingModel(*fitted, encoding, weighted)

    @property
    def _settings(self) -> CovarianceSettings:
        if self.variant == KrigingVariant.FOX and self.covariance.estimator is None:
            return replace(self.covariance, estimator=CovarianceEstimator.ML)
        return self.covariance

    def _describe_trend(self, model: KrigingModel | None) -> Iterator[str]:
        kriging = (
            tr("ordinary kriging (Baake 2018)"),
            tr("simple kriging about a mean of zero (Fox et al. 2020)"),
        )[self.variant]
        yield tr(
            "A random forest of {trees:,} trees gave the trend, and its out-of-bag residuals were "
            "interpolated by {kriging}."
        ).format(trees=self.trees, kriging=kriging)

    def references(self) -> tuple[str, ...]:
        return (BAAKE_2018, FOX_2020)
