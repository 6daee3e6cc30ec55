"""`preparecovariates` in QGIS, and its rasters as the mapping algorithms take them."""

from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from quantimap.core.grid import Grid
from quantimap.core.plane import arcs
from quantimap.core.raster.crs import reproject, to_degrees
from quantimap.core.saved_model import qmap
from support.qgis import memory_layer, run
from support.rasters import read_raster, write_raster

UTM = Grid("EPSG:32632", 500_000, 6_650_000, 20, 20, 70, 90)
DEGREES = Grid("EPSG:4326", 9.0, 60.0, 1 / 3600, 1 / 3600, 70, 90)
MERCATOR = Grid("EPSG:3857", 1_001_900, 8_399_000, 40, 40, 70, 90)


def centres(grid):
    return grid.centres(*np.divmod(np.arange(grid.cells), grid.columns))


def raster(path, grid, values):
    values = np.asarray(values).reshape(-1, grid.rows, grid.columns)
    return write_raster(path, values, grid.geotransform, grid.crs)


def prepare(folder, log=None, **parameters):
    paths = run("preparecovariates", log, OUTPUT_FOLDER=folder / "out", **parameters)["COVARIATES"]
    return {Path(path).stem: path for path in paths}


def tilted(folder, grid):
    """A plane that rises by 0.3 to the east and falls by 0.4 to the north, on the ground."""
    east, north = (reproject(centres(grid), grid.crs, UTM.crs) - (500_000, 6_650_000)).T / 0.9996
    return raster(folder / "dem.tif", grid, 1000 + 0.3 * east - 0.4 * north)


def box(west, east):
    return f"Polygon(({west} 6648000,{east} 6648000,{east} 6651000,{west} 6651000,{west} 6648000))"


def geology(**columns):
    shapes = [box(499_000, 500_600), box(500_600, 501_200), box(501_200, 503_000)]
    return memory_layer(shapes, UTM.crs, "Polygon", "Geology 1:50k", **columns)


@pytest.mark.parametrize("grid", [UTM, DEGREES, MERCATOR], ids=lambda grid: grid.crs)
def test_terrain_is_measured_on_the_ground_in_any_crs(tmp_path, grid):
    made = prepare(tmp_path, DEM=tilted(tmp_path, grid), RADII="100, 250")
    assert list(made) == [
        "elevation", "slope", "northness", "eastness", "profile_curvature", "plan_curvature",
        "position_100m", "position_250m", "wetness",
    ]  # fmt: skip
    for path in made.values():
        assert gdal.Open(path).GetGeoTransform() == pytest.approx(grid.geotransform)
    for name, expected in (("slope", 26.565), ("northness", 0.8), ("eastness", -0.6)):
        np.testing.assert_allclose(read_raster(made[name]), expected, rtol=0.003)
    assert abs(read_raster(made["position_250m"])[35, 45]) < 0.01
    # The water comes from the southern edge, 12 rows away, at an angle whose cosine is 0.8.
    rise = np.hypot(
        *np.diff(reproject(centres(grid)[:: grid.columns][:2], grid.crs, UTM.crs), 1, 0)[0]
    )
    expected = np.log(12 * rise / 0.8 / 0.5)
    assert read_raster(made["wetness"])[-12, 30] == pytest.approx(expected, abs=0.05)


def test_another_grid_gets_the_terrain_of_the_whole_dem(tmp_path):
    dem = tilted(tmp_path, DEGREES)
    small = Grid(UTM.crs, 500_400, 6_650_600, 10, 10, 20, 20)
    whole = read_raster(prepare(tmp_path, DEM=dem, TERRAIN=[5])["wetness"])
    reference = raster(tmp_path / "small.tif", small, np.ones(400))
    made = prepare(tmp_path, DEM=dem, TERRAIN=[1, 5], REFERENCE=reference, Z_FACTOR=2)
    np.testing.assert_allclose(read_raster(made["slope"]), np.full((20, 20), 45.0), atol=0.1)
    under = whole[DEGREES.locate(reproject(centres(small), small.crs, DEGREES.crs))]
    np.testing.assert_allclose(read_raster(made["wetness"]).ravel(), under - np.log(2), atol=0.05)
    coarse = prepare(tmp_path, DEM=tilted(tmp_path, UTM), TERRAIN=[1], RESOLUTION=100)
    np.testing.assert_allclose(read_raster(coarse["slope"]), np.full((14, 18), 26.565), atol=0.05)


@pytest.mark.parametrize("grid", [UTM, DEGREES, MERCATOR], ids=lambda grid: grid.crs)
def test_distances_are_metres_to_features_on_and_off_the_grid(tmp_path, grid):
    wells = np.array([(9.004, 59.99), (9.02, 59.98), (8.99, 60.0), (30, 10)])
    river = "LineString(499800 6600000,499800 6700000)"
    made = prepare(
        tmp_path,
        DEM=tilted(tmp_path, grid),
        TERRAIN=[0],
        DISTANCE_TO=[
            memory_layer(wells, "EPSG:4326", name="wells"),
            memory_layer([river, None], UTM.crs, "LineString", "river"),
            memory_layer([box(500_600, 501_200)], UTM.crs, "Polygon", "lake"),
        ],
    )
    degrees, east = (
        to_degrees(centres(grid), grid.crs),
        reproject(centres(grid), grid.crs, UTM.crs)[:, 0],
    )
    expected = {
        "wells": np.min([arcs(degrees, np.tile(well, (grid.cells, 1))) for well in wells], axis=0),
        "river": east - 499_800,
    }
    for name, metres in expected.items():
        found = read_raster(made[f"distance_to_{name}"]).ravel()
        np.testing.assert_allclose(found, metres, rtol=0.001, atol=3)  # A fifth of a cell.
    lake = read_raster(made["distance_to_lake"])[-1]
    beside = (np.abs(east[-grid.columns :] - 500_900) - 300).clip(min=0)
    np.testing.assert_allclose(lake, beside, rtol=0.002, atol=1)


def image(folder, *names):
    path = raster(folder / "image.tif", UTM, np.repeat([500, 1000, 3000], UTM.cells).astype("u2"))
    dataset = gdal.Open(path, gdal.GA_Update)
    for number, name in enumerate(names, 1):
        dataset.GetRasterBand(number).SetDescription(name)
    return path


@pytest.mark.parametrize(
    "names, given",
    [
        (("Red edge", "Red", "Near infrared"), {}),
        (("B02", "B04", "B08"), {}),
        (("SR_B3", "SR_B4", "SR_B5"), {"RED_BAND": "sr_b4", "NIR_BAND": "SR_B5"}),
        ((), {"RED_BAND": "2", "NIR_BAND": "3"}),
    ],
)
def test_ndvi_takes_named_bands(tmp_path, names, given):
    made = prepare(tmp_path, IMAGE=image(tmp_path, *names), **given)
    np.testing.assert_allclose(read_raster(made["ndvi"]), 0.5)


def test_what_is_unclear_is_asked_and_nothing_is_left_behind(tmp_path):
    dem, far = tilted(tmp_path, UTM), memory_layer([box(1, 9)], UTM.crs, "Polygon", "far", a=["x"])
    for parameters, message in (
        ({}, "Choose a DEM"),
        ({"IMAGE": image(tmp_path, "SR_B3", "SR_B4", "SR_B5")}, r"2 \(SR_B4\), 3 \(SR_B5\)"),
        ({"POLYGONS": [geology(rock=list("abc"), age=list("def"))]}, "Which field.*rock, age"),
        ({"DEM": dem, "RADII": "0.001"}, "next cell, 20 m"),
        ({"DEM": dem, "POLYGONS": [far]}, '"far" covers no cell'),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            prepare(tmp_path, **parameters)
    assert not list(tmp_path.glob("out/*"))


def test_polygons_become_classes_that_mapping_knows_by_name(tmp_path, log):
    layer = geology(age=list("abc"), rock=["Sandstone", "Löss", "Sandstone"])
    dem = tilted(tmp_path, UTM)
    made = prepare(tmp_path, DEM=dem, TERRAIN=[0], POLYGONS=[layer], CLASS_FIELD="unit, Rock")
    codes = read_raster(made["Geology_1_50k"])
    assert (codes == np.repeat([1, 0, 1], 30)).all()

    rng = np.random.default_rng(0)
    rows = rng.choice(UTM.cells, 40, replace=False)
    sand = 40 * codes.ravel()[rows] + rng.normal(20, 3, 40)
    samples = memory_layer(centres(UTM)[rows], UTM.crs, sand=sand)
    model = tmp_path / "sand.qmap"
    inputs = {"INPUT": samples, "FIELD": "sand", "COVARIATES": list(made.values())}
    run("spatialforest", log, **inputs, TREES=20, FOLDS=0, OUTPUT_MODEL=model)
    rock = qmap.load(model).samples.covariates[1]
    assert rock.categorical and rock.labels == ("Löss", "Sandstone")
    assert "seems to hold classes" not in log.text
