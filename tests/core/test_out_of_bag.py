"""What is called held out must owe nothing to the sample's own value, or to its twins'."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtr

from quantimap.core import Context, Query, Samples, calibrated
from quantimap.core.analysis.importance import out_of_bag_importance
from quantimap.core.forest.encoding import Encoding
from quantimap.core.forest.growing import unit_bags
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import RegressionKriging

ONE = Context(threads=1, compiled=False)


def replicated(rng):
    """Standard normal noise at 80 places, measured four times at each."""
    xy, table, values = 1000 * rng.random((80, 2)), rng.normal(size=(80, 4)), rng.normal(size=80)
    measured = 0.98 * values.repeat(4) + 0.2 * rng.normal(size=320)
    return Samples.from_arrays(xy.repeat(4, 0), measured, table.repeat(4, 0))


def rare_classes(rng):
    """Standard normal noise at 150 places, in 60 classes."""
    table = np.column_stack([rng.integers(60, size=150), rng.normal(size=(150, 3))])
    return Samples.from_arrays(1000 * rng.random((150, 2)), rng.normal(size=150), table, (0,))


def test_bags_hold_whole_units_and_leave_out_a_third_of_any_size():
    units = np.repeat(np.arange(30), np.arange(1, 31))
    bags = unit_bags(units, 2000, seed=1)
    firsts = bags[:, np.searchsorted(units, np.arange(30))]
    assert (bags == firsts[:, units]).all()
    assert (firsts.sum(axis=1) == 30).all()
    assert (firsts == 0).mean(axis=0) == pytest.approx((29 / 30) ** 30, abs=0.04)


@given(st.integers(0, 10_000), st.booleans())
def test_held_out_features_equal_those_learnt_without_the_unit(seed, shuffled):
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.normal(size=20), rng.integers(9, size=(20, 2))])
    samples = Samples.from_arrays(rng.integers(3, size=(20, 2)), rng.normal(size=20), table, (1, 2))
    rows = rng.integers(20, size=30) if shuffled else np.arange(20)
    asked = rng.integers(-1, 11, size=(30, 3)).astype(float) if shuffled else table
    arguments = (rows, asked) if shuffled else ()
    encoding = Encoding.learn(samples, samples.values)
    found = encoding.apply_held_out(samples, samples.values, *arguments)
    for row, covariates, features in zip(rows, asked, found):
        others = samples[samples.units != samples.units[row]]
        expected = Encoding.learn(others, others.values).apply(covariates[None])[0]
        assert features == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("survey", [replicated, rare_classes])
@pytest.mark.parametrize(
    "method", [RegressionKriging(trees=100), calibrated(QuantileForest(trees=100))]
)
def test_intervals_hold_new_sites(method, survey):
    masses = []
    for rng in map(np.random.default_rng, range(4)):
        model = method.fit(survey(rng), ONE)
        new = survey(rng).sites
        masses.append(np.diff(ndtr(model.predict(new, Query((0.05, 0.95)), ONE).quantiles)).mean())
    assert np.mean(masses) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("survey", [replicated, rare_classes])
def test_held_out_forest_means_know_nothing_of_noise(survey):
    samples = survey(np.random.default_rng(0))
    held_out = QuantileForest(trees=100).fit_held_out(samples, Query(), ONE)[1]
    assert np.corrcoef(held_out.mean, samples.values)[0, 1] < 0.2


@pytest.mark.parametrize("survey", [replicated, rare_classes])
def test_covariates_of_noise_are_of_no_importance(survey):
    surveys = map(survey, map(np.random.default_rng, range(4)))
    rises = np.mean([out_of_bag_importance(samples, 1, ONE) for samples in surveys], axis=0)
    assert np.abs(rises).max() < 0.2
