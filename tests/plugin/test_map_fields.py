import json

import numpy as np
import pytest
from qgis.core import (
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
)

from quantimap.core.composition.texture import texture_class
from support import qgis
from support.rasters import read_raster, write_raster

QUICK = {"TREES": 30, "FOLDS": 3, "THREADS": 1}
PRODUCTS = ("prediction", "lower", "upper", "width", "sd")


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Sand in the west and clay in the east, over two tiles."""
    folder, rng = tmp_path_factory.mktemp("farm"), np.random.default_rng(2)
    east = np.tile(np.linspace(0, 1, 270), (6, 1))
    south = np.repeat([[1.0], [1], [1], [2], [2], [2]], 270, axis=1)
    place = (180_000, 10, 0, 331_000, 0, -10)
    rasters = [write_raster(folder / f"{n}.tif", v, place) for n, v in (("e", east), ("s", south))]
    rows, columns = np.divmod(rng.permutation(east.size)[:80], 270)
    x = east[rows, columns]
    parts = np.column_stack([90 - 80 * x, 7 + 20 * x, 3 + 60 * x]) * rng.lognormal(0, 0.1, (80, 3))
    sand, silt, clay = np.round(100 * parts / parts.sum(axis=1, keepdims=True)).T
    columns = {
        "sand": sand,
        "silt": silt,
        "clay": clay,
        "noise": rng.normal(size=80),
        "north": [value if row < 3 else None for value, row in zip(x + silt / 50, rows)],
        "flat": np.ones(80),
    }
    xy = np.column_stack([180_005 + 2690 * x, 330_995 - 10 * rows])
    return {"INPUT": qgis.memory_layer(xy, **columns), "COVARIATES": rasters, **QUICK}


def test_each_map_is_that_of_its_own_run_and_a_failure_costs_no_other(farm, tmp_path, log):
    fields = ["noise", "flat", "north", "sand"]
    result = qgis.run("mapfields", log, **farm, FIELDS=fields, OUTPUT_FOLDER=tmp_path / "all")
    assert (result["FIELDS_MAPPED"], result["FIELDS_FAILED"]) == (3, 1)
    assert any('"flat" could not be mapped. Every sample has' in text for text in log.warnings)
    assert not list((tmp_path / "all").glob("flat*"))
    metrics = json.loads((tmp_path / "all" / "metrics.json").read_text())
    ranked = {one["field"]: one for one in metrics["fields"]}
    assert ranked["sand"]["rank"] < ranked["noise"]["rank"]
    # At the samples of "north" one covariate is constant, so that field has its own stack.
    for field in ("sand", "north"):
        own = qgis.run("spatialforest", **farm, FIELD=field, OUTPUT_FOLDER=tmp_path / field)
        assert ranked[field]["scores"]["crps"] == own["CRPS"]
        for name in PRODUCTS:
            together = (tmp_path / "all" / f"{field}_{name}.tif").read_bytes()
            assert together == (tmp_path / field / f"{name}.tif").read_bytes()


def test_parts_add_up_and_give_the_texture_class(farm, tmp_path):
    fields = ["clay", "sand", "silt"]
    qgis.run("mapfields", **farm, FIELDS=fields, SUM_TO=100, OUTPUT_FOLDER=tmp_path)
    maps = {path.stem: read_raster(path) for path in tmp_path.glob("*.tif")}
    assert sum(maps[f"{field}_prediction"] for field in fields) == pytest.approx(100, abs=1e-4)
    for field in fields:
        assert maps[f"{field}_lower"].min() >= 0 and maps[f"{field}_upper"].max() <= 100
    x = np.linspace(0, 1, 270)
    right = maps["texture_class"] == texture_class(90 - 80 * x, 3 + 60 * x)
    assert right.mean() > 0.75
    assert maps["texture_probability"][right].mean() > maps["texture_probability"][~right].mean()

    again = tmp_path / "again" / "silt.tif"
    qgis.run("predict", MODEL=tmp_path / "silt_model.qmap", OUTPUT_PREDICTION=again)
    assert np.array_equal(read_raster(again), maps["silt_prediction"])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"FIELDS": ["sand", "silt"], "SUM_TO": 100}, "usually add up to"),
        ({"FIELDS": ["sand"], "SUM_TO": 100}, "two or more fields"),
        ({"FIELDS": ["sand", "noise"], "SUM_TO": 100}, "no part can be negative"),
        ({"FIELDS": ["flat"]}, '"flat" could not be mapped'),
    ],
)
def test_what_cannot_be_mapped_is_refused(settings, message, farm, tmp_path):
    with pytest.raises(QgsProcessingException, match=message):
        qgis.run("mapfields", **farm, **settings, OUTPUT_FOLDER=tmp_path)
    assert not list(tmp_path.iterdir())


def test_it_runs_in_the_modeler(meuse, tmp_path, log):
    step = QgsProcessingModelChildAlgorithm("quantimap:mapfields")
    step.setChildId("fields")
    settings = {"INPUT": meuse["INPUT"], "FIELDS": ["zinc", "lead"], "RESOLUTION": 300}
    for name, value in {**settings, "METHOD": 4, "FOLDS": 0}.items():
        source = QgsProcessingModelChildParameterSource.fromStaticValue(value)
        step.addParameterSources(name, [source])
    output = QgsProcessingModelOutput("maps")
    output.setChildId("fields")
    output.setChildOutputName("OUTPUT_FOLDER")
    step.setModelOutputs({"maps": output})
    model = QgsProcessingModelAlgorithm("several", "")
    model.addChildAlgorithm(step)
    model.updateDestinationParameters()
    (folder,) = model.destinationParameterDefinitions()
    assert model.run({folder.name(): str(tmp_path)}, QgsProcessingContext(), log)[1], log.text
    zinc, lead = (read_raster(tmp_path / f"{name}_prediction.tif") for name in ("zinc", "lead"))
    assert (zinc > lead).all()
