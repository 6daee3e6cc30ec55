"""Maps of classes, in QGIS."""

import json

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsRasterLayer,
)

from quantimap.core.grid import Extent
from quantimap.core.jobs.example import GRID
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster

NAMES = np.array(["Clay loam", "Peat", "Sand <2 mm"])
QUICK = {"TREES": 40, "FOLDS": 3}


def soil_points(names=NAMES):
    """Meuse's samples, classed by their distance to the river; one has no class."""
    sites = datasets.meuse().sites
    soil = names[np.digitize(sites.covariates[:, 0], [0.12, 0.35])].tolist()
    return memory_layer(sites.xy.tolist(), soil=[None, *soil[1:]])


def bands(path):
    return gdal.Open(str(path)).ReadAsArray()[(..., *GRID.locate(datasets.meuse_grid().xy))]


@pytest.fixture(scope="module")
def mapped(example, tmp_path_factory):
    places = memory_layer([(179500, 331000), (0, 0), (180500, 332200)])
    return run(
        "classforest", INPUT=soil_points(), FIELD="soil", COVARIATES=[example["RIVER_DISTANCE"]],
        PREDICT_AT=places, OUTPUT_FOLDER=tmp_path_factory.mktemp("soil"), **QUICK,
    )  # fmt: skip


def test_the_maps_agree_with_the_truth_and_with_each_other(mapped):
    truth = np.digitize(datasets.meuse_grid().covariates[:, 0], [0.12, 0.35])
    classes, chances, sizes = (
        bands(mapped[f"OUTPUT_{name}"]) for name in ("CLASS", "PROBABILITIES", "SET_SIZE")
    )
    assert np.mean(classes == truth) > 0.9 and mapped["ACCURACY"] > 0.85
    np.testing.assert_allclose(chances.sum(axis=0), 1, atol=1e-5)
    np.testing.assert_array_equal(chances.argmax(axis=0), classes)
    assert chances.max(axis=0)[sizes == 1].min() > 0.55 and sizes.max() > 1
    assert mapped["SAMPLES_USED"] == 154


def test_rasters_have_names_and_colours(mapped):
    layer, file = QgsRasterLayer(mapped["OUTPUT_CLASS"]), gdal.Open(mapped["OUTPUT_CLASS"])
    legend = layer.renderer().classes()
    assert [(entry.value, entry.label) for entry in legend] == list(enumerate(NAMES))
    assert len({entry.color.name() for entry in legend}) == 3
    assert len(file.GetFileList()) == 2  # GDAL 3.6 reads the second file only when made to.
    assert file.GetRasterBand(1).GetCategoryNames() == NAMES.tolist()
    file = gdal.Open(mapped["OUTPUT_PROBABILITIES"])
    assert file.GetRasterBand(2).GetDescription() == "soil: probability of Peat"


def test_points_get_the_class_its_set_and_each_probability(mapped):
    points = attributes(mapped["OUTPUT_POINTS"])
    chances = [points[f"p_{name}"][0] for name in NAMES]
    assert points["class"][0] == NAMES[np.argmax(chances)] == points["classes"][0].split("; ")[0]
    assert points["class"][1] is None and points["p_Peat"][1] is None
    held_out = attributes(mapped["OUTPUT_VALIDATION"])
    inside = [o in s.split("; ") for o, s in zip(held_out["observed"], held_out["classes"])]
    assert held_out["observed"] == held_out["soil"] and held_out["inside"] == inside
    assert np.mean(inside) == pytest.approx(mapped["COVERAGE"])


def test_the_report_sets_the_scores_beside_a_null_model(mapped):
    with open(mapped["OUTPUT_METRICS"]) as file:
        metrics = json.load(file)
    assert metrics["scores"]["log_loss"] < 0.5 < 1 < metrics["null_scores"]["log_loss"]
    assert np.sum(metrics["confusion"]) == 154
    assert sum(metrics["hectares"]["expected"]) == pytest.approx(3103 * 0.16, rel=1e-4)
    with open(mapped["OUTPUT_REPORT"], encoding="utf-8") as file:
        page = file.read()
    assert "Confusion matrix" in page and "Sand &lt;2 mm" in page


def test_a_saved_model_gives_the_same_maps(mapped, tmp_path):
    model = mapped["OUTPUT_MODEL"]
    again = run("predict", MODEL=model, OUTPUT_FOLDER=tmp_path)
    for name in ("OUTPUT_CLASS", "OUTPUT_PROBABILITIES", "OUTPUT_SET_SIZE"):
        np.testing.assert_array_equal(bands(again[name]), bands(mapped[name]))
    assert not (tmp_path / "prediction.tif").exists()
    with pytest.raises(QgsProcessingException, match="class, probabilities, set_size"):
        run("predict", MODEL=model, OUTPUT_PREDICTION=tmp_path / "mean.tif")
    with pytest.raises(QgsProcessingException, match="mapped as classes"):
        run("nextsamples", MODEL=model, OUTPUT="TEMPORARY_OUTPUT")


def test_codes_stay_codes_and_a_numeric_method_warns_of_them(meuse, tmp_path, log):
    inputs = {**meuse, "INPUT": soil_points(np.array([311, 9, 112])), "FIELD": "soil"}
    result = run(
        "classforest", **inputs, TREES=40, FOLDS=0, COG=True, SELECT_COVARIATES=True,
        OUTPUT_CLASS=tmp_path / "class.tif",
    )  # fmt: skip
    by_the_river = datasets.meuse_grid().covariates[:, 0] < 0.05
    assert np.mean(bands(result["OUTPUT_CLASS"])[by_the_river] == 311) > 0.95
    layer = QgsRasterLayer(result["OUTPUT_CLASS"])
    assert [entry.value for entry in layer.renderer().classes()] == [9, 112, 311]
    run("regressionkriging", log, **inputs, TREES=10, FOLDS=0, OUTPUT_MODEL=tmp_path / "m.qmap")
    assert any("use the Class forest" in text for text in log.warnings)


def test_measurements_are_not_taken_for_classes(meuse, tmp_path):
    with pytest.raises(QgsProcessingException, match="use the Spatial forest"):
        run("classforest", **meuse, OUTPUT_CLASS=tmp_path / "class.tif")


def test_ordinary_kriging_is_spatial_regression_without_covariates(meuse, tmp_path):
    inputs = {"INPUT": meuse["INPUT"], "FIELD": "zinc", "TRANSFORM": 1, "RESOLUTION": 100}
    own, other = (
        run(name, **inputs, FOLDS=0, OUTPUT_UPPER=tmp_path / f"{name}.tif")["OUTPUT_UPPER"]
        for name in ("ordinarykriging", "spatialregression")
    )
    np.testing.assert_allclose(read_raster(own), read_raster(other), rtol=1e-4)


def test_baakes_switches_reach_the_methods(meuse, tmp_path):
    def metrics(name, **settings):
        run(name, **meuse, TREES=30, FOLDS=0, OUTPUT_METRICS=tmp_path / "m.json", **settings)
        return (tmp_path / "m.json").read_text()

    text = metrics("quantileforest", COORDINATES=True, OUTPUT_DRIVER=tmp_path / "why.tif")
    layer = QgsRasterLayer(str(tmp_path / "why.tif"))
    assert "coordinates were among" in text
    assert any("Location" in entry.label for entry in layer.renderer().classes())
    assert "Strata of the variance" in metrics("regressionkriging", STRATA=2)


def test_a_click_shows_the_probabilities_there(mapped, log):
    place = "179500,331000 [EPSG:28992]"
    run(
        "sitedistribution",
        log,
        MODEL=mapped["OUTPUT_MODEL"],
        POINT=place,
        OUTPUT_REPORT="TEMPORARY_OUTPUT",
    )
    expected = attributes(mapped["OUTPUT_POINTS"])["classes"][0]
    assert any(text.endswith(f"set is: {expected}.") for text in log.lines)


def test_zonalmean_gives_each_class_its_hectares(mapped):
    west, south, east, north = GRID.extent
    halves = [
        Extent(west, south, east, 331600),
        Extent(west, 331600, east, north),
        Extent(0, 0, 9, 9),
    ]
    corners = ("{0} {1}, {2} {1}, {2} {3}, {0} {3}, {0} {1}".format(*one) for one in halves)
    zones = memory_layer([f"POLYGON(({ring}))" for ring in corners], kind="Polygon")
    result = run(
        "zonalmean", MODEL=mapped["OUTPUT_MODEL"], INPUT=zones, OUTPUT="TEMPORARY_OUTPUT",
        OUTPUT_REPORT="TEMPORARY_OUTPUT",
    )  # fmt: skip
    table, southern = attributes(result["OUTPUT"]), datasets.meuse_grid().xy[:, 1] < 331600
    expected = 0.16 * bands(mapped["OUTPUT_PROBABILITIES"])[:, southern].sum(axis=1)
    for name, hectares in zip(NAMES, expected):
        value, lower, upper = (
            table[f"hectares_{name}{end}"][0] for end in ("", "_lower", "_upper")
        )
        assert value == pytest.approx(hectares, rel=1e-4) and 0.6 * value < lower < value < upper
    assert table["class"][::2] == [NAMES[expected.argmax()], None]
    with open(result["OUTPUT_REPORT"], encoding="utf-8") as file:
        assert "The hectares of each class" in file.read()


def test_realisations_keep_the_probabilities_and_give_hectares(mapped, tmp_path):
    result = run(
        "simulate", MODEL=mapped["OUTPUT_MODEL"], REALISATIONS=200,
        OUTPUT_REALISATIONS=tmp_path / "maps.tif", OUTPUT_HECTARES="TEMPORARY_OUTPUT",
    )  # fmt: skip
    won = bands(result["OUTPUT_REALISATIONS"]) == np.arange(3)[:, None, None]
    assert np.abs(won.mean(axis=1) - bands(mapped["OUTPUT_PROBABILITIES"])).mean() < 0.02
    table, hectares = attributes(result["OUTPUT_HECTARES"]), 0.16 * won.sum(axis=2)
    ends = np.quantile(hectares, [0.05, 0.95], axis=1)
    np.testing.assert_allclose([table["lower"], table["upper"]], ends, rtol=0.06)
    # Independent cells would leave the hectares far surer than they are.
    assert (hectares.std(axis=1) > 2 * 0.16 * np.sqrt(won.var(axis=1).sum(axis=1))).all()
    layer = QgsRasterLayer(result["OUTPUT_REALISATIONS"])
    assert [entry.label for entry in layer.renderer().classes()] == table["class"] == NAMES.tolist()


def test_the_new_algorithms_run_as_steps_of_a_model(meuse, tmp_path):
    model, source = QgsProcessingModelAlgorithm("soil"), QgsProcessingModelChildParameterSource
    place, points = "179500,331000 [EPSG:28992]", soil_points()
    coarse = {"RESOLUTION": 200, "FOLDS": 0, "OUTPUT_MODEL": "TEMPORARY_OUTPUT"}
    for name, algorithm, parent, settings in (
        (
            "soil",
            "classforest",
            "",
            {"INPUT": points, "FIELD": "soil", "TREES": 20, **coarse},
        ),
        ("zinc", "ordinarykriging", "", {"INPUT": meuse["INPUT"], "FIELD": "zinc", **coarse}),
        ("soil here", "sitedistribution", "soil", {"POINT": place}),
        ("zinc here", "sitedistribution", "zinc", {"POINT": place}),
    ):
        step = QgsProcessingModelChildAlgorithm(f"quantimap:{algorithm}")
        step.setChildId(name)
        for key, value in settings.items():
            step.addParameterSources(key, [source.fromStaticValue(value)])
        if parent:
            step.addParameterSources("MODEL", [source.fromChildOutput(parent, "OUTPUT_MODEL")])
            report = QgsProcessingModelOutput(parent)
            report.setChildOutputName("OUTPUT_REPORT")
            step.setModelOutputs({parent: report})
        model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    pages = {
        one.name(): tmp_path / f"{one.name()[:4]}.html"
        for one in model.destinationParameterDefinitions()
    }
    paths = {name: str(path) for name, path in pages.items()}
    context, feedback = QgsProcessingContext(), QgsProcessingFeedback()
    assert model.run(paths, context, feedback)[1]
    assert "the likeliest class is" in (tmp_path / "soil.html").read_text("utf-8")
    assert "the prediction is" in (tmp_path / "zinc.html").read_text("utf-8")
