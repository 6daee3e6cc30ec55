"""A random forest plus its kriged residuals (Baake 2018, 3.8-3.9; Fox et al. 2020, 3.2)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Finding
from ..forest.encoding import Encoding
from ..forest.growing import Growth, bags_if_repeated, grow_forest
from ..forest.strata import SPREAD_QUERY, VarianceStrata
from ..forest.weights import WeightedForest
from ..geostat import CovarianceEstimator, CovarianceSettings, Observations
from ..geostat.model import KrigingMethod, KrigingModel
from ..geostat.summary import kriging_findings
from ..model import Prediction, Query
from ..references import BAAKE_2018, FOX_2020
from ..stored import stored
from ..transform import Transform
from ..translation import joined, tr

#: The bounds of the correction to the mean on a log scale. Beyond them, one sample has set it.
_RATIOS = (0.6, 1.15)


@stored
class KrigingVariant(IntEnum):
    """Baake: REML, ordinary kriging, and the root of the number of covariates tried at a split.

    Fox: maximum likelihood, simple kriging about zero, and a third of the covariates.
    """

    BAAKE = 0
    FOX = 1


@stored
class Stratification(IntEnum):
    """Where the variance differs: nowhere, with the forest's own spread, or between classes."""

    NONE = 0
    SPREAD = 1
    CLASSES = 2


@stored
@dataclass(frozen=True, eq=False)
class RegressionKrigingModel(KrigingModel):
    encoding: Encoding
    weighted: WeightedForest

    exact_area_means = False  # Kriging does not know the error of the forest.

    def trend(self, sites: Sites, context: Context) -> tuple[np.ndarray, np.ndarray]:
        forest = self.weighted.predict(self.encoding.apply(sites.covariates), Query(), context)
        return forest.mean, super().trend(sites, context)[1]

    def findings(self) -> tuple[Finding, ...]:
        return kriging_findings(
            self.kriging, self.settings, self.transform, tr("forest's residuals")
        )


@stored
@dataclass(frozen=True, eq=False)
class LogRegressionKrigingModel(RegressionKrigingModel):
    """Its mean is multiplied by `ratio`, of the samples' total to their held-out means' total.

    Near a sample, the forest and the kriged residual both follow it, so together they overshoot.
    On the log scale that cancels out, but in the original unit the peaks outweigh the troughs.
    The ratio (Snowdon 1991) takes that off.
    """

    ratio: float

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        answer = super()._predict(sites, query, context)
        return replace(answer, mean=(self.ratio * answer.mean).clip(*self.bounds))


@stored
@dataclass(frozen=True, eq=False)
class StratifiedKrigingModel(RegressionKrigingModel):
    """It kriges residuals over their stratum's scale, so no seam shows in their correlation.

    sample_scales: (n,) those of the samples, each found without it.
    ratio: see `LogRegressionKrigingModel`.
    """

    strata: VarianceStrata
    sample_scales: np.ndarray
    ratio: float = 1.0

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        features = self.encoding.apply(sites.covariates)
        forest = self.weighted.predict(features, SPREAD_QUERY, context)
        scales = self.strata.scales_at(sites.covariates, forest.quantiles)
        design = np.ones(len(self.kriging.coefficients)) / scales[:, None]
        mean, variance = self.kriging.predict(sites.xy, context, design)
        answer = self._distribution(forest.mean + scales * mean, scales * np.sqrt(variance), query)
        return replace(answer, mean=(self.ratio * answer.mean).clip(*self.bounds))

    def leave_out(self, samples: Samples, query: Query, context: Context) -> Prediction:
        mean, variance = self.kriging.leave_out(samples.units, context)
        errors = self.sample_scales * (self.kriging.data.values - mean)
        centres = self.transform.forward(samples.values) - errors
        return self._distribution(centres, self.sample_scales * np.sqrt(variance), query)

    def findings(self) -> tuple[Finding, ...]:
        return (*super().findings(), self.strata.table())


@stored
@dataclass(frozen=True)
class RegressionKriging(KrigingMethod):
    """See `Growth` for the forest's settings.

    strata_covariate: whose classes are the strata; by default the first that has classes.
    """

    variant: KrigingVariant = KrigingVariant.BAAKE
    trees: int = 1000
    mtry: int | None = None
    node_size: int = 5
    strata: Stratification = Stratification.NONE
    strata_covariate: str = ""

    title = tr("Regression kriging")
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
        unseen = weighted.predict_out_of_bag(held_out, samples.units, SPREAD_QUERY, context)
        data, context = replace(data, values=data.values - unseen.mean), context.part(0.6, 1)
        if self.strata == Stratification.NONE:
            parts = (*self._krige(data, context), encoding, weighted)
            model = RegressionKrigingModel(*parts)
            if self.transform is not Transform.LOG:
                return model
            return LogRegressionKrigingModel(*parts, _ratio(model, samples, context))
        strata = self._strata(samples, unseen.quantiles, data.values)
        scales = strata.scales_at(samples.sites.covariates, unseen.quantiles)
        data = replace(
            data,
            values=data.values / scales,
            design=data.design / scales[:, None],
            error_variances=data.error_variances / scales**2,
        )
        fitted = self._krige(data, context)
        stratified = StratifiedKrigingModel(*fitted, encoding, weighted, strata, scales)
        if self.transform is not Transform.LOG:
            return stratified
        return replace(stratified, ratio=_ratio(stratified, samples, context))

    def _strata(
        self, samples: Samples, quantiles: np.ndarray, residuals: np.ndarray
    ) -> VarianceStrata:
        if self.strata == Stratification.SPREAD:
            return VarianceStrata.of_spread(quantiles, residuals)
        column = self._strata_column(samples)
        codes = samples.sites.covariates[:, column]
        return VarianceStrata.of_classes(column, samples.covariates[column], codes, residuals)

    def _strata_column(self, samples: Samples) -> int:
        classed = {one.name: at for at, one in enumerate(samples.covariates) if one.categorical}
        if not classed:
            raise InputError(
                tr("Strata from classes need a class raster. Add one, or choose other strata.")
            )
        name = self.strata_covariate or next(iter(classed))
        if name not in classed:
            text = tr('The strata cannot come from "{name}". Choose one of these: {names}.')
            raise InputError(text.format(name=name, names=joined(", ", classed)))
        return classed[name]

    def check(self, samples: Samples) -> None:
        super().check(samples)
        if self.strata == Stratification.CLASSES:
            self._strata_column(samples)
        elif self.strata_covariate:
            raise InputError(
                tr('To take the strata from a class raster, choose "Classes of a covariate".')
            )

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
        if self.strata == Stratification.SPREAD:
            yield tr("Their variance differed between the thirds of the forest's own spread.")
        elif self.strata == Stratification.CLASSES:
            yield tr("Their variance differed between the classes of a covariate.")

    def references(self) -> tuple[str, ...]:
        return (BAAKE_2018, FOX_2020)


def _ratio(model: KrigingModel, samples: Samples, context: Context) -> float:
    ratio = samples.values.sum() / model.leave_out(samples, Query(), context).mean.sum()
    return float(np.clip(ratio, *_RATIOS))
