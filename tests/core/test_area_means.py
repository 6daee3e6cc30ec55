from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from quantimap.core import Context, InputError, Query, Samples, Sites, Transform
from quantimap.core.area import lattice
from quantimap.core.area.means import area_means
from quantimap.core.area.zone import Zone, blocks
from quantimap.core.gaussian_process.covariance import DepthResiduals
from quantimap.core.grid import Extent, Grid
from quantimap.core.methods.gaussian_process import GaussianProcess3D, Kernel, MeanKind
from quantimap.core.methods.spatial_regression import OrdinaryKriging, SpatialRegression
from quantimap.core.plane import Plane
from quantimap.core.raster.crs import on_plane
from support.areas import (
    Arrays,
    fitted,
    kriged_sum,
    random_polygon,
    simulated_map,
    square_grid,
)
from support.profiles import as_samples, random_horizons

ONE = Context(threads=1)
NINETY = Query((0.05, 0.95))
FIELD = Zone.rectangle(Extent(10, 20, 34, 38))


def cells_of(zone, rasters):
    rows, columns = np.nonzero(zone.cover(rasters.grid))
    return Sites(rasters.grid.centres(rows, columns), rasters.values[:, rows, columns].T)


@pytest.fixture(scope="module")
def world():
    return simulated_map(np.random.default_rng(0), side=50, count=90)


def test_cover_by_hand():
    triangle = Zone.of([[np.array([[0, 0], [2, 0], [0, 1]])]])
    assert triangle.cover(square_grid(2)).tolist() == [[0, 0], [0.75, 0.25]]
    square = np.array([[-1, -1], [9, -1], [9, 9], [-1, 9]])
    holed = Zone.of([[square, square / 20 + 1.3]])
    assert holed.cover(square_grid(2)) == pytest.approx(np.array([[1, 0.75], [1, 1]]))


@given(st.integers(0, 10_000), st.floats(0.001, 9), st.booleans())
def test_cover_adds_up_to_the_area_and_is_the_same_in_any_window(seed, radius, clockwise):
    ring = random_polygon(np.random.default_rng(seed), (10, 10), radius)
    zone, grid = Zone.of([[ring[::-1] if clockwise else ring]]), Grid("", 0, 20, 1, 2, 10, 20)
    whole = zone.cover(grid)
    x, y = (ring - 10).T
    assert 2 * whole.sum() == pytest.approx((x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2, rel=1e-5)
    assert zone.cover(Grid("", 9, 12, 1, 2, 3, 4)) == pytest.approx(whole[4:7, 9:13], abs=1e-9)


def test_blocks_tile_the_grid():
    _, tiles = blocks(square_grid(50), 20)
    assert len(tiles) == 9 and tiles[0] == (0, 30, 20, 50) and tiles[-1] == (40, 0, 50, 10)
    with pytest.raises(InputError, match="larger blocks"):
        blocks(square_grid(50), 0.01)


@pytest.mark.parametrize(
    "method",
    [
        OrdinaryKriging(),
        OrdinaryKriging(neighbours=12),
        SpatialRegression(),
    ],
)
def test_kriging_equals_dense_algebra(world, method):
    samples, rasters, _ = world
    predictor, sites = fitted(method, samples), cells_of(FIELD, rasters)
    offset, design = predictor.model.trend(sites, ONE)
    weights = np.full(len(sites), 1 / len(sites))
    mean, variance = kriged_sum(predictor.model.kriging, sites.xy, weights, design)
    found = area_means(predictor, [FIELD], rasters)
    assert found.means.value[0, 0] == pytest.approx(mean + offset.mean())
    assert found.means.sd[0, 0] ** 2 == pytest.approx(variance)


@pytest.mark.parametrize("kernel", Kernel)
def test_a_cube_equals_the_full_posterior_covariance(world, kernel):
    _, rasters, truth = world
    rng = np.random.default_rng(1)
    horizons = random_horizons(rng, 60, size=(50, 50))
    rows, columns = rasters.grid.locate(horizons.xy)
    values = truth[rows, columns] + horizons.depths[:, 1] / 50 + rng.normal(0, 0.2, 240)
    samples = as_samples(horizons, values, rasters.values[:, rows, columns].T)
    depths = np.array([[0.0, 5], [30, 100]])
    predictor = fitted(GaussianProcess3D(kernel=kernel, trees=40), samples, depths=depths)
    found = area_means(predictor, [FIELD], rasters)

    model, sites = predictor.model, cells_of(FIELD, rasters)
    covariance, seen, count = model.process.covariance, model.process.residuals, len(sites)
    for k, interval in enumerate(depths):
        sites = replace(sites, depths=np.tile(interval, (count, 1)))
        _, spread, drift = model.trend.at(sites, ONE)
        new = DepthResiduals(sites.xy, sites.depths, np.arange(count), *np.zeros((2, count)), drift)
        cross = covariance.spatial(new, seen) + drift @ seen.drift.T
        posterior = covariance.matrix(new) + drift @ drift.T
        posterior -= cross @ np.linalg.solve(
            covariance.matrix(seen) + seen.drift @ seen.drift.T, cross.T
        )
        assert found.means.value[0, k] == pytest.approx(model.predict(sites).mean.mean())
        assert found.means.sd[0, k] ** 2 == pytest.approx(spread @ posterior @ spread / count**2)


@pytest.mark.parametrize("transform", Transform)
@pytest.mark.parametrize("method", [OrdinaryKriging(), GaussianProcess3D(mean=MeanKind.CONSTANT)])
def test_a_polygon_inside_one_cell_gets_that_cells_interval(world, method, transform):
    samples, rasters, _ = world
    samples = replace(samples, values=np.exp(samples.values / 5))
    predictor = fitted(replace(method, transform=transform), samples)
    speck = Zone.rectangle(Extent(7.2, 7.2, 7.201, 7.201))
    astride = Zone.rectangle(Extent(6.9, 6.9, 7.1, 7.1))
    found = area_means(predictor, [speck, astride], rasters)
    cell = predictor.model.predict(cells_of(speck, rasters), NINETY)
    assert found.means.value[0] == pytest.approx(cell.mean)
    assert [found.means.lower[0, 0], found.means.upper[0, 0]] == pytest.approx(
        cell.quantiles[0], rel=1e-5
    )
    assert found.means.sd[1] > 0.8 * found.means.sd[0]
    assert "less than one cell" in found.sizes.shortfalls[0].text


def test_lognormal_means_agree_with_conditional_simulation(world):
    samples, rasters, _ = world
    samples = replace(samples, values=np.exp(samples.values / 2))
    predictor = fitted(OrdinaryKriging(transform=Transform.LOG), samples)
    kriging, xy = predictor.model.kriging, cells_of(FIELD, rasters).xy
    covariance = kriging.covariance
    cross = covariance.between(xy, kriging.data.xy) + 1e4
    among = covariance.among(kriging.data.xy, np.zeros(len(samples))) + 1e4
    posterior = (
        covariance.among(xy, np.zeros(len(xy))) + 1e4 - cross @ np.linalg.solve(among, cross.T)
    )
    draws = np.random.default_rng(2).multivariate_normal(
        kriging.predict(xy, ONE)[0], posterior, 8000, method="cholesky"
    )
    means, found = np.exp(draws).mean(axis=1), area_means(predictor, [FIELD], rasters)
    assert found.means.sd[0, 0] == pytest.approx(means.std(), rel=0.04)
    ends = [found.means.lower[0, 0], found.means.upper[0, 0]]
    assert ends == pytest.approx(np.quantile(means, [0.05, 0.95]), rel=0.015)


@pytest.mark.parametrize("method", [OrdinaryKriging(), GaussianProcess3D(mean=MeanKind.CONSTANT)])
def test_bins_tiles_and_threads_leave_a_large_polygon_as_it_is(world, method, monkeypatch):
    samples = replace(
        world[0][:40], covariates=(), sites=Sites(world[0].sites.xy[:40], np.empty((40, 0)))
    )
    predictor = fitted(method, samples)
    rasters = Arrays(square_grid(400, 1 / 8), np.empty((0, 400, 400)))
    zones = [Zone.of([[random_polygon(np.random.default_rng(3), (25, 25), 24)]]), FIELD]
    exact = area_means(predictor, zones, rasters, context=ONE)
    assert area_means(predictor, zones[1:], rasters).means.sd[0] == pytest.approx(
        exact.means.sd[1], rel=1e-9
    )
    monkeypatch.setattr(lattice, "MOST_BINS", 15_000)
    binned = area_means(predictor, zones, rasters, context=Context(threads=2))
    assert binned.means.value == pytest.approx(exact.means.value)
    assert binned.means.sd == pytest.approx(exact.means.sd, rel=0.01)


def test_a_grid_in_degrees_is_measured_in_metres(world):
    degrees = (10, 60) + world[0].sites.xy / 100
    plane = Plane.around("", degrees)
    samples = Samples.from_arrays(on_plane(plane, degrees, ""), world[0].values)
    predictor = fitted(OrdinaryKriging(), samples, plane=plane)
    rasters = Arrays(Grid("", 10, 60.5, 0.01, 0.01, 50, 50), np.empty((0, 50, 50)))
    zone = Zone.rectangle(Extent(10.1, 60.1, 10.3, 60.4))
    centres = cells_of(zone, rasters).xy
    weights = np.cos(np.radians(centres[:, 1]))
    kriging = predictor.model.kriging
    mean, variance = kriged_sum(kriging, on_plane(plane, centres, ""), weights / weights.sum())
    found = area_means(predictor, [zone], rasters)
    assert found.means.value[0, 0] == pytest.approx(mean, abs=1e-4)
    assert found.means.sd[0, 0] ** 2 == pytest.approx(variance, rel=0.01)


def test_a_patchy_nugget_averages_out_more_slowly(world):
    samples, rasters, _ = world
    predictor = fitted(OrdinaryKriging(), samples)
    plain, patchy = (area_means(predictor, [FIELD], rasters, nugget_range=r) for r in (0, 6))
    xy, nugget = cells_of(FIELD, rasters).xy, predictor.model.kriging.covariance.nugget
    added = nugget * (np.exp(-cdist(xy, xy) / 2).mean() - 1 / len(xy))
    assert added > 0 and patchy.means.sd**2 - plain.means.sd**2 == pytest.approx(added)


def test_unmapped_cells_and_empty_zones_are_reported(world):
    samples, rasters, _ = world
    values = rasters.values.copy()
    values[0, :, :22] = np.nan
    outside, kept = Zone.rectangle(Extent(60, 0, 70, 9)), Zone.rectangle(Extent(22, 20, 34, 38))
    zones = [FIELD, outside, Zone.of([]), kept]
    found = area_means(fitted(OrdinaryKriging(), samples), zones, replace(rasters, values=values))
    assert found.sizes.mapped.tolist() == [0.5, 0, 0, 1]
    assert np.isnan(found.means.value[1:3]).all() and np.isnan(found.means.upper[1:3]).all()
    assert found.means.lower[0] == pytest.approx(found.means.lower[3])
    assert any(note.warning and note.text.startswith("2 of 4") for note in found.sizes.shortfalls)


def test_unknown_classes_and_an_unresolved_nugget_are_pointed_out():
    rng = np.random.default_rng(5)
    samples = Samples.from_arrays(
        rng.uniform(0, 60, (30, 2)), rng.normal(size=30), np.arange(30)[:, None] % 2, (0,)
    )
    classes = np.zeros((1, 120, 120))
    classes[:, :, :24] = 7
    predictor = fitted(GaussianProcess3D(mean=MeanKind.CONSTANT, horizontal_scale=200), samples)
    zones, rasters = (
        [FIELD, Zone.rectangle(Extent(30, 5, 40, 9))],
        Arrays(square_grid(120, 0.5), classes),
    )
    warnings = [note.text for note in area_means(predictor, zones, rasters).notes if note.warning]
    assert warnings[0].startswith("1 of the areas hold a class") and "is nugget" in warnings[1]
