"""The quantile regression forest (Meinshausen 2006; Baake 2018, 3.2-3.3).

- A quantile is the least sample value y with F(y) >= p. Baake's Eq. 12 has the inequality reversed.
- All in-bag samples of a leaf count. ranger and quantile-forest keep one by default, which adds
  noise.
- With a transform, trees are grown on that scale but read on the original values, so the mean needs
  no back-transformation.
- Calibration learns from out-of-bag predictions. If repeats leave a location out of fewer than 50
  trees, five folds are used instead.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..forest.encoding import Encoding
from ..forest.growing import Growth, grow_forest, grow_quantile_forest
from ..forest.weights import WeightedForest
from ..model import Method, Model, Prediction, Query
from ..references import BAAKE_2018, MEINSHAUSEN_2006
from ..stored import stored
from ..translation import tr

#: The fewest trees, on average, that give a repeated location its out-of-bag distribution.
_LEAST_UNSEEN = 50


@stored
@dataclass(frozen=True, eq=False)
class QuantileForestModel(Model):
    """origin: (2,) if the coordinates are covariates, the place that they are measured from."""

    encoding: Encoding
    weighted: WeightedForest
    origin: np.ndarray | None = None

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        features = _placed(self.encoding.apply(sites.covariates), sites, self.origin)
        return self.weighted.predict(features, query, context)


def _placed(features: np.ndarray, sites: Sites, origin: np.ndarray | None) -> np.ndarray:
    if origin is None:
        return features
    return np.hstack([features, (sites.xy - origin).astype(np.float32)])


@stored
@dataclass(frozen=True)
class QuantileForest(Method):
    """See `Growth` for the settings. coordinates: x and y are covariates too (Baake, 8)."""

    trees: int = 1000
    mtry: int | None = None
    node_size: int = 5
    coordinates: bool = False

    title = tr("Quantile regression forest")
    packages = ("sklearn", "quantile_forest")
    explains_width = True
    max_samples = 100_000

    def _fit(self, samples: Samples, context: Context) -> QuantileForestModel:
        target = self.transform.forward(samples.values)
        encoding = Encoding.learn(samples, target)
        growth = Growth(self.trees, self.mtry, self.node_size, seed=self.seed)
        # Both grow trees by the same rules. Folds take the quicker way, and can share the result.
        grow = grow_quantile_forest if context.shared is None else grow_forest
        origin = samples.sites.xy.mean(axis=0) if self.coordinates else None
        features = _placed(encoding.apply(samples.sites.covariates), samples.sites, origin)
        forest = grow(features, target, growth, context)
        return QuantileForestModel(encoding, WeightedForest(forest, samples.values), origin)

    def fit_held_out(
        self, samples: Samples, query: Query, context: Context
    ) -> tuple[Model, Prediction]:
        self.check(samples)
        # The trees draw rows, so a unit of k is out of bag for only a share exp(-k) of them.
        largest = np.bincount(samples.units).max()
        if largest > 1 and self.trees * np.exp(-largest) < _LEAST_UNSEEN:
            return super().fit_held_out(samples, query, context)
        model = self._fit(samples, context)
        features = model.encoding.apply_held_out(samples, model.weighted.forest.target)
        features = _placed(features, samples.sites, model.origin)
        return model, model.weighted.predict_out_of_bag(features, samples.units, query, context)

    def describe(self) -> str:
        if self.mtry:
            tried = tr("At each split, {count} of the covariates were tried.").format(
                count=self.mtry
            )
        else:
            tried = tr("At each split, the square root of the number of covariates were tried.")
        if self.coordinates:
            tried += " " + tr("The two coordinates were among the covariates.")
        return tr(
            "A quantile regression forest (Meinshausen 2006) of {trees:,} trees was grown, leaving "
            "nodes of fewer than {size} samples unsplit. {tried} Quantiles were read from the "
            "weighted distribution of all in-bag samples in the leaves (Baake 2018)."
        ).format(trees=self.trees, size=self.node_size, tried=tried)

    def describe_fit(self, model: Model) -> str:
        if not cast(QuantileForestModel, model).encoding.classes:
            return self.describe()
        return self.describe() + " " + tr("Classes were ordered by their mean response.")

    def references(self) -> tuple[str, ...]:
        return (BAAKE_2018, MEINSHAUSEN_2006)
