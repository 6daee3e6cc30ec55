"""What every mapping algorithm writes beside its maps."""

import json
from pathlib import Path

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsRenderContext, QgsVectorLayer

from quantimap.algorithms.outputs import report as reporting
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.cross_validation import Design, Plan, cross_validate
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster

QUICK = {"TREES": 30, "FOLDS": 5}


def metrics_of(result):
    return json.loads(Path(result["OUTPUT_METRICS"]).read_text())


def test_numbers_layer_metrics_and_report_tell_one_story(meuse, tmp_path, log):
    result = run(
        "quantileforest", log, **meuse, **QUICK, FOLD_DESIGN=1, LEVEL=0.8,
        OUTPUT_VALIDATION=tmp_path / "v.gpkg", OUTPUT_REPORT=tmp_path / "r.html",
        OUTPUT_METRICS=tmp_path / "m.json", OUTPUT_APPLICABILITY=tmp_path / "a.tif",
        OUTPUT_DISSIMILARITY=tmp_path / "d.tif", OUTPUT_PREDICTION=tmp_path / "p.tif",
    )  # fmt: skip
    assert not log.warnings
    plan = Plan(5, level=0.8, design=Design.RANDOM)
    (core,) = cross_validate([QuantileForest(trees=30)], datasets.meuse(), plan)
    metrics = metrics_of(result)
    for name in reporting.NUMBERS:
        assert result[name] == metrics["scores"][name.lower()]
        assert result[name] == pytest.approx(getattr(core.scores, name.lower()))

    table = {name: np.array(cells) for name, cells in attributes(tmp_path / "v.gpkg").items()}
    zinc, lower, upper = table["zinc"], table["lower"], table["upper"]
    assert table["error"] == pytest.approx(table["prediction"] - zinc)
    assert table["rmsnd"] == pytest.approx(abs(zinc - zinc.clip(lower, upper)) / (upper - lower))
    assert table["bias"].tolist() == np.sign(zinc - zinc.clip(lower, upper)).tolist()
    assert table["inside"].mean() == pytest.approx(result["COVERAGE"])
    assert np.bincount(table["fold"]).tolist() == [0, 31, 31, 31, 31, 31]

    area, index = read_raster(tmp_path / "a.tif"), read_raster(tmp_path / "d.tif")
    mapped = np.isfinite(read_raster(tmp_path / "p.tif"))
    assert np.array_equal(np.isfinite(area), mapped)
    threshold = metrics["applicability"]["threshold"]
    assert index[area == 1].max() <= threshold * (1 + 1e-6) < index[area == 0].min()
    assert metrics["applicability"]["share_outside"] == pytest.approx(1 - area[mapped].mean())
    assert np.argmax(metrics["importance"]["permutation"]["rise"]) == 0

    page = (tmp_path / "r.html").read_text()
    assert page.count("<img") == 18 and "Permutation importance" in page
    assert metrics["verdict"][0]["text"] in page and metrics["verdict"][0]["text"] in log.text
    assert metrics["settings"]["FOLD_DESIGN"] == "Random"
    assert str(Path(meuse["INPUT"]).parent) not in page


def test_outliers_are_sized_by_distance_and_coloured_by_side(meuse, tmp_path):
    run("quantileforest", **meuse, **QUICK, REPEATS=2, OUTPUT_VALIDATION=tmp_path / "v.gpkg")
    layer, context = QgsVectorLayer(str(tmp_path / "v.gpkg")), QgsRenderContext()
    renderer, sizes = layer.renderer(), []
    context.setExpressionContext(layer.createExpressionContext())
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        (symbol,) = renderer.symbolsForFeature(feature, context)
        marker = symbol.symbolLayer(0)
        fill = marker.dataDefinedProperties().valueAsColor(
            marker.PropertyFillColor, context.expressionContext()
        )[0]
        assert np.sign(fill.red() - fill.green()) == np.sign(feature["bias"])
        sizes.append((feature["rmsnd"], symbol.size()))
    renderer.stopRender(context)
    by_distance = [size for _, size in sorted(sizes)]
    assert by_distance == sorted(by_distance) and len(set(by_distance)) >= 4


def test_a_group_field_changes_the_folds_and_not_the_map(meuse, tmp_path, log):
    samples = datasets.meuse()
    farms = [None, *(f"farm {row // 16}" for row in range(1, 155))]
    layer = memory_layer(samples.sites.xy, zinc=samples.values, farm=farms, bias=[7] * 155)
    inputs = {**meuse, **QUICK, "INPUT": layer, "OUTPUT_VALIDATION": "memory:"}
    run("quantileforest", **inputs, OUTPUT_UPPER=tmp_path / "plain.tif")
    for design in range(4):
        result = run(
            "quantileforest", log, **inputs, GROUP_FIELD="farm", FOLD_DESIGN=design,
            OUTPUT_UPPER=tmp_path / "grouped.tif",
        )  # fmt: skip
        table = attributes(result["OUTPUT_VALIDATION"])
        assert len(set(zip(table["farm"], table["fold"]))) == 11
    assert table["bias_1"] == [7] * 155
    assert '1 samples have no value of "farm"' in log.warnings[0]
    np.testing.assert_array_equal(
        *(read_raster(tmp_path / n) for n in ("plain.tif", "grouped.tif"))
    )


def test_with_no_folds_the_report_says_so_and_shows_what_was_dropped(tmp_path):
    samples = datasets.meuse()
    columns = {"zinc": [None, *samples.values[1:]], "dist": samples.sites.covariates[:, 0]}
    layer = memory_layer(samples.sites.xy, name="<b>river</b>", **columns)
    result = run(
        "quantileforest", INPUT=layer, FIELD="zinc", COVARIATE_FIELDS=["dist"], PREDICT_AT=layer,
        TREES=20, FOLDS=0, OUTPUT_VALIDATION="TEMPORARY_OUTPUT", OUTPUT_REPORT="TEMPORARY_OUTPUT",
        OUTPUT_METRICS="TEMPORARY_OUTPUT",
    )  # fmt: skip
    page = Path(result["OUTPUT_REPORT"]).read_text()
    assert "has not been tested" in page and "Samples dropped" in page and "Importance" in page
    assert page.count("<img") == 7 and "<b>river" not in page
    assert metrics_of(result)["samples"]["dropped"] == {'no value of "zinc"': 1}
    assert result.get("RMSE") is None


def test_a_saved_model_keeps_the_area_of_applicability(meuse, tmp_path):
    first, second, model = tmp_path / "first.tif", tmp_path / "second.tif", tmp_path / "m.qmap"
    run("quantileforest", **meuse, **QUICK, OUTPUT_DISSIMILARITY=first, OUTPUT_MODEL=model)
    rasters = {name: meuse[name] for name in ("COVARIATES", "CATEGORICAL")}
    run("predict", MODEL=model, **rasters, OUTPUT_DISSIMILARITY=second)
    np.testing.assert_array_equal(read_raster(first), read_raster(second))


def test_a_report_that_fails_costs_no_map(meuse, tmp_path, log, monkeypatch):
    monkeypatch.setattr("quantimap.core.jobs.reporting.render_page", lambda *_: 1 / 0)
    outputs = {"OUTPUT_REPORT": tmp_path / "r.html", "OUTPUT_LOWER": tmp_path / "l.tif"}
    result = run("quantileforest", log, **meuse, **QUICK, **outputs)
    assert "The report could not be made" in log.warnings[0]
    assert (tmp_path / "l.tif").exists() and not (tmp_path / "r.html").exists()
    assert result["R2"] > 0.3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"FOLD_DESIGN": 2}, "need a group field"),
        ({"GROUP_FIELD": "farm"}, 'no field "farm"'),
        ({"FOLD_BLOCK_SIZE": 500}, "needs spatial blocks"),
        ({"FOLD_DESIGN": 3, "FOLD_BLOCK_SIZE": 1e6}, "smaller block size"),
        ({"FOLDS": 0, "OUTPUT_VALIDATION": "never.gpkg"}, "come from cross-validation"),
    ],
)
def test_folds_that_cannot_work_are_refused(meuse, change, message):
    with pytest.raises(QgsProcessingException, match=message):
        run("quantileforest", **{**meuse, **QUICK, **change})
