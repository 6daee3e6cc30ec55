"""Friedman's (1991) test function, and scikit-learn forests as confidence models."""

import numpy as np

from quantimap.core import Samples
from quantimap.core.forest.confidence import ConfidenceModel
from quantimap.core.forest.encoding import Encoding
from quantimap.core.forest.flat import FlatForest
from quantimap.core.forest.sampling_variance import VarianceEstimator


def friedman(count, rng):
    """Independent samples with five uniform covariates and unit noise."""
    x = rng.random((count, 5))
    mean = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + x[:, 3:] @ (10, 5)
    return Samples.from_arrays(x[:, :2], 5 + mean + rng.normal(size=count), x)


def library_twin(library, samples):
    """Fits a scikit-learn forest, and gives the same trees with the infinitesimal jackknife."""
    features = samples.sites.covariates.astype(np.float32)
    library.fit(features, samples.values)
    bags = [np.bincount(bag, minlength=len(samples)) for bag in library.estimators_samples_]
    forest = FlatForest.from_trees(library.estimators_, np.array(bags), features, samples.values)
    return ConfidenceModel(Encoding((), 0.0), forest, VarianceEstimator.INFINITESIMAL)
