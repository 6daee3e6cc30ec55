import json
from pathlib import Path

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from quantimap.core.raster.crs import reproject
from support import datasets
from support.qgis import memory_layer, run

QUICK = {"TREES": 60, "FOLDS": 3, "THREADS": 1}
ZINC, LEAD = datasets.meuse("zinc"), datasets.meuse("lead")


@pytest.fixture(scope="module")
def earlier(example, tmp_path_factory):
    """A finished map of zinc."""
    folder = tmp_path_factory.mktemp("earlier")
    names = {f"OUTPUT_{name}": folder / f"{name}.tif" for name in ("PREDICTION", "LOWER", "UPPER")}
    inputs = {
        "INPUT": example["SAMPLES"],
        "FIELD": "zinc",
        "COVARIATES": [example["RIVER_DISTANCE"]],
    }
    return run("spatialforest", **inputs, **QUICK, **names, COG=True)


def metrics(name, folder, log, **parameters):
    path = run(name, log, **parameters, OUTPUT_METRICS=folder / "metrics.json")["OUTPUT_METRICS"]
    return json.loads(Path(path).read_text())


def test_our_own_map_is_refused_in_any_crs_order_and_field_name(earlier):
    rows = np.random.default_rng(0).permutation(len(ZINC))[:100]
    degrees = reproject(ZINC.sites.xy[rows], "EPSG:28992", "EPSG:4289")
    layer = memory_layer(degrees, "EPSG:4289", Zn=ZINC.values[rows])
    maps = [earlier["OUTPUT_PREDICTION"], earlier["OUTPUT_UPPER"]]
    with pytest.raises(QgsProcessingException, match=r'same samples: "PREDICTION", "UPPER"\.'):
        run("spatialforest", INPUT=layer, FIELD="Zn", COVARIATES=maps, **QUICK)


def test_our_map_serves_other_sites_and_is_warned_of_at_the_same_ones(earlier, tmp_path, log):
    inputs = {"FIELD": "lead", "COVARIATES": [earlier["OUTPUT_LOWER"]], **QUICK}
    moved = memory_layer(LEAD.sites.xy + 7, lead=np.random.default_rng(0).permutation(LEAD.values))
    metrics("spatialforest", tmp_path, log, INPUT=moved, **inputs)
    assert "same sites" not in log.text
    same = memory_layer(LEAD.sites.xy, lead=LEAD.values)
    found = metrics("spatialforest", tmp_path, log, INPUT=same, **inputs)
    assert "at these same sites" in log.text and found["headline"]["trust"] != "approved"


def test_a_map_that_has_lost_its_mark_is_warned_of(earlier, meuse, tmp_path, log):
    copy = gdal.Translate(str(tmp_path / "copy.tif"), earlier["OUTPUT_PREDICTION"])
    copy.SetMetadata({})
    del copy
    meuse["COVARIATES"].append(tmp_path / "copy.tif")
    found = metrics("spatialforest", tmp_path, log, **meuse, **QUICK)
    assert '"copy" predicts "zinc" too well' in found["verdict"][0]["text"]
    assert found["headline"]["trust"] != "approved"


def test_a_map_cannot_be_checked_by_its_own_samples(earlier, example, tmp_path, log):
    maps = {name: earlier[f"OUTPUT_{name}"] for name in ("PREDICTION", "LOWER", "UPPER")}
    found = metrics("checkmap", tmp_path, log, INPUT=example["SAMPLES"], FIELD="zinc", **maps)
    assert "cannot check it" in found["verdict"][0]["text"]
    assert found["headline"]["trust"] != "approved"


@pytest.mark.parametrize("name", ["spatialforest", "regressionkriging"])
def test_a_gross_value_is_named_once_and_kept(name, meuse, tmp_path, log):
    values = np.log(ZINC.values)
    values[40] = 999
    ids = [f"S{row}" for row in range(len(values))]
    meuse["INPUT"] = memory_layer(ZINC.sites.xy, id=ids, zinc=values)
    found = metrics(name, tmp_path, log, **meuse, **QUICK, THRESHOLD=6)
    assert log.text.count("999 in sample S40 (row 41)") == 1
    assert found["samples"]["used"] == 155 and found["headline"]["trust"] != "approved"
    assert sum("999 in" in note["text"] for note in found["verdict"]) == 1
    assert found["reliability"]["overall"]["observed"] == pytest.approx(np.mean(values > 6))
