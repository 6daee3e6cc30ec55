"""A subsampled forest as a U-statistic (Mentch and Hooker 2016; Baake 2018, 3.7)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import cast

import numpy as np

from ..context import Context
from ..data import Samples
from ..errors import InputError
from ..forest.confidence import ConfidenceModel, check_sizes, default_trees, unit_count
from ..forest.growing import Growth
from ..forest.sampling_variance import VarianceEstimator
from ..model import Method, Model
from ..references import BAAKE_2018
from ..stored import stored
from ..translation import tr

MENTCH_2016 = (
    "Mentch, L. and Hooker, G. (2016). Quantifying uncertainty in random forests via confidence "
    "intervals and hypothesis tests. Journal of Machine Learning Research 17(1), 841-881."
)


@stored
@dataclass(frozen=True)
class UStatistic(Method):
    """See `Growth` for `mtry` and `node_size`. By default the trees follow the samples' number.

    subsample: the locations drawn for each tree, without replacement; by default n ** 0.7.
    """

    trees: int | None = None
    mtry: int | None = None
    node_size: int = 5
    subsample: int | None = None

    title = tr("U-statistic confidence interval")
    interval = "confidence"
    min_samples = 20
    max_samples = 10_000
    past_limit = tr(
        "Thin the samples, or map prediction intervals with a Quantile regression forest."
    )

    def check(self, samples: Samples) -> None:
        super().check(samples)
        check_sizes(self.trees, samples, self.min_samples)
        least, most = max(self.node_size, 2), unit_count(samples) // 2
        drawn = self._subsample(unit_count(samples))
        if not least <= drawn <= most:
            raise InputError(
                tr(
                    "A subsample of {drawn:,} will not do. It must be at least the node size, "
                    "{least:,}, or no tree is split, and at most half the samples, {most:,}, or "
                    "the variance is overstated. Change the subsample or the node size."
                ).format(drawn=drawn, least=least, most=most)
            )

    def _subsample(self, count: int) -> int:
        return round(count**0.7) if self.subsample is None else self.subsample

    def _fit(self, samples: Samples, context: Context) -> ConfidenceModel:
        def draw(rng: np.random.Generator, count: int) -> np.ndarray:
            return rng.choice(count, self._subsample(count), replace=False)

        trees = self.trees or default_trees(len(samples))
        growth = Growth(trees, self.mtry, self.node_size, seed=self.seed)
        estimator = VarianceEstimator.U_STATISTIC
        return ConfidenceModel.fit(samples, self.transform, growth, estimator, context, draw)

    def describe(self) -> str:
        return tr(
            "A random forest was grown on subsamples of {drawn} of the n samples, drawn without "
            "replacement. Its standard error was estimated as that of an incomplete U-statistic "
            "(Mentch and Hooker 2016; Baake 2018), corrected for the finite number of trees and "
            "shrunk by empirical Bayes. The bounds are a confidence interval for the forest's "
            "expected prediction, not a prediction interval."
        ).format(drawn=self.subsample or "n^0.7")

    def describe_fit(self, model: Model) -> str:
        return self.describe() + " " + cast(ConfidenceModel, model).describe()

    def references(self) -> tuple[str, ...]:
        return (BAAKE_2018, MENTCH_2016)
