"""Regression kriging and spatial regression, through QGIS."""

from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from quantimap.core import Query, Samples, Transform
from quantimap.core.geostat import CovarianceEstimator, CovarianceSettings, Family
from quantimap.core.jobs.example import GRID
from quantimap.core.methods.regression_kriging import KrigingVariant, RegressionKriging
from quantimap.core.methods.spatial_regression import OrdinaryKriging, SpatialRegression
from quantimap.core.raster.crs import reproject
from quantimap.core.saved_model import qmap
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster
from support.shared import SHARED, needs_shared


def predicted(algorithm, samples, sites, log=None, **settings):
    """Prediction, lower and upper (3, n) of the field "zinc"."""
    result = run(
        algorithm, log, INPUT=samples, FIELD="zinc", PREDICT_AT=sites, FOLDS=0,
        OUTPUT_POINTS="TEMPORARY_OUTPUT", **settings,
    )  # fmt: skip
    table = attributes(result["OUTPUT_POINTS"])
    return np.array([table[name] for name in ("prediction", "lower", "upper")])


@pytest.mark.parametrize(
    ("algorithm", "settings", "method"),
    [
        ("spatialregression", {}, SpatialRegression()),
        (
            "spatialregression",
            {"BOX_COX": False, "SPATIAL": False, "MINIMUM": 0, "MAX_CORRELATION": 0.9},
            SpatialRegression(transformations=False, spatial=False, minimum=0, max_correlation=0.9),
        ),
        (
            "spatialregression",
            {"SELECTION": False, "COVARIANCE": 4, "SMOOTHNESS": 1, "ANISOTROPY": True},
            SpatialRegression(
                selection=False,
                covariance=CovarianceSettings(Family.MATERN, smoothness=1, anisotropic=True),
            ),
        ),
        (
            "regressionkriging",
            {
                "TREES": 40,
                "COVARIANCE_ESTIMATOR": 3,
                "AZIMUTH": 40,
                "RANGE_RATIO": 0.5,
                "MAXIMUM": 1900,
            },
            RegressionKriging(
                trees=40,
                maximum=1900,
                covariance=CovarianceSettings(
                    None, CovarianceEstimator.LEAST_SQUARES, azimuth=40, ratio=0.5
                ),
            ),
        ),
        (
            "regressionkriging",
            {"TREES": 40, "VARIANT": 1, "TRANSFORM": 1},
            RegressionKriging(Transform.LOG, trees=40, variant=KrigingVariant.FOX),
        ),
    ],
)
def test_the_settings_reach_the_method_and_its_map(meuse, tmp_path, algorithm, settings, method):
    paths = {"OUTPUT_LOWER": tmp_path / "lower.tif", "OUTPUT_MODEL": tmp_path / "model.qmap"}
    run(algorithm, **meuse, **settings, **paths, FOLDS=0)
    assert qmap.load(paths["OUTPUT_MODEL"]).method == method
    cells = datasets.meuse_grid()
    expected = method.fit(datasets.meuse()).predict(cells, Query((0.05,))).quantiles[:, 0]
    lower = read_raster(paths["OUTPUT_LOWER"])[GRID.locate(cells.xy)]
    np.testing.assert_allclose(lower, expected, atol=0.5)


@needs_shared
@pytest.mark.parametrize(("case", "neighbours"), [("ok_exp", None), ("ok_exp_n20", 20)])
def test_a_given_variogram_reproduces_gstat(example, case, neighbours):
    gstat = datasets.read_csv(SHARED / "reference" / "meuse_kriging_gstat.csv")
    mean, _, upper = predicted(
        "spatialregression", example["SAMPLES"], memory_layer(zip(gstat["x"], gstat["y"])),
        TRANSFORM=1, COVARIANCE=1, NUGGET=0.05, PARTIAL_SILL=0.6, RANGE=450, NEIGHBOURS=neighbours,
    )  # fmt: skip
    logs, variances = gstat[f"{case}_pred"], gstat[f"{case}_var"]
    np.testing.assert_allclose(np.log(mean), logs + variances / 2, atol=1e-6)
    np.testing.assert_allclose(np.log(upper), logs + 1.6448536 * np.sqrt(variances), atol=1e-6)


def test_samples_in_degrees_give_the_map_of_their_projected_twin(log):
    samples, sites = datasets.meuse(), datasets.meuse_grid().xy[::50]
    maps = []
    for crs in ("EPSG:28992", "EPSG:4326"):
        points = memory_layer(
            reproject(samples.sites.xy, "EPSG:28992", crs), crs, zinc=samples.values
        )
        targets = memory_layer(reproject(sites, "EPSG:28992", crs), crs)
        maps.append(predicted("spatialregression", points, targets, log, TRANSFORM=1))
    np.testing.assert_allclose(*maps, rtol=2e-3)
    assert "degrees" in log.text


def test_the_error_field_is_a_standard_deviation_and_gaps_in_it_are_counted(log):
    samples, errors = datasets.meuse(), np.linspace(0, 200, 155)
    points = memory_layer(samples.sites.xy, zinc=samples.values, sd=[None, *errors[1:]])
    mean = predicted("spatialregression", points, points, log, ERROR_FIELD="sd")[0]
    noisy = Samples(samples.sites, samples.values, samples.covariates, errors=errors)[1:]
    np.testing.assert_allclose(mean, OrdinaryKriging().fit(noisy).predict(samples.sites).mean, 1e-5)
    assert 'Dropped 1: no value of "sd"' in log.text


def test_fields_predict_from_points_to_points_and_a_collinear_one_is_named(log):
    samples = datasets.meuse()
    distance = samples.sites.covariates[:, 0]
    fields = {"near": distance, "far": 1 - distance, "bank": np.where(distance < 0.1, "yes", "no")}
    points = memory_layer(samples.sites.xy, zinc=samples.values, **fields)
    mean, lower, upper = predicted(
        "spatialregression", points, points, log, COVARIATE_FIELDS=list(fields), TRANSFORM=1
    )
    assert np.corrcoef(mean, samples.values)[0, 1] > 0.85
    assert (lower < upper).all()
    assert "collinear: far." in log.text


def test_the_report_has_the_variogram_coefficients_and_transformations(meuse, tmp_path):
    result = run(
        "spatialregression", **meuse, TRANSFORM=1, FOLDS=3, CALIBRATE=True,
        OUTPUT_REPORT=tmp_path / "report.html",
    )  # fmt: skip
    report = Path(result["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    for words in ("Variogram of the", "Effective range", "Standard error", "Transformations of"):
        assert words in report
    assert result["R2"] > 0.55
    assert 0.82 < result["COVERAGE"] < 0.97


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"RANGE": 300}, "Choose the family"),
        ({"COVARIANCE": 1, "RANGE": 0}, "range must be above zero"),
        ({"COVARIANCE": 1, "RANGE": 300, "SPATIAL": False}, "switched off"),
        ({"MINIMUM": 5, "MAXIMUM": 5}, "must be below"),
        ({"MAXIMUM": 100}, "outside the possible values"),
        ({"ERROR_FIELD": "sd"}, 'no field "sd"'),
    ],
)
def test_settings_that_cannot_work_are_refused(meuse, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("spatialregression", **meuse, **change)
