from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from forestci import random_forest_error
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm
from sklearn.ensemble import RandomForestRegressor

from quantimap.core import Context, InputError, Query, Samples, Transform
from quantimap.core.forest.sampling_variance import Shrinkage, VarianceEstimator
from quantimap.core.methods.jackknife import Jackknife
from quantimap.core.methods.u_statistic import UStatistic
from support.friedman import friedman, library_twin

ONE = Context(threads=1)
QUERY = Query((0.05, 0.95), extras=frozenset({"standard_error"}))
SAMPLES, SITES = (
    friedman(60, np.random.default_rng(0)),
    friedman(300, np.random.default_rng(1)).sites,
)


@pytest.fixture(scope="module")
def model():
    return Jackknife(trees=200).fit(SAMPLES, ONE)


def raw(model, estimator):
    _, ratio, spread = replace(model, estimator=estimator).raw_estimates(SITES.covariates, ONE)
    return ratio * spread


def test_the_infinitesimal_jackknife_equals_forestcis():
    library = RandomForestRegressor(200, min_samples_split=5, max_features=2, random_state=0)
    ours = library_twin(library, SAMPLES)
    shape = SAMPLES.sites.covariates.shape
    expected = random_forest_error(library, shape, SITES.covariates, calibrate=False)
    assert (expected < 0).any()
    np.testing.assert_allclose(raw(ours, VarianceEstimator.INFINITESIMAL), expected, atol=1e-4)


def test_the_jackknife_after_bootstrap_equals_baakes_equations(model):
    trees = model.forest.tree_predictions(model.encoding.apply(SITES.covariates), ONE)
    absent = model.forest.in_bag_counts().T == 0
    without = np.array([trees[rows].mean(axis=0) for rows in absent])  # Eq. 19
    plain = 59 / 60 * ((without - trees.mean(axis=0)) ** 2).sum(axis=0)  # Eq. 18
    correction = (np.e - 1) * 60 / 200 * trees.var(axis=0)  # Eq. 20, which holds as n grows.
    ours = raw(model, VarianceEstimator.AFTER_BOOTSTRAP)
    np.testing.assert_allclose(plain - ours, correction, rtol=0.03)
    both = (ours + raw(model, VarianceEstimator.INFINITESIMAL)) / 2
    np.testing.assert_allclose(raw(model, VarianceEstimator.MEAN), both, atol=1e-4)


def test_the_complete_u_statistic_of_means_has_the_variance_of_a_mean():
    values = np.random.default_rng(0).normal(size=12)
    bags = np.array([np.isin(np.arange(12), bag) for bag in combinations(range(12), 4)], np.int16)
    contrasts, trees = VarianceEstimator.U_STATISTIC.contrasts(bags), (bags @ values / 4)[:, None]
    ratio, spread = contrasts.ratios((trees - trees.mean()).astype(np.float32))
    # With every subsample used there is no noise, so the correction for it is put back.
    assert (ratio + contrasts.trace) * spread == pytest.approx(values.var(ddof=1) / 12, rel=1e-4)


@pytest.mark.parametrize("method", [Jackknife(trees=250), UStatistic(trees=250)], ids=["J", "U"])
def test_estimated_variances_match_those_over_fresh_training_sets(method):
    rng = np.random.default_rng(2)
    answers = [
        replace(method, seed=seed).fit(friedman(60, rng), ONE).predict(SITES, QUERY, ONE)
        for seed in range(20)
    ]
    true = np.var([answer.mean for answer in answers], axis=0, ddof=1).mean()
    estimated = np.mean([answer.extras["standard_error"] ** 2 for answer in answers])
    assert 1 / 1.5 < estimated / true < 1.5


def test_shrinking_brings_noisy_ratios_nearer_their_truth():
    rng = np.random.default_rng(0)
    contrasts = VarianceEstimator.INFINITESIMAL.contrasts(
        rng.multinomial(200, [1 / 200] * 200, 400)
    )
    truth = rng.lognormal(np.log(0.06), 0.5, 1000)
    signal = rng.normal(size=(200, 1000))
    signal *= np.sqrt(truth / (signal**2).sum(axis=0))
    matrix = (contrasts.rows - contrasts.rows.mean(axis=1, keepdims=True)) / 400
    noisy = signal + matrix @ rng.normal(size=(400, 1000))
    ratios = (noisy**2).sum(axis=0) - (matrix**2).sum()
    mended = Shrinkage.learn(ratios, contrasts, rng, ONE).apply(ratios)
    assert ratios.min() < 0 < mended.min()
    assert np.mean((mended - truth) ** 2) < 0.4 * np.mean((ratios - truth) ** 2)
    assert mended.mean() == pytest.approx(truth.mean(), rel=0.15)


@settings(max_examples=12)
@given(
    st.sampled_from([Jackknife, UStatistic]),
    st.sampled_from(Transform),
    st.sampled_from([1e-10, 1, 1e8]),
    st.booleans(),
)
def test_no_site_is_nan_or_without_error(kind, transform, unit, step):
    # With a clean step, all trees agree at most sites.
    values = 1.0 + (SAMPLES.sites.covariates[:, 0] > 0.5) if step else SAMPLES.values
    samples = replace(SAMPLES, values=values * unit)
    answer = kind(transform, trees=60, mtry=5).fit(samples, ONE).predict(SITES, QUERY, ONE)
    lower, upper = answer.quantiles.T
    assert ((lower < answer.mean) & (answer.mean < upper) & np.isfinite(upper)).all()
    assert answer.extras["standard_error"].min() > 1e-4 * unit
    assert transform is Transform.NONE or lower.min() >= 0


@pytest.mark.parametrize("kind", [Jackknife, UStatistic])
def test_copies_of_the_samples_do_not_shrink_the_error(kind):
    once, copied = (
        kind(trees=400, node_size=2).fit(samples, ONE).predict(SITES, QUERY, ONE)
        for samples in (SAMPLES, SAMPLES[np.tile(np.arange(60), 4)])
    )
    expected = once.extras["standard_error"].mean()
    assert copied.extras["standard_error"].mean() == pytest.approx(expected, rel=0.15)


def test_bounds_are_the_mean_and_its_standard_error(model):
    answer = model.predict(SITES, QUERY, ONE)
    trees = model.forest.tree_predictions(model.encoding.apply(SITES.covariates), ONE)
    np.testing.assert_allclose(answer.mean, trees.mean(axis=0), rtol=1e-6)
    expected = answer.mean[:, None] + answer.extras["standard_error"] * norm.ppf([0.05, 0.95])
    np.testing.assert_allclose(answer.quantiles, expected)


def test_a_site_gets_the_same_bits_in_any_company(model):
    rows = np.random.default_rng(0).permutation(300)[:7]
    part = model.predict(SITES[rows], QUERY, Context(threads=2, compiled=False))
    np.testing.assert_array_equal(part.quantiles, model.predict(SITES, QUERY, ONE).quantiles[rows])


def test_the_user_is_told_what_the_interval_is_and_when_trees_are_few():
    first, second = Jackknife(trees=50).fit(friedman(400, np.random.default_rng(0)), ONE).findings()
    assert "not a prediction interval" in first.text
    assert second.warning


@pytest.mark.parametrize(
    ("method", "count", "message"),
    [
        (Jackknife(trees=20), 60, "20 trees are too few"),
        (Jackknife(), 10_001, "at most 10,000 samples"),
        (UStatistic(subsample=40), 60, "at most half the samples, 30"),
        (UStatistic(subsample=3), 60, "at least the node size, 5"),
    ],
)
def test_refusals(method, count, message):
    values = np.arange(count)
    with pytest.raises(InputError, match=message):
        method.fit(Samples.from_arrays(np.column_stack([values] * 2), values, values[:, None]), ONE)
