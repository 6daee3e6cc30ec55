"""simulate, zonalmean, change, zones and the undecided area, on a survey whose truth is known."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRasterLayer, QgsVectorLayer
from scipy.ndimage import label

from support.areas import study_map
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster, write_raster

SIDE, CELL, WEST, NORTH = 40, 25, 150_000, 401_000
PLACE = (WEST, CELL, 0, NORTH, 0, -CELL)


def box(row, column, rows, columns):
    x, y, east, south = (
        WEST + CELL * column, NORTH - CELL * row, WEST + CELL * (column + columns),
        NORTH - CELL * (row + rows),
    )  # fmt: skip
    return f"Polygon(({x} {y},{east} {y},{east} {south},{x} {south},{x} {y}))"


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    """Two surveys at the same sites. In between, the northern half has gained 1."""
    folder, rng = tmp_path_factory.mktemp("farm"), np.random.default_rng(11)
    world = study_map(rng, "linear", SIDE)
    rows, truth = world.rows(rng, 120, False), 20 + world.truth
    later = truth + (np.arange(SIDE) < SIDE // 2)[:, None] + rng.normal(0, 0.2, truth.shape)
    covariates = [
        write_raster(folder / f"{name}.tif", values.astype(np.float32), PLACE)
        for name, values in zip("ab", world.rasters.values)
    ]
    xy = world.sites().xy[rows] * CELL + (WEST, NORTH - SIDE * CELL)
    for name, values in (("before", truth), ("after", later)):
        points = memory_layer(xy, carbon=values.ravel()[rows])
        given = {"INPUT": points, "FIELD": "carbon", "COVARIATES": covariates}
        run("spatialforest", **given, TREES=60, FOLDS=0, OUTPUT_FOLDER=folder / name)
    models = {name: folder / name / "model.qmap" for name in ("before", "after")}
    return {"folder": folder, "truth": truth, "first": world.rasters.values[0], **models}


def test_realisations_keep_the_map_s_intervals_whatever_the_threads_or_the_mask(farm, tmp_path):
    def simulated(name, **more):
        given = {
            "MODEL": farm["before"],
            "REALISATIONS": 40,
            "OUTPUT_REALISATIONS": tmp_path / name,
        }
        return read_raster(run("simulate", **given, **more)["OUTPUT_REALISATIONS"])

    values = simulated("all.tif", THREADS=1)
    lower, upper = (
        read_raster(farm["folder"] / f"before/{name}.tif") for name in ("lower", "upper")
    )
    assert values.shape == (40, SIDE, SIDE)
    assert np.mean((lower <= values) & (values <= upper)) == pytest.approx(0.9, abs=0.02)
    mask = memory_layer([box(5, 7, 20, 11)], kind="Polygon")
    np.testing.assert_array_equal(
        simulated("part.tif", THREADS=2, MASK=mask), values[:, 5:25, 7:18]
    )
    assert np.mean(simulated("other.tif", SEED=2) == values) < 0.01
    assert QgsRasterLayer(str(tmp_path / "all.tif")).renderer().type() == "singlebandpseudocolor"


def test_classes_of_a_raster_get_hectares_totals_and_shares(farm, tmp_path, log):
    classes = np.where(farm["first"] > 0, 7, 3).astype(np.int16)
    classes[:4] = -1
    result = run(
        "zonalmean", log, MODEL=farm["before"], THRESHOLD=20, FACTOR=10,
        ZONES=write_raster(tmp_path / "soil.tif", classes, PLACE, nodata=-1),
        OUTPUT=tmp_path / "means.gpkg", OUTPUT_REPORT=tmp_path / "report.html",
    )  # fmt: skip
    table = {name: np.array(cells) for name, cells in attributes(result["OUTPUT"]).items()}
    prediction, layer = (
        read_raster(farm["folder"] / "before/prediction.tif"),
        QgsVectorLayer(result["OUTPUT"]),
    )
    hectares = np.array([(classes == code).sum() / 16 for code in (3, 7)])
    assert table["zone"].tolist() == [3, 7] and table["hectares"] == pytest.approx(hectares)
    assert [f.geometry().area() / 10_000 for f in layer.getFeatures()] == pytest.approx(hectares)
    means = [prediction[classes == code].mean() for code in (3, 7)]
    assert table["total"] == pytest.approx(10 * hectares * means, rel=1e-6)
    assert table["total_lower"] == pytest.approx(10 * hectares * table["lower"])
    assert table["p_mean_above"].tolist() == [0, 1]
    shares = [(farm["truth"][classes == code] > 20).mean() for code in (3, 7)]
    assert table["share_above"] == pytest.approx(shares, abs=0.12)
    assert (table["share_above_upper"] - table["share_above_lower"] < 0.3).all()
    page = (tmp_path / "report.html").read_text()
    assert (
        "is nugget" in page and "Over all 90.0 ha" in page and "could not be made" not in log.text
    )

    # The layer's classes span what the map's legend does.
    shader = QgsRasterLayer(str(farm["folder"] / "before/prediction.tif"))
    ranges = layer.renderer().ranges()
    ends = shader.renderer().classificationMin(), shader.renderer().classificationMax()
    assert (ranges[0].lowerValue(), ranges[-1].upperValue()) == pytest.approx(ends)


def test_with_no_areas_the_whole_map_is_one_and_numbers_are_no_classes(farm):
    table = attributes(run("zonalmean", MODEL=farm["before"], OUTPUT="memory:")["OUTPUT"])
    assert table["hectares"] == [100] and "share_above" not in table
    assert table["total_lower"][0] < 100 * farm["truth"].mean() < table["total_upper"][0]
    with pytest.raises(QgsProcessingException, match="does not hold classes"):
        run("zonalmean", MODEL=farm["before"], ZONES=farm["folder"] / "a.tif", OUTPUT="memory:")
    with pytest.raises(QgsProcessingException, match="factor for totals"):
        run("zonalmean", MODEL=farm["before"], FACTOR=0, OUTPUT="memory:")


def test_a_gain_is_found_where_there_was_one(farm, tmp_path, log):
    fields = memory_layer([box(0, 0, 12, 40), box(30, 0, 10, 40)], kind="Polygon", name_="NS")
    rasters = {
        f"OUTPUT_{n}": tmp_path / f"{n}.tif" for n in ("DIFFERENCE", "LOWER", "GAIN", "DETECTABLE")
    }
    result = run(
        "change", log, MODEL_BEFORE=farm["before"], MODEL_AFTER=farm["after"], INPUT=fields,
        OUTPUT="memory:", OUTPUT_REPORT=tmp_path / "report.html", **rasters,
    )  # fmt: skip
    table, (difference, lower, gain, least) = (
        attributes(result["OUTPUT"]),
        map(read_raster, rasters.values()),
    )
    before, after = (
        read_raster(farm["folder"] / n / "prediction.tif") for n in ("before", "after")
    )
    assert difference == pytest.approx(after - before, abs=1e-4)
    assert table["difference"][0] == pytest.approx(difference[:12].mean(), rel=1e-4)
    assert table["p_gain"][0] > 0.99 and table["lower"][0] > 0.5 > table["upper"][1]
    assert (
        table["detectable"][0] < least[:12].mean() and ((gain > 0.95) == (lower > 0)).mean() > 0.999
    )
    assert "120 sites were visited both times" in log.text and "could not be made" not in log.text
    assert "there is a gain" in (tmp_path / "report.html").read_text()


def test_zones_have_no_small_patch_and_are_tested_by_the_map_s_model(farm, tmp_path, log):
    source = farm["folder"] / "before/prediction.tif"
    result = run(
        "zones", log, MAPS=[source], COUNT=3, LEAST_AREA=2, OUTPUT=tmp_path / "zones.gpkg",
        OUTPUT_ZONES=tmp_path / "raster.tif", OUTPUT_REPORT=tmp_path / "report.html",
    )  # fmt: skip
    zones, table = read_raster(result["OUTPUT_ZONES"]), attributes(result["OUTPUT"])
    assert table["zone"] == [1, 2, 3] and table["alike"] == [""] * 3
    assert table["mean_prediction"] == pytest.approx(
        [read_raster(source)[zones == z].mean() for z in (1, 2, 3)]
    )
    assert np.diff(table["mean_prediction"]).min() > 0 and sum(table["hectares"]) == pytest.approx(
        100
    )
    assert min(np.bincount(label(zones == z)[0].ravel())[1:].min() for z in (1, 2, 3)) >= 32
    shapes = [feature.geometry() for feature in QgsVectorLayer(result["OUTPUT"]).getFeatures()]
    assert all(shape.isGeosValid() for shape in shapes)
    assert [shape.area() / 10_000 for shape in shapes] == pytest.approx(table["hectares"])
    assert "Every zone really differs" in log.text and "could not be made" not in log.text


def test_zones_of_an_unrelated_map_do_not_differ_and_without_a_model_are_untested(
    farm, tmp_path, log
):
    stripes = np.tile(np.arange(SIDE) // 2 % 3, (SIDE, 1)).astype(np.float32)
    given = {"MAPS": [write_raster(tmp_path / "stripes.tif", stripes, PLACE)], "LEAST_AREA": 0.1}
    result = run("zones", log, **given, OUTPUT="memory:", OUTPUT_REPORT=tmp_path / "report.html")
    assert result["ZONES_ADVISED"] == result["ZONES_FORMED"] == 3
    assert attributes(result["OUTPUT"])["alike"] == [None] * 3 and "was not tested" in log.text
    assert "could not be made" not in log.text
    checks = np.indices((SIDE, SIDE)).sum(axis=0).astype(np.float32) % 2
    given = {"MAPS": [write_raster(tmp_path / "checks.tif", checks, PLACE)], "LEAST_AREA": 0.01}
    result = run("zones", log, **given, MODEL=farm["before"], OUTPUT="memory:")
    assert result["ZONES_ADVISED"] == 1 and attributes(result["OUTPUT"])["alike"] == ["2", "1"]
    with pytest.raises(QgsProcessingException, match="too little for two patches"):
        run("zones", **{**given, "LEAST_AREA": 60}, OUTPUT="memory:")


@pytest.mark.parametrize("name", ["simulate", "zonalmean", "change"])
def test_a_model_of_the_fit_alone_is_refused_with_one_that_can_answer(name, meuse, tmp_path):
    model = run("jackknife", **meuse, TREES=200, FOLDS=0, OUTPUT_MODEL=tmp_path / "m.qmap")[
        "OUTPUT_MODEL"
    ]
    given = dict.fromkeys(
        ("MODEL_BEFORE", "MODEL_AFTER") if name == "change" else ("MODEL",), model
    )
    output = (
        {"OUTPUT_REALISATIONS": tmp_path / "r.tif"} if name == "simulate" else {"OUTPUT": "memory:"}
    )
    with pytest.raises(QgsProcessingException, match=r"confidence interval.*Spatial forest"):
        run(name, **given, **output)


def test_next_samples_go_to_the_undecided_area(farm):
    lower, upper = (read_raster(farm["folder"] / f"before/{n}.tif") for n in ("lower", "upper"))
    threshold = float(np.quantile(farm["truth"], 0.95))

    def undecided(**given):
        layer = run("nextsamples", MODEL=farm["before"], COUNT=20, OUTPUT="memory:", **given)
        points = [feature.geometry().asPoint() for feature in layer["OUTPUT"].getFeatures()]
        cells = np.array([(NORTH - p.y(), p.x() - WEST) for p in points]).T // CELL
        return ((lower <= threshold) & (threshold < upper))[tuple(cells.astype(int))].mean()

    assert undecided() < 0.8 and undecided(THRESHOLD=threshold) == 1
    with pytest.raises(QgsProcessingException, match="No part of the map is undecided at 2000"):
        undecided(THRESHOLD=2000)


def test_a_model_beside_the_map_that_cannot_test_the_zones_does_not_stop_them(meuse, tmp_path, log):
    run("jackknife", **meuse, TREES=200, FOLDS=0, OUTPUT_FOLDER=tmp_path)
    result = run("zones", log, MAPS=[tmp_path / "prediction.tif"], COUNT=2, OUTPUT="memory:")
    assert result["ZONES_FORMED"] == 2 and "cannot test the zones" in "".join(log.warnings)
