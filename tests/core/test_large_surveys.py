"""The shortcuts that keep the spatial forest quick, each against the plain computation."""

import numpy as np
import pytest
from scipy.cluster.hierarchy import fcluster, ward
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

from quantimap.core import Context, Model, Prediction, Query, Samples, Sites
from quantimap.core.forest.growing import Growth, grow_forest
from quantimap.core.forest.pooling import LEVELS, pooled
from quantimap.core.forest.weights import WeightedForest
from quantimap.core.geostat import Covariance, CovarianceSettings, Family, Observations
from quantimap.core.geostat.likelihood import Likelihood
from quantimap.core.geostat.reml import Reml
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.spatial_forest.surface import whitened_triangle
from quantimap.core.spatial_forest.trees import rank_knots
from quantimap.core.validation.knndm import Matcher, _dendrogram

ONE, PLAIN = Context(threads=1), Context(threads=1, compiled=False)


def field(count, covariance, seed, columns=1):
    rng = np.random.default_rng(seed)
    xy = rng.random((count, 2))
    factor = np.linalg.cholesky(covariance.among(xy, np.zeros(count)))
    return xy, factor @ rng.normal(size=(count, columns))


@pytest.mark.parametrize(
    ("count", "columns", "error"), [(90, 3, 1e-5), (90, 40, 1e-5), (600, 3, 0.02)]
)
def test_whitening_gives_generalised_least_squares_on_the_samples_kept(count, columns, error):
    covariance = Covariance(Family.EXPONENTIAL, 0.5, 2.0, 0.2)
    xy, values = field(count, covariance, 0, columns)
    kept = np.arange(count) % 7 > 0
    triangle = whitened_triangle(covariance, xy, values, ONE, kept)
    precision = np.linalg.inv(covariance.among(xy[kept], np.zeros(kept.sum())))
    precision -= np.outer(precision.sum(0), precision.sum(0)) / precision.sum()
    expected = values[kept].T @ precision @ values[kept]
    np.testing.assert_allclose(triangle.T @ triangle, expected, atol=error * count)


@pytest.mark.parametrize("seed", range(6))
def test_the_quick_search_reaches_the_likelihood_of_the_thorough_one(seed):
    family = (Family.EXPONENTIAL, Family.MATERN)[seed % 2]
    true = Covariance(family, (0.02, 0.3, 2)[seed % 3], 1.0, 0.1)
    xy, values = field((100, 260)[seed // 3], true, seed)
    search, data = Reml(xy, values[:, 0], ONE), Observations.from_arrays(xy, values[:, 0])
    fit = search.smooth(search.exponential()) if seed % 2 else search.exponential()
    ours, best = (
        Likelihood(data, True, ONE).regression(covariance).log_likelihood(True)
        for covariance in (fit.covariance, CovarianceSettings(family).estimate(data, ONE))
    )
    assert ours > best - 0.1


def test_pooling_keeps_the_mean_the_extremes_and_a_common_value():
    values = np.random.default_rng(0).lognormal(size=50_000)
    values[:9000] = 0.7
    levels, runs = pooled(values)
    assert len(levels) <= LEVELS + 2
    assert (np.diff(levels) > 0).all()
    assert levels[runs].mean() == pytest.approx(values.mean())
    assert (levels[0], levels[-1], levels[runs[0]]) == (values.min(), values.max(), 0.7)


def test_a_coarse_forest_gives_nearly_the_same_distributions():
    rng = np.random.default_rng(0)
    features = rng.random((6000, 2)).astype(np.float32)
    values = 3 * features[:, 0] + rng.normal(size=6000)
    forest = grow_forest(features, values, Growth(150, leaf_size=9, extra_random=True), ONE)
    query, sites = Query((0.05, 0.5, 0.95), 2.0), features[:200]
    exact = WeightedForest(forest, values).predict(sites, query, ONE)
    coarse, plain = (
        WeightedForest(forest, values, coarse=True).predict(sites, query, c) for c in (ONE, PLAIN)
    )
    np.testing.assert_array_equal(coarse.quantiles, plain.quantiles)
    differences = coarse.quantiles - exact.quantiles
    assert np.abs(differences.mean(axis=0)).max() < 0.01
    assert differences.std() < 0.05
    np.testing.assert_allclose(coarse.exceedance, exact.exceedance, atol=0.02)


@pytest.mark.parametrize("most_drawn", [None, 1000])
def test_no_sample_of_a_large_survey_informs_its_own_prediction(most_drawn):
    rng, units = np.random.default_rng(0), np.arange(5000) // 2
    features, noise = rng.random((2500, 3))[units], rng.normal(size=2500)[units]
    values = 5 * features[:, 0] + noise
    forest = grow_forest(features, values, Growth(100, most_drawn=most_drawn), ONE, units=units)
    weighted = WeightedForest(forest, values, coarse=True)
    mean = weighted.predict_out_of_bag(features, units, Query(), ONE).mean
    assert abs(np.corrcoef(mean - 5 * features[:, 0], noise)[0, 1]) < 0.08
    assert np.corrcoef(mean, features[:, 0])[0, 1] > 0.93


def test_knots_have_their_mid_ranks():
    table = np.random.default_rng(0).poisson([0.3, 4, 900], (50, 3)).astype(np.float32)
    for column, knots, ranks in zip(table.T, *rank_knots(table, 9)):
        assert (knots[0], knots[-1]) == (column.min(), column.max())
        expected = [((column < knot).mean() + (column <= knot).mean()) / 2 for knot in knots]
        np.testing.assert_allclose(ranks, expected)


def spectra(count, rng):
    """A faint band that tells the value, under broad and strong ones that tell nothing."""
    bands, amounts = np.linspace(0, 1, 700), rng.normal(size=(count, 7))
    middles, widths = np.array([[0, 0.2, 0.4, 0.6, 0.8, 1, 0.5], [0.3] * 6 + [0.05]])[:, :, None]
    shapes = np.exp(-(((bands - middles) / widths) ** 2)) * ([[1]] * 6 + [[0.02]])
    table = amounts @ shapes + 0.001 * rng.normal(size=(count, 700))
    values = amounts[:, -1] + 0.3 * rng.normal(size=count)
    return Samples.from_arrays(rng.random((count, 2)), values, table)


def test_a_faint_band_of_a_spectrum_is_found():
    rng = np.random.default_rng(0)
    model, fresh = SpatialForest(trees=150).fit(spectra(90, rng), ONE), spectra(500, rng)
    answer = model.predict(fresh.sites, Query((0.05, 0.95)), ONE)
    assert np.std(answer.mean - fresh.values) < 0.45  # The noise is 0.3, and the values' spread 1.
    lower, upper = answer.quantiles.T
    assert 0.82 < np.mean((lower < fresh.values) & (fresh.values < upper)) < 0.98


@pytest.mark.parametrize("clusters", [2, 9, 150])
def test_matching_distances_by_lists_of_neighbours_is_exact(clusters):
    rng = np.random.default_rng(clusters)
    xy, targets = np.unique(rng.random((400, 2)) ** 2, axis=0), rng.random((333, 2))
    place, joined = _dendrogram(xy)
    labels = np.cumsum(joined >= len(xy) - clusters)[place]
    theirs = fcluster(ward(xy), clusters, "maxclust")
    np.testing.assert_array_equal(labels[:, None] == labels, theirs[:, None] == theirs)
    matcher, folds = Matcher(xy, np.arange(400), targets, rng, ONE), labels % 5
    expected = np.where(folds[:, None] != folds, cdist(xy, xy), np.inf).min(axis=1)
    np.testing.assert_allclose(matcher.distances(folds), expected)
    area = wasserstein_distance(expected, cdist(targets, xy).min(axis=1))
    assert matcher._mismatch(folds) == pytest.approx(area)


def test_scattered_sites_get_their_own_answers_though_predicted_in_another_order():
    class Eastings(Model):
        chunk = 50

        def _predict(self, sites, query, context):
            spans.append(np.ptp(sites.xy, axis=0).prod())
            return Prediction(sites.xy[:, 0], sites.covariates)

    xy, spans = np.random.default_rng(0).random((1000, 2)), []
    answer = Eastings().predict(Sites(xy, xy[:, 1:]), Query((0.5,)), ONE)
    np.testing.assert_array_equal(np.column_stack([answer.mean, answer.quantiles]), xy)
    assert sum(spans) < 1.5


@pytest.mark.parametrize(("rows", "leaf_size"), [(4100, 1), (4100, 30), (900, 30)])
def test_every_way_of_weighing_agrees_with_numpy(rows, leaf_size):
    rng = np.random.default_rng(0)
    features = rng.random((rows, 2)).astype(np.float32)
    values = features.sum(axis=1) + rng.normal(size=rows)
    weighted = WeightedForest(
        grow_forest(features, values, Growth(7, 1, 5, leaf_size), ONE), values
    )
    sites, query = np.vstack([features[:1].repeat(64, 0), features[:99]]), Query((0.1, 0.7), 1.0)
    compiled, plain = (weighted.predict(sites, query, context) for context in (ONE, PLAIN))
    for name in ("mean", "quantiles", "exceedance"):
        np.testing.assert_array_equal(getattr(compiled, name), getattr(plain, name))
