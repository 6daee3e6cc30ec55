"""Haan's 3D Gaussian process, about a mean function of covariates and depth."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Finding
from ..gaussian_process.bayesian_mean import BayesianMean, Scaling
from ..gaussian_process.covariance import DepthResiduals
from ..gaussian_process.description import process_findings
from ..gaussian_process.fitting import ProcessSearch, fit_process
from ..gaussian_process.forest_mean import ForestMean
from ..gaussian_process.kernels import Kernel
from ..gaussian_process.mean_functions import (
    DepthCurve,
    HeldOut,
    MeanFunction,
    MeanKind,
    Nodes,
    by_fold,
    permutation_ranking,
)
from ..gaussian_process.neural_mean import NeuralMean
from ..gaussian_process.process import DepthProcess
from ..gaussian_process.spread import DepthSpread
from ..gaussian_process.trend import DepthTrend, checked_depths
from ..geostat.observations import Observations
from ..model import Method, Model, Prediction, Query
from ..references import HAAN
from ..stored import stored
from ..transform import Transform
from ..translation import joined, tr
from ..validation.folds import random_folds

__all__ = ["GaussianProcess3D", "GaussianProcessModel", "Kernel", "MeanKind", "Scaling"]


_MELKUMYAN_2009 = (
    "Melkumyan, A. and Ramos, F. (2009). A sparse covariance function for exact Gaussian process "
    "inference in large datasets. IJCAI 9, 1936-1942."
)
_LEAST_PROFILES, _INNER_FOLDS = 5, 5


@stored
@dataclass(frozen=True, eq=False)
class GaussianProcessModel(Model):
    """Predicts a new profile's mean over a depth interval, without error of measurement."""

    trend: DepthTrend
    process: DepthProcess
    transform: Transform
    remarks: tuple[Finding, ...] = ()

    exact_area_means = True

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        mean, spread, drift = self.trend.at(sites, context)
        shift, variance = self.process.predict(sites.xy, self.trend.depths(sites), drift, context)
        mean, sd = mean + spread * shift, spread * np.sqrt(variance)
        return Prediction.normal(mean, sd, query, self.transform)

    def findings(self) -> tuple[Finding, ...]:
        return (
            *process_findings(self.trend, self.process),
            *self.trend.function.findings(),
            *self.remarks,
        )


@stored
@dataclass(frozen=True)
class GaussianProcess3D(Method):
    """Samples are horizons, with `sites.depths`, and `groups` for profiles; without depths, 2D.

    scaling: of the Bayesian regression's features. trees: of the forest.
    horizontal_scale, vertical_scale: fixed length scales; by default they are fitted.
    vary_spread: let the spread follow depth and the mean function's uncertainty.
    """

    mean: MeanKind = MeanKind.FOREST
    kernel: Kernel = Kernel.SPARSE_PRODUCT
    scaling: Scaling = Scaling.YEO_JOHNSON
    trees: int = 200
    horizontal_scale: float | None = None
    vertical_scale: float | None = None
    vary_spread: bool = True

    title = tr("3D Gaussian process")
    packages = ("sklearn",)
    needs_covariates = False
    reads_depths = True
    max_samples = 15_000
    past_limit = tr("Use Depth spline, and map each depth with the Spatial forest.")

    def __post_init__(self) -> None:
        for name, kind in (("mean", MeanKind), ("kernel", Kernel), ("scaling", Scaling)):
            object.__setattr__(self, name, kind(getattr(self, name)))
        for scale in (self.horizontal_scale, self.vertical_scale):
            if scale is not None and not 0 < scale < np.inf:
                raise InputError(
                    tr(
                        "A length scale must be above zero, not {scale:g}. Leave it empty to have "
                        "it fitted."
                    ).format(scale=scale)
                )

    @property
    def label(self) -> str:
        """Tells mean functions apart in a comparison."""
        return tr("{title} ({title_2})").format(title=self.title, title_2=self.mean.title)

    def check(self, samples: Samples) -> None:
        super().check(samples)
        if samples.sites.depths is not None:
            checked_depths(samples.sites)
        elif self.mean in (MeanKind.LINEAR_DEPTH, MeanKind.POWER_DEPTH):
            raise InputError(
                tr(
                    'The mean function "{title}" needs depths. Choose the top and bottom fields, '
                    "or another mean function."
                ).format(title=self.mean.title)
            )
        if samples.units.max() + 1 < _LEAST_PROFILES:
            raise InputError(
                tr(
                    "{title} needs at least {least_profiles} profiles at different places, and "
                    "there are {units}. Check the profile field, or add profiles."
                ).format(
                    title=self.title, least_profiles=_LEAST_PROFILES, units=samples.units.max() + 1
                )
            )

    def _fit(self, samples: Samples, context: Context) -> GaussianProcessModel:
        trend, residuals, ranking = self._detrend(samples, context.part(0, 0.3))
        # At a profile's own site, the mean function already holds part of the held-out
        # residual. The process must not claim to know the site any better than that.
        fitted, unit, _ = trend.at(samples.sites, context)
        absorbed = residuals.values - (self.transform.forward(samples.values) - fitted) / unit
        least = min(float(np.mean(absorbed**2)), 1)
        search = ProcessSearch(self.kernel, self.horizontal_scale, self.vertical_scale, least)
        process, notes = fit_process(residuals, search, context.part(0.3, 1))
        return GaussianProcessModel(trend, process, self.transform, (*ranking, *notes))

    def _detrend(
        self, samples: Samples, context: Context
    ) -> tuple[DepthTrend, DepthResiduals, list[Finding]]:
        """The trend, and each horizon's residual from one learnt without its profile."""
        sites, observed = samples.sites, Observations.from_samples(samples, self.transform)
        target, errors = observed.values, np.sqrt(observed.error_variances)
        rng = np.random.default_rng(self.seed)
        features = Nodes.of(sites.covariates, sites.depths, np.inf).features
        function, held_out = self._mean_function(samples, features, target, rng, context)

        depths = np.zeros((len(samples), 2)) if sites.depths is None else checked_depths(sites)
        spacing = float(np.median(np.diff(depths)) or np.ptp(depths) / 10 or 1)
        nodes = Nodes.of(sites.covariates, sites.depths, spacing)
        mean, uncertainty = nodes.average(held_out(nodes.rows, nodes.features))
        missed = target - mean
        least = 1e-10 * target.var()
        if self.vary_spread and np.mean(missed**2) > least:
            spread = DepthSpread.fit(missed, errors, depths.mean(axis=1), uncertainty)
        else:
            spread = DepthSpread.constant(max(np.mean(missed**2), least))
        trend = DepthTrend(
            function,
            spread,
            None if sites.depths is None else spacing,
            float(target.mean()),
            float(target.std()),
        )

        _, unit, drift = trend.complete(sites, mean, uncertainty)
        identity = sites.xy if samples.groups is None else np.c_[sites.xy, samples.groups]
        profiles = np.unique(identity, axis=0, return_inverse=True)[1].ravel()
        residuals = DepthResiduals(sites.xy, depths, profiles, missed / unit, errors / unit, drift)
        ranking: list[Finding] = []
        if isinstance(function, (ForestMean, NeuralMean)) and context.shared is None:
            ranking.append(permutation_ranking(held_out, samples, features, target, rng, context))
        return trend, residuals, ranking

    def _mean_function(
        self,
        samples: Samples,
        features: np.ndarray,
        target: np.ndarray,
        rng: np.random.Generator,
        context: Context,
    ) -> tuple[MeanFunction, HeldOut]:
        if not (self.mean.uses_covariates and features.size):
            curve = DepthCurve(float(target.mean()))
            if self.mean in (MeanKind.LINEAR_DEPTH, MeanKind.POWER_DEPTH):
                power = self.mean is MeanKind.POWER_DEPTH
                curve = DepthCurve.fit(features[:, -1], samples.values, self.transform, power)
            return curve, lambda _, asked: curve.at(asked, context)
        if self.mean is MeanKind.FOREST:
            return ForestMean.fit(samples, features, target, self.trees, self.seed, context)
        folds = random_folds(samples.units, _INNER_FOLDS, rng)
        if self.mean is MeanKind.NEURAL_NETWORK:
            return NeuralMean.fit(samples, features, target, folds, rng, context)

        def regression(rows: np.ndarray) -> BayesianMean:
            context.check()
            return BayesianMean.fit(samples[rows], features[rows], target[rows], self.scaling)

        members = [regression(folds != fold) for fold in range(_INNER_FOLDS)]
        return regression(folds >= 0), by_fold(members, folds, context)

    def describe(self) -> str:
        scales = tr("The likelihood chose between one horizontal scale and three nested.")
        return self._describe(scales)

    def describe_fit(self, model: Model) -> str:
        if cast(GaussianProcessModel, model).process.covariance.nested:
            return self._describe(tr("Three nested horizontal scales were likelier than one."))
        return self._describe(tr("One horizontal scale was likelier than three nested."))

    def _describe(self, scales: str) -> str:
        ridge = tr(
            "a Bayesian ridge regression with {scaling} scaling and selection by significance"
        )
        mean = {
            MeanKind.BAYESIAN_LINEAR: ridge.format(scaling=self.scaling.title),
            MeanKind.FOREST: tr("a random forest of {trees:,} trees").format(trees=self.trees),
            MeanKind.NEURAL_NETWORK: tr("an ensemble of probabilistic neural networks"),
            MeanKind.POWER_DEPTH: tr("a power law of depth"),
        }.get(self.mean, self.mean.title)
        first = tr("A 3D Gaussian process (Haan, no date) was fitted, whose mean was {mean}.")
        sentences = [first.format(mean=mean)]
        if self.mean.uses_covariates:
            sentences.append(tr("Its residuals were taken out of sample, by whole profiles."))
        source = (
            "" if self.kernel is Kernel.SQUARED_EXPONENTIAL else tr(" (Melkumyan and Ramos 2009)")
        )
        covariance = tr(
            "The covariance was a {kernel} kernel{source} averaged over each horizon's depth "
            "interval, plus a term for each profile and noise. It was fitted by marginal "
            "likelihood, with simplicial homology global optimisation and a local polish, and "
            "scaled to the errors of profiles left out one at a time."
        )
        sentences.append(covariance.format(kernel=self.kernel.title, source=source))
        if self.horizontal_scale is None:
            sentences.append(scales)
        if self.vary_spread:
            sentences.append(tr("Its variance followed depth and the uncertainty of the mean."))
        return joined(" ", sentences)

    def references(self) -> tuple[str, ...]:
        return (HAAN,) if self.kernel is Kernel.SQUARED_EXPONENTIAL else (HAAN, _MELKUMYAN_2009)
