"""An ordinary raster gives the map of its clean twin. An ambiguous one gets a message."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingException,
    QgsRasterLayer,
    QgsRasterRange,
)

from quantimap.core.jobs.example import GRID
from quantimap.core.raster.crs import reproject
from support.qgis import memory_layer, run
from support.rasters import read_raster, write_raster

WHERE = GRID.geotransform


@pytest.fixture
def distance(example):
    """In whole numbers, which every format holds exactly."""
    return np.round(read_raster(example["RIVER_DISTANCE"]) * 1000)


@pytest.fixture
def mapped(meuse, log):
    def prediction(*covariates, **settings):
        given = {**meuse, "COVARIATES": list(covariates), "TREES": 10, "FOLDS": 0, **settings}
        result = run("quantileforest", log, **given, OUTPUT_PREDICTION="TEMPORARY_OUTPUT")
        return read_raster(result["OUTPUT_PREDICTION"])

    return prediction


@pytest.fixture
def holed(distance):
    """With gaps of its own, which the class rasters do not mask."""
    distance[50:60] = np.nan
    return distance


@pytest.fixture
def clean(holed, mapped, tmp_path):
    return mapped(write_raster(tmp_path / "clean.tif", holed, WHERE))


def filled(values, nodata, kind):
    return np.where(np.isnan(values), nodata, values).astype(kind)


@pytest.mark.parametrize(
    ("name", "driver", "kind", "nodata", "declared"),
    [
        ("höhe ü.tif", "GTiff", np.int16, -32768, -32768),
        ("a.tif", "GTiff", np.uint16, 65535, 65535),
        ("a.tif", "GTiff", np.float32, -3.4028235e38, -3.40282e38),
        ("a.tif", "GTiff", np.float32, -99.9, -99.9),
        ("a.tif", "GTiff", np.float32, np.inf, None),
        ("a.tif", "GTiff", np.float64, -1.797e308, None),
        ("a.asc", "AAIGrid", np.int32, -9999, -9999),
        ("a.sdat", "SAGA", np.float32, -99999, -99999),
        ("a.gpkg", "GPKG", np.float32, -1, -1),
        ("a.nc", "netCDF", np.float32, -1, -1),
    ],
)
def test_formats_and_spellings_of_nodata(
    holed, mapped, clean, tmp_path, name, driver, kind, nodata, declared
):
    values = filled(holed, nodata, kind)
    path = write_raster(tmp_path / name, values, WHERE, nodata=declared, driver=driver)
    np.testing.assert_array_equal(mapped(path), clean)
    assert np.isnan(clean[50:60]).all()


def test_a_mask_band(holed, mapped, clean, tmp_path):
    path = write_raster(tmp_path / "a.tif", filled(holed, 5, np.int16), WHERE)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.CreateMaskBand(gdal.GMF_PER_DATASET)
    dataset.GetRasterBand(1).GetMaskBand().WriteArray(255 * np.isfinite(holed).astype(np.uint8))
    del dataset
    np.testing.assert_array_equal(mapped(path), clean)


def test_what_qgis_shows_counts_not_what_the_file_holds(holed, mapped, clean, tmp_path):
    raw = filled(3000 - 2 * holed, 7000, np.int16)
    path = write_raster(tmp_path / "a.tif", raw, WHERE, "EPSG:3857", nodata=3000)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).SetScale(-0.5)
    dataset.GetRasterBand(1).SetOffset(1500)
    del dataset
    layer = QgsRasterLayer(path, "packed")
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:28992"))
    layer.dataProvider().setUseSourceNoDataValue(1, False)
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(-2000, -2000)])
    block = layer.dataProvider().block(1, layer.extent(), GRID.columns, GRID.rows)
    shown = [np.nan if block.isNoData(i) else block.value(i) for i in range(GRID.cells)]
    np.testing.assert_array_equal(shown, holed.ravel())
    np.testing.assert_array_equal(mapped(layer), clean)


def test_a_virtual_raster_of_qgis(mapped, clean, tmp_path):
    west, south, east, north = GRID.extent
    uri = (
        f"?crs=EPSG:28992&extent={west},{south},{east},{north}&width={GRID.columns}"
        f'&height={GRID.rows}&formula="c@1"*2&c:uri={tmp_path / "clean.tif"}&c:provider=gdal'
    )
    np.testing.assert_array_equal(mapped(QgsRasterLayer(uri, "twice", "virtualraster")), clean)


def test_each_band_is_a_covariate_with_its_own_nodata(holed, distance, mapped, tmp_path):
    slope = np.indices(holed.shape)[1]
    paths = [
        write_raster(tmp_path / "a.tif", filled(holed, 7777, np.int16), WHERE, nodata=7777),
        write_raster(tmp_path / "b.tif", slope.astype(np.int16), WHERE, nodata=30),
    ]
    gdal.BuildVRT(str(tmp_path / "both.vrt"), paths, separate=True).FlushCache()
    stacked = mapped(tmp_path / "both.vrt")
    np.testing.assert_array_equal(stacked, mapped(*paths))
    np.testing.assert_array_equal(np.isnan(stacked), np.isnan(holed) | (slope == 30))


def test_a_class_raster_listed_twice_counts_once(meuse, mapped):
    twice = mapped(meuse["CATEGORICAL"][1], *meuse["COVARIATES"], *meuse["COVARIATES"])
    np.testing.assert_array_equal(twice, mapped(*meuse["COVARIATES"]))


def test_a_constant_band_is_dropped_and_an_empty_one_named(mapped, clean, log, tmp_path):
    flat = np.full(clean.shape, 4.0)
    flat[:30] = np.nan
    constant = write_raster(tmp_path / "flat.tif", flat, WHERE)
    np.testing.assert_array_equal(mapped(constant, tmp_path / "clean.tif"), clean)
    assert '"flat" is constant' in log.text
    with pytest.raises(QgsProcessingException, match='"void" is empty.*all 155'):
        mapped(write_raster(tmp_path / "void.tif", flat * np.nan, WHERE))


def test_an_undeclared_sentinel_gets_a_warning(distance, mapped, log, tmp_path):
    distance[95:] = -9999
    mapped(write_raster(tmp_path / "dem.tif", distance, WHERE))
    assert any('"dem" holds -9999' in warning for warning in log.warnings)


def test_an_unsampled_class_is_mapped_and_its_area_given(example, meuse, mapped, log, tmp_path):
    soil = read_raster(example["SOIL_CLASS"])
    assert np.isfinite(soil[0]).sum() == 1
    soil[0] *= 9
    classes = [write_raster(tmp_path / "soil.tif", soil, WHERE)]
    assert np.isfinite(mapped(*meuse["COVARIATES"], CATEGORICAL=classes)).sum() == 3103
    assert 'no sample has in "soil": 1 (0.16 ha' in log.text


def test_fractions_are_not_classes(meuse, mapped):
    with pytest.raises(QgsProcessingException, match='"river_distance" is listed as classes'):
        mapped(CATEGORICAL=meuse["COVARIATES"])


def test_layers_that_give_no_values_are_refused_by_name(meuse, mapped, tmp_path):
    tiles = QgsRasterLayer(f"type=xyz&url=file://{tmp_path}/{{z}}/{{x}}/{{y}}.png", "Roads", "wms")
    with pytest.raises(QgsProcessingException, match='"Roads" is not a raster of values'):
        mapped(tiles)
    with pytest.raises(QgsProcessingException, match='gone.tif" of "Covariate rasters" could not'):
        mapped(*meuse["COVARIATES"], tmp_path / "gone.tif")


def test_a_truncated_file_is_named(distance, mapped, tmp_path):
    path = tmp_path / "cut.tif"
    write_raster(path, distance, WHERE)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(QgsProcessingException, match='"cut" could not be read'):
        mapped(path)


@pytest.mark.parametrize("kind", ["polygon", "degrees", "raster"])
def test_a_mask_cuts_the_map_and_changes_no_value(meuse, mapped, tmp_path, kind):
    whole = mapped(*meuse["COVARIATES"])
    rows, columns = np.indices(whole.shape)
    inside = (rows >= 60) & (columns >= 10) & (rows - 60 + columns - 10 < 30)
    corners = GRID.centres(np.array([59.7, 59.7, 89.8, 59.7]), np.array([9.7, 39.8, 9.7, 9.7]))
    crs = "EPSG:4289" if kind == "degrees" else GRID.crs
    ring = ",".join(f"{x!r} {y!r}" for x, y in reproject(corners, GRID.crs, crs).tolist())
    mask = memory_layer([f"Polygon(({ring}))"], crs, "Polygon")
    if kind == "raster":
        where = GRID.part(GRID.tile(0)._replace(row=60, column=10)).geotransform
        mask = write_raster(tmp_path / "m.tif", inside[60:91, 10:41].astype(np.uint8), where)
    expected = np.where(inside, whole, np.nan)[60:91, 10:41]
    np.testing.assert_array_equal(mapped(*meuse["COVARIATES"], MASK=mask), expected)


def test_the_grid_can_be_chosen(meuse, mapped, tmp_path):
    assert mapped(*meuse["COVARIATES"], RESOLUTION=20).shape == (208, 156)
    where = (5.72, 0.001, 0, 51.0, 0, -0.0005)
    reference = write_raster(tmp_path / "r.tif", np.ones((100, 50)), where, "EPSG:4326")
    in_degrees = mapped(*meuse["COVARIATES"], REFERENCE=reference)
    assert in_degrees.shape == (100, 50)
    assert np.nanmean(in_degrees) == pytest.approx(np.nanmean(mapped(*meuse["COVARIATES"])), 0.15)
    with pytest.raises(QgsProcessingException, match="covers the whole map.*degrees"):
        mapped(*meuse["COVARIATES"], REFERENCE=reference, RESOLUTION=30)
