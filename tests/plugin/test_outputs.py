"""What a run leaves on disk and in the project."""

import resource
import shutil
import signal
from contextlib import contextmanager

import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QCoreApplication

from quantimap.algorithms.outputs import maps
from support.jobs import contents
from support.qgis import Log, attributes, run

MAIN = ("PREDICTION", "LOWER", "UPPER", "WIDTH")


@pytest.fixture
def job(meuse, tmp_path):
    outputs = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in MAIN}
    return {**meuse, **outputs, "TREES": 10, "FOLDS": 0}


def colours(layer):
    items = layer.renderer().shader().rasterShaderFunction().colorRampItemList()
    return [(item.value, item.color.name()) for item in items]


def test_the_qml_gives_the_bounds_the_colours_of_the_prediction(job):
    run("quantileforest", **job)
    prediction, lower, upper, width = (QgsRasterLayer(str(job[f"OUTPUT_{n}"])) for n in MAIN)
    assert colours(prediction) == colours(lower) == colours(upper)
    assert colours(width)[0][1] != colours(prediction)[0][1]
    assert 100 <= colours(prediction)[0][0] < 1000 < colours(prediction)[-1][0] <= 2000


def test_layers_arrive_named_styled_and_grouped(job):
    from processing.gui.Postprocessing import handleAlgorithmResults

    project, context = QgsProject.instance(), QgsProcessingContext()
    project.clear()
    context.setProject(project)
    loaded = {
        f"OUTPUT_{n}": QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project) for n in MAIN
    }
    algorithm = QgsApplication.processingRegistry().createAlgorithmById("quantimap:quantileforest")
    assert algorithm.run({**job, **loaded}, context, Log())[1]
    handleAlgorithmResults(algorithm, context, Log())
    QCoreApplication.processEvents()
    (group,) = project.layerTreeRoot().children()
    assert group.name() == "zinc: Quantile regression forest"
    assert [(node.name(), node.isVisible()) for node in group.children()] == [
        ("zinc: prediction", True),
        ("zinc: lower (90%)", False),
        ("zinc: upper (90%)", False),
        ("zinc: width (90%)", False),
    ]
    assert all(5 <= len(colours(node.layer())) <= 11 for node in group.children())
    project.clear()


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "geojson"])
def test_points_go_to_any_format(job, log, tmp_path, suffix):
    path = tmp_path / "points" / f"at.{suffix}"
    for _ in range(2):
        run(
            "quantileforest",
            log,
            **job,
            PREDICT_AT=job["INPUT"],
            OUTPUT_POINTS=path,
            QUANTILES="0.12345678901",
        )
    assert ("cuts names" in log.text) == (suffix == "shp")
    assert len(attributes(path)["prediction"]) == 155
    assert not list(tmp_path.rglob("*.partial")) + list(tmp_path.rglob("*.earlier"))


def test_an_output_may_be_neither_an_input_nor_another_output(job, tmp_path):
    for change, message in (
        ({"OUTPUT_LOWER": job["COVARIATES"][0]}, "both an input and an output"),
        (
            {"PREDICT_AT": job["INPUT"], "OUTPUT_POINTS": job["INPUT"]},
            "both an input and an output",
        ),
        ({"OUTPUT_LOWER": job["OUTPUT_UPPER"]}, "Give each its own file"),
        ({"OUTPUT_LOWER": tmp_path / "a.asc"}, "GeoTIFF|not supported"),
        ({"OUTPUT_LOWER": job["INPUT"] + "/under_a_file.tif"}, "could not be written"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("quantileforest", **{**job, **change})
    assert not contents(tmp_path)


@pytest.mark.parametrize("step", ["Reading the samples", "Fitting", "Cross-validating", "Mapping"])
def test_a_cancelled_run_leaves_earlier_outputs_whole(job, tmp_path, step):
    class Cancelling(Log):
        def setProgressText(self, text):
            if text == step:
                self.cancel()

    job |= {
        "OUTPUT_MODEL": tmp_path / "m.qmap",
        "OUTPUT_VALIDATION": tmp_path / "v.gpkg",
        "FOLDS": 2,
    }
    run("quantileforest", **job)
    earlier = contents(tmp_path)
    with pytest.raises(QgsProcessingException, match="cancelled"):
        run("quantileforest", Cancelling(), **job, SEED=2)
    assert contents(tmp_path) == earlier


@contextmanager
def no_room_past(size):
    """Writes then fail as they do on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize("output", ["raster", "last bytes", "model", "points"])
def test_a_full_disk_leaves_earlier_outputs_whole(job, tmp_path, output, capfd):
    if output == "model":
        job |= {"OUTPUT_MODEL": tmp_path / "m.qmap"}
    if output == "points":
        job |= {"PREDICT_AT": job["INPUT"], "OUTPUT_POINTS": tmp_path / "p.gpkg"}
    run("quantileforest", **job)
    earlier = contents(tmp_path)
    room = {"last bytes": len(earlier["PREDICTION.tif"]) - 200, "points": 70_000}.get(output, 3000)
    with pytest.raises(QgsProcessingException, match="Free some space"), no_room_past(room):
        run("quantileforest", **job)
    assert contents(tmp_path) == earlier


def test_a_style_that_fails_costs_no_raster(job, log, tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "raster_style", None)
    run("quantileforest", log, **job)
    assert sorted(contents(tmp_path)) == sorted(f"{name}.tif" for name in MAIN)
    assert "A style could not be made" in log.warnings[0]


@pytest.mark.parametrize("transform", [0, 1])
def test_negative_bounds_of_a_positive_property_get_a_warning(job, log, transform):
    run("spatialregression", log, **job, TRANSFORM=transform)
    assert ("No sample is negative, but the lower bound is" in log.text) == (transform == 0)


def test_an_inputs_style_is_not_replaced(job, tmp_path):
    points = shutil.copy(job["INPUT"], tmp_path / "LOWER.gpkg")
    (tmp_path / "LOWER.qml").write_text("mine")
    run("quantileforest", **{**job, "INPUT": points})
    assert (tmp_path / "LOWER.qml").read_text() == "mine"
    assert (tmp_path / "UPPER.qml").exists()
