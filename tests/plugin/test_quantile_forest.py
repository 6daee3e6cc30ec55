"""The main job, end to end."""

import numpy as np
import pytest
from osgeo import gdal
from qgis.core import QgsProcessingException

from quantimap.core import Query
from quantimap.core.jobs.example import GRID
from quantimap.core.methods.quantile_forest import QuantileForest
from support import datasets
from support.qgis import attributes, run
from support.rasters import read_raster
from support.shared import DATA, needs_shared

NAMES = ("PREDICTION", "LOWER", "UPPER", "WIDTH", "QUANTILES", "EXCEEDANCE", "RATIO")


def test_every_raster_holds_what_the_core_predicts(meuse, tmp_path):
    outputs = {f"OUTPUT_{name}": tmp_path / f"{name}.tif" for name in NAMES}
    settings = {"LEVEL": 0.8, "QUANTILES": "0.25, 0.5", "THRESHOLD": 500, "TREES": 40, "FOLDS": 0}
    result = run("quantileforest", **meuse, **settings, **outputs)

    cells = datasets.meuse_grid()
    model = QuantileForest(trees=40).fit(datasets.meuse())
    expected = model.predict(cells, Query((0.1, 0.9, 0.25, 0.5), 500))
    lower, upper, _, median = expected.quantiles.T
    truth = (
        expected.mean, lower, upper, upper - lower, expected.quantiles[:, 2:].T,
        expected.exceedance, (upper - lower) / median,
    )  # fmt: skip
    rows, columns = GRID.locate(cells.xy)
    for name, values in zip(NAMES, truth):
        raster = read_raster(result[f"OUTPUT_{name}"])
        np.testing.assert_allclose(raster[..., rows, columns], values, rtol=1e-6, err_msg=name)
        assert np.isfinite(raster).sum() == values.size
    assert result["SAMPLES_USED"] == 155


def test_rasters_are_tiled_compressed_and_described(meuse, tmp_path):
    path = run("quantileforest", **meuse, TREES=20, FOLDS=0, OUTPUT_LOWER=tmp_path / "é l.tif")
    dataset = gdal.Open(path["OUTPUT_LOWER"])
    band, values = dataset.GetRasterBand(1), read_raster(path["OUTPUT_LOWER"])
    assert dataset.GetMetadata("IMAGE_STRUCTURE")["COMPRESSION"] == "DEFLATE"
    assert (band.GetBlockSize(), band.DataType) == ([256, 256], gdal.GDT_Float32)
    assert band.GetDescription() == "zinc: lower bound of the 90% prediction interval"
    assert dataset.GetGeoTransform() == GRID.geotransform
    assert dataset.GetSpatialRef().GetAuthorityCode(None) == "28992"
    figures = [figure(values) for figure in (np.nanmin, np.nanmax, np.nanmean, np.nanstd)]
    assert band.GetStatistics(False, False) == pytest.approx(figures)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["é l.qml", "é l.tif"]


def test_points_get_the_values_of_their_cells(meuse, tmp_path):
    result = run(
        "quantileforest", **meuse, TREES=20, FOLDS=0, PREDICT_AT=meuse["INPUT"], QUANTILES="0.025",
        OUTPUT_POINTS=tmp_path / "points.gpkg", OUTPUT_UPPER=tmp_path / "upper.tif",
    )  # fmt: skip
    table = attributes(result["OUTPUT_POINTS"])
    cells = GRID.locate(datasets.meuse().sites.xy)
    np.testing.assert_allclose(table["upper"], read_raster(result["OUTPUT_UPPER"])[cells])
    assert list(table)[-5:] == ["prediction", "lower", "upper", "width", "q2_5"]
    assert table["zinc"] == datasets.meuse().values.tolist()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"LEVEL": 1}, "between 0 and 1"),
        ({"LEVEL": 90}, "cannot be 90: it takes a number from 0 to 1. 0.9 gives"),
        ({"TRANSFORM": "log"}, r"it takes 0 .None., 1 .Log."),
        ({"QUANTILES": "5,95"}, "Write 0.05 for 5%"),
        ({"QUANTILES": "low"}, "not a list of numbers"),
        ({"OUTPUT_EXCEEDANCE": "never.tif"}, "needs a threshold"),
        ({"OUTPUT_POINTS": "never.gpkg"}, "need features to predict at"),
        ({"FOLDS": 1}, "2 or more"),
        ({"FIELD": "fid"}, "only numbers the rows"),
        ({"FIELD": "zink"}, 'no field "zink"'),
        ({"COVARIATES": [], "CATEGORICAL": []}, "needs covariates"),
        ({"COVARIATE_FIELDS": ["zinc"]}, "cannot predict itself"),
    ],
)
def test_settings_that_cannot_work_are_refused(meuse, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("quantileforest", **{**meuse, **change})


@needs_shared
def test_edgeroi_ph_maps_from_its_table_with_no_preparation(log, tmp_path):
    numeric, classes = datasets.raster_paths("edgeroi")
    result = run(
        "quantileforest", log, INPUT=DATA / "edgeroi" / "topsoil.csv", FIELD="ph",
        COVARIATES=numeric + classes, CATEGORICAL=classes, OUTPUT_WIDTH=tmp_path / "width.tif",
    )  # fmt: skip
    assert result["SAMPLES_USED"] == 335
    assert result["R2"] >= 0.52
    assert 0.87 <= result["COVERAGE"] <= 0.93
    assert np.nanmin(read_raster(result["OUTPUT_WIDTH"])) >= 0
    assert "taken to be in EPSG:4283" in log.warnings[0]
