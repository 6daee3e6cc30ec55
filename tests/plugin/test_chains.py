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

from support.qgis import attributes, run
from support.rasters import read_raster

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


def test_horizons_become_tonnes_in_each_field(example, meuse, log):
    horizons = attributes(example["PROFILES"])
    own = np.array(horizons["profile"]) == horizons["profile"][0]
    carbon, density, top, bottom = (
        np.array(horizons[name])[own] for name in ("carbon", "bulk_density", "top", "bottom")
    )
    parameters = {
        "INPUT": example["PROFILES"],
        **{f"{name.upper()}_FIELD": name for name in ("profile", "top", "bottom")},
        "CONCENTRATION": "carbon",
        "BULK_DENSITY": "bulk_density",
        "DEPTH": (depth := int(bottom[1])),
        "COVARIATES": meuse["COVARIATES"],
        "POLYGONS": example["FIELDS"],
        **QUICK,
    }
    results, layers = run_and_load("carbonstock", parameters, log)
    tables = [attributes(one) for one in layers.values() if isinstance(one, QgsVectorLayer)]
    totals, profiles = sorted(tables, key=lambda table: "total" not in table)
    # A gram a kilogram of a gram a cubic centimetre, one centimetre deep, is 0.1 t/ha.
    stocks = np.array(profiles[f"stock_0_{depth}"])
    assert stocks[0] == pytest.approx((0.1 * carbon * density * (bottom - top))[:2].sum())
    lower, total, upper = (np.array(totals[f"total{end}"]) for end in ("_lower", "", "_upper"))
    assert np.all((lower < total) & (total < upper))
    assert total.sum() / sum(totals["hectares"]) == pytest.approx(stocks.mean(), rel=0.15)
    assert "and the total is" in Path(results["Report"]).read_text(encoding="utf-8")


def test_a_lower_risk_gives_higher_rates_in_a_shapefile_for_a_terminal(meuse, tmp_path):
    run("quantileforest", **{**meuse, "FIELD": "copper"}, TREES=20, FOLDS=0, OUTPUT_FOLDER=tmp_path)
    given = {"MAP": tmp_path / "prediction.tif", "MODEL": tmp_path / "model.qmap", "COUNT": 3}
    rates = []
    for risk in (0.4, 0.05):
        path = tmp_path / f"rates{len(rates)}.shp"
        run("spreadingrates", **given, TARGET=45, DOSE=2, RISK=risk, **{"plain:Rates": path})
        layer, table = QgsVectorLayer(str(path)), attributes(path)
        assert layer.crs().authid() == "EPSG:4326" and list(table) == ["zone", "RATE"]
        assert all(len(one.geometry().asGeometryCollection()) == 1 for one in layer.getFeatures())
        rates.append(dict(zip(table["zone"], table["RATE"])))
    poorest = read_raster(tmp_path / "prediction.tif")
    assert rates[0][1] == pytest.approx(2 * (45 - np.nanquantile(poorest, 0.3)), rel=0.2)
    assert rates[1][1] > rates[0][1] > rates[0][2] and rates[0][3] == rates[1][3] == 0


@pytest.mark.parametrize(
    "name", ["tabletofieldmeans", "comparemapsample", "carbonstock", "spreadingrates"]
)
def test_every_setting_of_a_step_still_exists(name):
    model = QgsApplication.processingRegistry().algorithmById(f"quantimap:{name}")
    for step in model.childAlgorithms().values():
        known = {parameter.name() for parameter in step.algorithm().parameterDefinitions()}
        assert set(step.parameterSources()) <= known
