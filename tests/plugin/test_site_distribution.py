"""The figure of one site's distribution."""

import re

import numpy as np
import pytest
from qgis.core import QgsProcessingException

from quantimap.core.raster.crs import reproject
from support.qgis import attributes, memory_layer, run

PLACES = [(179500, 331020), (0, 0), (180500, 332200)]


@pytest.fixture(scope="module")
def fitted(example, tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    return run(
        "regressionkriging", INPUT=example["SAMPLES"], FIELD="zinc", TREES=20, FOLDS=0, TRANSFORM=1,
        COVARIATES=[example["RIVER_DISTANCE"]], PREDICT_AT=memory_layer(PLACES), THRESHOLD=300,
        OUTPUT_POINTS=folder / "points.gpkg", OUTPUT_MODEL=folder / "zinc.qmap",
    )  # fmt: skip


def page(model, tmp_path, **where):
    run("sitedistribution", MODEL=model, OUTPUT_REPORT=tmp_path / "site.html", **where)
    return (tmp_path / "site.html").read_text("utf-8")


def test_a_click_in_another_crs_shows_what_the_map_has_there(fitted, tmp_path):
    x, y = reproject(np.array(PLACES[:1], float), "EPSG:28992", "EPSG:4326")[0]
    text = page(fitted["OUTPUT_MODEL"], tmp_path, POINT=f"{x},{y} [EPSG:4326]", THRESHOLD=300)
    said = re.search(
        r"prediction is ([\d.]+) .* from ([\d.]+) to ([\d.]+)\. .* 300 is (\d+)%",
        text.replace(",", ""),
    ).groups()
    mapped = attributes(fitted["OUTPUT_POINTS"])
    expected = [mapped[name][0] for name in ("prediction", "lower", "upper", "exceedance")]
    np.testing.assert_allclose(
        np.array(said, float), np.multiply(expected, [1, 1, 1, 100]), atol=0.51
    )


def test_a_layer_gets_a_figure_for_each_point_on_the_map(fitted, tmp_path):
    text = page(fitted["OUTPUT_MODEL"], tmp_path, INPUT=memory_layer(PLACES))
    assert text.count("the prediction is") == 2 and "Only 2 of the points" in text


def test_no_place_or_one_off_the_map_is_refused(fitted, tmp_path):
    for where, words in (({}, "either a place"), ({"POINT": "0,0 [EPSG:28992]"}, "lies off")):
        with pytest.raises(QgsProcessingException, match=words):
            page(fitted["OUTPUT_MODEL"], tmp_path, **where)
