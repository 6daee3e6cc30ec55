"""Ordinary kriging, regression kriging and the spatial linear model, as users meet them."""

import io
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import ndtri

from quantimap.core import Context, InputError, Query, Samples, Sites, Transform
from quantimap.core.findings import Chart, Note, Table
from quantimap.core.geostat import CovarianceSettings, Family, Observations
from quantimap.core.geostat.selection import backward_selection
from quantimap.core.geostat.terms import TermKind
from quantimap.core.geostat.transformations import transformed_terms
from quantimap.core.methods.regression_kriging import KrigingVariant, RegressionKriging
from quantimap.core.methods.spatial_regression import OrdinaryKriging, SpatialRegression
from quantimap.core.saved_model import qmap
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.validation.cross_validation import cross_validate
from quantimap.core.validation.scores import score, scoring_query
from support.datasets import edgeroi, meuse, meuse_grid
from support.fields import exponential, field_at
from support.shared import needs_shared

CONTEXT = Context(threads=1)
INTERVAL = Query((0.05, 0.95))
EXPONENTIAL = CovarianceSettings(Family.EXPONENTIAL)
PLAIN = SpatialRegression(covariance=EXPONENTIAL, transformations=False, selection=False)
METHODS = [
    OrdinaryKriging(),
    SpatialRegression(),
    RegressionKriging(trees=100),
    RegressionKriging(trees=100, variant=KrigingVariant.FOX),
]


def world(count=200, sill=1.0, seed=0):
    """The first covariate has a slope of 2, and the second none."""
    rng = np.random.default_rng(seed)
    xy, covariates = 100 * rng.random((count, 2)), rng.normal(size=(count, 2))
    values = 10 + 2 * covariates[:, 0] + 0.4 * rng.normal(size=count)
    values += sill**0.5 * field_at(xy, exponential(20), rng)
    return Samples.from_arrays(xy, values, covariates)


def with_covariates(samples, table, categorical=()):
    return Samples.from_arrays(samples.sites.xy, samples.values, table, categorical)


def notes(model):
    return " ".join(finding.text for finding in model.findings() if isinstance(finding, Note))


def table(model, title):
    found = next(f for f in model.findings() if isinstance(f, Table) and f.title.startswith(title))
    return {row[0]: row[1:] for row in found.rows}


@pytest.mark.parametrize("method", METHODS)
def test_intervals_hold_at_new_sites_and_held_out_with_repeated_locations(method):
    samples = world(1000)
    again = samples[:15]
    again = replace(again, values=again.values + 0.5 * np.random.default_rng(1).normal(size=15))
    training = samples[np.r_[0:250, 0:15]]
    training.values[250:] = again.values
    model, held_out = method.fit_held_out(training, scoring_query(0.9), CONTEXT)
    fresh = score(samples.values[250:], model.predict(samples.sites[250:], scoring_query(0.9)))
    assert fresh.coverage == pytest.approx(0.9, abs=0.05)
    assert score(training.values, held_out).rmse == pytest.approx(fresh.rmse, rel=0.2)
    assert fresh.rmse < (2.4 if isinstance(method, OrdinaryKriging) else 0.9)
    assert "same location" in notes(model)


@needs_shared
@pytest.mark.parametrize("field", ["ph", "soc"])
def test_regression_kriging_covers_edgeroi(field):
    method = RegressionKriging(trees=150, covariance=EXPONENTIAL)
    scores = cross_validate([method], edgeroi(field), context=CONTEXT)[0].scores
    assert 0.87 <= scores.coverage <= 0.94
    assert scores.ad < 0.07


@pytest.mark.parametrize("method", METHODS[:3])
def test_a_saved_model_predicts_and_reports_the_same(method):
    method = replace(method, transform=Transform.LOG, maximum=3000.0)
    model, file = method.fit(meuse(), CONTEXT), io.BytesIO()
    before = model.predict(meuse_grid(), INTERVAL)
    qmap.save(Predictor("zinc", method, model, meuse()), file)
    loaded = qmap.load(file)
    assert loaded.method == method
    after = loaded.model.predict(meuse_grid(), INTERVAL)
    np.testing.assert_array_equal(after.quantiles, before.quantiles)
    assert table(loaded.model, "Covariance") == table(model, "Covariance")


def test_the_variogram_s_points_follow_its_line():
    model = PLAIN.fit(world(380), CONTEXT)
    points, line = next(f for f in model.findings() if isinstance(f, Chart)).series
    np.testing.assert_allclose(points.y[:5], np.interp(points.x[:5], line.x, line.y), rtol=0.25)


@pytest.mark.parametrize("method", METHODS[1:3])
def test_a_pure_nugget_is_named_and_leaves_the_trend_alone(method):
    samples = world(sill=0)
    model = method.fit(samples, CONTEXT)
    assert "show no spatial correlation" in notes(model)
    moved = replace(samples.sites, xy=samples.sites.xy + 500)
    here, there = (model.predict(sites, INTERVAL) for sites in (samples.sites, moved))
    np.testing.assert_array_equal(here.quantiles, there.quantiles)


def test_without_covariates_it_is_ordinary_kriging():
    samples = with_covariates(world(80), None)
    models = [method.fit(samples, CONTEXT) for method in METHODS[:2]]
    np.testing.assert_allclose(*(m.predict(samples.sites, INTERVAL).quantiles for m in models))
    assert "this is ordinary kriging" in notes(models[1])


def test_the_linear_model_is_ordinary_least_squares():
    samples = world(60)
    samples = with_covariates(samples, samples.sites.covariates * (1e-4, 50) + (0, 1e4))
    design = np.column_stack([np.ones(60), samples.sites.covariates])
    inverse = np.linalg.pinv(design, rcond=1e-20)
    estimates = inverse @ samples.values
    variance = np.sum((samples.values - design @ estimates) ** 2) / 57
    errors = np.sqrt(variance * (inverse**2).sum(axis=1))
    model = replace(PLAIN, spatial=False).fit(samples, CONTEXT)
    reported = [table(model, "Coefficients")[name] for name in ("Intercept", "x1", "x2")]
    np.testing.assert_allclose(reported, np.c_[estimates, errors, estimates / errors], rtol=1e-6)
    sd = np.sqrt(variance * (1 + np.diag(design @ inverse)))
    upper = model.predict(samples.sites, INTERVAL).quantiles[:, 1]
    np.testing.assert_allclose(upper, design @ estimates + ndtri(0.95) * sd, rtol=1e-6)


@pytest.mark.parametrize("method", [PLAIN, replace(PLAIN, transformations=True, selection=True)])
def test_collinear_covariates_are_named_and_change_nothing(method):
    samples = world(120)
    first, second = samples.sites.covariates.T
    rest = (100 - first - second).astype(np.float32)
    padded = with_covariates(samples, np.c_[first, second, rest, np.full(120, 0.1)])
    model = method.fit(padded, CONTEXT)
    assert "collinear: x3, x4" in notes(model)
    expected = method.fit(samples, CONTEXT).predict(samples.sites).mean
    np.testing.assert_allclose(model.predict(padded.sites).mean, expected, rtol=1e-6)


def test_an_unknown_class_gets_the_mean_effect():
    samples = world(90, sill=0)
    codes = np.repeat([7.0, 2.0, 40.0], [45, 30, 15])
    samples = with_covariates(samples, codes[:, None], (0,))
    model = replace(PLAIN, spatial=False).fit(samples, CONTEXT)
    means = model.predict(Sites(np.zeros((3, 2)), np.array([[2.0], [7.0], [99.0]]))).mean
    values = samples.values
    np.testing.assert_allclose(means, [values[45:75].mean(), values[:45].mean(), values.mean()])


@given(st.integers(0, 1000))
def test_backward_selection_is_that_of_refitting_every_candidate(seed):
    rng = np.random.default_rng(seed)
    design = np.c_[np.ones(40), rng.normal(size=(40, 8)) @ (np.eye(8) + 0.3)]
    values = design @ (rng.normal(size=9) * (rng.random(9) < 0.4)) + rng.normal(size=40)

    def aic(columns):
        error = np.linalg.lstsq(design[:, columns], values, rcond=None)[1][0]
        return 40 * np.log(error) + 2 * len(columns)

    kept = list(range(9))
    while (best := min([kept, *([c for c in kept if c != d] for d in kept[1:])], key=aic)) != kept:
        kept = best
    data = Observations.from_arrays(np.zeros((40, 2)), values, design)
    assert backward_selection(data, CONTEXT).tolist() == kept


def test_spatial_selection_drops_what_only_mimics_the_field():
    samples, rng = world(300, sill=4), np.random.default_rng(5)
    smooth = [field_at(samples.sites.xy, exponential(40), rng) for _ in range(8)]
    samples = with_covariates(samples, np.column_stack([samples.sites.covariates[:, 0], *smooth]))
    linear, spatial = (
        SpatialRegression(transformations=False, spatial_selection=on).choose_trend(
            samples, CONTEXT
        )
        for on in (False, True)
    )
    assert spatial[0].terms[0].column == 0
    assert len(spatial[0].terms) <= len(linear[0].terms) - 3


@pytest.mark.parametrize(
    ("zeros", "effect", "kinds", "power"),
    [
        (0, np.log, [TermKind.POWER], 0),
        (0, lambda x: np.sqrt(x), [TermKind.POWER], 0.5),
        (0, lambda x: x, [TermKind.POWER], 1),
        (0, lambda x: np.log(x) ** 2, [TermKind.POWER, TermKind.SQUARE], 0),
        (100, lambda x: 3.0 * (x > 0), [TermKind.NONZERO], None),
        (100, lambda x: 5 * (x > 0) + np.log(x + (x == 0)), list(TermKind)[3:5], 0),
    ],
)
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_true_transformation_is_chosen_in_any_unit(zeros, effect, kinds, power, unit):
    x = np.r_[np.zeros(zeros), np.exp(np.linspace(-3, 3, 300))]
    noise = 0.02 * (-1) ** np.arange(len(x))
    terms = transformed_terms(unit * x[:, None], 0, effect(x) + noise)
    assert [term.kind for term in terms] == kinds
    assert (terms[-1].box_cox and terms[-1].box_cox.power) == power


@pytest.mark.parametrize("transformations", [False, True])
@pytest.mark.parametrize("transform", list(Transform))
def test_covariates_outside_the_samples_range_give_finite_maps(transformations, transform):
    samples = world(100)
    samples = with_covariates(samples, np.exp(samples.sites.covariates).clip(min=[0, 1]) - [0, 1])
    method = replace(PLAIN, transformations=transformations, transform=transform)
    wild = np.array([[-9999, -1], [0, 0], [1e9, 1e9], [-1e-9, 1e-300]])
    prediction = method.fit(samples, CONTEXT).predict(Sites(np.zeros((4, 2)), wild), INTERVAL)
    assert np.isfinite(np.c_[prediction.mean, prediction.quantiles].astype(np.float32)).all()


def test_more_covariates_than_samples_need_selection():
    samples = world(40, sill=0)
    noise = np.random.default_rng(3).normal(size=(40, 60))
    samples = with_covariates(samples, np.c_[noise, samples.sites.covariates[:, 0]])
    model = SpatialRegression(transformations=False).fit(samples, CONTEXT)
    assert table(model, "Coefficients")["x61"][0] == pytest.approx(2, abs=0.3)
    assert "too many for 40 samples" in notes(model)
    with pytest.raises(InputError, match="Switch selection on"):
        PLAIN.fit(samples, CONTEXT)


def test_near_twins_are_screened_on_request():
    samples = world(100)
    first, second = samples.sites.covariates.T
    samples = with_covariates(samples, np.c_[first, second, first + 0.3 * second])
    model = replace(PLAIN, max_correlation=0.9).fit(samples, CONTEXT)
    assert "above 0.9: x3." in notes(model)
    assert set(table(model, "Coefficients")) == {"Intercept", "x1", "x2"}


@pytest.mark.parametrize("transform", list(Transform))
@pytest.mark.parametrize(("low", "high"), [(100.0, 1900.0), (None, 1900.0), (-5.0, None)])
def test_bounds_clip_the_whole_distribution(transform, low, high):
    free = OrdinaryKriging(transform=transform, covariance=EXPONENTIAL)
    bounded = replace(free, minimum=low, maximum=high).fit(meuse(), CONTEXT)
    sites, query = meuse_grid()[::200], Query(tuple((np.arange(4000) + 0.5) / 4000), 1900.0)
    unbounded = free.fit(meuse(), CONTEXT).predict(sites, query)
    prediction = bounded.predict(sites, query)
    np.testing.assert_allclose(prediction.quantiles, unbounded.quantiles.clip(low, high))
    np.testing.assert_allclose(prediction.mean, prediction.quantiles.mean(axis=1), rtol=1e-3)
    np.testing.assert_allclose(prediction.exceedance, 0 if high else unbounded.exceedance)


def test_samples_outside_the_bounds_are_refused():
    with pytest.raises(InputError, match="run from 113 to 1839"):
        OrdinaryKriging(minimum=0, maximum=100).fit(meuse())


def test_a_sample_with_a_huge_error_counts_for_nothing():
    samples = world(80)
    spoilt = replace(
        samples, errors=np.r_[1e7, np.zeros(79)], values=np.r_[500, samples.values[1:]]
    )
    maps = [PLAIN.fit(s, CONTEXT).predict(samples.sites).mean for s in (spoilt, samples[1:])]
    np.testing.assert_allclose(*maps, atol=0.01)


def test_many_samples_go_local_and_say_so():
    rng = np.random.default_rng(0)
    xy = 100 * rng.random((3400, 2))
    truth = np.sin(xy[:, 0] / 7) * np.cos(xy[:, 1] / 9)
    samples = Samples.from_arrays(xy, truth + 0.3 * rng.normal(size=3400))
    model = OrdinaryKriging(covariance=EXPONENTIAL).fit(samples[:3100], CONTEXT)
    assert "local neighbourhoods" in notes(model)
    assert "approximate likelihood" in notes(model)
    assert np.std(model.predict(samples.sites[3100:]).mean - truth[3100:]) < 0.12


def test_the_default_does_not_run_away_beyond_the_samples_and_a_fit_that_does_says_so():
    corner = Sites(np.array([[179_600.0, 333_000.0]]), np.empty((1, 0)))
    default = OrdinaryKriging(Transform.LOG)
    calm, wild = (m.fit(meuse()) for m in (default, replace(default, covariance=EXPONENTIAL)))
    assert calm.predict(corner).mean < meuse().values.max() < wild.predict(corner).mean
    assert "does not level off" in notes(wild)
    assert "does not level off" not in notes(calm)
