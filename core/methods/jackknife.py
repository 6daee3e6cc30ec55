"""Jackknife standard errors of a random forest (Wager et al. 2014; Baake 2018, 3.4-3.6)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..forest.confidence import ConfidenceModel, check_sizes, default_trees
from ..forest.growing import Growth
from ..forest.sampling_variance import VarianceEstimator
from ..model import Method, Model
from ..references import BAAKE_2018
from ..stored import stored
from ..translation import joined, tr

WAGER_2014 = (
    "Wager, S., Hastie, T. and Efron, B. (2014). Confidence intervals for random forests: the "
    "jackknife and the infinitesimal jackknife. Journal of Machine Learning Research 15, 1625-1651."
)

_NAMES = {
    VarianceEstimator.MEAN: tr("the mean of the after-bootstrap and infinitesimal jackknives"),
    VarianceEstimator.AFTER_BOOTSTRAP: tr("the jackknife-after-bootstrap"),
    VarianceEstimator.INFINITESIMAL: tr("the infinitesimal jackknife"),
}


@stored
@dataclass(frozen=True)
class Jackknife(Method):
    """See `Growth` for `mtry` and `node_size`. By default the trees follow the samples' number."""

    trees: int | None = None
    mtry: int | None = None
    node_size: int = 5
    estimator: VarianceEstimator = VarianceEstimator.MEAN

    title = tr("Jackknife confidence interval")
    interval = "confidence"
    max_samples = 10_000
    past_limit = tr(
        "Thin the samples, or map prediction intervals with a Quantile regression forest."
    )

    def __post_init__(self) -> None:
        if self.estimator not in _NAMES:
            raise InputError(
                tr("The estimator must be one of: {names}.").format(
                    names=joined("; ", _NAMES.values())
                )
            )

    def check(self, samples: Samples) -> None:
        super().check(samples)
        check_sizes(self.trees, samples, self.min_samples)

    def _fit(self, samples: Samples, context: Context) -> ConfidenceModel:
        trees = self.trees or default_trees(len(samples))
        growth = Growth(trees, self.mtry, self.node_size, seed=self.seed)
        estimator = VarianceEstimator(self.estimator)
        return ConfidenceModel.fit(samples, self.transform, growth, estimator, context)

    def describe(self) -> str:
        return tr(
            "The standard error of a random forest was estimated by {estimator}, corrected for "
            "the finite number of trees (Wager et al. 2014; Baake 2018) and shrunk by empirical "
            "Bayes. The bounds are a confidence interval for the forest's expected prediction, "
            "not a prediction interval."
        ).format(estimator=_NAMES[self.estimator])

    def describe_fit(self, model: Model) -> str:
        return self.describe() + " " + cast(ConfidenceModel, model).describe()

    def references(self) -> tuple[str, ...]:
        return (BAAKE_2018, WAGER_2014)
