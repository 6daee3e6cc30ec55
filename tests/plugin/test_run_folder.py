"""OUTPUT_FOLDER, the model that remembers its rasters, and the outputs of every method."""

import json
import shutil

import numpy as np
import pytest
from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingException, QgsProject

from quantimap.algorithms.framework.values import Values
from quantimap.core import load_model
from support import qgis
from support.rasters import read_raster as read
from support.rasters import write_raster

QUICK = {"TREES": 30, "FOLDS": 2, "THREADS": 1}
MAIN = ("prediction", "lower", "upper", "width", "sd")
PLACE = (180_000, 50, 0, 331_000, 0, -50)


@pytest.fixture
def shares(tmp_path):
    """Percentages that crowd against 100, on 20 by 20 cells of a quarter of a hectare."""
    rng = np.random.default_rng(1)
    height = np.add.outer(np.arange(20.0), np.arange(20.0)) + rng.random((20, 20))
    (tmp_path / "project").mkdir()
    raster = write_raster(tmp_path / "project" / "height.tif", height[None], PLACE)
    rows, columns = np.divmod(rng.permutation(400)[:70], 20)
    xy = np.column_stack([180_025 + 50 * columns, 330_975 - 50 * rows])
    sand = 100 - np.abs(0.6 * height[rows, columns] - 6 + rng.normal(0, 3, 70))
    return {"INPUT": qgis.memory_layer(xy, sand=sand), "FIELD": "sand", "COVARIATES": [raster]}


def test_the_folder_holds_the_whole_run_and_its_decision_adds_up(shares, tmp_path):
    folder, context = tmp_path / "run", QgsProcessingContext()
    context.setProject(QgsProject.instance())
    settings = {**QUICK, "THRESHOLD": 91, "FURTHER_MAPS": [1], "OUTPUT_FOLDER": folder}
    result = qgis.run("spatialregression", None, context, **shares, **settings)
    rasters = (*MAIN, "exceedance", "decision", "applicability")
    others = {"report.html", "metrics.json", "model.qmap", "validation.gpkg", "validation.qml"}
    expected = {f"{name}.{end}" for name in rasters for end in ("tif", "qml")} | others
    assert {path.name for path in folder.iterdir()} == expected
    assert result["OUTPUT_FOLDER"] == str(folder)
    assert result["OUTPUT_LOWER"] == str(folder / "lower.tif")
    assert context.willLoadLayerOnCompletion(result["OUTPUT_PREDICTION"])

    lower, upper, decision, chance, sd = (
        read(folder / f"{name}.tif") for name in ("lower", "upper", "decision", "exceedance", "sd")
    )
    assert np.array_equal(decision, np.select([lower > 91, upper <= 91], [2, 0], 1))
    assert set(np.unique(decision)) == {0, 1, 2}
    assert sd == pytest.approx((upper - lower) / (2 * 1.6449), rel=1e-3)
    figures = json.loads((folder / "metrics.json").read_text())["decision"]
    counted = [0.25 * (decision == code).sum() for code in range(3)]
    assert list(figures["hectares"].values()) == pytest.approx(counted, rel=1e-3)
    assert figures["probability_below"] == pytest.approx(1 - chance.mean(), rel=1e-4)
    assert "Undecided" in (folder / "report.html").read_text(encoding="utf-8")


def test_a_second_run_names_the_files_that_it_leaves_behind(shares, tmp_path, log):
    job = {**shares, "FOLDS": 0, "OUTPUT_FOLDER": tmp_path / "run"}
    qgis.run("spatialregression", **job, THRESHOLD=90)
    qgis.run("spatialregression", log, **job, OUTPUT_WIDTH=tmp_path / "elsewhere.tif")
    assert any("exceedance.tif, decision.tif" in warning for warning in log.warnings)
    assert (tmp_path / "elsewhere.tif").exists()


def test_a_model_needs_no_rasters_even_after_its_project_has_moved(shares, tmp_path, log):
    triangle = "Polygon((180100 330100, 180900 330100, 180900 330900, 180100 330100))"
    mask = qgis.memory_layer([triangle], kind="Polygon")
    first = tmp_path / "project" / "run"
    qgis.run("quantileforest", **shares, **QUICK, MASK=mask, RESOLUTION=40, OUTPUT_FOLDER=first)
    moved = shutil.move(tmp_path / "project", tmp_path / "moved")
    model, again = moved / "run" / "model.qmap", tmp_path / "again"
    qgis.run("predict", log, MODEL=model, OUTPUT_FOLDER=again)
    for name in MAIN:
        assert (again / f"{name}.tif").read_bytes() == (moved / "run" / f"{name}.tif").read_bytes()
    assert np.isnan(read(again / "sd.tif")).mean() > 0.4
    assert not any("changed" in warning for warning in log.warnings)

    write_raster(moved / "height.tif", read(moved / "height.tif")[None] + 1, PLACE)
    with pytest.raises(QgsProcessingException, match='remembers "height" as .* no longer there'):
        qgis.run("predict", MODEL=model, OUTPUT_FOLDER=again)
    shutil.move(moved, tmp_path / "project")
    qgis.run("predict", log, MODEL=first / "model.qmap", OUTPUT_FOLDER=again)
    assert any("has changed since the model was fitted" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("spatialforest", {}),
        ("quantileforest", {"CALIBRATE": True}),
        ("regressionkriging", {}),
        ("conditionedforest", {"TREES": 300, "FURTHER_MAPS": [3]}),
        ("jackknife", {"TREES": 200}),
    ],
)
def test_no_result_passes_the_bounds(name, settings, shares, tmp_path):
    job = {**shares, **QUICK, "QUANTILES": "0.001,0.999", "THRESHOLD": 100, **settings}
    qgis.run(name, **job, MINIMUM=70, MAXIMUM=100, OUTPUT_FOLDER=tmp_path / "run")
    model = tmp_path / "run" / "model.qmap"
    qgis.run("predict", MODEL=model, LEVEL=0.999, OUTPUT_UPPER=tmp_path / "run" / "far.tif")
    ranges = {"exceedance": (0, 0), "decision": (0, 0), "width": (0, 30)}
    ranges |= {"sd": (0, 15), "standard_error": (0, 15)}
    for path in (tmp_path / "run").glob("*.tif"):
        least, most = ranges.get(path.stem, (70, 100))
        assert least <= read(path).min() and read(path).max() <= most, path.name
    held_out = qgis.attributes(tmp_path / "run" / "validation.gpkg")
    assert max(held_out.get("upper", held_out["prediction"])) <= 100


def test_shares_get_a_hint_unless_they_are_bounded(shares):
    for bounds, hinted in (({}, True), ({"MAXIMUM": 100}, False)):
        qgis.run("spatialregression", log := qgis.Log(), **shares, FOLDS=0, **bounds)
        assert any("look like shares of 100" in text for text in log.warnings) == hinted


@pytest.mark.parametrize("name", ["spatialforest", "regressionkriging", "predict"])
def test_the_dialog_shows_one_output_and_the_modeler_all(name):
    registry = QgsApplication.processingRegistry()
    algorithm = registry.createAlgorithmById(f"quantimap:{name}")

    def shown(one):
        tucked = {True: "FlagHidden", False: "FlagAdvanced"}
        return [
            p.name()
            for p in one.parameterDefinitions()
            if not p.flags() & getattr(p.Flag, tucked[p.isDestination()])
        ]

    assert algorithm.createCustomParametersWidget(None) is None
    decided = ["LEVEL", "THRESHOLD", "RESOLUTION", "MASK"]
    assert shown(algorithm)[-5:] == [*decided, "OUTPUT_FOLDER"]
    assert "OUTPUT_PREDICTION" in shown(registry.algorithmById(f"quantimap:{name}"))


def test_a_misspelt_parameter_is_an_error():
    algorithm = QgsApplication.processingRegistry().algorithmById("quantimap:spatialforest")
    values = Values(algorithm, {}, QgsProcessingContext())
    assert not values.given("THRESHOLD")
    for read_value in (values.given, values.number, values.text, values.layers):
        with pytest.raises(KeyError, match="TRESHOLD"):
            read_value("TRESHOLD")


@pytest.mark.parametrize(("groups", "fitted_units"), [(2, 70), (7, 7)])
def test_enough_groups_reach_the_fit_and_any_shape_the_folds(groups, fitted_units, tmp_path, log):
    rng, farm = np.random.default_rng(0), np.arange(70) % groups
    samples = qgis.memory_layer(rng.uniform(0, 900, (70, 2)), v=rng.normal(farm), farm=farm)
    job = {"INPUT": samples, "FIELD": "v", "GROUP_FIELD": "farm", "CALIBRATE": True, "FOLDS": 2}
    files = {"OUTPUT_MODEL": tmp_path / "v.qmap", "OUTPUT_VALIDATION": "memory:"}
    result = qgis.run("spatialregression", log, **job, **files)
    assert load_model(tmp_path / "v.qmap").model.calibration.units == fitted_units
    held_out = qgis.attributes(result["OUTPUT_VALIDATION"])
    assert len(set(zip(held_out["farm"], held_out["fold"]))) == groups
    assert any("too few groups" in text for text in log.warnings) == (groups == 2)
