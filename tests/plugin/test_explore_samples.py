import html
import re
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import spearmanr

from quantimap.core.report import page as pages
from support import datasets
from support.qgis import memory_layer, run
from support.rasters import write_raster
from support.survey_kinds import CELL, EXTENT, SIDE, draw

ZINC = datasets.meuse()


@pytest.fixture
def undrawn(monkeypatch):
    monkeypatch.setattr(pages, "find_spec", lambda name: None)


def explore(folder, **parameters):
    found = run("exploresamples", **parameters, OUTPUT_REPORT=folder / "page.html")
    page = Path(found["OUTPUT_REPORT"]).read_text(encoding="utf-8")
    return found, html.unescape(re.sub("<[^>]*>", " ", page)), page.count("<img")


def test_meuse_gets_its_figures_and_the_recommended_method(meuse, tmp_path):
    found, text, pictures = explore(tmp_path, **meuse)
    assert (found["RECOMMENDED"], found["SUSPECTS"], pictures) == ("spatialforest", 0, 4)
    link = spearmanr(ZINC.values, ZINC.sites.covariates[:, 0])[0]
    assert re.search(rf"river_distance\s+{link:.2f}", text)
    for words in (
        "Run “Spatial forest”.",
        "best: river_distance",
        "are skewed",
        "samples are alike",
    ):
        assert words in text
    assert "Caution" not in text


def test_a_code_and_a_local_outlier_are_listed(tmp_path):
    xy = np.random.default_rng(0).uniform(0, 1000, (200, 2))
    values = 10 + xy[:, 0] / 50 + np.random.default_rng(1).normal(0, 0.3, 200)
    west = xy[:, 0].argmin()
    values[[7, west]] = -9999, 25
    layer = memory_layer(xy, site=[f"P{row}" for row in range(200)], v=values)
    found, text, _ = explore(tmp_path, INPUT=layer, FIELD="v")
    assert found["SUSPECTS"] == 1 and "See to the cautions below" in text
    assert re.search(r"sample P7 \(row 8\)\s+-9999\s+\S+\s+Looks like a code", text)
    assert re.search(rf"sample P{west} \(row {west + 1}\)\s+25\s+1\d\.\d\s+Far from", text)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("composite", "composite samples"),
        ("tracks", "tracks, as from a moving sensor"),
        ("clusters", "the samples are clustered"),
        ("hotspots", "preferential"),
        ("zeros", "of the values are 0."),
    ],
)
def test_the_survey_s_structure_is_told(kind, words, tmp_path, undrawn):
    samples = draw(kind, 0).samples
    grid = write_raster(tmp_path / "g.tif", np.ones((SIDE, SIDE)), (0, CELL, 0, EXTENT, 0, -CELL))
    layer = memory_layer(samples.sites.xy, v=samples.values)
    assert words in explore(tmp_path, INPUT=layer, FIELD="v", REFERENCE=grid)[1]


def test_land_that_no_sample_represents_is_a_caution(meuse, tmp_path, undrawn):
    near = ZINC[ZINC.sites.covariates[:, 0] < np.median(datasets.meuse_grid().covariates[:, 0])]
    meuse["INPUT"] = memory_layer(near.sites.xy, zinc=near.values)
    assert re.search(r'On 5\d% of the map, "river_distance"', explore(tmp_path, **meuse)[1])


@pytest.mark.parametrize(
    ("cells", "recommended", "words"),
    [
        (["<200" if v < 200 else f"{v:g}" for v in ZINC.values], "censoredforest", "detection lim"),
        (["rich" if v > 400 else "poor" for v in ZINC.values], "classforest", "2 classes"),
        ([1.0 + (v > 400) for v in ZINC.values], "spatialforest", "If they are codes"),
        ([*ZINC.values[:2], *[None] * 153], "firstsurvey", "too few samples"),
        ([5.0] * 155, "spatialforest", "nothing to map"),
    ],
)
def test_other_fields_get_other_advice(cells, recommended, words, meuse, tmp_path):
    meuse["INPUT"] = memory_layer(ZINC.sites.xy, zinc=cells)
    found, text, _ = explore(tmp_path, **meuse)
    assert found["RECOMMENDED"] == recommended and words in text
