"""Kriging against the textbook equations, PyKrige and gstat."""

import copy
import weakref
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import gamma, kv

from quantimap.core import Context, InputError
from quantimap.core.geostat import Covariance, Family, Kriging, Observations
from quantimap.core.geostat.far_field import FarFieldSystem
from quantimap.core.geostat.sums import variance_of_sum
from quantimap.core.geostat.system import System
from support.areas import kriged_sum
from support.fields import clustered_rows, exponential, field_at, field_on_grid, grid_xy

CONTEXT = Context(threads=1)
COVARIANCE = Covariance(Family.EXPONENTIAL, 0.2, 1.0, 15.0)

covariances = st.builds(
    Covariance,
    family=st.sampled_from(list(Family)[:4]),
    nugget=st.floats(0.01, 2),
    partial_sill=st.floats(0, 3),
    range=st.floats(1, 200),
    smoothness=st.sampled_from([0.5, 0.8, 1.5, 2.5]),
    azimuth=st.floats(0, 180),
    ratio=st.floats(0.2, 1),
)


def trend(xy, columns):
    return np.column_stack([np.ones(len(xy)), xy / 100])[:, :columns]


def observations(count, columns=1, seed=0):
    """Some locations repeat, and some samples have an error."""
    rng = np.random.default_rng(seed)
    xy = 100 * rng.random((count, 2))
    xy[-6:] = xy[[0, 0, 0, 1, 2, 3]]
    values = field_at(xy, exponential(15), rng) + 0.4 * rng.normal(size=count)
    return Observations(xy, values, trend(xy, columns), rng.choice([0, 0.3], count))


def textbook(covariance, data, xy):
    """The mean and the errors' covariance matrix, from the system with Lagrange multipliers."""
    columns = data.design.shape[1]
    among = covariance.between(data.xy, data.xy) + np.diag(covariance.nugget + data.error_variances)
    left = np.block([[among, data.design], [data.design.T, np.zeros((columns, columns))]])
    right = np.vstack([covariance.between(data.xy, xy), trend(xy, columns).T])
    solution = np.linalg.solve(left, right)
    prior = covariance.between(xy, xy) + covariance.nugget * np.eye(len(xy))
    return data.values @ solution[: len(data)], prior - right.T @ solution


@given(covariances, st.integers(0, 3))
def test_kriging_solves_the_textbook_system(covariance, columns):
    data, xy = observations(90, columns), grid_xy(6, 20.0)
    kriging = Kriging.fit(covariance, data, CONTEXT)
    mean, errors = textbook(covariance, data, xy)
    predicted = kriging.predict(xy, CONTEXT, trend(xy, columns))
    np.testing.assert_allclose(predicted, [mean, errors.diagonal()], atol=1e-8)
    weights = np.linspace(0, 2, len(xy)) / len(xy)
    average = kriged_sum(kriging, xy, weights, trend(xy, columns))
    np.testing.assert_allclose(average, [weights @ mean, weights @ errors @ weights], atol=1e-8)


@pytest.mark.parametrize("jitter", [0, 0.3])
def test_the_variance_of_a_sum_over_many_sites_is_exact_on_and_off_a_grid(jitter):
    rng = np.random.default_rng(1)
    xy = (grid_xy(35) * [2.0, 3.0])[rng.random(35**2) < 0.7]
    xy += jitter * rng.random(xy.shape)
    covariance = Covariance(Family.SPHERICAL, 0.1, 1.0, 40.0, azimuth=30, ratio=0.5)
    weights = rng.random(len(xy)) / len(xy)
    expected = weights @ covariance.between(xy, xy) @ weights
    assert variance_of_sum(covariance, xy, weights, CONTEXT) == pytest.approx(expected, rel=1e-8)


@given(covariances, st.integers(0, 3), st.sampled_from([None, 8]))
def test_leaving_out_equals_refitting_without_the_unit(covariance, columns, neighbours):
    # A window may cut through a repeated location, where either choice is right.
    data = observations(30, min(columns, 1))[:24] if neighbours else observations(30, columns)
    units = np.unique(data.xy, axis=0, return_inverse=True)[1].ravel()
    units[10:15] = 99
    closed = np.array(Kriging.fit(covariance, data, CONTEXT, neighbours).leave_out(units, CONTEXT))
    for unit in units[[1, 5, 10]]:
        out = units == unit
        refitted = Kriging.fit(covariance, data[~out], CONTEXT, neighbours)
        expected = refitted.predict(data.xy[out], CONTEXT, data.design[out])
        np.testing.assert_allclose(closed[:, out], expected, atol=1e-7)


@pytest.mark.parametrize(
    ("family", "stretch"), [("exponential", 3), ("spherical", 1), ("gaussian", 7 / 4)]
)
def test_kriging_matches_pykrige_with_anisotropy(family, stretch):
    from pykrige import OrdinaryKriging

    data, xy = observations(80)[:70], grid_xy(7, 15.0)
    data = Observations.from_arrays(data.xy, data.values)
    peer = OrdinaryKriging(
        *data.xy.T,
        data.values,
        family,
        {"psill": 1.3, "range": 25 * stretch, "nugget": 0.2},
        anisotropy_scaling=2.5,
        anisotropy_angle=90 - 20,
    )
    covariance = Covariance(Family[family.upper()], 0.2, 1.3, 25, azimuth=20, ratio=0.4)
    ours = Kriging.fit(covariance, data, CONTEXT).predict(xy, CONTEXT)
    np.testing.assert_allclose(ours, peer.execute("points", *xy.T), atol=1e-9)


@pytest.mark.parametrize("smoothness", [0.2, 0.5, 1.0, 1.5, 2.5, 10.0])
def test_matern_is_the_bessel_form(smoothness):
    lags = np.geomspace(1e-6, 50, 300)
    expected = lags**smoothness * kv(smoothness, lags) / (2 ** (smoothness - 1) * gamma(smoothness))
    covariance = Covariance(Family.MATERN, 0, 2, 3, smoothness)
    np.testing.assert_allclose(2 - covariance.semivariance(3 * lags), 2 * expected, atol=1e-11)


def test_effective_range_is_that_of_fox_table_2():
    covariance = Covariance(Family.EXPONENTIAL, 278.08, 135.05, 139.09)
    assert covariance.effective_range(0.01) == pytest.approx(485.03, abs=0.02)


def test_repeated_locations_without_a_nugget_give_their_mean():
    data = Observations.from_arrays([[0, 0], [0, 0], [9, 0]], [1, 3, 7])
    kriging = Kriging.fit(Covariance(Family.GAUSSIAN, 0, 1, 5), data, CONTEXT)
    np.testing.assert_allclose(kriging.predict(data.xy, CONTEXT), [[2, 2, 7], [0] * 3], atol=1e-4)


@pytest.mark.parametrize("options", [{}, {"local_above": 0}, {"neighbours": 12}])
def test_a_site_does_not_depend_on_the_others(options):
    kriging = Kriging.fit(COVARIANCE, observations(500, 2), CONTEXT, **options)
    xy = grid_xy(30, 4.0) - 10
    whole = np.array(kriging.predict(xy, CONTEXT, trend(xy, 2)))
    for rows in ([417], np.random.default_rng(0).permutation(len(xy))[:301]):
        part = kriging.predict(xy[rows], CONTEXT, trend(xy[rows], 2))
        np.testing.assert_array_equal(part, whole[:, rows])


@pytest.mark.parametrize("clustered", [False, True])
def test_local_kriging_is_close_to_global_and_has_no_seams(clustered):
    rng, xy = np.random.default_rng(2), grid_xy(100)
    field = field_on_grid(100, exponential(15), rng).ravel()
    rows = clustered_rows(xy, 1200, 8, 6, rng) if clustered else rng.permutation(len(xy))[:1200]
    values = field[rows] + 0.45 * rng.normal(size=len(rows))
    data = Observations.from_arrays(xy[rows], values, trend(xy[rows], 2))
    exact, local = (Kriging.fit(COVARIANCE, data, CONTEXT, local_above=n) for n in (3000, 0))
    assert local.local and not exact.local

    line = np.linspace([-20, 3], [120, 95], 3000)
    (mean, variance), expected = (k.predict(line, CONTEXT, trend(line, 2)) for k in (local, exact))
    departure = (mean - expected[0]) / np.sqrt(variance)
    assert np.abs(departure).max() < 0.2
    assert np.abs(np.diff(departure)).max() < 0.1 * np.abs(departure).max()
    np.testing.assert_allclose(variance, expected[1], rtol=0.05)

    units = np.arange(len(data)) // 2
    np.testing.assert_allclose(*(k.leave_out(units, CONTEXT) for k in (local, exact)), atol=0.05)
    block, weights = xy[:2000], np.full(2000, 1 / 2000)
    averages = [kriged_sum(k, block, weights, trend(block, 2)) for k in (local, exact)]
    assert averages[0][0] == pytest.approx(local.predict(block, CONTEXT, trend(block, 2))[0].mean())
    assert averages[0][1] == pytest.approx(averages[1][1], rel=0.05)


@pytest.mark.parametrize(
    "bad", [{"nugget": -1}, {"range": 0}, {"ratio": 2}, {"nugget": 0, "partial_sill": 0}]
)
def test_impossible_parameters_are_refused_by_name(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Covariance(Family.SPHERICAL, **{"nugget": 1, "partial_sill": 1, **bad})


@given(covariances, st.sampled_from([0, 1]), st.sampled_from([300, 650]))
def test_folding_distant_samples_changes_nothing_that_a_map_could_show(covariance, nugget, count):
    covariance = replace(covariance, nugget=nugget * covariance.nugget, partial_sill=1.0)
    data = observations(count, 2)
    xy = np.random.default_rng(0).uniform(-20, 120, (6, 2))
    xy = np.concatenate([xy, data.xy[:3]])
    folded = FarFieldSystem(covariance, data).interpolate(xy, replace(CONTEXT, map_cells=10**6))
    for ours, plain in zip(folded, System(covariance, data).interpolate(xy, CONTEXT)):
        np.testing.assert_allclose(ours, plain, rtol=0, atol=5e-7)


@pytest.mark.parametrize("local_above", [0, 3000])
def test_factorisations_are_freed_with_the_model_and_not_sent_with_it(local_above):
    kriging = Kriging.fit(COVARIANCE, observations(400), CONTEXT, local_above=local_above)
    kriging.predict(grid_xy(2, 30.0), CONTEXT)
    assert "_solver" not in vars(copy.copy(kriging))
    solver = weakref.ref(kriging._solver)
    del kriging
    assert solver() is None
