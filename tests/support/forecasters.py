"""Forecasters whose faults are known, and small methods to cross-validate."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from quantimap.core import Method, Model, Prediction, Samples, Transform
from quantimap.core.validation.assessment import Assessment
from quantimap.core.validation.null import null_prediction
from quantimap.core.validation.sample_scores import SampleScores
from quantimap.core.validation.scores import scoring_query


def normal_forecast(mean, sd, level=0.9):
    sd = np.broadcast_to(np.asarray(sd, float), mean.shape)
    return Prediction.normal(mean, sd, scoring_query(level), Transform.NONE)


def assess(samples, *predictions, level=0.9):
    """As cross-validation would, with each prediction as a repeat."""

    def scored(prediction):
        return SampleScores.of_distributions(samples.bounds, prediction, level)

    null = scored(null_prediction(samples.values, np.arange(len(samples)) % 5, level))
    baseline = Assessment(samples, level, samples.units, (null,))
    return Assessment(samples, level, samples.units, tuple(map(scored, predictions)), baseline)


def signal_and_samples(count, seed=0):
    """Samples that are a known signal plus standard normal noise."""
    rng = np.random.default_rng(seed)
    signal = 2 * rng.normal(size=count)
    values = signal + rng.normal(size=count)
    return signal, Samples.from_arrays(rng.random((count, 2)), values, signal[:, None])


@dataclass(frozen=True, eq=False)
class _Fitted(Model):
    mean: object
    sd: float

    def _predict(self, sites, query, context):
        mean = self.mean(sites)
        return Prediction.normal(mean, np.full(len(mean), self.sd), query, Transform.NONE)


@dataclass(frozen=True)
class Linear(Method):
    """Least squares on the covariates, with its spread multiplied by `spread`."""

    spread: float = 1.0
    title = "Linear"

    def _fit(self, samples, context):
        def design(sites):
            return np.column_stack([np.ones(len(sites)), sites.covariates])

        slopes = np.linalg.lstsq(design(samples.sites), samples.values, rcond=None)[0]
        sd = (design(samples.sites) @ slopes - samples.values).std()
        return _Fitted(lambda sites: design(sites) @ slopes, self.spread * sd)

    def describe(self):
        return "A plane was fitted."


@dataclass(frozen=True)
class LinearConfidence(Linear):
    interval = "confidence"


@dataclass(frozen=True)
class Nearest(Method):
    """The mean of the nearest samples on the map: it gains all that leaks between folds."""

    neighbours: int = 1
    title = "Nearest"
    needs_covariates = False

    def _fit(self, samples, context):
        tree, ranks = cKDTree(samples.sites.xy), list(range(1, self.neighbours + 1))
        return _Fitted(
            lambda sites: samples.values[tree.query(sites.xy, ranks)[1]].mean(axis=1),
            samples.values.std(),
        )

    def describe(self):
        return "The nearest samples were averaged."
