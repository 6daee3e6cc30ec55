"""Mapping through gaps, and selecting covariates, from the toolbox."""

import numpy as np
import pytest

from quantimap.core.saved_model import qmap
from support.fields import exponential, field_on_grid, grid_xy
from support.qgis import Log, attributes, memory_layer, run
from support.rasters import read_raster, write_raster

SIDE, CRS = 40, "EPSG:32632"
CORNER = (500_000, 10, 0, 5_000_400, 0, -10)
XY = grid_xy(SIDE, 10) * (1, -1) + (500_000, 5_000_400)
CLOUD = np.arange(SIDE * SIDE).reshape(SIDE, SIDE) % SIDE < SIDE // 3
QUICK = {"FIELD": "value", "TREES": 30, "FOLDS": 0}


class Scene:
    """The value follows `main`, and a little `other` and `cover`."""

    def __init__(self, folder):
        rng, self.folder = np.random.default_rng(0), folder
        main, other, cover = (field_on_grid(SIDE, exponential(s), rng) for s in (1, 8, 8))
        self.layers = {"main": main, "other": other, "cover": 1.0 * (cover > 0)}
        self.truth = 20 + 2 * main + 0.5 * other + (cover > 0) + rng.normal(0, 0.4, main.shape)
        self.rows = rng.choice(SIDE * SIDE, 150, replace=False)
        self.samples = memory_layer(XY[self.rows], CRS, value=self.truth.ravel()[self.rows])

    def rasters(self, **gaps):
        folder = self.folder / "_".join(["rasters", *gaps])
        folder.mkdir(exist_ok=True)
        *numbers, classes = (
            write_raster(
                folder / f"{name}.tif", np.where(gaps.get(name, False), np.nan, v), CORNER, CRS
            )
            for name, v in self.layers.items()
        )
        return {"COVARIATES": numbers, "CATEGORICAL": [classes]}

    def map(self, algorithm, log=None, **parameters):
        """The results, and the lower and upper bounds."""
        paths = {f"OUTPUT_{end}": self.folder / f"{end}.tif" for end in ("LOWER", "UPPER")}
        results = run(algorithm, log, **paths, **parameters)
        return results, np.array([read_raster(path) for path in paths.values()])


@pytest.fixture
def scene(tmp_path):
    return Scene(tmp_path)


def test_a_cloud_leaves_no_hole_and_its_cost_is_told(scene, log):
    cloudy, model = scene.rasters(main=CLOUD), scene.folder / "model.qmap"
    plain, holed = scene.map("spatialforest", log, INPUT=scene.samples, **cloudy, **QUICK)
    assert np.isnan(holed[:, CLOUD]).all() and plain["SAMPLES_USED"] < 110
    assert "main (32%)" in log.text and "Map through gaps" in log.text

    log, report = Log(), scene.folder / "report.html"
    settings = {**QUICK, "FOLDS": 3, "OUTPUT_MODEL": model, "OUTPUT_REPORT": report}
    results, ends = scene.map(
        "spatialforest", log, INPUT=scene.samples, **cloudy, GAPS=True, **settings
    )
    assert results["SAMPLES_USED"] == 150 and np.isfinite(ends).all()
    width, inside = ends[1] - ends[0], (ends[0] <= scene.truth) & (scene.truth <= ends[1])
    assert width[CLOUD].mean() > 2 * width[~CLOUD].mean()
    assert 0.8 < inside[CLOUD].mean() < 0.98
    assert '"main" is missing on 32% of the map' in log.text and "samples in gaps" in log.text
    assert "What the gaps cost" in report.read_text("utf-8") and "could not be made" not in log.text
    np.testing.assert_array_equal(scene.map("predict", MODEL=model, **cloudy)[1], ends)


@pytest.mark.parametrize("algorithm", ["quantileforest", "spatialregression", "conditionedforest"])
def test_any_method_maps_wherever_one_covariate_is_left(scene, log, algorithm):
    gaps = {"main": CLOUD, "other": CLOUD.T, "cover": CLOUD[:, ::-1] | (CLOUD & CLOUD.T)}
    parameters = {"INPUT": scene.samples, **scene.rasters(**gaps), **QUICK}
    parameters["TREES"] = 500 if algorithm == "conditionedforest" else 30
    ends = scene.map(algorithm, log, GAPS=True, **parameters)[1]
    assert (np.isnan(ends[0]) == (CLOUD & CLOUD.T)).all()
    assert "no sample has" not in log.text


def test_a_saved_model_gets_models_for_new_gaps(scene):
    model, cloudy = scene.folder / "model.qmap", scene.rasters(main=CLOUD)
    inputs = {"INPUT": scene.samples, **scene.rasters(), "OUTPUT_MODEL": model}
    clear = scene.map("spatialforest", **inputs, **QUICK)[1]
    assert np.isnan(scene.map("predict", MODEL=model, **cloudy)[1][:, CLOUD]).all()
    ends = scene.map("predict", MODEL=model, **cloudy, GAPS=True)[1]
    np.testing.assert_allclose(ends[:, ~CLOUD], clear[:, ~CLOUD], rtol=1e-6)
    assert np.ptp(ends, axis=0)[CLOUD].mean() > 2 * np.ptp(clear, axis=0)[CLOUD].mean()


def test_empty_cells_of_a_table_are_gaps_too(scene):
    def table(rows, empty):
        columns = {name: list(v.ravel()[rows]) for name, v in scene.layers.items()}
        columns[empty][::2] = [None] * len(rows[::2])
        return memory_layer(XY[rows], CRS, value=scene.truth.ravel()[rows], **columns)

    results = run(
        "spatialforest", INPUT=table(scene.rows, "other"), COVARIATE_FIELDS=list(scene.layers),
        PREDICT_AT=table(np.arange(0, 1600, 40), "main"), OUTPUT_POINTS="memory:", GAPS=True,
        **QUICK,
    )  # fmt: skip
    width = np.array(attributes(results["OUTPUT_POINTS"])["width"], float)
    assert results["SAMPLES_USED"] == 150 and width[::2].mean() > 1.5 * width[1::2].mean()


def test_selection_is_named_saved_and_described(scene, log):
    noise = np.random.default_rng(1).normal(size=(12, SIDE, SIDE))
    rasters, model = scene.rasters(), scene.folder / "model.qmap"
    rasters["COVARIATES"].append(write_raster(scene.folder / "noise.tif", noise, CORNER, CRS))
    settings = {**QUICK, "SELECT_COVARIATES": True, "OUTPUT_MODEL": model}
    ends = scene.map("spatialforest", log, INPUT=scene.samples, **rasters, **settings)[1]
    (told,) = (line for line in log.lines if "Selection kept" in line)
    assert "main" in told and told.count("noise") < 5
    assert "every fold" in qmap.load(model).method.describe()
    np.testing.assert_array_equal(scene.map("predict", MODEL=model, **rasters)[1], ends)


def test_selection_keeps_to_the_possible_values(scene):
    values = scene.truth.ravel()[scene.rows].clip(19, 22)
    samples = memory_layer(XY[scene.rows], CRS, value=values)
    settings = {**QUICK, "SELECT_COVARIATES": True, "CALIBRATE": True, "LEVEL": 0.999}
    inputs = {"INPUT": samples, **scene.rasters(), "MINIMUM": 19, "MAXIMUM": 22}
    ends = scene.map("regressionkriging", **inputs, **settings)[1]
    assert (ends.min(), ends.max()) == (19, 22)


def test_classes_are_mapped_through_gaps_with_larger_sets(scene, log):
    names = np.array(["low", "middle", "high"])[np.digitize(scene.truth, (19.5, 21.5))]
    samples = memory_layer(XY[scene.rows], CRS, value=names.ravel()[scene.rows])
    sizes, settings = scene.folder / "sizes.tif", {**QUICK, "TREES": 100, "FOLDS": 2}
    inputs = {"INPUT": samples, **scene.rasters(main=CLOUD), "OUTPUT_SET_SIZE": sizes}
    run("classforest", log, **inputs, GAPS=True, SELECT_COVARIATES=True, **settings)
    assert read_raster(sizes)[CLOUD].mean() > read_raster(sizes)[~CLOUD].mean() + 0.5
    assert "could not be made" not in log.text
