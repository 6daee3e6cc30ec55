"""The model of the jackknife and the U-statistic: a forest's mean, and its standard error."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Callable

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Finding, Note
from ..model import Model, Prediction, Product, Query
from ..stored import stored
from ..transform import Transform
from ..translation import tr
from .blocks import deviation_blocks
from .encoding import Encoding
from .flat import FlatForest
from .growing import Growth, grow_forest, unit_bags
from .sampling_variance import Contrasts, Shrinkage, VarianceEstimator

NOT_A_PREDICTION_INTERVAL = tr(
    "This is a confidence interval for the forest's expected prediction, not a prediction "
    "interval: it shows how much the map would change with other samples. It leaves out the "
    "forest's bias and the scatter of single values, so most measurements may lie outside it."
)

_FEWEST_TREES = 50
_PILOT_SITES = 1024
_BUILDING = Lock()


def default_trees(samples: int) -> int:
    """The noise of an estimated variance grows as the root of the samples over the trees."""
    return int(np.clip(round(150 * np.sqrt(samples), -2), 2000, 6000))


def unit_count(samples: Samples) -> int:
    return len(np.unique(samples.units))


def check_sizes(trees: int | None, samples: Samples, fewest: int) -> None:
    if unit_count(samples) < fewest:
        raise InputError(
            tr(
                "The samples lie at only {samples} separate locations, and a standard error needs "
                "{fewest}. Add samples at other places."
            ).format(samples=unit_count(samples), fewest=fewest)
        )
    if trees is not None and trees < _FEWEST_TREES:
        raise InputError(
            tr(
                "{trees} trees are too few to estimate a standard error. Use at least "
                "{fewest_trees}, or leave the number of trees empty to get {count:,}."
            ).format(trees=trees, fewest_trees=_FEWEST_TREES, count=default_trees(len(samples)))
        )


@stored
@dataclass(frozen=True, eq=False)
class ConfidenceModel(Model):
    """The forest's `target` is in the original unit, whatever scale it was grown on.

    Quantiles are the ends of confidence intervals, normal on the fitting scale.
    units: where trees drew whole locations or groups, one training row of each.
    """

    encoding: Encoding
    forest: FlatForest
    estimator: VarianceEstimator
    transform: Transform = Transform.NONE
    shrinkage: Shrinkage | None = None
    units: np.ndarray | None = None

    @classmethod
    def fit(
        cls,
        samples: Samples,
        transform: Transform,
        growth: Growth,
        estimator: VarianceEstimator,
        context: Context,
        draw: Callable[[np.random.Generator, int], np.ndarray] | None = None,
    ) -> ConfidenceModel:
        """Grows the forest, and learns the shrinkage once, so that no tile affects another.

        `draw(rng, n)` gives one tree's bag as indices of the n units; by default a bootstrap.
        Samples at one location or in one group are not independent, and are drawn together.
        """
        _, first, unit = np.unique(samples.units, return_index=True, return_inverse=True)
        count, bags = len(first), None
        if count == len(samples):
            unit = np.arange(count)
        if draw is not None:
            rng = np.random.default_rng([growth.seed, 1])
            bags = np.empty((growth.trees, len(samples)), np.int8)
            for bag in bags:
                bag[:] = np.bincount(draw(rng, count), minlength=count)[unit]
        elif count < len(samples):
            bags = unit_bags(unit, growth.trees, growth.seed)
        target = transform.forward(samples.values)
        encoding = Encoding.learn(samples, target)
        features = encoding.apply(samples.sites.covariates)
        # Trees take a node for pure by an absolute tolerance, which tiny units would fall under.
        standard = (target - target.mean()) / target.std()
        forest = grow_forest(features, standard, growth, context.part(0, 0.9), bags)
        model = cls(
            encoding,
            replace(forest, target=samples.values),
            estimator,
            transform,
            units=first if count < len(samples) else None,
        )
        rng = np.random.default_rng(growth.seed)
        _, ratio, spread = model.raw_estimates(_pilot(samples, rng), context)
        varies = spread > 1e-10 * samples.values.var()
        shrinkage = Shrinkage.learn(ratio[varies], model._contrasts, rng, context)
        context.advance(1)
        return replace(model, shrinkage=shrinkage)

    def extras(self) -> dict[str, Product]:
        title = tr("standard error of the fit (not of a prediction)")
        return {"standard_error": Product(title, (title,), "spread")}

    def findings(self) -> tuple[Finding, ...]:
        notes = [Note(NOT_A_PREDICTION_INTERVAL)]
        if self.shrinkage is not None:
            noise, trees = self.shrinkage.noise, self.forest.trees
            text = tr(
                "With {trees:,} trees, the noise in a typical cell's variance is {noise:.0%} of "
                "its value, before shrinking."
            ).format(trees=trees, noise=noise)
            if noise > 1:
                text += tr(" Standard errors are rough: use {noise:,}.").format(
                    noise=int(round(3 * noise * trees, -2))
                )
            notes.append(Note(text, warning=noise > 1))
        return tuple(notes)

    def raw_estimates(
        self, covariates: np.ndarray, context: Context
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each site's mean, a ratio and its trees' variance.

        The last two multiply to the bias-corrected variance of the mean, which may be negative.
        """
        features = self.encoding.apply(covariates)
        blocks = deviation_blocks(self.forest, self._leaf_values, features, context)
        parts = [(mean, *self._contrasts.ratios(deviations)) for mean, deviations in blocks]
        mean, ratio, spread = (np.concatenate(part)[: len(features)] for part in zip(*parts))
        target = self.forest.target
        mean = (target.mean() + target.std() * mean).clip(target.min(), target.max())
        return mean, ratio, target.var() * spread

    def describe(self) -> str:
        return tr("The forest had {trees:,} trees.").format(trees=self.forest.trees)

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        mean, ratio, spread = self.raw_estimates(sites.covariates, context)
        ratio = ratio.clip(min=0) if self.shrinkage is None else self.shrinkage.apply(ratio)
        # Trees that all agree prove only that fewer than about one of them would differ.
        spread = np.maximum(spread, self._least_spread)
        # The second term is the noise of this forest's own finite mean, zeta_k / m.
        error = np.sqrt((ratio + 1 / self.forest.trees) * spread)

        # The delta method carries the error onto the fitting scale.
        if self.transform is Transform.NONE:
            sd = error
        elif self.transform is Transform.LOG:
            sd = np.log1p(error / mean)
        else:
            sd = np.sqrt(mean + error) - np.sqrt(mean)
        answer = Prediction.normal(self.transform.forward(mean), sd, query, self.transform)
        extras = {"standard_error": error[:, None]} if "standard_error" in query.extras else {}
        return replace(answer, mean=mean, extras=extras)

    @cached_property
    def _leaf_values(self) -> np.ndarray:
        target = self.forest.target
        return ((self.forest.leaf_means - target.mean()) / target.std()).astype(np.float32)

    @cached_property
    def _least_spread(self) -> float:
        """The trees' variance if one of them differed by the usual step between values."""
        values = np.unique(self.forest.target)
        return float(np.median(np.diff(values)) ** 2 / self.forest.trees)

    @property
    def _contrasts(self) -> Contrasts:
        # They can take hundreds of megabytes, so threads must not each build their own.
        with _BUILDING:
            return self._built_contrasts

    @cached_property
    def _built_contrasts(self) -> Contrasts:
        counts = self.forest.in_bag_counts()
        return self.estimator.contrasts(counts if self.units is None else counts[:, self.units])


def _pilot(samples: Samples, rng: np.random.Generator) -> np.ndarray:
    """Covariates like the map's: each column from a sample or from one of its neighbours.

    The samples themselves would mislead, as a forest leans far more on one sample at its site.
    """
    from scipy.spatial import cKDTree

    xy, covariates = samples.sites.xy, samples.sites.covariates
    near = cKDTree(xy).query(xy[rng.integers(len(xy), size=_PILOT_SITES)], k=6)[1]
    choice = rng.integers(6, size=(_PILOT_SITES, covariates.shape[1]))
    return covariates[np.take_along_axis(near, choice, axis=1), np.arange(covariates.shape[1])]
