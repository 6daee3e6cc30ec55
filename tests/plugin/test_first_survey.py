"""`firstsurvey`, and `checkmap` with its stratified sites."""

import json

import numpy as np
import pytest
from osgeo import ogr
from qgis.core import QgsGeometry, QgsProcessingException, QgsVectorLayer
from scipy.spatial.distance import pdist

from quantimap.core.raster.crs import reproject
from support.fields import exponential, field_on_grid
from support.qgis import attributes, memory_layer, run
from support.rasters import write_raster

CRS, CORNER = "EPSG:32632", (500_000, 10, 0, 5_000_600, 0, -10)
#: An L of 22.5 ha with a pond of 1 ha.
FIELD = (
    "Polygon((500020 5000020,500580 5000020,500580 5000270,500360 5000270,500360 5000520,"
    "500020 5000520,500020 5000020),(500100 5000100,500200 5000100,500200 5000200,500100 5000200,"
    "500100 5000100))"
)


@pytest.fixture
def field():
    return memory_layer([FIELD], CRS, "Polygon", "field")


@pytest.fixture
def covariates(tmp_path):
    rng = np.random.default_rng(0)
    fields = [field_on_grid(60, exponential(scale), rng) for scale in (5, 15)]
    return [write_raster(tmp_path / f"c{i}.tif", f, CORNER, CRS) for i, f in enumerate(fields)]


def survey(log=None, **parameters):
    layer = run("firstsurvey", log, **{"OUTPUT": "memory:", **parameters})["OUTPUT"]
    layer = layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(layer)
    xy = np.array([tuple(feature.geometry().asPoint()) for feature in layer.getFeatures()])
    return reproject(xy, layer.crs().toWkt(), CRS), attributes(layer)


def inside_by(xy):
    """Metres from the field's edge, as QGIS measures them; negative outside."""
    shape = QgsGeometry.fromWkt(FIELD)
    edge = QgsGeometry(shape.constGet().boundary())
    points = [QgsGeometry.fromWkt(f"Point({x} {y})") for x, y in xy.tolist()]
    return np.array([edge.distance(p) * (1 if shape.contains(p) else -1) for p in points])


@pytest.mark.parametrize("design", [0, 1, 2])
def test_sites_and_pairs_keep_inside_the_mask_and_reach_a_gps(tmp_path, covariates, field, design):
    settings = {"COVARIATES": covariates, "MASK": field, "COUNT": 30, "DESIGN": design}
    settings |= {"EDGE": 25, "PAIRS": 6, "PAIR_DISTANCE": 7}
    xy, columns = survey(**settings, OUTPUT_GPX=tmp_path / "sites.gpx")
    assert len(set(columns["name"])) == len(xy) == 36
    assert inside_by(xy).min() >= 25 - 1e-6
    partners = np.flatnonzero(columns["pair_of"])
    assert [columns["pair_of"][row] for row in partners] == [
        columns["name"][r - 1] for r in partners
    ]
    np.testing.assert_allclose(np.hypot(*(xy[partners] - xy[partners - 1]).T), [7] * 6)

    dataset = ogr.Open(str(tmp_path / "sites.gpx"))
    waypoints = list(dataset.GetLayerByName("waypoints"))
    assert [point["name"] for point in waypoints] == columns["name"]
    degrees = np.array([point.GetGeometryRef().GetPoint_2D() for point in waypoints])
    np.testing.assert_allclose(reproject(degrees, "EPSG:4326", CRS), xy, rtol=0, atol=0.02)
    assert (survey(**settings)[0] == xy).all()
    assert (survey(**settings, SEED=2)[0] != xy).any()


@pytest.mark.parametrize("crs", [CRS, "EPSG:4326", "EPSG:3857"])
def test_a_mask_alone_is_enough_in_any_crs(tmp_path, field, log, crs):
    import processing

    moved = {"INPUT": field, "TARGET_CRS": crs, "OUTPUT": "memory:"}
    mask = processing.run("native:reprojectlayer", moved)["OUTPUT"]
    xy, columns = survey(log, MASK=mask, COUNT=20, EDGE=30, OUTPUT=tmp_path / "sites.gpx")
    assert columns["name"][:2] == ["S01", "S02"] and "spatial coverage" in log.text
    assert inside_by(xy).min() > 29.8 and pdist(xy).min() > 55


def test_a_raster_mask_has_edges_too(tmp_path, covariates):
    inside = np.zeros((60, 60), "u1")
    inside[10:50, 20:60] = 1
    mask = write_raster(tmp_path / "mask.tif", inside, CORNER, CRS)
    xy = survey(COVARIATES=covariates, MASK=mask, COUNT=200, EDGE=40)[0]
    assert (xy.min(axis=0) == (500_245, 5_000_145)).all()
    assert (xy.max(axis=0) == (500_555, 5_000_455)).all()


def test_what_cannot_be_done_is_explained(covariates, field):
    for parameters, message in (
        ({}, "Choose the area"),
        ({"MASK": field, "EDGE": 500}, "Only 0 cells"),
        ({"COVARIATES": covariates, "COUNT": 4000}, "smaller cell size"),
        ({"MASK": field, "STRATA": covariates[0]}, "need the stratified"),
        ({"STRATA": covariates[0], "DESIGN": 2}, "needs two sites"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            survey(**parameters)


def test_checkmap_weights_a_stratified_sample(tmp_path, log):
    """The map is 10 too high in a stratum of 5% of the area, which gets 2 of 8 sites."""
    small = np.zeros((60, 60))
    small[:3] = 1
    strata = write_raster(tmp_path / "strata.tif", small, CORNER, CRS)
    xy, sites = survey(STRATA=strata, DESIGN=2, COUNT=8, PAIRS=2)
    assert sum(filter(None, sites["weight"])) == pytest.approx(36)
    assert sites["stratum"].count("1") == 2

    rasters = {
        name: write_raster(tmp_path / f"{name}.tif", 50 + 10 * small + shift, CORNER, CRS)
        for name, shift in (("PREDICTION", 0), ("LOWER", -3), ("UPPER", 3))
    }
    values = [50.0] * len(xy)
    values[sites["stratum"].index("0")] = None  # A site that could not be reached.
    design = {name: sites[name] for name in ("weight", "stratum")}
    samples, metrics = memory_layer(xy, CRS, value=values, **design), tmp_path / "metrics.json"
    found = run("checkmap", log, INPUT=samples, FIELD="value", **rasters, OUTPUT_METRICS=metrics)
    assert found["SAMPLES_USED"] == 7
    assert (found["RMSE"], found["COVERAGE"]) == pytest.approx((5**0.5, 0.95))
    assert "unbiased" in log.text and "whole area" in json.dumps(json.loads(metrics.read_text()))

    renamed = memory_layer(xy, CRS, value=values, hectares=sites["weight"])
    assert run("checkmap", INPUT=renamed, FIELD="value", **rasters)["COVERAGE"] < 0.8
    with pytest.raises(QgsProcessingException, match="need the samples' weights"):
        run("checkmap", INPUT=renamed, FIELD="value", STRATUM_FIELD="hectares", **rasters)
