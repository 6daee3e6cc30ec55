"""One feature's model in the tools of another."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from quantimap.core import make_map
from quantimap.core.translation import speaking
from support.qgis import Log, attributes, memory_layer, run
from support.rasters import read_raster

QUICK = {"TREES": 30, "FOLDS": 3, "THREADS": 1, "RESOLUTION": 100}
RNG = np.random.default_rng(3)
XY = RNG.uniform(0, 1000, (80, 2)) + (150_000, 400_000)
SMOOTH = 20 + 3 * np.sin(XY[:, 0] / 200) + RNG.normal(0, 0.5, 80)


def mapped(folder, values, method="spatialforest", **more):
    given = {"INPUT": memory_layer(XY, value=values), "FIELD": "value", **QUICK, **more}
    return run(method, **given, OUTPUT_FOLDER=folder)["OUTPUT_MODEL"]


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return mapped(tmp_path_factory.mktemp("sound"), SMOOTH)


def test_every_tool_repeats_the_doubts_of_its_model(sound, tmp_path):
    model = mapped(tmp_path, np.where(np.arange(80) == 5, 999, SMOOTH))
    report = tmp_path / "later.html"
    tools = {
        "predict": {"MODEL": model, "OUTPUT_FOLDER": tmp_path / "again"},
        "simulate": {"MODEL": model, "OUTPUT_REALISATIONS": tmp_path / "maps.tif"},
        "zonalmean": {"MODEL": model, "OUTPUT_REPORT": report},
        "change": {"MODEL_BEFORE": model, "MODEL_AFTER": sound, "OUTPUT_REPORT": report},
        "zones": {"MAPS": [tmp_path / "prediction.tif"], "COUNT": 2, "OUTPUT_REPORT": report},
    }
    for name, given in tools.items():
        run(name, log := Log(), **given)
        assert any("its report warned" in line and "999" in line for line in log.warnings), name
        if "OUTPUT_REPORT" in given:
            assert report.read_text().count("its report warned") == 1, name
    run("zonalmean", log := Log(), MODEL=sound, OUTPUT_REPORT=report)
    assert "its report warned" not in log.text + report.read_text()


def test_a_model_that_failed_its_validation_says_so_again(tmp_path, log):
    too_sure = {"COVARIANCE": 1, "NUGGET": 0.001, "PARTIAL_SILL": 0.01, "RANGE": 500}
    model = mapped(tmp_path, SMOOTH, "ordinarykriging", **too_sure)
    run("zonalmean", log, MODEL=model, OUTPUT="memory:")
    assert any("Do not rely on the 90% interval" in line for line in log.warnings)


def test_realisations_that_average_unlike_the_map_are_warned_of(sound, tmp_path):
    rng = np.random.default_rng(0)
    xy = np.repeat(XY[:8], 15, axis=0) + rng.normal(0, 10, (120, 2))
    values = np.exp(np.repeat(rng.normal(0, 1.5, 8), 15) + rng.normal(0, 0.3, 120))
    clustered = mapped(tmp_path, SMOOTH, INPUT=memory_layer(xy, value=values), TRANSFORM=1)
    for model, differs in ((sound, False), (clustered, True)):
        path = tmp_path / f"{differs}.tif"
        run("simulate", log := Log(), MODEL=model, REALISATIONS=200, OUTPUT_REALISATIONS=path)
        prediction = read_raster(Path(model).with_name("prediction.tif"))
        ratio = np.nanmean(read_raster(path)) / np.nanmean(prediction)
        assert (abs(ratio - 1) > 0.05) == differs == ("realisations average" in log.text)


def test_a_run_that_writes_nothing_says_so(sound, log):
    assert run("zonalmean", log, MODEL=sound, OUTPUT="memory:") and "No output" not in log.text
    assert not run("predict", log, MODEL=sound)
    assert "nothing was written. Give one, such as OUTPUT_FOLDER." in log.warnings[-1]


def test_classes_are_not_taken_for_numbers(tmp_path):
    model = mapped(
        tmp_path, np.array(["peat", "sand", "till"])[np.digitize(SMOOTH, [19, 22])], "classforest"
    )
    with pytest.raises(QgsProcessingException, match="holds classes"):
        run("zones", MAPS=[tmp_path / "class.tif"], OUTPUT="memory:")
    assert run("zones", MAPS=[tmp_path / "probabilities.tif"], COUNT=2)["ZONES_FORMED"] == 2
    with pytest.raises(QgsProcessingException, match="takes no threshold"):
        run("predict", MODEL=model, THRESHOLD=1, OUTPUT_FOLDER=tmp_path / "again")
    run("simulate", MODEL=model, REALISATIONS=2, OUTPUT_REALISATIONS=tmp_path / "maps.tif")
    assert set(np.unique(read_raster(tmp_path / "maps.tif"))) <= {0, 1, 2, 3}


def test_a_table_names_methods_in_english_whatever_the_language():
    given = {"INPUT": memory_layer(XY, value=SMOOTH), "FIELD": "value", **QUICK}
    with speaking("pt"):
        table = run("comparemethods", **given, METHODS=[0], OUTPUT="memory:")["OUTPUT"]
    assert attributes(table)["method"] == ["Spatial forest"]


def test_files_of_an_earlier_run_are_named_by_every_door(tmp_path, log):
    given = {"INPUT": memory_layer(XY, value=SMOOTH), "FIELD": "value", **QUICK, "FOLDS": 0}
    run("spatialforest", **given, THRESHOLD=20, OUTPUT_FOLDER=(folder := tmp_path / "run"))
    own = {"OUTPUT_PREDICTION": tmp_path / "mine.tif", "OUTPUT_LOWER": folder / "lower.tif"}
    run("spatialforest", log, **given, THRESHOLD=20, **own, OUTPUT_FOLDER=folder)
    assert "does not make: prediction.tif." in log.text
    table = tmp_path / "samples.csv"
    np.savetxt(table, np.c_[XY, SMOOTH], delimiter=",", header="x,y,value", comments="")
    made = make_map(table, "value", [], folder=folder, trees=30, folds=0, resolution=100)
    assert "does not make: exceedance.tif, decision.tif." in "".join(made.warnings)
    run("mapsheet", log := Log(), INPUT=folder)
    assert "nothing was written" not in log.text


def test_plain_codes_are_explored_as_classes():
    codes = np.array([112, 211, 312])[np.digitize(SMOOTH, [19, 22])]
    layer = memory_layer(XY, cover=codes, ph=SMOOTH)
    advice = [run("exploresamples", INPUT=layer, FIELD=f)["RECOMMENDED"] for f in ("cover", "ph")]
    assert advice == ["classforest", "spatialforest"]
