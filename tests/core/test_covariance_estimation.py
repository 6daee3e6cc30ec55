"""Estimated covariances against R's, and against simulations with a known answer."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from quantimap.core import Context, InputError
from quantimap.core.geostat import (
    Covariance,
    CovarianceEstimator,
    CovarianceSettings,
    Family,
    Kriging,
    Observations,
)
from quantimap.core.geostat.likelihood import Likelihood
from quantimap.core.geostat.selection import ReducedRank
from support.datasets import meuse, read_csv
from support.shared import SHARED, needs_shared

CONTEXT = Context(threads=1)
EXPONENTIAL = CovarianceSettings(Family.EXPONENTIAL)


def log_zinc():
    """With the trend sqrt(dist)."""
    samples = meuse()
    distance = samples.sites.covariates[:, 0].copy()
    # Two samples lie on a cell's edge, and R's table has the other cell's distance.
    distance[[130, 137]] = 0.771698, 0.287966
    design = np.column_stack([np.ones(len(samples)), np.sqrt(distance)])
    return Observations.from_arrays(samples.sites.xy, np.log(samples.values), design)


def simulated(covariance, count, seed=0, error_variances=None):
    rng = np.random.default_rng(seed)
    data = Observations.from_arrays(
        100 * rng.random((count, 2)), np.zeros(count), None, error_variances
    )
    factor = np.linalg.cholesky(covariance.among(data.xy, data.error_variances))
    return replace(data, values=5 + factor @ rng.normal(size=count))


def parameters(covariance):
    return covariance.range, covariance.nugget, covariance.partial_sill


@needs_shared
@pytest.mark.parametrize(
    ("case", "covariance", "columns", "neighbours"),
    [
        ("ok_exp", Covariance(Family.EXPONENTIAL, 0.05, 0.6, 450), 1, None),
        ("ok_exp_n20", Covariance(Family.EXPONENTIAL, 0.05, 0.6, 450), 1, 20),
        ("sk_exp", Covariance(Family.EXPONENTIAL, 0.05, 0.6, 450), 0, None),
        ("ok_sph", Covariance(Family.SPHERICAL, 0.05, 0.59, 900), 1, None),
        ("ok_mat15", Covariance(Family.MATERN, 0.09, 0.6, 200), 1, None),
        ("uk_exp", Covariance(Family.EXPONENTIAL, 0.05, 0.15, 200), 2, None),
    ],
)
def test_kriging_matches_gstat(case, covariance, columns, neighbours):
    gstat, data = read_csv(SHARED / "reference" / "meuse_kriging_gstat.csv"), log_zinc()
    known = 0 if columns else 5.9
    data = replace(data, values=data.values - known, design=data.design[:, :columns])
    xy = np.column_stack([gstat["x"], gstat["y"]])
    design = np.column_stack([np.ones(len(xy)), np.sqrt(gstat["dist"])])[:, :columns]
    mean, variance = Kriging.fit(covariance, data, CONTEXT, neighbours).predict(xy, CONTEXT, design)
    np.testing.assert_allclose(known + mean, gstat[f"{case}_pred"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(variance, gstat[f"{case}_var"], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("estimator", "coefficients", "expected", "log_likelihood"),
    [
        (CovarianceEstimator.REML, (6.985431, -2.567164), (192.514, 0.048712, 0.149026), -77.17211),
        (CovarianceEstimator.ML, (6.984811, -2.568726), (169.799, 0.045246, 0.143261), -74.92047),
    ],
)
def test_likelihood_estimates_match_nlme(estimator, coefficients, expected, log_likelihood):
    data, restricted = log_zinc(), estimator is CovarianceEstimator.REML
    covariance = replace(EXPONENTIAL, estimator=estimator).estimate(data, CONTEXT)
    assert parameters(covariance) == pytest.approx(expected, rel=1e-3)
    regression = Likelihood(data, True, CONTEXT).regression(covariance)
    assert regression.log_likelihood(restricted) == pytest.approx(log_likelihood, abs=1e-4)
    estimates, root = regression.coefficients()
    assert estimates == pytest.approx(coefficients, rel=1e-4)
    if restricted:
        assert np.linalg.norm(root, axis=1) == pytest.approx((0.124845, 0.234861), rel=1e-3)


@pytest.mark.parametrize(
    "given", [{"range": 192.514}, {"nugget": 0.048712}, {"partial_sill": 0.149026}]
)
def test_one_parameter_held_at_its_best_leaves_the_others_at_theirs(given):
    covariance = replace(EXPONENTIAL, **given).estimate(log_zinc(), CONTEXT)
    assert all(getattr(covariance, name) == value for name, value in given.items())
    assert parameters(covariance) == pytest.approx((192.514, 0.048712, 0.149026), rel=3e-3)


def test_estimates_follow_the_units_of_values_and_coordinates():
    data = log_zinc()
    plain = EXPONENTIAL.estimate(data, CONTEXT)
    moved = replace(data, xy=data.xy / 1000 + 7e3, values=1e6 * data.values + 1e10)
    expected = np.multiply(parameters(plain), (1e-3, 1e12, 1e12))
    assert parameters(EXPONENTIAL.estimate(moved, CONTEXT)) == pytest.approx(expected, rel=1e-3)


def test_copied_rows_do_not_drive_the_nugget_to_zero():
    data = log_zinc()
    doubled = data[np.r_[0:155, 0:40]]
    assert EXPONENTIAL.estimate(doubled, CONTEXT) == EXPONENTIAL.estimate(data, CONTEXT)


@pytest.mark.parametrize(
    "truth",
    [
        Covariance(Family.NUGGET, 1.0),
        Covariance(Family.GAUSSIAN, 0.01, 1.0, 15),
        Covariance(Family.SPHERICAL, 0.01, 1.0, 15),
    ],
)
def test_the_family_is_recognised(truth):
    found = CovarianceSettings().estimate(simulated(truth, 300), CONTEXT)
    assert found.family is truth.family
    assert found.range == pytest.approx(truth.range, rel=0.2)


def test_anisotropy_is_recovered():
    truth = Covariance(Family.EXPONENTIAL, 0.02, 1.0, 25, azimuth=120, ratio=0.25)
    found = replace(EXPONENTIAL, anisotropic=True).estimate(simulated(truth, 380), CONTEXT)
    assert found.azimuth == pytest.approx(120, abs=8)
    assert found.ratio == pytest.approx(0.25, abs=0.08)


def test_known_measurement_error_is_not_counted_as_nugget():
    truth = Covariance(Family.EXPONENTIAL, 0.1, 1.0, 30)
    data = simulated(truth, 380, error_variances=np.tile([0.0, 4.0], 190))
    assert EXPONENTIAL.estimate(data, CONTEXT).nugget == pytest.approx(0.1, abs=0.08)
    assert EXPONENTIAL.estimate(replace(data, error_variances=np.zeros(380)), CONTEXT).nugget > 1.5


def test_the_approximate_likelihood_finds_the_exact_estimates():
    data = simulated(Covariance(Family.EXPONENTIAL, 0.5, 1.0, 12), 900)
    exact = EXPONENTIAL.estimate(data, CONTEXT)
    quick = CovarianceSettings.quick().estimate(data, CONTEXT)
    assert quick != exact
    assert parameters(quick) == pytest.approx(parameters(exact), rel=0.03)


def test_reduced_rank_is_the_density_under_fox_equation_8():
    data = replace(log_zinc(), error_variances=np.linspace(0, 0.1, 155))
    covariance, knots = Covariance(Family.EXPONENTIAL, 0.05, 0.15, 200), data.xy[::7] + 10
    s = covariance.between(data.xy, knots)
    matrix = s @ np.linalg.solve(covariance.between(knots, knots), s.T)
    matrix += np.diag(0.05 + data.error_variances)
    weighted = np.linalg.solve(matrix, data.design).T
    trend = data.design @ np.linalg.solve(weighted @ data.design, weighted @ data.values)
    regression = ReducedRank(data, knots, CONTEXT).regression(np.arange(2), covariance)
    expected = multivariate_normal(trend, matrix).logpdf(data.values)
    assert regression.log_likelihood(restricted=False) == pytest.approx(expected)


@pytest.mark.parametrize("family", [Family.EXPONENTIAL, Family.SPHERICAL, Family.GAUSSIAN])
def test_least_squares_gives_pykrige_s_own_map(family):
    from pykrige import OrdinaryKriging

    zinc = log_zinc()
    data = Observations.from_arrays(zinc.xy, zinc.values / zinc.values.std())
    peer = OrdinaryKriging(*data.xy.T, data.values, family.name.lower(), nlags=20, weight=True)
    covariance = CovarianceSettings(family, CovarianceEstimator.LEAST_SQUARES).estimate(
        data, CONTEXT
    )
    ours = Kriging.fit(covariance, data, CONTEXT).predict(data.xy + 30, CONTEXT)
    np.testing.assert_allclose(ours, peer.execute("points", *(data.xy + 30).T), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"range": 100}, "Choose the family"),
        ({"family": Family.NUGGET, "partial_sill": 1}, "no partial sill"),
        ({"family": Family.MATERN, "estimator": CovarianceEstimator.LEAST_SQUARES}, "Choose REML"),
        ({"anisotropic": True, "ratio": 0.5}, "Clear its ratio"),
    ],
)
def test_contradictory_settings_are_refused(settings, remedy):
    with pytest.raises(InputError, match=remedy):
        CovarianceSettings(**settings)
