"""Saved models, applied through `predict`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer

from quantimap.core import Context
from quantimap.core.jobs.example import GRID
from quantimap.core.saved_model import qmap
from support import datasets
from support.cluster import local_cluster
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster, write_raster
from support.saved import METHODS, fit_inputs

ASKED = {"LEVEL": 0.8, "QUANTILES": "0.3", "THRESHOLD": 30}


def rasters(folder, *more):
    names = ("PREDICTION", "LOWER", "UPPER", "QUANTILES", "EXCEEDANCE", *more)
    return {f"OUTPUT_{name}": folder / f"{name}.tif" for name in names}


@pytest.fixture
def covariates(meuse):
    return [*meuse["CATEGORICAL"][::-1], *meuse["COVARIATES"]]


@pytest.fixture
def model(meuse, tmp_path):
    saved = {"OUTPUT_MODEL": tmp_path / "m.qmap", **rasters(tmp_path / "first")}
    return run("quantileforest", **meuse, TREES=10, FOLDS=0, **ASKED, **saved)["OUTPUT_MODEL"]


@pytest.mark.parametrize("name", METHODS)
def test_a_reloaded_model_gives_the_same_files(example, covariates, tmp_path, name):
    more = ("APPLICABILITY", *METHODS[name].get("extras", ()))
    first, again = rasters(tmp_path / "first", *more), rasters(tmp_path / "again", *more)
    model = tmp_path / "m.qmap"
    run(
        name.split()[0],
        **fit_inputs(example, name),
        **ASKED,
        **first,
        OUTPUT_MODEL=model,
        THREADS=3,
    )
    run("predict", MODEL=model, COVARIATES=covariates, **ASKED, **again, THREADS=1)
    for output, path in first.items():
        assert again[output].read_bytes() == path.read_bytes(), output
        assert np.isfinite(read_raster(path)).sum() % 3103 == 0


def test_kriging_without_covariates_keeps_its_grid(tmp_path):
    samples = datasets.meuse()
    points = memory_layer(samples.sites.xy, zinc=samples.values)
    first, again = rasters(tmp_path / "first"), rasters(tmp_path / "again")
    saved = {"OUTPUT_MODEL": tmp_path / "m.qmap", "RESOLUTION": 100, "FOLDS": 0}
    run("spatialregression", INPUT=points, FIELD="zinc", **ASKED, **first, **saved)
    run("predict", MODEL=tmp_path / "m.qmap", **ASKED, **again)
    assert again["OUTPUT_UPPER"].read_bytes() == first["OUTPUT_UPPER"].read_bytes()


def test_covariates_are_matched_by_name_and_missing_ones_listed(model, covariates, log, tmp_path):
    other = shutil.copy(covariates[0], tmp_path / "other.tif")
    with pytest.raises(
        QgsProcessingException, match="not given: flooding_class, soil_class. Those"
    ):
        run("predict", MODEL=model, COVARIATES=[covariates[2], other], **ASKED, **rasters(tmp_path))
    given = [QgsRasterLayer(str(other), "SOIL_CLASS"), QgsRasterLayer(covariates[1], "renamed")]
    run(
        "predict",
        log,
        MODEL=model,
        COVARIATES=[*given, covariates[2]],
        **ASKED,
        **rasters(tmp_path),
    )
    assert (tmp_path / "UPPER.tif").read_bytes() == (tmp_path / "first" / "UPPER.tif").read_bytes()


def test_fields_can_stand_in_for_the_rasters(model, tmp_path):
    sites = datasets.meuse_grid()[::300]
    columns = dict(zip(("river_distance", "flooding_class", "soil_class"), sites.covariates.T))
    at = memory_layer(sites.xy, **columns)
    result = run("predict", MODEL=model, PREDICT_AT=at, LEVEL=0.8, OUTPUT_POINTS="memory:")
    expected = read_raster(tmp_path / "first" / "UPPER.tif")[GRID.locate(sites.xy)]
    assert attributes(result["OUTPUT_POINTS"])["upper"] == expected.tolist()


def test_what_a_model_cannot_give_is_refused(model, meuse, covariates, tmp_path):
    for change, message in (
        ({"MODEL": meuse["INPUT"]}, "is not a Quantimap model"),
        ({"MODEL": tmp_path / "absent.qmap"}, "could not be opened"),
        ({"OUTPUT_IQR": tmp_path / "i.tif"}, 'no layer "iqr"'),
        ({"NEW_SAMPLES": meuse["INPUT"]}, "Only a conditioned or censored forest"),
    ):
        with pytest.raises(QgsProcessingException, match=message):
            run("predict", **{"MODEL": model, "COVARIATES": covariates, **change})


@pytest.mark.parametrize("name", ["conditionedforest", "censoredforest"])
def test_new_samples_are_honoured_by_the_same_trees(meuse, covariates, tmp_path, name):
    run(name, **meuse, FOLDS=0, OUTPUT_MODEL=tmp_path / "old.qmap")
    xy = datasets.meuse_grid().xy[[1500, 2000]]
    values = ["777", "<120" if name == "censoredforest" else "120"]
    run(
        "predict", MODEL=tmp_path / "old.qmap", COVARIATES=covariates, **ASKED, **rasters(tmp_path),
        NEW_SAMPLES=memory_layer(xy, zinc=values), OUTPUT_MODEL=tmp_path / "new.qmap",
    )  # fmt: skip
    lower, upper = (read_raster(tmp_path / f"{end}.tif") for end in ("LOWER", "UPPER"))
    assert lower[GRID.locate(xy)][0] == upper[GRID.locate(xy)][0] == pytest.approx(777)
    assert upper[GRID.locate(xy)][1] <= 120.001
    old, new = (qmap.load(tmp_path / f"{age}.qmap") for age in ("old", "new"))
    np.testing.assert_allclose(upper[GRID.locate(old.samples.sites.xy)], old.samples.values, 1e-5)
    assert len(new.samples) == 157
    assert qmap.digest(new.model.ensemble, Context()) == qmap.digest(old.model.ensemble, Context())


def test_a_scheduler_gives_the_same_files(model, covariates, log, tmp_path):
    with local_cluster(tmp_path, 1) as (address, _):
        run(
            "predict",
            log,
            MODEL=model,
            COVARIATES=covariates,
            SCHEDULER=address,
            **ASKED,
            **rasters(tmp_path),
        )
    assert "Dask has 1 workers" in log.text
    assert (tmp_path / "UPPER.tif").read_bytes() == (tmp_path / "first" / "UPPER.tif").read_bytes()


def test_rasters_of_one_name_are_not_matched_by_their_order(meuse, tmp_path):
    distance = read_raster(meuse["COVARIATES"][0])
    paths = []
    for year, values in (("2019", distance), ("2020", np.sin(9 * distance))):
        (tmp_path / year).mkdir()
        paths.append(write_raster(tmp_path / year / "ndvi.tif", values, GRID.geotransform))
    first, again = rasters(tmp_path / "first"), rasters(tmp_path / "again")
    given = {**meuse, "COVARIATES": paths, "CATEGORICAL": [], "TREES": 10, "FOLDS": 0}
    run("quantileforest", **given, **ASKED, **first, OUTPUT_MODEL=tmp_path / "m.qmap")
    run("predict", MODEL=tmp_path / "m.qmap", COVARIATES=paths[::-1], **ASKED, **again)
    assert again["OUTPUT_UPPER"].read_bytes() == first["OUTPUT_UPPER"].read_bytes()


def test_another_unit_and_a_far_place_get_warnings(model, covariates, log, tmp_path):
    far, moved = (GRID.west + 50_000, *GRID.geotransform[1:]), []
    for path, factor in zip(covariates, (1, 1, 1000)):
        moved.append(write_raster(tmp_path / Path(path).name, read_raster(path) * factor, far))
    run("predict", log, MODEL=model, COVARIATES=moved, LEVEL=0.999)
    expected = ('"river_distance" runs from 0 to 992.6', "unlike any", "further from", "too few")
    assert [text in warning for text, warning in zip(expected, log.warnings)] == [True] * 4
