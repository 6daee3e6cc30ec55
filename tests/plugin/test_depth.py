"""The depth spline, the cube and area means, through Processing."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsGeometry,
    QgsProcessingException,
    QgsProject,
    QgsVectorLayer,
)

from quantimap.algorithms.inputs.points import PointReader
from quantimap.algorithms.packages import status
from quantimap.core.jobs.example import GRID
from quantimap.core.saved_model import qmap
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster
from support.shared import DATA, needs_shared

PROFILE = {"PROFILE_FIELD": "profile", "TOP_FIELD": "top", "BOTTOM_FIELD": "bottom"}


def horizons(*rows):
    """From (x, profile, top, bottom, ph, clay)."""
    x, profile, top, bottom, ph, clay = zip(*rows)
    columns = {"profile": profile, "top": top, "bottom": bottom, "ph": ph, "clay": clay}
    return memory_layer([(place, 0) for place in x], farm=[f"farm {p}" for p in x], **columns)


def test_spline_gives_a_point_a_profile_and_names_the_faulty(log, tmp_path):
    layer = horizons(
        (1, "a", 20, 30, "7,0", 30), (1, "a", 0, 10, "5,0", 10), (2, "lone", 0, 10, "6", None),
        (3, "overlap", 0, 15, "6", 5), (3, "overlap", 10, 30, "6", 5), (4, "flip", 30, 0, "6", 5),
    )  # fmt: skip
    result = run(
        "depthspline", log, INPUT=layer, FIELD=["ph", "clay"], **PROFILE, DEPTHS="0,10,20,30,60",
        LAMBDA=0, OUTPUT=tmp_path / "out.gpkg", OUTPUT_FIGURE=tmp_path / "figure.png",
    )  # fmt: skip
    table = attributes(result["OUTPUT"])
    assert (table["profile"], table["farm"]) == (["a", "lone"], ["farm 1", "farm 2"])
    assert "top" not in table and result["PROFILES_USED"] == 2
    assert table["ph_0_10"] == pytest.approx([5, 6])
    assert table["ph_10_20"] == [pytest.approx(6), None]
    assert table["clay_20_30"] == [pytest.approx(30), None]
    assert table["ph_30_60"] == [None, None]
    points = [f.geometry().asPoint().x() for f in QgsVectorLayer(result["OUTPUT"]).getFeatures()]
    assert points == [1, 2]
    warnings = " ".join(log.warnings)
    assert "overlap (10 to 30)" in warnings and "flip (30 to 0)" in warnings
    assert (tmp_path / "figure.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"DEPTHS": "30,0"}, "not intervals"),
        ({"TOP_FIELD": "bottom", "BOTTOM_FIELD": "top"}, "swapped"),
        ({"FIELD": "farm"}, "not a number"),
        ({"MINIMUM": 9, "MAXIMUM": 1}, "must be below"),
    ],
)
def test_spline_refuses_what_it_cannot_read(settings, message, tmp_path):
    layer = horizons((1, "a", 0, 10, 5, 1), (1, "a", 10, 30, 6, 1))
    given = {"INPUT": layer, "FIELD": "ph", **PROFILE, "OUTPUT": tmp_path / "out.gpkg", **settings}
    with pytest.raises(QgsProcessingException, match=message):
        run("depthspline", **given)
    assert not list(tmp_path.iterdir())


@needs_shared
def test_spline_takes_edgerois_bare_table_and_keeps_its_coordinates():
    result = run(
        "depthspline", INPUT=DATA / "edgeroi/horizons.csv", FIELD="PHIHO5", DEPTHS="0,30",
        PROFILE_FIELD="SOURCEID", TOP_FIELD="UHDICM", BOTTOM_FIELD="LHDICM", OUTPUT="memory:",
    )  # fmt: skip
    table = attributes(result["OUTPUT"])
    assert list(table) == ["SOURCEID", "LONGDA94", "LATGDA94", "PHIHO5_0_30"]
    assert table["PHIHO5_0_30"][0] == pytest.approx(7.6526, abs=0.03)


@pytest.fixture(scope="module")
def cube(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("cube")
    outputs = {f"OUTPUT_{n}": folder / f"{n}.tif" for n in ("PREDICTION", "LOWER", "UPPER")}
    return run(
        "gaussianprocess3d", INPUT=example["PROFILES"], FIELD="clay", **PROFILE, FOLDS=3, TREES=40,
        COVARIATES=[example["RIVER_DISTANCE"]], **outputs, OUTPUT_MODEL=folder / "cube.qmap",
        OUTPUT_REPORT=folder / "report.html", OUTPUT_METRICS=folder / "metrics.json",
    )  # fmt: skip


def test_a_cube_has_a_band_a_depth_and_follows_the_simulated_truth(cube, example):
    prediction, lower, upper = (
        read_raster(cube[f"OUTPUT_{n}"]) for n in ("PREDICTION", "LOWER", "UPPER")
    )
    mapped = np.isfinite(prediction)
    assert mapped.sum(axis=(1, 2)).tolist() == [3103] * 6
    assert (lower < prediction)[mapped].all() and (prediction < upper)[mapped].all()
    dataset = gdal.Open(cube["OUTPUT_PREDICTION"])
    assert dataset.GetRasterBand(6).GetDescription().endswith("100-200")
    # The simulated clay falls with depth, and away from the river.
    table = attributes(example["PROFILES"])
    slope = np.polyfit(np.add(table["top"], table["bottom"]) / 2, table["clay"], 1)[0]
    assert np.nanmean(prediction[5] - prediction[0]) == pytest.approx(slope * 147.5, abs=1)
    distance = read_raster(example["RIVER_DISTANCE"])
    assert np.corrcoef(prediction[2][mapped[2]], distance[mapped[2]])[0, 1] < -0.7
    assert 0.8 < cube["COVERAGE"] < 0.97


def test_validation_holds_out_whole_profiles_and_reports_by_depth(cube):
    predictor = qmap.load(cube["OUTPUT_MODEL"])
    pairs = np.unique(np.column_stack([predictor.samples.groups, predictor.held_out.folds]), axis=0)
    assert len(pairs) == 80
    with open(cube["OUTPUT_REPORT"], encoding="utf-8") as file:
        report = file.read()
    assert all(text in report for text in ("By depth", "Fitted covariance", "Features of the mean"))
    with open(cube["OUTPUT_METRICS"], encoding="utf-8") as file:
        assert "theta" in json.dumps(json.load(file))


def test_the_process_drops_and_names_faulty_horizons(log, tmp_path):
    rng = np.random.default_rng(0)
    rows = [(x, f"p{x}", d, d + 20, rng.normal(), 0.1) for x in range(12) for d in (40, 0)]
    rows += [(20, "flip", 20, 0, 1, 0.1), (3, "p3", 10, 30, 1, 0.1), (5, "p5", 70, 80, 1, None)]
    result = run(
        "gaussianprocess3d", log, INPUT=horizons(*rows), FIELD="ph", **PROFILE, MEAN=1, FOLDS=0,
        DEPTHS="0,30,90,120", ERROR_FIELD="clay", OUTPUT_POINTS="memory:",
        PREDICT_AT=memory_layer([(2.5, 0)]),
    )  # fmt: skip
    assert result["SAMPLES_USED"] == 25
    warnings = " ".join(log.warnings)
    assert all(text in warnings for text in ("flip (20 to 0)", "1 profiles: p3", "depths 90-120"))
    assert attributes(result["OUTPUT_POINTS"])["width_0_30"][0] > 0


def box(row, column, rows, columns):
    west, north = GRID.west + 40 * column, GRID.north - 40 * row
    east, south = west + 40 * columns, north - 40 * rows
    return f"Polygon(({west} {south},{east} {south},{east} {north},{west} {north},{west} {south}))"


def test_polygon_means_of_a_cube_in_another_crs(cube, example, log, tmp_path):
    systems = map(QgsCoordinateReferenceSystem, ("EPSG:28992", "EPSG:4289"))
    to_degrees = QgsCoordinateTransform(*systems, QgsProject.instance())
    shapes = [
        QgsGeometry.fromWkt(box(*cells))
        for cells in ((70, 20, 8, 10), (72.4, 22.4, 0.1, 0.1), (-50, 0, 3, 3))
    ]
    for shape in shapes:
        shape.transform(to_degrees)
    shapes = [*(shape.asWkt(12) for shape in shapes), None]
    layer = memory_layer(shapes, "EPSG:4289", "Polygon", mapped=["field", "speck", "far", "none"])
    result = run(
        "zonalmean", log, MODEL=cube["OUTPUT_MODEL"], INPUT=layer, OUTPUT=tmp_path / "means.gpkg",
        COVARIATES=[example["RIVER_DISTANCE"]],
    )  # fmt: skip
    table = attributes(result["OUTPUT"])
    prediction, lower = read_raster(cube["OUTPUT_PREDICTION"]), read_raster(cube["OUTPUT_LOWER"])
    assert table["mapped_1"] == ["field", "speck", "far", "none"]
    assert table["mapped"] == [1, 1, 0, 0] and table["lower_0_5"][2:] == [None, None]
    for band, span in ((0, "0_5"), (5, "100_200")):
        expected = prediction[band, 70:78, 20:30].mean()
        assert table[f"prediction_{span}"][0] == pytest.approx(expected, rel=1e-4)
        assert lower[band, 70:78, 20:30].mean() < table[f"lower_{span}"][0] < expected
        assert table[f"lower_{span}"][1] == pytest.approx(lower[band, 72, 22], rel=1e-5)
    assert any("2 of 4" in warning for warning in log.warnings)
    written = QgsVectorLayer(result["OUTPUT"])
    assert written.renderer().classAttribute() == "prediction_0_5"


def test_block_means_of_a_forest_as_squares_and_rasters(meuse, tmp_path):
    fit = run(
        "quantileforest", **meuse, TREES=30, FOLDS=3, OUTPUT_MODEL=tmp_path / "m.qmap",
        OUTPUT_PREDICTION=tmp_path / "cells.tif",
    )  # fmt: skip
    given = {"MODEL": fit["OUTPUT_MODEL"], "COVARIATES": meuse["COVARIATES"] + meuse["CATEGORICAL"]}
    result = run(
        "zonalmean", **given, BLOCK_SIZE=400, OUTPUT="memory:",
        OUTPUT_PREDICTION=tmp_path / "blocks.tif",
    )  # fmt: skip
    blocks, table = read_raster(result["OUTPUT_PREDICTION"]), attributes(result["OUTPUT"])
    cells = read_raster(fit["OUTPUT_PREDICTION"])
    assert blocks.shape == (11, 8)
    assert blocks[7, 2] == pytest.approx(cells[70:80, 20:30].mean(), rel=1e-5)
    assert table["prediction"] == pytest.approx(blocks[np.isfinite(blocks)].tolist(), rel=1e-5)
    smaller = attributes(run("zonalmean", **given, BLOCK_SIZE=120, OUTPUT="memory:")["OUTPUT"])
    widths = [np.average(t["width"], weights=t["mapped"]) for t in (table, smaller)]
    assert widths[0] < 0.95 * widths[1]


def test_area_means_need_neither_validation_nor_the_fit_s_packages(meuse, tmp_path, monkeypatch):
    fit = run("quantileforest", **meuse, TREES=10, FOLDS=0, OUTPUT_MODEL=tmp_path / "m.qmap")
    monkeypatch.setattr(status, "missing", list)
    result = run("zonalmean", MODEL=fit["OUTPUT_MODEL"], BLOCK_SIZE=2000, OUTPUT="memory:")
    assert min(attributes(result["OUTPUT"])["width"]) > 0


@pytest.mark.parametrize(("size", "warned"), [(0.05, False), (200, True)])
def test_a_block_size_in_the_wrong_unit_gets_a_warning(size, warned, log, tmp_path):
    rng = np.random.default_rng(0)
    points = memory_layer((10, 50) + rng.random((30, 2)) / 10, "EPSG:4326", ph=rng.normal(size=30))
    reference = gdal.GetDriverByName("GTiff").Create(path := str(tmp_path / "grid.tif"), 10, 10)
    reference.SetGeoTransform((10, 0.01, 0, 50.1, 0, -0.01))
    reference.SetProjection(points.crs().toWkt())
    del reference
    fit = run(
        "spatialregression", INPUT=points, FIELD="ph", REFERENCE=path, FOLDS=0,
        OUTPUT_MODEL=tmp_path / "m.qmap",
    )  # fmt: skip
    given = {"MODEL": fit["OUTPUT_MODEL"], "REFERENCE": path, "OUTPUT": "memory:"}
    run("zonalmean", log, **given, BLOCK_SIZE=size)
    assert any("One block" in text and "degrees" in text for text in log.warnings) == warned


def test_features_keep_their_order_however_a_selection_delivers_them(cube, example, monkeypatch):
    batches = PointReader.batches
    monkeypatch.setattr(PointReader, "batches", lambda own: (b[::-1] for b in batches(own)))
    layer = horizons(*((x, name, 0, 10, x, 1) for x, name in enumerate("bca")))
    result = run("depthspline", INPUT=layer, FIELD="ph", **PROFILE, OUTPUT="memory:")
    assert attributes(result["OUTPUT"])["profile"] == list("bca")
    boxes = memory_layer([box(row, 20, 2, 2) for row in (70, 74)], kind="Polygon", row=[70, 74])
    given = {"MODEL": cube["OUTPUT_MODEL"], "COVARIATES": [example["RIVER_DISTANCE"]]}
    result = run("zonalmean", **given, INPUT=boxes, OUTPUT="memory:")
    assert attributes(result["OUTPUT"])["row"] == [70, 74]


def test_a_bow_tie_is_mended_and_polygons_off_the_map_are_refused(cube, example, log):
    given = {"MODEL": cube["OUTPUT_MODEL"], "COVARIATES": [example["RIVER_DISTANCE"]]}
    x, y = GRID.west + 800, GRID.north - 3200
    tie = f"Polygon(({x} {y},{x + 200} {y + 200},{x + 200} {y},{x} {y + 200},{x} {y}))"
    result = run(
        "zonalmean", log, **given, INPUT=memory_layer([tie], kind="Polygon"), OUTPUT="memory:"
    )
    assert attributes(result["OUTPUT"])["mapped"] == [1] and "mended" in log.text
    far = memory_layer([box(-50, 0, 3, 3)], kind="Polygon")
    with pytest.raises(QgsProcessingException, match="No area has a mapped cell"):
        run("zonalmean", **given, INPUT=far, OUTPUT="memory:")
    with pytest.raises(QgsProcessingException, match="either polygons, a class raster or a block"):
        run("zonalmean", **given, INPUT=far, BLOCK_SIZE=100, OUTPUT="memory:")


def test_mean_functions_are_compared_on_whole_profiles(example):
    result = run(
        "comparemethods", INPUT=example["PROFILES"], FIELD="carbon", **PROFILE, METHODS=[],
        MEAN_FUNCTIONS=[0, 3], COVARIATES=[example["RIVER_DISTANCE"]], FOLDS=2, OUTPUT="memory:",
    )  # fmt: skip
    names = attributes(result["OUTPUT"])["method"]
    assert "Bayesian" in names[0] and "constant" in names[1]
