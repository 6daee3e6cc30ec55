"""Ordinary points give the map of their clean twin. Ambiguous ones get a message."""

import numpy as np
import pytest
from qgis.core import QgsProcessingException, QgsProcessingFeatureSourceDefinition, QgsProject

from quantimap.core import Query
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.raster.crs import reproject
from support import datasets
from support.qgis import attributes, memory_layer, run
from support.rasters import read_raster

SAMPLES = datasets.meuse()
# Off the edges of cells, so that reprojecting moves none across.
XY, ZINC = SAMPLES.sites.xy + (0.3, -0.3), SAMPLES.values.tolist()
DEGREES = reproject(XY, "EPSG:28992", "EPSG:4326")


@pytest.fixture
def mapped(meuse, log):
    def prediction(layer, **settings):
        given = {**meuse, "INPUT": layer, "TREES": 10, "FOLDS": 0, **settings}
        result = run("quantileforest", log, **given, OUTPUT_PREDICTION="TEMPORARY_OUTPUT")
        return read_raster(result["OUTPUT_PREDICTION"])

    return prediction


@pytest.mark.parametrize(
    "twin",
    [
        lambda: memory_layer(DEGREES, "EPSG:4326", zinc=ZINC),
        lambda: memory_layer(XY, zinc=[f" {value:.2f}".replace(".", ",") for value in ZINC]),
        lambda: memory_layer([f"PointZM({x} {y} 3 4)" for x, y in XY], kind="PointZM", zinc=ZINC),
        lambda: memory_layer([f"MultiPoint({x} {y})" for x, y in XY], kind="MultiPoint", zinc=ZINC),
    ],
    ids=["degrees", "decimal commas", "z and m", "multipoint"],
)
def test_twins(meuse, mapped, twin):
    np.testing.assert_array_equal(mapped(twin()), mapped(meuse["INPUT"]))


def test_unusable_points_are_dropped_and_counted(meuse, mapped, log):
    extra = [None, "Point EMPTY", XY[0], XY[1], (0, 0), (178_450, 333_750)]
    layer = memory_layer([*XY, *extra], zinc=[*ZINC, 1, 1, None, np.nan, 1, 1])
    np.testing.assert_array_equal(mapped(layer), mapped(meuse["INPUT"]))
    assert [line for line in log.lines if line.startswith("Dropped")] == [
        "Dropped 2: no geometry (rows 156, 157).",
        'Dropped 2: no value of "zinc" (rows 158, 159).',
        "Dropped 2: outside the rasters (rows 160, 161).",
    ]


def test_each_part_of_a_multipoint_is_a_sample(mapped):
    pairs = [f"MultiPoint({a} {b}, {c} {d})" for a, b, c, d in XY[:154].reshape(-1, 4)]
    parts = memory_layer(XY[:154], zinc=np.repeat(ZINC[:77], 2))
    whole = memory_layer(pairs, kind="MultiPoint", zinc=ZINC[:77])
    np.testing.assert_array_equal(mapped(whole), mapped(parts))


def test_a_selection_and_a_filter_are_honoured(mapped):
    low = SAMPLES.values < 600
    expected = mapped(memory_layer(XY[low], zinc=SAMPLES.values[low]))
    layer = QgsProject.instance().addMapLayer(memory_layer(XY, zinc=ZINC))
    layer.selectByExpression("zinc < 600")
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    np.testing.assert_array_equal(mapped(selected), expected)
    layer.setSubsetString("zinc < 600")
    np.testing.assert_array_equal(mapped(layer), expected)


def test_points_with_no_crs_that_fit_the_rasters_get_a_warning(meuse, mapped, log):
    np.testing.assert_array_equal(mapped(memory_layer(XY, "", zinc=ZINC)), mapped(meuse["INPUT"]))
    assert "has no CRS" in log.warnings[0]


@pytest.mark.parametrize(
    ("xy", "crs", "cause"),
    [
        (XY[:, ::-1], "EPSG:28992", "seem to be swapped"),
        (DEGREES[:, ::-1], "EPSG:4326", "seem to be swapped"),
        (XY, "EPSG:4326", "seem to be in EPSG:28992"),
        (DEGREES, "EPSG:28992", "seem to be in degrees"),
        (DEGREES, "", "seem to be in degrees"),
        (XY * 3, "EPSG:28992", "probably wrong"),
    ],
)
def test_misplaced_points_get_both_extents_and_the_cause(mapped, xy, crs, cause):
    with pytest.raises(QgsProcessingException, match=f"covers x .* x 178440 to 181560.*{cause}"):
        mapped(memory_layer(xy, crs, zinc=ZINC))


@pytest.mark.parametrize(
    ("values", "settings", "message"),
    [
        (["<0.5", *map(str, ZINC[1:])], {}, '"<0.5" in row 1 .*Censored forest'),
        ([*map(str, ZINC[1:]), "lost"], {}, '"lost" in row 155 .*not a number'),
        ([3.0] * 155, {}, "Every sample has the value 3"),
        ([0.0, *ZINC[1:]], {"TRANSFORM": 1}, "log transform needs values above zero"),
        ([*ZINC[:4], *[None] * 151], {}, "at least 10 usable samples, and there are 4"),
        ([None] * 155, {}, 'no usable sample .no value of "zinc": 155'),
    ],
)
def test_responses_that_cannot_be_mapped(mapped, values, settings, message):
    with pytest.raises(QgsProcessingException, match=message):
        mapped(memory_layer(XY, zinc=values), **settings)


def test_points_to_points(log):
    distance, flooding, soil = SAMPLES.sites.covariates.T
    names = np.array(["", "a: sand", "b: clay", "c: brick", "d: peat"])
    samples = memory_layer(
        XY, zinc=ZINC, d=[f"{v!r}".replace(".", ",") for v in distance.tolist()],
        f=[f"{v:.0f}" for v in flooding], s=names[soil.astype(int)],
    )  # fmt: skip
    sites = datasets.meuse_grid()[np.arange(0, 3103, 400)]
    sites.covariates[1, 2], gap = 4, 2
    targets = memory_layer(
        sites.xy, s=names[sites.covariates[:, 2].astype(int)], f=sites.covariates[:, 1],
        d=[None if row == gap else v for row, v in enumerate(sites.covariates[:, 0])],
        width=["mine"] * len(sites),
    )  # fmt: skip
    result = run(
        "quantileforest", log, INPUT=samples, FIELD="zinc", COVARIATE_FIELDS=["d", "f", "s"],
        PREDICT_AT=targets, TREES=20, FOLDS=0, THRESHOLD=300, OUTPUT_POINTS="TEMPORARY_OUTPUT",
        OUTPUT_PREDICTION="TEMPORARY_OUTPUT",
    )  # fmt: skip
    expected = QuantileForest(trees=20).fit(SAMPLES).predict(sites, Query((0.05,), 300))
    table = attributes(result["OUTPUT_POINTS"])
    for name, values in (("prediction", expected.mean), ("exceedance", expected.exceedance)):
        assert table[name] == [None if row == gap else v for row, v in enumerate(values)]
    assert table["width_1"] == ["mine"] * len(sites)
    assert "OUTPUT_PREDICTION" not in result
    assert len(log.warnings) == 2
    with pytest.raises(QgsProcessingException, match="lacks these covariates: d, f"):
        run(
            "quantileforest",
            INPUT=samples,
            FIELD="zinc",
            COVARIATE_FIELDS=["d", "f"],
            PREDICT_AT=memory_layer(XY),
        )


def test_samples_too_few_to_validate_still_give_a_map(mapped, log):
    assert np.isfinite(mapped(memory_layer(XY[:10], zinc=ZINC[:10]), FOLDS=10)).sum() == 3103
    assert "The map is not validated" in log.text
