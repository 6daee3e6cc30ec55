"""Rasters on the map's grid, against hand calculations and GDAL's own warp."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from osgeo import gdal

from quantimap.core import Context, InputError
from quantimap.core.grid import Grid, Window
from quantimap.core.raster import align
from quantimap.core.raster.crs import as_wkt, reproject
from quantimap.core.raster.layout import common_grid, grid_around
from quantimap.core.raster.source import Band, bands_of
from quantimap.core.raster.stack import Stack
from support.rasters import write_raster

RD = as_wkt("EPSG:28992")
CORNER = (180_000, 10, 0, 330_000, 0, -10)


def on_grid(path, grid, categorical=False):
    stack = Stack(grid, tuple(bands_of(path, categorical)))
    whole = Window(0, 0, grid.rows, grid.columns)
    values = np.empty((grid.rows, grid.columns))
    for window in map(grid.tile, range(grid.tile_count)):
        values[window.within(whole)] = stack.aligned[0].read(window)
    return values


def warped(path, grid, way):
    dataset = gdal.Warp(
        "", path, format="MEM", dstSRS=grid.crs, outputBounds=grid.extent, width=grid.columns,
        height=grid.rows, resampleAlg=way, dstNodata=np.nan, outputType=gdal.GDT_Float64,
        errorThreshold=0, warpOptions=["XSCALE=1", "YSCALE=1"],
    )  # fmt: skip
    return dataset.ReadAsArray()


@pytest.fixture(scope="module")
def holed(tmp_path_factory):
    rng = np.random.default_rng(0)
    values = np.where(rng.random((90, 120)) < 0.1, -1, rng.integers(1, 5, (90, 120)))
    path = tmp_path_factory.mktemp("rasters") / "holed.tif"
    return write_raster(path, values.astype(np.int16), CORNER, nodata=-1)


@pytest.mark.parametrize(
    ("width", "height", "way"),
    [(3.7, 2.9, "bilinear"), (10, 10, "bilinear"), (3.7, 7, "near"), (23, 31, "average")],
)
def test_resampling_agrees_with_gdal(holed, width, height, way):
    grid = Grid(RD, 180_013.3, 329_988.9, width, height, int(850 / height), int(1150 / width))
    np.testing.assert_allclose(on_grid(holed, grid, way == "near"), warped(holed, grid, way), 1e-5)


def test_the_mode_is_the_class_of_largest_area(tmp_path):
    codes = np.array([[1, 1, 7, 7, 7], [1, 2, 2, 7, 0], [2, 2, 2, 0, 0]], np.uint8)
    path = write_raster(tmp_path / "c.tif", codes, CORNER, nodata=0)
    grid = Grid(RD, 180_000, 330_000, 25, 30, 1, 3)
    np.testing.assert_array_equal(on_grid(path, grid, True), [[2, 7, np.nan]])


@given(st.floats(2, 45), st.floats(-60, 60), st.booleans(), st.booleans(), st.integers(0, 99))
def test_a_sample_reads_exactly_what_the_map_does(holed, size, shift, classes, other_crs, seed):
    grid = Grid(RD, 180_000 + shift, 330_000 - shift / 3, size, size * 0.9, 280, 270)
    if other_crs:
        ((x, y),) = reproject(np.array([[grid.west, grid.north]]), RD, "EPSG:32631")
        grid = Grid(as_wkt("EPSG:32631"), x, y, size, size * 0.9, 280, 270)
    rows, columns = np.random.default_rng(seed).integers(0, min(270, int(1000 / size)), (2, 5))
    stack = Stack(grid, tuple(bands_of(holed, classes)))
    read = [stack.at(xy[None], Context())[0, 0] for xy in grid.centres(rows, columns)]
    np.testing.assert_array_equal(read, on_grid(holed, grid, classes)[rows, columns])


@pytest.mark.parametrize("size", [4, 30])
@pytest.mark.parametrize(
    "geotransform", [CORNER, (180_000, 10, 0, 328_000, 0, 10), (180_000, 9.8, 2, 330_000, 2, -9.8)]
)
def test_a_plane_stays_a_plane_in_any_crs_or_rotation(tmp_path, geotransform, size):
    x0, a, b, y0, c, d = geotransform
    rows, columns = np.mgrid[:200, :200] + 0.5
    x, y = x0 + a * columns + b * rows, y0 + c * columns + d * rows
    path = write_raster(tmp_path / "p.tif", x - 2 * y, geotransform)
    ((west, north),) = reproject(np.array([[180_600.0, 329_600]]), RD, "EPSG:32631")
    grid = Grid(as_wkt("EPSG:32631"), west, north, size, size, 1100 // size, 1100 // size)
    centres = grid.centres(*np.indices((grid.rows, grid.columns)).reshape(2, -1))
    truth = reproject(centres, grid.crs, RD) @ (1, -2)
    np.testing.assert_allclose(on_grid(path, grid).ravel(), truth, 0, 0.5 if size == 4 else 15)


def test_a_large_source_is_read_in_parts_with_the_same_result(holed, monkeypatch):
    grid = Grid(RD, 180_003, 329_998, 47, 47, 19, 25)
    whole = on_grid(holed, grid)
    monkeypatch.setattr(align, "_SOURCE_CELLS", 300)
    np.testing.assert_array_equal(on_grid(holed, grid), whole)


def test_the_default_grid_is_the_finest_where_all_reach(tmp_path):
    coarse = write_raster(tmp_path / "a.tif", np.ones((9, 9)), (180_105, 50, 0, 329_900, 0, -50))
    fine = write_raster(tmp_path / "b.tif", np.ones((40, 100)), CORNER)
    world = write_raster(
        tmp_path / "w.tif", np.ones((18, 36)), (-180, 10, 0, 90, 0, -10), "EPSG:4326"
    )
    grid = common_grid([Band(path, path) for path in (world, coarse, fine)])
    assert grid.extent == (180_100, 329_600, 180_560, 329_900)
    assert (grid.cell_width, grid.cell_height) == (10, 10)


def test_rasters_that_do_not_overlap_are_named(tmp_path):
    here = write_raster(tmp_path / "a.tif", np.ones((9, 9)), CORNER)
    there = write_raster(tmp_path / "b.tif", np.ones((9, 9)), (0, 20, 0, 0, 0, -20))
    with pytest.raises(InputError, match='"far" .x 0 to 180.* does not overlap'):
        common_grid([Band(here, "near"), Band(there, "far")])


def test_points_in_degrees_get_a_grid_in_metres():
    degrees = np.array([[149.5, -30.3], [150.0, -30.0]])
    grid = grid_around(degrees, as_wkt("EPSG:4326"))
    assert "UTM zone 55S" in grid.crs
    assert grid.cell_width == 200
    assert grid.extent.holds(reproject(degrees, "EPSG:4326", grid.crs)).all()
