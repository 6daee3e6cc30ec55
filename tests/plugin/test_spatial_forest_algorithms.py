"""The recommended method, and planning more samples from its model."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from scipy.spatial.distance import cdist, pdist

from quantimap.core import Query, qmap
from quantimap.core.example import GRID
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster


def rasters_of(meuse):
    return {name: meuse[name] for name in ("COVARIATES", "CATEGORICAL")}


def places(path):
    layer = QgsVectorLayer(path)
    points = [feature.geometry().asPoint() for feature in layer.getFeatures()]
    return np.array([(point.x(), point.y()) for point in points]), layer.crs().authid()


@pytest.fixture
def model(meuse, tmp_path):
    path = tmp_path / "zinc.qmap"
    return run("spatialforest", **meuse, TREES=60, FOLDS=0, OUTPUT_MODEL=path)["OUTPUT_MODEL"]


def test_it_maps_validates_and_says_why(meuse, tmp_path):
    files = {"UPPER": "upper.tif", "DRIVER": "why.tif", "METRICS": "m.json", "MODEL": "m.qmap"}
    outputs = {f"OUTPUT_{name}": tmp_path / file for name, file in files.items()}
    result = run("spatialforest", **meuse, TREES=100, FOLDS=5, **outputs)
    assert result["COVERAGE"] == pytest.approx(0.9, abs=0.05)
    assert result["CRPS"] < 0.9 * run("quantileforest", **meuse, TREES=100, FOLDS=5)["CRPS"]

    cells = datasets.meuse_grid()
    at = GRID.locate(cells.xy)
    upper = qmap.load(result["OUTPUT_MODEL"]).model.predict(cells, Query((0.95,))).quantiles[:, 0]
    np.testing.assert_allclose(read_raster(result["OUTPUT_UPPER"])[at], upper, rtol=1e-4)

    layer = QgsRasterLayer(result["OUTPUT_DRIVER"])
    legend = {entry.label: entry.value for entry in layer.renderer().classes()}
    codes, by_the_river = read_raster(result["OUTPUT_DRIVER"])[at], cells.covariates[:, 0] < 0.03
    assert set(codes) <= set(legend.values())
    assert np.mean(codes[by_the_river] == legend[Path(meuse["COVARIATES"][0]).stem]) > 0.7
    assert "What drives the interval's width" in json.dumps(
        json.loads(outputs["OUTPUT_METRICS"].read_text())
    )


def test_it_needs_no_covariates_and_reports_the_ranking_with_them(meuse, tmp_path):
    quick = {"TREES": 30, "FOLDS": 0, "OUTPUT_REPORT": tmp_path / "report.html"}
    result = run(
        "spatialforest", INPUT=meuse["INPUT"], FIELD="zinc", RESOLUTION=100, **quick,
        OUTPUT_LOWER=tmp_path / "lower.tif",
    )  # fmt: skip
    assert read_raster(result["OUTPUT_LOWER"]).min() >= 0
    run("spatialforest", **meuse, **quick)
    assert "What drives the interval" in quick["OUTPUT_REPORT"].read_text(encoding="utf-8")


def test_a_level_beyond_the_samples_is_warned_of(meuse, tmp_path, log):
    settings = {"TREES": 30, "FOLDS": 0, "LEVEL": 0.995, "OUTPUT_WIDTH": tmp_path / "width.tif"}
    run("spatialforest", log, **meuse, **settings)
    assert "too few samples to calibrate a 99.5% interval" in log.text


def test_new_sites_are_ranked_spaced_and_on_the_map(meuse, model, tmp_path):
    settings = {"COUNT": 12, "SPACING": 120, "OUTPUT": tmp_path / "next.gpkg"}
    result = run("nextsamples", MODEL=model, **rasters_of(meuse), **settings)
    (xy, crs), table = places(result["OUTPUT"]), attributes(result["OUTPUT"])
    assert (result["SITES"], table["rank"], crs) == (12, list(range(1, 13)), "EPSG:28992")
    assert table["benefit"] == sorted(table["benefit"], reverse=True)
    assert table["distance"] == pytest.approx(cdist(xy, datasets.meuse().sites.xy).min(axis=1))
    assert min(*table["distance"], *pdist(xy)) >= 120
    assert not cdist(xy, datasets.meuse_grid().xy).min(axis=1).any()
    layer = QgsVectorLayer(result["OUTPUT"])
    assert layer.labelsEnabled()
    assert layer.labeling().settings().fieldName == "rank"


def test_new_sites_keep_to_a_mask_and_say_when_they_do_not_fit(meuse, model, tmp_path, log):
    ring = "179000 330000, 180000 330000, 180000 331000, 179000 331000, 179000 330000"
    inputs = {"MODEL": model, **rasters_of(meuse), "OUTPUT": tmp_path / "next.gpkg"}
    mask = memory_layer([f"POLYGON(({ring}))"], kind="Polygon")
    result = run("nextsamples", log, **inputs, MASK=mask, COUNT=100, SPACING=150)
    assert (np.abs(places(result["OUTPUT"])[0] - (179500, 330500)) < 500).all()
    assert f"Only {result['SITES']} of the 100" in log.text
    with pytest.raises(QgsProcessingException, match="smaller least spacing"):
        run("nextsamples", **inputs, SPACING=5000)
