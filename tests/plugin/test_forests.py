"""The conditioned, censored and confidence forests, end to end."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from quantimap.core.jobs.example import GRID
from support import datasets
from support.qgis import memory_layer, run
from support.rasters import read_raster

QUICK = {"TREES": 400, "FOLDS": 0}


def rasters(folder, *names):
    return {f"OUTPUT_{name}": folder / f"{name}.tif" for name in names}


def at_samples(path, rows=slice(None)):
    return read_raster(path)[(..., *GRID.locate(datasets.meuse().sites.xy[rows]))]


def test_the_conditioned_map_shows_each_sample_and_has_width_everywhere_else(meuse, tmp_path):
    outputs = rasters(tmp_path, "PREDICTION", "WIDTH", "IQR", "REALISATIONS")
    result = run(
        "conditionedforest", **meuse, **QUICK, **outputs, TRANSFORM=1, REALISATIONS=3,
        OUTPUT_MODEL=tmp_path / "model.qmap",
    )  # fmt: skip
    zinc = datasets.meuse().values
    np.testing.assert_array_equal(at_samples(result["OUTPUT_PREDICTION"]), zinc)
    np.testing.assert_array_equal(at_samples(result["OUTPUT_REALISATIONS"]), [zinc] * 3)
    for name in ("OUTPUT_WIDTH", "OUTPUT_IQR"):
        assert (at_samples(result[name]) == 0).all()
        assert (read_raster(result[name]) == 0).sum() == 155

    again = run(
        "predict", MODEL=result["OUTPUT_MODEL"], COVARIATES=meuse["COVARIATES"],
        CATEGORICAL=meuse["CATEGORICAL"], OUTPUT_WIDTH=tmp_path / "again.tif",
    )  # fmt: skip
    np.testing.assert_array_equal(*(read_raster(r["OUTPUT_WIDTH"]) for r in (result, again)))


def test_samples_in_one_cell_are_averaged_and_held_out_together(meuse, tmp_path, log):
    samples = datasets.meuse()[::4]
    xy = np.vstack([samples.cells[:, :2] - 5, samples.cells[:, :2] + 5])
    layer = memory_layer(xy, zinc=np.concatenate([samples.values - 10, samples.values + 10]))
    settings = {"INPUT": layer, "TREES": 160, "FOLDS": 3, "FOLD_DESIGN": 1}
    result = run("conditionedforest", log, **meuse | settings, **rasters(tmp_path, "PREDICTION"))
    honoured = at_samples(result["OUTPUT_PREDICTION"], slice(None, None, 4))
    np.testing.assert_array_equal(honoured, samples.values)
    assert any("78 samples share a cell" in warning for warning in log.warnings)
    assert result["COVERAGE"] > 0.7  # Held out from its twin, a sample would always be missed.


@pytest.fixture(scope="module")
def limited():
    """Every other sample, censored below 200, in each spelling."""
    samples = datasets.meuse()[::2]
    zinc = samples.values.tolist()
    low = samples.values < 200

    def column(censored, exact=zinc):
        return [censored if hidden else value for hidden, value in zip(low, exact)]

    text, empty = [str(value) for value in zinc], [None] * len(zinc)
    layer = memory_layer(
        samples.sites.xy, text=column("< 200,0", text), lod=column("<LOD", text),
        negative=column(-200), plain=column(200), flag=column("<", empty), gaps=column(None),
        upper=column(200, empty),
    )  # fmt: skip
    return layer, low, samples.values


def test_every_spelling_of_limits_gives_one_map_that_obeys_them(meuse, limited, tmp_path):
    layer, low, zinc = limited
    common = {**meuse, **QUICK, "INPUT": layer, "TREES": 240, "CALIBRATE": False}
    maps = [
        run("censoredforest", **common | spelling, OUTPUT_REALISATIONS=tmp_path / f"{index}.tif")
        for index, spelling in enumerate(
            [
                {"FIELD": "text"},
                {"FIELD": "lod", "DETECTION_LIMIT": 200},
                {"FIELD": "negative", "NEGATIVE_IS_LIMIT": True},
                {"FIELD": "plain", "FLAG_FIELD": "flag"},
                {"FIELD": "gaps", "UPPER_FIELD": "upper"},
            ]
        )
    ]
    first, *others = (result["OUTPUT_REALISATIONS"] for result in maps)
    for other in others:
        np.testing.assert_array_equal(read_raster(other), read_raster(first))
    draws = at_samples(first, slice(None, None, 2))
    assert (draws[:, ~low] == zinc[~low]).all()
    assert ((draws[:, low] >= 0) & (draws[:, low] <= 200)).all()
    assert draws[:, low].std() > 0


def test_the_report_compares_with_deletion_and_substitution(meuse, limited, tmp_path):
    settings = {"INPUT": limited[0], "FIELD": "text", "TREES": 240, "FOLDS": 2, "CALIBRATE": False}
    report = tmp_path / "report.html"
    result = run(
        "censoredforest", **meuse | settings, OUTPUT_REPORT=report,
        OUTPUT_MODEL=tmp_path / "model.qmap", OUTPUT_UPPER=tmp_path / "upper.tif",
    )  # fmt: skip
    table = report.read_text("utf-8").split("Compared with deletion and substitution")[1]
    assert all(f">{name}<" in table for name in ("Censored forest", "Deletion", "Substitution"))
    again = run(
        "predict", MODEL=result["OUTPUT_MODEL"], COVARIATES=meuse["COVARIATES"],
        CATEGORICAL=meuse["CATEGORICAL"], OUTPUT_UPPER=tmp_path / "again.tif",
    )  # fmt: skip
    np.testing.assert_array_equal(*(read_raster(r["OUTPUT_UPPER"]) for r in (result, again)))


def test_a_saved_censored_model_obeys_new_limits(meuse, limited, tmp_path):
    settings = {
        "INPUT": limited[0],
        "FIELD": "text",
        "TREES": 300,
        "OUTPUT_MODEL": tmp_path / "m.qmap",
    }
    model = run("censoredforest", **meuse | QUICK | settings)["OUTPUT_MODEL"]
    new = memory_layer(datasets.meuse().sites.xy[1:6:2], text=["<150", ">2000", "333"])
    result = run(
        "predict", MODEL=model, COVARIATES=meuse["COVARIATES"], CATEGORICAL=meuse["CATEGORICAL"],
        NEW_SAMPLES=new, OUTPUT_REALISATIONS=tmp_path / "draws.tif",
    )  # fmt: skip
    below, above, exact = at_samples(result["OUTPUT_REALISATIONS"], slice(1, 6, 2)).T
    assert below.max() <= 150 < 2000 <= above.min()
    assert (exact == 333).all()


def test_negative_values_that_may_be_limits_get_a_warning(meuse, limited, log):
    settings = {"INPUT": limited[0], "FIELD": "negative", "TREES": 240, "CALIBRATE": False}
    run("censoredforest", log, **meuse | QUICK | settings)
    assert any(f"{limited[1].sum()} are negative" in warning for warning in log.warnings)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("censoredforest", {"FIELD": "lod"}, "gives no limit. Enter the detection limit"),
        ("conditionedforest", {"FIELD": "text"}, "Only the Censored forest"),
        ("conditionedforest", {"TREES": 90}, "90 trees are too few"),
        ("jackknife", {"TREES": 10}, "10 trees are too few"),
        ("ustatistic", {"SUBSAMPLE": 70}, "at most half the samples"),
    ],
)
def test_refusals(meuse, limited, name, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run(name, **meuse | {"INPUT": limited[0], "FIELD": "plain"} | change)


@pytest.mark.parametrize("name", ["jackknife", "ustatistic"])
def test_confidence_maps_are_labelled_and_not_scored_as_intervals(meuse, name, tmp_path, log):
    outputs = rasters(tmp_path, "WIDTH", "STANDARD_ERROR")
    result = run(
        name, log, **meuse, TREES=150, FOLDS=2, **outputs, OUTPUT_MODEL=tmp_path / "m.qmap"
    )
    error = read_raster(result["OUTPUT_STANDARD_ERROR"])
    assert (error > 0).sum() == len(datasets.meuse_grid())
    np.testing.assert_allclose(read_raster(result["OUTPUT_WIDTH"]), 3.28971 * error, rtol=1e-5)
    dataset = gdal.Open(result["OUTPUT_WIDTH"])
    assert "confidence interval" in dataset.GetRasterBand(1).GetDescription()
    assert "not a prediction interval" in log.text
    assert result["R2"] > 0.3
    assert result.get("COVERAGE") is None

    again = run(
        "predict", MODEL=result["OUTPUT_MODEL"], COVARIATES=meuse["COVARIATES"],
        CATEGORICAL=meuse["CATEGORICAL"], OUTPUT_WIDTH=tmp_path / "again.tif",
    )  # fmt: skip
    np.testing.assert_array_equal(*(read_raster(r["OUTPUT_WIDTH"]) for r in (result, again)))
