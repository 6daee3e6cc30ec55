"""The null model: the samples' own distribution, everywhere (Schmidinger and Heuvelink 2023)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..context import Context
from ..data import Samples, Sites
from ..model import Method, Model, Prediction, Query
from ..stored import stored
from ..translation import tr
from .scores import scoring_query


@stored
@dataclass(frozen=True, eq=False)
class NullModel(Model):
    values: np.ndarray

    def answer(self, query: Query, count: int) -> Prediction:
        """The one distribution, `count` times."""
        above = None if query.threshold is None else np.mean(self.values > query.threshold)
        return Prediction(
            np.full(count, self.values.mean()),
            np.tile(np.quantile(self.values, query.probabilities), (count, 1)),
            None if above is None else np.full(count, above),
        )

    def _predict(self, sites: Sites, query: Query, context: Context) -> Prediction:
        return self.answer(query, len(sites))


@stored
@dataclass(frozen=True)
class Null(Method):
    title = tr("Null model")
    needs_covariates = False

    def _fit(self, samples: Samples, context: Context) -> NullModel:
        return NullModel(samples.values)

    def describe(self) -> str:
        return tr("The samples' own distribution was predicted everywhere.")


def null_prediction(values: np.ndarray, folds: np.ndarray, level: float) -> Prediction:
    """For each sample, the distribution of `values` (n,) in the other `folds` (n,)."""
    numbers, index = np.unique(folds, return_inverse=True)
    models = (NullModel(values[folds != number]) for number in numbers)
    return Prediction.join([model.answer(scoring_query(level), 1) for model in models])[index]
