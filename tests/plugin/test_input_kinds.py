"""Files as people really have them. Each gives the map of its clean twin, or a message."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsVectorLayer,
)

from quantimap.core.raster.crs import reproject
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster, write_raster
from support.workbooks import Formatted, write_workbook

CRS, WEST, NORTH, SIDE = "EPSG:32755", 400_000, 6_000_000, 24
PLACE = (WEST, 10, 0, NORTH, 0, -10)
RNG = np.random.default_rng(5)
ROWS, COLUMNS = np.indices((SIDE, SIDE))
HEIGHT = (100 + 40 * np.sin(ROWS / 4) + 30 * np.cos(COLUMNS / 5)).astype(np.float32)
CELLS = RNG.permutation(SIDE**2)[:40]
XY = np.column_stack([WEST + 10 * COLUMNS.flat[CELLS] + 4.5, NORTH - 10 * ROWS.flat[CELLS] - 5.5])
VALUES = np.round(10 * HEIGHT.flat[CELLS] + RNG.normal(0, 50, 40)).astype(float)
ROCKS = np.array(["basalt", "granite", "shale"])


@pytest.fixture
def height(tmp_path):
    return write_raster(tmp_path / "height.tif", HEIGHT, PLACE, CRS)


@pytest.fixture
def mapped(log):
    def prediction(layer=None, method="quantileforest", **settings):
        given = {"INPUT": layer or memory_layer(XY, CRS, v=VALUES), "FIELD": "v", "FOLDS": 0}
        given |= {"TREES": 10} if method == "quantileforest" else {}
        result = run(method, log, **given, **settings, OUTPUT_PREDICTION="TEMPORARY_OUTPUT")
        return read_raster(result["OUTPUT_PREDICTION"])

    return prediction


def predicted(model, **settings):
    result = run("predict", MODEL=model, **settings, OUTPUT_PREDICTION="TEMPORARY_OUTPUT")
    return read_raster(result["OUTPUT_PREDICTION"])


def geology(path, rocks=ROCKS, **more):
    """Three strips, in degrees."""
    features = []
    for strip, rock in enumerate(rocks):
        x, y = (
            WEST + 80.0 * (strip + np.array([0, 1, 1, 0, 0])),
            NORTH - 240.0 * np.array([0, 0, 1, 1, 0]),
        )
        ring = reproject(np.column_stack([x, y]), CRS, "EPSG:4326").tolist()
        shape = {"type": "Polygon", "coordinates": [ring]}
        features.append(
            {"type": "Feature", "properties": {"rock": rock, **more}, "geometry": shape}
        )
    gdal.VectorTranslate(str(path), json.dumps({"type": "FeatureCollection", "features": features}))
    return str(path)


def test_a_fourth_band_is_a_covariate_unless_it_is_a_mask(tmp_path, mapped):
    image = RNG.integers(1, 255, (4, SIDE, SIDE), np.uint8)
    image[3] = HEIGHT
    image[3, 0, 0] = 0
    tagged = write_raster(tmp_path / "a.tif", image, PLACE, CRS, ALPHA="YES", PHOTOMETRIC="RGB")
    plain = write_raster(tmp_path / "b.tif", image.astype(np.int16), PLACE, CRS)
    np.testing.assert_array_equal(mapped(COVARIATES=[tagged]), mapped(COVARIATES=[plain]))
    image[3] = np.where(ROWS < 2, 0, 255)
    masked = write_raster(tmp_path / "c.tif", image, PLACE, CRS, ALPHA="YES", PHOTOMETRIC="RGB")
    np.testing.assert_array_equal(np.isnan(mapped(COVARIATES=[masked])), ROWS < 2)


def test_each_variable_of_a_netcdf_file_is_a_covariate(tmp_path, mapped):
    both, model = np.array([HEIGHT, HEIGHT.T]), tmp_path / "m.qmap"
    climate = write_raster(tmp_path / "climate.nc", both, PLACE, CRS, driver="netCDF")
    expected = mapped(COVARIATES=[write_raster(tmp_path / "both.tif", both, PLACE, CRS)])
    np.testing.assert_array_equal(mapped(COVARIATES=[climate], OUTPUT_MODEL=model), expected)
    np.testing.assert_array_equal(predicted(model), expected)


def test_polygons_are_classes_and_a_model_knows_them_by_name(tmp_path, mapped, height):
    strips = write_raster(tmp_path / "strips.tif", (COLUMNS // 8).astype(np.uint8), PLACE, CRS)
    layer, model = (
        memory_layer(XY, CRS, v=VALUES + 900 * (XY[:, 0] > WEST + 160)),
        tmp_path / "m.qmap",
    )
    expected = mapped(layer, COVARIATES=[height], CATEGORICAL=[strips])
    given = {"COVARIATES": [height], "CATEGORICAL": [geology(tmp_path / "geology.gpkg")]}
    np.testing.assert_array_equal(mapped(layer, **given, OUTPUT_MODEL=model), expected)
    np.testing.assert_array_equal(predicted(model), expected)
    # Here shale is the second class of two, and not the third.
    other = geology(tmp_path / "geology.shp", ["granite", "granite", "shale"])
    again = predicted(model, COVARIATES=[height], CATEGORICAL=[other])
    np.testing.assert_array_equal(again[:, 8:], expected[:, 8:])

    given["CATEGORICAL"] = [geology(tmp_path / "two.gpkg", age="old")]
    with pytest.raises(QgsProcessingException, match='Which field of "two.*rock, age'):
        mapped(layer, **given)
    np.testing.assert_array_equal(mapped(layer, **given, CLASS_FIELD="rock"), expected)
    assert np.isfinite(mapped(layer, CATEGORICAL=given["CATEGORICAL"], CLASS_FIELD="rock")).any()


@pytest.mark.parametrize(
    ("driver", "suffix"),
    [("ENVI", "bsq"), ("EHdr", "bil"), ("SAGA", "sdat"), ("AAIGrid", "asc"), ("netCDF", "nc")],
)
def test_a_raster_that_is_cut_short_is_refused_by_name(tmp_path, mapped, driver, suffix):
    path = tmp_path / f"relief.{suffix}"
    write_raster(path, np.tile(HEIGHT, (4, 4)), PLACE, CRS, driver=driver)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 4 // 5])
    with pytest.raises(QgsProcessingException, match="relief"):
        mapped(COVARIATES=[path])


@pytest.mark.parametrize(("west", "turn"), [(240, 0), (179.9, 0), (179.9, -360), (-60, 360)])
def test_longitudes_are_the_same_in_any_turn(tmp_path, mapped, log, west, turn):
    def rasters(west, turn):
        places = (west, 0.01, 0, 10, 0, -0.01), (west + turn, 0.01, 0, 10, 0, -0.01)
        return [
            write_raster(tmp_path / f"{west}{name}.tif", cells, place, "EPSG:4326")
            for name, cells, place in zip("ab", (HEIGHT, HEIGHT.T.copy()), places)
        ]

    def points(west):
        x, y = ((XY - (WEST, NORTH)) / 1000 + (west, 10)).T
        return memory_layer(np.column_stack([(x + 180) % 360 - 180, y]), "EPSG:4326", v=VALUES)

    expected = mapped(points(20), COVARIATES=rasters(20, 0))
    np.testing.assert_allclose(mapped(points(west), COVARIATES=rasters(west, turn)), expected, 1e-6)
    assert "Dropped" not in log.text


@pytest.mark.parametrize(("world_west", "zone"), [(0, (32630, 0)), (-180, (32660, 180))])
def test_a_world_raster_is_read_across_its_own_ends(tmp_path, mapped, world_west, zone):
    crs, longitude = f"EPSG:{zone[0]}", zone[1]
    x, y = reproject(np.array([[longitude, 5.0]]), "EPSG:4326", crs)[0].round()
    local = write_raster(
        tmp_path / "local.tif", HEIGHT, (x - 120_000, 10_000, 0, y, 0, -10_000), crs
    )
    world = np.sin(np.radians(world_west + np.arange(720) / 2)) + np.zeros((360, 1))
    place = (world_west, 0.5, 0, 90, 0, -0.5)
    layer = memory_layer((XY - (WEST, NORTH)) * 1000 + (x - 120_000, y), crs, v=VALUES)
    cells = mapped(
        layer, COVARIATES=[local, write_raster(tmp_path / "w.tif", world, place, "EPSG:4326")]
    )
    assert np.isfinite(cells).sum() == SIDE**2


def test_an_aspect_is_an_angle(tmp_path, mapped, log):
    coarse, model = (WEST, 40, 0, NORTH, 0, -40), tmp_path / "m.qmap"
    degrees = RNG.uniform(-80, 80, (6, 6)) % 360
    waves = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    expected = mapped(
        COVARIATES=[write_raster(tmp_path / "waves.tif", waves, coarse, CRS)], RESOLUTION=10
    )
    for name, cells in (("Exposition", degrees), ("dem_aspect", np.radians(degrees))):
        path = write_raster(tmp_path / f"{name}.tif", cells, coarse, CRS)
        np.testing.assert_allclose(
            mapped(COVARIATES=[path], RESOLUTION=10, OUTPUT_MODEL=model), expected
        )
        assert f'"{name}" holds directions, so it is treated as an angle' in log.text
    np.testing.assert_allclose(predicted(model), expected)
    np.testing.assert_allclose(predicted(model, COVARIATES=[path], RESOLUTION=10), expected)


def test_class_codes_among_the_numbers_are_named(tmp_path, mapped, height, log):
    codes = np.array([11, 42, 81, 90], np.uint8)[(ROWS // 5 + COLUMNS // 7) % 4]
    mapped(COVARIATES=[height, write_raster(tmp_path / "nlcd.tif", codes, PLACE, CRS)])
    (warning,) = [text for text in log.warnings if "hold classes" in text]
    assert '"nlcd"' in warning
    assert "CATEGORICAL" in warning


def test_a_stray_coordinate_is_named_and_does_not_stretch_the_map(mapped, log):
    names = [f"P{row}" for row in range(41)]
    layer = memory_layer([*XY, (XY[0, 0], XY[0, 1] + 100_000)], CRS, site=names, v=[*VALUES, 900])
    settings = {"method": "spatialforest", "RESOLUTION": 20}
    np.testing.assert_array_equal(mapped(layer, **settings), mapped(**settings))
    assert "sample P40 (row 41)" in log.warnings[0]


def test_degrees_that_are_labelled_as_metres_are_refused(mapped):
    with pytest.raises(QgsProcessingException, match="look like degrees"):
        mapped(memory_layer(reproject(XY, CRS, "EPSG:4326"), CRS, v=VALUES), "spatialforest")


@pytest.mark.parametrize("crs", ["EPSG:3857", "+proj=utm +zone=55 +south +datum=WGS84 +units=ft"])
def test_the_spacing_of_new_sites_is_in_metres_on_the_ground(tmp_path, mapped, height, crs):
    gdal.Warp(str(path := tmp_path / "warped.tif"), height, dstSRS=crs, dstNodata=-1)
    mapped(COVARIATES=[path], OUTPUT_MODEL=tmp_path / "m.qmap")
    given = {"MODEL": tmp_path / "m.qmap", "COUNT": 20, "SPACING": 25}
    sites = run("nextsamples", **given, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    xy = reproject(np.array([[*f.geometry().asPoint()] for f in sites.getFeatures()]), crs, CRS)
    nearest = np.linalg.norm(xy[:, None] - XY, axis=2).min(axis=1)
    np.testing.assert_allclose(attributes(sites)["distance"], nearest, 1e-3)
    assert nearest.min() > 24.9
    assert np.sort(np.linalg.norm(xy[:, None] - xy, axis=2))[:, 1].min() > 24.9


def laboratory_lines():
    def european(number, digits):
        return f"{number:,.{digits}f}".translate(str.maketrans(",.", ".,"))

    rows = zip(XY, VALUES)
    lines = [
        f"é{i};{european(x, 1)};{european(y, 1)};{european(v, 0)}"
        for i, ((x, y), v) in enumerate(rows)
    ]
    return ["Probe;X;Y;v", *lines, "Mittelwert;400.100,0;5.999.900,0;1.000"]


@pytest.mark.parametrize(
    ("suffix", "encoding", "title"),
    [("csv", "cp1252", ""), ("csv", "utf-16", "Bericht 7\n\n"), ("txt", "utf-8-sig", "")],
)
def test_a_table_given_straight_in_reads_as_through_the_importer(
    tmp_path, mapped, height, suffix, encoding, title
):
    (path := tmp_path / f"lab.{suffix}").write_text(title + "\n".join(laboratory_lines()), encoding)
    imported = run("importsamples", INPUT=path, CRS=CRS, OUTPUT="TEMPORARY_OUTPUT")["OUTPUT"]
    expected = mapped(COVARIATES=[height])
    for layer in (path, imported):
        np.testing.assert_array_equal(mapped(layer, COVARIATES=[height]), expected)


def test_delimited_text_and_a_selection_of_a_table_are_read_alike(tmp_path, mapped, height):
    (path := tmp_path / "lab.csv").write_text("\n".join(laboratory_lines()), "utf-8")
    uri = f"{path.as_uri()}?delimiter=;&xField=X&yField=Y&crs={CRS}"
    text = QgsVectorLayer(uri, "lab", "delimitedtext")
    np.testing.assert_array_equal(mapped(text, COVARIATES=[height]), mapped(COVARIATES=[height]))
    table = QgsProject.instance().addMapLayer(QgsVectorLayer(str(path), "lab"))
    table.selectByIds(list(range(1, 31)))
    np.testing.assert_array_equal(
        mapped(QgsProcessingFeatureSourceDefinition(table.id(), True), COVARIATES=[height]),
        mapped(memory_layer(XY[:30], CRS, v=VALUES[:30]), COVARIATES=[height]),
    )


def test_a_workbooks_limits_and_a_long_row_stop_a_direct_run(tmp_path, mapped, height):
    rows = [["Report"], ["x", "y", "v"], *([*xy, v] for xy, v in zip(XY.tolist(), VALUES.tolist()))]
    rows[5][2] = Formatted(0.5, '"<"0.0')
    with pytest.raises(QgsProcessingException, match='"<0.5" .*detection limit'):
        mapped(write_workbook(tmp_path / "lab.xlsx", {"S": rows}), COVARIATES=[height])
    (tmp_path / "lab.csv").write_text("x,y,v\n1,2,3\n1,2,3,5")
    with pytest.raises(QgsProcessingException, match="Row 3 has 4 cells"):
        mapped(tmp_path / "lab.csv", COVARIATES=[height])


def test_predictions_at_a_table_of_degrees_keep_its_rows_and_columns(tmp_path, mapped, height):
    degrees = reproject(XY[:2], CRS, "EPSG:4326")
    lines = [f"s{row},{-y:.8f},{x:.8f}" for row, (x, y) in enumerate(degrees)]
    (path := tmp_path / "sites.csv").write_text(
        "\n".join(["name,Lat (°S),Lon (°E)", *lines, "s2,,"]), "utf-8"
    )
    cells = mapped(COVARIATES=[height], PREDICT_AT=path, OUTPUT_POINTS=tmp_path / "at.gpkg")
    table = attributes(tmp_path / "at.gpkg")
    assert table["name"] == ["s0", "s1", "s2"]
    assert table["prediction"] == pytest.approx([*cells.flat[CELLS[:2]], None])
    assert QgsVectorLayer(str(tmp_path / "at.gpkg")).crs().authid() == "EPSG:4326"


@pytest.mark.parametrize(
    ("header", "written", "bottom"),
    [
        ("top,bottom", lambda a, b: f"{a / 100},{b / 100}", "bottom"),
        ("top,bottom", lambda a, b: f"{-a},{-b}", "bottom"),
        ("top,bottom", lambda a, b: f"{-b / 100},{-a / 100}", "bottom"),
        ("top,bottom (mm)", lambda a, b: f"{10 * a},{10 * b}", "bottom (mm)"),
        ("top,bottom", lambda a, b: f"{a} cm,{b / 100} m", "bottom"),
        ("top", lambda a, b: f"{a}-{b} cm", None),
        ("top", lambda a, b: f"{a / 100} – {b / 100} m", "top"),
    ],
)
def test_depths_give_one_spline_however_they_are_written(tmp_path, header, written, bottom):
    def means(header, written, bottom):
        horizons = ((0, 8, 31), (8, 35, 17), (35, 70, 22), (70, 130, 4))
        lines = [f"core,{header},v", *(f"A,{written(a, b)},{v}" for a, b, v in horizons)]
        (tmp_path / "h.csv").write_text("\n".join(lines), "utf-8")
        given = {"FIELD": "v", "PROFILE_FIELD": "core", "TOP_FIELD": "top", "BOTTOM_FIELD": bottom}
        result = run("depthspline", INPUT=tmp_path / "h.csv", **given, OUTPUT="TEMPORARY_OUTPUT")
        return {k: v[0] for k, v in attributes(result["OUTPUT"]).items() if k.startswith("v_")}

    expected = means("top,bottom", lambda a, b: f"{a},{b}", "bottom")
    assert len(expected) == 6
    assert means(header, written, bottom) == pytest.approx(expected)
