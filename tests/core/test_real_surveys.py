"""The interval on surveys as people really make them. benchmarks/real_surveys.py has more."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from quantimap.core import Context, Query, Samples, Sites, Transform
from quantimap.core.geostat import Covariance, CovarianceSettings, Family
from quantimap.core.geostat.observations import Batches
from quantimap.core.methods.regression_kriging import RegressionKriging
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.methods.spatial_regression import SpatialRegression
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.spatial_forest.marginal import Posterior
from quantimap.core.spatial_forest.process import _PRIOR, _Kernel, fit_process
from quantimap.core.spatial_forest.surface import ResidualSurface
from quantimap.core.spatial_forest.ties import point_masses
from quantimap.core.validation.calibration import uncalibrated
from quantimap.core.validation.scores import score, scoring_query
from support.survey_kinds import KINDS, Landscape, draw

ALONE = Context(threads=1)
QUICK = SpatialForest(trees=100)
SEEDS = range(50, 54)


@cache
def fitted(kind, seed):
    survey = draw(kind, seed)
    return QUICK.fit(survey.samples, ALONE), survey.samples, survey.truth[:600]


def scores(model, truth):
    return score(truth.values, model.predict(truth.sites, scoring_query(0.9), ALONE))


def strangest(truth):
    first = truth.sites.covariates[:, 0]
    return truth[first > np.quantile(first, 0.75)]


def bias(model, truth):
    return (model.predict(truth.sites).mean.mean() - truth.values.mean()) / truth.values.std()


@pytest.mark.parametrize("kind", ["composite", "duplicates", "tracks"])
def test_the_interval_holds_where_samples_share_an_error(kind):
    coverages = [scores(*fitted(kind, seed)[::2]).coverage for seed in SEEDS]
    assert np.mean(coverages) == pytest.approx(0.9, abs=0.04)


def test_a_group_field_keeps_a_laboratorys_batches_out_of_the_map():
    coverages = []
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        land = Landscape(rng, skew=0)
        xy = land.sites(240)
        groups = np.unique(xy // 500, axis=0, return_inverse=True)[1].ravel()
        survey = land.survey(
            xy, land.measure(xy) + rng.normal(size=36)[groups],
            lambda places: land.measure(places) + rng.normal(size=len(places)),  # noqa: B023
        )  # fmt: skip
        both = (replace(survey.samples, groups=groups), survey.samples)
        coverages.append([scores(QUICK.fit(one), survey.truth[:600]).coverage for one in both])
    with_groups, without = np.mean(coverages, axis=0)
    assert without < 0.84 < 0.86 < with_groups < 0.95


def test_kriging_with_batches_agrees_with_the_textbook():
    rng = np.random.default_rng(0)
    xy, values, labels, site = (
        rng.random((30, 2)),
        rng.normal(size=30),
        np.arange(30) % 5,
        [[0.4, 0.5]],
    )
    covariance = Covariance(Family.EXPONENTIAL, 0.1, 1.0, 0.3)
    surface = ResidualSurface(covariance, xy, values, batches=Batches(labels, 0.4, 0.2, 0.5))
    lags = np.hypot(*(xy[:, None] - xy).T)
    shared = (labels[:, None] == labels) * (0.4 + 0.2 * np.exp(-lags / 0.5))
    across = np.exp(-np.hypot(*(xy - site).T) / 0.3)
    weights = np.linalg.solve(np.exp(-lags / 0.3) + shared + 0.1 * np.eye(30), across)
    expected = weights @ values, (1.7 - weights @ across) ** 0.5
    assert np.ravel(surface.predict(np.array(site), ALONE)) == pytest.approx(expected)


def test_the_interval_widens_where_the_covariates_are_strange():
    coverages = []
    for seed in SEEDS:
        model, _, truth = fitted("one_sided", seed)
        level = replace(model, model=replace(model.model, extrapolation=None))
        coverages.append([scores(one, strangest(truth)).coverage for one in (model, level)])
    ours, level = np.mean(coverages, axis=0)
    assert ours > max(0.82, level + 0.1)


def test_a_class_that_no_sample_has_gets_a_wide_interval():
    rng = np.random.default_rng(0)
    classes = rng.integers(4, size=(200, 1))
    values = 3 * classes[:, 0] + rng.normal(size=200)
    model = QUICK.fit(Samples.from_arrays(rng.random((200, 2)), values, classes, (0,)))
    sites = Sites(np.full((2, 2), 0.5), np.array([[1.0], [9.0]]))
    known, unknown = np.diff(model.predict(sites, Query((0.05, 0.95))).quantiles)[:, 0]
    assert known < 4.5 < 9 < unknown


def test_spatial_regression_goes_on_beyond_the_samples():
    rng = np.random.default_rng(0)
    x = rng.uniform(1, 3, (600, 1))
    samples = Samples.from_arrays(rng.random((600, 2)), 4 * x[:, 0] + rng.normal(size=600), x)
    model = SpatialRegression(covariance=CovarianceSettings.quick()).fit(samples[x[:, 0] < 2])
    beyond = scores(model, samples[x[:, 0] > 2.5])
    assert beyond.coverage > 0.9
    assert abs(beyond.me) < 0.7


def test_preferential_samples_have_their_bias_halved():
    biases = []
    for seed in SEEDS:
        model, samples, truth = fitted("hotspots", seed)
        blind = QUICK.fit(replace(samples, targets=None), ALONE)
        biases.append([bias(model, truth), bias(blind, truth)])
    ours, blind = np.mean(biases, axis=0)
    assert abs(ours) < blind / 2


def test_validation_does_not_score_the_cut_in_bias_at_the_samples_that_caused_it():
    model, samples, _ = fitted("hotspots", 50)
    on_map, held_out = (
        model.predict(samples.sites, Query(), replace(ALONE, at_samples=flag)).mean
        for flag in (False, True)
    )
    assert (on_map < held_out).all()


def test_widening_changes_no_prediction():
    models = [fitted("clusters", seed) for seed in SEEDS]
    model, _, truth = max(models, key=lambda one: getattr(one[0].model.widening, "factor", 1))
    plain = replace(model, model=replace(model.model, widening=None))
    wide, narrow = (one.predict(truth.sites, Query((0.05, 0.95))) for one in (model, plain))
    assert np.array_equal(wide.mean, narrow.mean)
    assert np.diff(wide.quantiles).mean() > 1.05 * np.diff(narrow.quantiles).mean()


def test_regression_krigings_mean_on_the_log_scale_is_not_inflated():
    method = RegressionKriging(Transform.LOG, trees=60, covariance=CovarianceSettings.quick())
    ratios = []
    for seed in range(12):
        land = Landscape(np.random.default_rng(seed), (2, 4, 1), skew=1.2)
        survey = land.survey(land.sites(200))
        model = method.fit(survey.samples, ALONE)
        means = (one.predict(survey.truth.sites).mean for one in (model, replace(model, ratio=1)))
        ratios.append([mean.mean() / survey.truth.values.mean() for mean in means])
    corrected, raw = np.mean(ratios, axis=0)
    assert abs(corrected - 1) < 0.06 < raw - 1


def test_zero_has_its_own_probability():
    errors = []
    for seed in SEEDS:
        model, _, truth = fitted("zeros", seed)
        answer = model.predict(truth.sites, Query((0.3,), threshold=0.0))
        errors.append(answer.exceedance.mean() - np.mean(truth.values > 0))
        assert np.array_equal(answer.quantiles[:, 0] > 0, answer.exceedance > 0.7)
    assert abs(np.mean(errors)) < 0.03


@pytest.mark.parametrize("ties", ["ceiling", "both ends", "two limits"])
def test_other_ties_have_their_own_probabilities(ties):
    survey = draw("plain", 50)
    low, high = np.quantile(survey.truth.values, [0.3, 0.7])
    tied = {
        "ceiling": lambda v: v.clip(max=high),
        "both ends": lambda v: v.clip(low, high),
        "two limits": lambda v: np.where(np.arange(len(v)) % 2, v.clip(low), v.clip(high)),
    }[ties]
    model = QUICK.fit(replace(survey.samples, values=tied(survey.samples.values)), ALONE)
    truth = tied(survey.truth.values)
    for threshold in (low, high - 1e-6, high):
        answer = model.predict(survey.truth.sites, Query((0.05, 0.5, 0.95), threshold))
        assert answer.exceedance.mean() == pytest.approx(np.mean(truth > threshold), abs=0.06)
        assert (np.diff(answer.quantiles) >= 0).all()


def test_rounding_alone_makes_no_point_mass():
    assert point_masses(np.repeat([1.0, 2, 3, 4, 5, 6], [7, 20, 25, 25, 16, 7])) == []
    assert point_masses(np.concatenate([np.zeros(7), np.arange(1, 94)])) == [0]


def test_anisotropy_is_found_where_it_is_and_nowhere_else():
    def anisotropy(seed, **shape):
        land = Landscape(np.random.default_rng(seed), (0.2, 9, 0.5), 0, **shape)
        xy = land.sites(250)
        empty, values = np.empty((250, 0)), land.measure(xy)
        return fit_process(empty, xy, values, np.zeros(250), np.arange(250), ALONE).anisotropy

    for seed, azimuth in enumerate((20, 75, 140)):
        ridged = anisotropy(seed, azimuth=azimuth, ratio=1 / 6)
        assert ridged.azimuth == pytest.approx(azimuth, abs=8)
        assert 3 < ridged.ratio < 10
    assert sum(anisotropy(seed).clear for seed in range(10)) <= 1
    assert uncalibrated(fitted("ridges", 50)[0]).centre.anisotropy.ratio > 2


def test_the_processs_gradient_is_that_of_its_likelihood():
    rng = np.random.default_rng(0)
    kernel, at = _Kernel(rng.normal(size=(60, 2)), rng.random((60, 2))), np.array([*_PRIOR, 0, 0])
    at += rng.normal(0, 0.3, len(at))
    loss = Posterior(kernel, rng.normal(size=60), [np.arange(60)], at, at).loss
    differences = [(loss(at + step)[0] - loss(at - step)[0]) / 0.02 for step in 0.01 * np.eye(10)]
    assert loss(at)[1] == pytest.approx(differences, abs=0.02)


def test_gross_values_do_not_wreck_the_map():
    model, samples, truth = fitted("plain", 50)
    values = samples.values.copy()
    values[[3, 40, 77]] = -9999, 99999, 1000 * values[77]
    spoilt = QUICK.fit(replace(samples, values=values), ALONE)
    assert scores(spoilt, truth).crps < 1.05 * scores(model, truth).crps


@pytest.mark.parametrize("kind", KINDS)
def test_each_kinds_model_is_saved_whole_and_answers_site_by_site(kind, tmp_path):
    model, samples, truth = fitted(kind, 50)
    qmap.save(Predictor("y", QUICK, model, samples), tmp_path / "model.qmap", ALONE)
    query, rows = Query((0.05, 0.95), threshold=20.0), np.arange(500, 3, -37)
    expected = model.predict(truth.sites, query, ALONE)[rows]
    for other in (
        qmap.load(tmp_path / "model.qmap", ALONE).model,
        pickle.loads(pickle.dumps(model)),
    ):
        answer = other.predict(truth.sites[rows], query, ALONE)
        assert answer.quantiles == pytest.approx(expected.quantiles, abs=1e-9)
        assert answer.exceedance == pytest.approx(expected.exceedance, abs=1e-9)
    assert " if " not in QUICK.describe_fit(model).lower()
