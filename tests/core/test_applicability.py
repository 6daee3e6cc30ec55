from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist, pdist

from quantimap.core import Context, InputError, Samples, Sites
from quantimap.core.analysis.applicability import Applicability
from quantimap.core.analysis.importance import rank_covariates, ridge_significance
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.cross_validation import Plan, cross_validate
from support.forecasters import Linear

ONE = Context(threads=1)


def mixed_samples(count=200, seed=0):
    """Strong, weak and useless numbers; then classes that matter, and classes that do not."""
    rng = np.random.default_rng(seed)
    table = np.column_stack([rng.normal(size=(count, 3)), rng.integers(0, 3, (count, 2))])
    values = 3 * table[:, 0] + table[:, 1] + 4 * (table[:, 3] == 1) + rng.normal(0, 0.5, count)
    return Samples.from_arrays(rng.random((count, 2)), values, table, categorical=(3, 4))


def test_index_and_threshold_by_hand():
    # Pairs lie 1, 3, 7, 2, 6 and 4 apart; the other fold's nearest lie 3, 2, 2 and 6 away.
    samples = Samples.from_arrays(np.eye(4, 2), np.arange(4), [[0], [1], [3], [7]])
    learnt = Applicability.learn(samples, np.array([0, 0, 1, 1]), weights=np.ones(1))
    assert learnt.threshold == pytest.approx(6 / (23 / 6))
    sites = Sites(np.zeros((4, 2)), np.array([[3.0], [5], [12.9], [13.1]]))
    layers = learnt.compute(sites, None, 0.9, ONE)
    assert layers["dissimilarity"][:, 0] == pytest.approx(np.array([0, 2, 5.9, 6.1]) / (23 / 6))
    assert layers["applicability"][:, 0].tolist() == [1, 1, 1, 0]
    assert learnt.share_outside(sites.covariates) == 0.25


@given(st.integers(0, 1000))
def test_index_equals_a_literal_reading_of_the_paper(seed):
    samples, new = mixed_samples(60, seed), mixed_samples(30, seed + 1).sites.covariates
    weights, folds = np.random.default_rng(seed).random(5), np.arange(60) % 4

    def dummies(table):
        return np.column_stack([table[:, :3], table[:, 3:4] == range(3), table[:, 4:] == range(3)])

    scale = weights.repeat([1, 1, 1, 3, 3]) / dummies(samples.sites.covariates).std(axis=0)
    known = dummies(samples.sites.covariates) * scale
    unit = pdist(known).mean()
    own = np.where(folds[:, None] != folds, cdist(known, known), np.inf).min(axis=1) / unit
    first, third = np.percentile(own, [25, 75])

    learnt = Applicability.learn(samples, folds, weights=weights)
    assert learnt.index(new) == pytest.approx(cdist(dummies(new) * scale, known).min(axis=1) / unit)
    assert learnt.threshold == pytest.approx(min(third + 1.5 * (third - first), own.max()))
    assert learnt.index(new[7:8])[0] == learnt.index(new)[7]
    assert not learnt.index(samples.sites.covariates).any()


def test_only_covariates_that_matter_put_a_site_outside():
    learnt = Applicability.learn(mixed_samples(), context=ONE)
    sites = np.zeros((5, 5))
    sites[1, 0] = sites[2, 2] = 7
    sites[3, 3] = sites[4, 4] = 99
    assert (learnt.index(sites) > learnt.threshold).tolist() == [False, True, False, True, False]
    assert learnt.share_outside(mixed_samples(500, seed=5).sites.covariates) < 0.15


def test_applicability_needs_a_covariate():
    with pytest.raises(InputError, match="Add covariates"):
        Applicability.learn(Samples.from_arrays(np.eye(12, 2), np.arange(12)))


def test_permutation_importance_of_a_plane_has_its_closed_form():
    rng = np.random.default_rng(0)
    table, slopes = rng.normal(size=(3000, 3)), np.array([2, 1, 0])
    samples = Samples.from_arrays(
        rng.random((3000, 2)), table @ slopes + rng.normal(size=3000), table
    )
    found = cross_validate([Linear()], samples, Plan(shuffles=3), ONE)[0].importance
    assert found.rise == pytest.approx(2 * slopes**2, rel=0.08, abs=0.005)
    assert (found.rise > found.margin).tolist() == [True, True, False]
    assert found.baseline == pytest.approx(1, rel=0.08)


def test_ridge_significance_nears_the_t_statistic_and_the_power_transform_finds_a_curve():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 2))
    values = table @ [1, 0.2] + rng.normal(size=500)
    samples = Samples.from_arrays(rng.random((500, 2)), values, table)
    design = np.column_stack([np.ones(500), table])
    slopes, residual = np.linalg.lstsq(design, values, rcond=None)[:2]
    t = slopes / np.sqrt(residual / 497 * np.diag(np.linalg.inv(design.T @ design)))
    assert ridge_significance(samples, values, False, ONE) == pytest.approx(t[1:], rel=0.01)
    skewed = replace(samples, sites=replace(samples.sites, covariates=np.exp(1.5 * table)))
    plain, power = (ridge_significance(skewed, values, on, ONE)[0] for on in (False, True))
    assert power > 1.3 * plain


def test_every_measure_puts_the_real_covariates_first():
    found = rank_covariates(QuantileForest(trees=50, mtry=3), mixed_samples(), Plan(5), ONE)
    for measure in (found.permutation.rise, found.impurity, found.ridge, found.ridge_power):
        assert np.argsort(-measure)[:3].tolist() == [0, 3, 1]
    assert found.impurity.sum() == pytest.approx(1)
