"""The recommended method, and planning more samples from its model."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from scipy.spatial.distance import cdist, pdist

from quantimap.core import Query
from quantimap.core.jobs.example import GRID
from quantimap.core.raster.crs import reproject
from quantimap.core.saved_model import qmap
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster, write_raster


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
    assert (result["SITES_PROPOSED"], table["rank"], crs) == (12, list(range(1, 13)), "EPSG:28992")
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
    assert f"Only {result['SITES_PROPOSED']} of the 100" in log.text
    with pytest.raises(QgsProcessingException, match="smaller least spacing"):
        run("nextsamples", **inputs, SPACING=5000)


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2263"])
def test_spacing_is_in_metres_on_a_map_in_degrees_or_feet(crs, tmp_path):
    rng = np.random.default_rng(1)
    metres = (585_000, 4_510_000) + 2000 * rng.random((40, 2))
    xy = reproject(metres, "EPSG:32618", crs)
    cell = np.ptp(xy, axis=0) / 50
    geotransform = (xy[:, 0].min(), cell[0], 0, xy[:, 1].max(), 0, -cell[1])
    area = write_raster(tmp_path / "area.tif", np.ones((50, 50)), geotransform, crs)
    samples = memory_layer([f"POINT({x} {y})" for x, y in xy], crs, y=rng.random(40).tolist())
    fit = {"TREES": 20, "FOLDS": 0, "OUTPUT_MODEL": tmp_path / "y.qmap"}
    model = run("spatialforest", INPUT=samples, FIELD="y", REFERENCE=area, **fit)["OUTPUT_MODEL"]
    path = run("nextsamples", MODEL=model, SPACING=200, OUTPUT=tmp_path / "next.gpkg")["OUTPUT"]
    sites = reproject(*places(path), "EPSG:32618")
    distances = cdist(sites, metres).min(axis=1)
    assert attributes(path)["distance"] == pytest.approx(distances, rel=0.002)
    assert 199.5 < min(*distances, *pdist(sites)) < 260
