"""Terrain measures against GDAL, and on surfaces whose answers are known."""

import heapq

import numpy as np
import pytest
from osgeo import gdal
from scipy.ndimage import gaussian_filter

from quantimap.core.context import Context
from quantimap.core.covariates import depressions, terrain
from quantimap.core.covariates.terrain import Dem
from quantimap.core.covariates.wetness import LEAST_GRADIENT, upslope_area, wetness
from support.rasters import read_raster, write_raster

CONTEXT = Context(threads=1)


def surface(height_at, side=101, width=10.0, height=10.0):
    """A DEM of height_at(x, y), and x and y in metres from its middle cell."""
    y, x = np.mgrid[side // 2 : -(side // 2) - 1 : -1, -(side // 2) : side // 2 + 1]
    x, y = x * width, y * height
    return Dem(height_at(x, y), np.full(side, width), np.full(side, height)), x, y


def hills(seed, side=61, smooth=3):
    noise = np.random.default_rng(seed).normal(size=(side, side))
    return (200 * gaussian_filter(noise, smooth)).astype(np.float32)


def test_slope_and_aspect_are_gdals(tmp_path, monkeypatch):
    monkeypatch.setattr(terrain, "_STRIP_CELLS", 500)
    dem = surface(lambda x, y: hills(0), 61)[0]
    path = write_raster(tmp_path / "dem.tif", dem.heights, (0, 10, 0, 0, 0, -10))
    theirs = {}
    for name in ("slope", "aspect"):
        gdal.DEMProcessing(str(tmp_path / f"{name}.tif"), path, name)
        theirs[name] = read_raster(tmp_path / f"{name}.tif")[1:-1, 1:-1]
    aspect = np.radians(theirs["aspect"])
    for measure, expected in (
        (terrain.slope, theirs["slope"]),
        (terrain.northness, np.cos(aspect)),
        (terrain.eastness, np.sin(aspect)),
    ):
        np.testing.assert_allclose(dem.derive(measure, CONTEXT)[1:-1, 1:-1], expected, atol=1e-3)


def test_a_plane_keeps_its_slope_at_edges_and_around_holes():
    dem = surface(lambda x, y: 0.3 * x - 0.4 * y, 21, 6.0, 10.0)[0]
    dem.heights[5:9, 7:12] = np.nan
    known = ~np.isnan(dem.heights)
    for measure, expected in (
        (terrain.slope, np.degrees(np.arctan(0.5))),
        (terrain.northness, 0.8),
        (terrain.eastness, -0.6),
        (terrain.plan_curvature, 0),
    ):
        found = dem.derive(measure, CONTEXT)
        np.testing.assert_allclose(found[known], expected, atol=1e-5)
        assert np.isnan(found[~known]).all()


@pytest.mark.parametrize("measure", [terrain.profile_curvature, terrain.plan_curvature])
def test_a_sphere_curves_alike_everywhere(measure):
    dem = surface(lambda x, y: np.sqrt(1000**2 - x**2 - y**2), width=7.0)[0]
    np.testing.assert_allclose(dem.derive(measure, CONTEXT)[1:-1, 1:-1], 1 / 1000, rtol=0.002)


def test_a_cone_curves_only_across_its_slope():
    dem, x, y = surface(lambda x, y: -0.75 * np.hypot(x, y))
    ring = (np.hypot(x, y) > 150) & (np.hypot(x, y) < 450)
    plan = dem.derive(terrain.plan_curvature, CONTEXT)[ring]
    np.testing.assert_allclose(plan, 0.6 / np.hypot(x, y)[ring], rtol=0.01)
    assert np.abs(dem.derive(terrain.profile_curvature, CONTEXT)[ring]).max() < 2e-5


@pytest.mark.parametrize("radius", [25, 90, 5000])
def test_position_is_height_less_the_mean_within_a_radius(radius, monkeypatch):
    monkeypatch.setattr(terrain, "_BLOCK_SIDE", 16)
    dem, x, y = surface(lambda x, y: hills(1, 41), 41, 6.0, 10.0)
    dem.heights[10:30, 14:19] = np.nan
    expected = [
        height - np.nanmean(dem.heights[np.hypot(x - at_x, y - at_y) <= radius * 1.001])
        for height, at_x, at_y in zip(dem.heights.ravel(), x.ravel(), y.ravel())
    ]
    np.testing.assert_allclose(terrain.position(dem, radius, CONTEXT).ravel(), expected, atol=1e-3)


def flooded(heights):
    """The priority flood of Barnes et al. (2014), one cell at a time."""
    result = np.pad(heights, 1, constant_values=np.nan)
    seen = np.isnan(result)
    queue = [(-np.inf, *cell) for cell in zip(*np.nonzero(seen))]
    while queue:
        level, row, column = heapq.heappop(queue)
        for down, across in depressions.NEIGHBOURS:
            cell = (row + down) % len(result), (column + across) % result.shape[1]
            if not seen[cell]:
                seen[cell], result[cell] = True, max(result[cell], level)
                heapq.heappush(queue, (result[cell], *cell))
    return result


@pytest.mark.parametrize("seed", range(8))
def test_depressions_fill_as_by_a_priority_flood(seed, monkeypatch):
    monkeypatch.setattr(depressions, "_STRIP_CELLS", 300)
    heights = hills(seed, 41, smooth=1 + seed % 3)
    if seed % 2:
        heights = (heights / 10).round()
    if seed > 3:
        heights[np.random.default_rng(seed).random(heights.shape) < 0.01] = np.nan
    np.testing.assert_array_equal(depressions.filled(heights, CONTEXT), flooded(heights))


@pytest.mark.parametrize("seed", range(4))
def test_all_the_rain_on_pits_and_flats_reaches_the_only_outlet(seed):
    heights = (hills(seed, 41, smooth=1 + seed) / 5).round()
    heights[[0, -1]] = heights[:, [0, -1]] = 1000
    heights[-1, 20] = -1000
    area = upslope_area(Dem(heights, np.full(41, 6.0), np.full(41, 10.0)), CONTEXT)
    assert area[-1, 20] == pytest.approx(41 * 41 * 60)


@pytest.mark.parametrize("degrees", [0, 20, 45, 70, 90, 200])
@pytest.mark.parametrize("width", [10.0, 5.0])
def test_wetness_on_a_plane_follows_the_length_of_the_slope(degrees, width):
    east, north = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
    dem = surface(lambda x, y: 0.1 * (east * x + north * y), 201, width)[0]
    length = 101 * min(width / max(abs(east), 1e-9), 10 / max(abs(north), 1e-9))
    assert wetness(dem, CONTEXT)[100, 100] == pytest.approx(np.log(length / 0.1), abs=0.07)


@pytest.mark.parametrize("width", [10.0, 6.0])
def test_wetness_on_a_cone_and_in_a_funnel(width):
    cone, x, y = surface(lambda x, y: -0.2 * np.hypot(x, y), 201, width)
    radius = np.hypot(x, y)
    ring = (radius > 200) & (radius < 450)
    # The grid's steps spread the water a little, so these hold on average and nearly everywhere.
    errors = wetness(cone, CONTEXT)[ring] - np.log(radius[ring] / 2 / 0.2)
    assert abs(errors.mean()) < 0.06 and np.abs(errors).max() < 0.12

    funnel = Dem(-cone.heights, cone.cell_widths, cone.cell_heights)
    funnel.heights[(radius > 590) | (radius < 15)] = np.nan
    area = (590**2 - radius[ring] ** 2) / (2 * radius[ring])
    errors = wetness(funnel, CONTEXT)[ring] - np.log(area / 0.2)
    assert abs(errors.mean()) < 0.06 and np.abs(errors).max() < 0.15


@pytest.mark.parametrize("shape", [(1, 1), (1, 7), (9, 9)])
def test_level_and_tiny_dems_have_finite_answers(shape):
    dem = Dem(np.zeros(shape, np.float32), np.full(shape[0], 10.0), np.full(shape[0], 10.0))
    index = wetness(dem, CONTEXT)
    assert np.isfinite(index).all() and index.min() == pytest.approx(np.log(10 / LEAST_GRADIENT))
    assert not dem.derive(terrain.northness, CONTEXT).any()
    assert not terrain.position(dem, 30, CONTEXT).any()
