"""The example models, run from the toolbox as the dialog runs them."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProject,
    QgsVectorLayer,
)

from support.qgis import attributes

QUICK = {"FOLDS": 2, "TREES": 20}


def run_and_load(name, parameters, log):
    """The results, and the layers that the project gains, by name."""
    from processing.core.Processing import Processing
    from processing.gui.Postprocessing import handleAlgorithmResults

    model = QgsApplication.processingRegistry().createAlgorithmById(f"quantimap:{name}")
    project, context = QgsProject.instance(), QgsProcessingContext()
    context.setProject(project)
    for output in model.destinationParameterDefinitions():
        is_file = output.type() == "fileDestination"
        loaded = QgsProcessingOutputLayerDefinition("TEMPORARY_OUTPUT", project)
        parameters[output.name()] = "TEMPORARY_OUTPUT" if is_file else loaded
    results = Processing.runAlgorithm(
        model, parameters, onFinish=handleAlgorithmResults, feedback=log, context=context
    )
    QgsApplication.processEvents()
    layers = {layer.name(): layer for layer in project.mapLayers().values()}
    return {key.partition(":")[2] or key: value for key, value in results.items()}, layers


@pytest.fixture(autouse=True)
def empty_project():
    QgsProject.instance().clear()
    yield
    QgsProject.instance().clear()


def check_the_map(results, layers, on_top):
    rasters = [layer for layer in layers.values() if not isinstance(layer, QgsVectorLayer)]
    assert [layer.renderer().type() for layer in rasters] == ["singlebandpseudocolor"] * 4
    (group,) = QgsProject.instance().layerTreeRoot().children()
    assert "Spatial forest" in group.name()
    assert len(group.children()) == len(layers)
    assert group.children()[0].name().endswith(on_top)
    assert "<html" in Path(results["Report"]).read_text(encoding="utf-8")


def test_a_laboratory_table_becomes_field_means(example, meuse, log):
    parameters = {
        "TABLE": example["TABLE"],
        "CRS": "EPSG:28992",
        "FIELD": "clay",
        "COVARIATES": meuse["COVARIATES"],
        "POLYGONS": example["FIELDS"],
        **QUICK,
    }
    results, layers = run_and_load("tabletofieldmeans", parameters, log)
    check_the_map(results, layers, "area means")
    (means,) = (layer for name, layer in layers.items() if "means" in name)
    assert means.renderer().type() == "graduatedSymbol"
    fields = attributes(means)
    lower, mean, upper = (np.array(fields[name]) for name in ("lower", "prediction", "upper"))
    assert len(mean) == QgsVectorLayer(example["FIELDS"]).featureCount()
    assert np.all((lower < mean) & (mean < upper))
    clay = attributes(example["PROFILES"])
    topsoil = np.array(clay["clay"])[np.array(clay["top"]) < 20]
    assert abs(mean.mean() - topsoil.mean()) < topsoil.std()


def test_methods_are_compared_then_a_map_and_new_sites_are_made(meuse, log):
    results, layers = run_and_load("comparemapsample", {**meuse, "COUNT": 7, **QUICK}, log)
    check_the_map(results, layers, "where to sample next")
    vectors = [layer for layer in layers.values() if isinstance(layer, QgsVectorLayer)]
    counts = {layer.isSpatial(): layer.featureCount() for layer in vectors}
    assert counts == {False: 4, True: 7}
    assert "<html" in Path(results["Comparison"]).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["tabletofieldmeans", "comparemapsample"])
def test_every_setting_of_a_step_still_exists(name):
    model = QgsApplication.processingRegistry().algorithmById(f"quantimap:{name}")
    for step in model.childAlgorithms().values():
        known = {parameter.name() for parameter in step.algorithm().parameterDefinitions()}
        assert set(step.parameterSources()) <= known
