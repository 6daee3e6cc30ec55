"""checkmap, importance, applicability and comparemethods."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from quantimap.core.forest import growing
from quantimap.core.jobs.example import GRID
from quantimap.core.methods import REGISTRY, method_class
from quantimap.core.raster.crs import reproject
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster, write_raster

REPORTS = {"OUTPUT_REPORT": "TEMPORARY_OUTPUT", "OUTPUT_METRICS": "TEMPORARY_OUTPUT"}
HOMOLOSINE = "+proj=igh +datum=WGS84 +units=m"


def read(result):
    page, metrics = (Path(result[name]).read_text() for name in REPORTS)
    return page, json.loads(metrics)


@pytest.fixture
def soil_grids(tmp_path):
    """pH times ten, as whole numbers, in SoilGrids' projection; and samples in degrees."""
    west, north = 1_000_000, 5_800_000
    mean = np.array([[50, 60, 70, 80, -32768]], np.int16)

    def raster(name, values, cell=250):
        geotransform = (west, cell, 0, north, 0, -cell)
        return write_raster(tmp_path / f"{name}.tif", values, geotransform, HOMOLOSINE, -32768)

    xy = np.array([(west + 10 + 250 * column, north - 100) for column in range(7)], float)
    degrees = reproject(xy, HOMOLOSINE, "EPSG:4326")
    return {
        "INPUT": memory_layer(degrees, "EPSG:4326", ph=["5,5", "6", "3", "10", "7", "7", None]),
        "FIELD": "ph",
        "PREDICTION": raster("mean", mean),
        "LOWER": raster("low", np.full((1, 3), 40, np.int16), 500),
        "UPPER": raster("high", mean + 10),
        "FACTOR": 0.1,
    }


def test_checkmap_by_hand(soil_grids, log):
    result = run("checkmap", log, **soil_grids, **REPORTS, OUTPUT_VALIDATION="memory:")
    assert (result["SAMPLES_USED"], result["COVERAGE"]) == (4, 0.5)
    assert result["RMSE"] == pytest.approx(np.sqrt((0.25 + 0 + 16 + 4) / 4))
    assert result["MEAN_WIDTH"] == pytest.approx(3.5)
    table = attributes(result["OUTPUT_VALIDATION"])
    assert table["rmsnd"] == pytest.approx([0, 0, 1 / 4, 1 / 5])
    assert table["bias"] == [0, 0, -1, 1]
    page, metrics = read(result)
    assert metrics["samples"]["dropped"] == {'no value of "mean"': 3}
    assert metrics["scores"]["crps"] is None and "about 50 should fall inside" in page
    assert "same unit" not in log.text and not log.warnings


def test_checkmap_without_bounds_and_in_the_wrong_unit(soil_grids, log):
    inputs = {**soil_grids, "LOWER": None, "UPPER": None, "FACTOR": 1}
    result = run("checkmap", log, **inputs, OUTPUT_VALIDATION="memory:")
    assert result["COVERAGE"] is None and "same unit" in log.text
    assert "lower" not in attributes(result["OUTPUT_VALIDATION"])


def test_checkmap_refuses_what_it_would_have_to_guess(soil_grids, tmp_path):
    cube = write_raster(tmp_path / "cube.tif", np.ones((2, 1, 1)), (0, 1, 0, 0, 0, -1))
    for change, message in (
        ({"LOWER": None}, "both bounds"),
        ({"LOWER": soil_grids["UPPER"], "UPPER": soil_grids["LOWER"]}, "swapped"),
        ({"FACTOR": 0}, "above zero"),
        ({"LEVEL": 1}, "between 0 and 1"),
        ({"PREDICTION": cube}, "has bands 1 to 2"),
        ({"PREDICTION": cube, "BAND": 2}, "has bands 1 to 1"),
        ({"INPUT": memory_layer([(0, 0)], "EPSG:4326", ph=[1])}, "do not lie on the rasters"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("checkmap", **{**soil_grids, **change})


def test_importance_finds_the_covariates_that_matter():
    rng = np.random.default_rng(0)
    strong, noise, rock = rng.normal(size=150), rng.normal(size=150), rng.integers(0, 3, 150)
    values = 2 * strong + 2 * (rock == 1) + rng.normal(0, 0.5, 150)
    columns = {"noise": noise, "rock": [f"rock {code}" for code in rock], "strong": strong}
    layer = memory_layer(1e4 * rng.random((150, 2)), y=values, **columns)
    result = run(
        "importance", INPUT=layer, FIELD="y", COVARIATE_FIELDS=list(columns), TREES=30, FOLDS=5,
        OUTPUT="memory:", **REPORTS,
    )  # fmt: skip
    table, (page, metrics) = attributes(result["OUTPUT"]), read(result)
    assert table["covariate"] == ["strong", "rock", "noise"]
    assert table["ridge"][1] > 10 > 2 > table["ridge"][2]
    assert table["impurity"][::-1] == metrics["importance"]["impurity"]
    assert "The most important first: strong, rock." in page
    with pytest.raises(QgsProcessingException, match="cannot predict itself"):
        run("importance", INPUT=layer, FIELD="y", COVARIATE_FIELDS=["y"])


def test_applicability_equals_that_of_a_mapping_algorithm(meuse, tmp_path):
    def outputs(prefix):
        names = ("APPLICABILITY", "DISSIMILARITY")
        return {f"OUTPUT_{name}": tmp_path / f"{prefix}_{name}.tif" for name in names}

    alone = run("applicability", **meuse, **outputs("alone"), **REPORTS)
    run("quantileforest", **meuse, TREES=10, **outputs("beside"))
    for first, second in zip(outputs("alone").values(), outputs("beside").values()):
        np.testing.assert_array_equal(read_raster(first), read_raster(second))
    area = read_raster(alone["OUTPUT_APPLICABILITY"])
    assert 0 < alone["SHARE_OUTSIDE"] == pytest.approx(1 - np.nanmean(area))
    page, metrics = read(alone)
    assert page.count("<img") == 4  # Both maps, small on the first screen and then in full.
    assert metrics["applicability"]["threshold"] == alone["INDEX_THRESHOLD"]
    assert run("applicability", **meuse)["SHARE_OUTSIDE"] == pytest.approx(alone["SHARE_OUTSIDE"])


def chosen(*names):
    return [list(REGISTRY).index(name) for name in names]


def test_comparemethods_scores_as_each_method_does_and_shares_the_forest(meuse, monkeypatch):
    settings = {**meuse, "TREES": 30, "FOLDS": 4, "TRANSFORM": 1}
    alone = run("quantileforest", **settings)
    grown, grow = [], growing._grow_in_batches
    monkeypatch.setattr(growing, "_grow_in_batches", lambda *a: grown.append(1) or grow(*a))
    methods = chosen("quantileforest", "regressionkriging", "ordinarykriging")
    result = run("comparemethods", **settings, METHODS=methods, OUTPUT="memory:", **REPORTS)
    assert len(grown) == 4

    table, (page, metrics) = attributes(result["OUTPUT"]), read(result)
    assert table["rank"] == [1, 2, 3] and table["crps"] == sorted(table["crps"])
    assert table["crps"][table["method"].index("Quantile regression forest")] == alone["CRPS"]
    assert table["crps"] == [one["scores"]["crps"] for one in metrics["methods"]]
    assert result["CRPS"] == table["crps"][0]
    assert method_class(result["BEST_METHOD"]).title == table["method"][0]
    assert f"Best by CRPS: {table['method'][0]}." in page


def test_comparemethods_takes_every_method_in_the_registry(meuse):
    every = chosen(*REGISTRY)
    result = run("comparemethods", **meuse, METHODS=every, TREES=400, FOLDS=2, OUTPUT="memory:")
    table = attributes(result["OUTPUT"])
    assert len(table["method"]) == len(REGISTRY) and min(table["r2"]) > 0
    assert table["rank"][-2:] == table["coverage"][-2:] == [None, None]
    with pytest.raises(QgsProcessingException, match="need covariates: Quantile regression"):
        run("comparemethods", INPUT=meuse["INPUT"], FIELD="zinc")


def test_comparemethods_compares_mean_functions_by_whole_profiles():
    rng = np.random.default_rng(0)
    profile, top = np.arange(30).repeat(3), np.tile([0, 10, 40], 30)
    clay = rng.normal(size=30)[profile]
    layer = memory_layer(
        1e4 * rng.random((30, 2))[profile], id=profile, top=top, bottom=top + 10, clay=clay,
        ph=6 + clay + top / 40 + rng.normal(0, 0.1, 90),
    )  # fmt: skip
    result = run(
        "comparemethods", INPUT=layer, FIELD="ph", COVARIATE_FIELDS=["clay"], PROFILE_FIELD="id",
        TOP_FIELD="top", BOTTOM_FIELD="bottom", METHODS=chosen("quantileforest"), TREES=30,
        MEAN_FUNCTIONS=[0, 3], FOLDS=3, OUTPUT="memory:", **REPORTS,
    )  # fmt: skip
    page, metrics = read(result)
    best, forest, constant = metrics["methods"]
    assert "Bayesian" in best["name"] and "constant" in constant["name"]
    assert constant["within_noise"] is False and forest["scores"]["r2"] > 0.8
    assert metrics["cross_validation"]["independent_sets"] == 30
    assert [row["top"] for row in best["by_depth"]] == [5, 15, 30] and "by depth" in page


def test_detection_limits_are_scored_as_intervals(meuse, log, tmp_path):
    samples = datasets.meuse()
    texts = ["<200" if value < 200 else f"{value:g}" for value in samples.values]
    censored = memory_layer(samples.sites.xy, zinc=texts)
    flat = write_raster(tmp_path / "flat.tif", np.full((104, 78), 150.0), GRID.geotransform)
    found = run("checkmap", INPUT=censored, FIELD="zinc", PREDICTION=flat)
    errors = np.where(samples.values < 200, 0, samples.values - 150)
    assert found["RMSE"] == pytest.approx(np.sqrt(np.mean(errors**2)))
    chosen = [list(REGISTRY).index(name) for name in ("quantileforest", "censoredforest")]
    found = run(
        "comparemethods", log, **{**meuse, "INPUT": censored}, METHODS=chosen, FOLDS=2, TREES=500
    )
    assert found["BEST_METHOD"] == "censoredforest"
    assert "Quantile regression forest was left out" in log.text
