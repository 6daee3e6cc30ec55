"""Python's door and the toolbox's lead to one job."""

import json
import subprocess
import sys

import numpy as np
import pytest

from quantimap.core import InputError, make_map
from support import qgis
from support.rasters import read_raster
from support.shared import SHARED, needs_shared

WITHOUT_QGIS = """
import json, sys
sys.modules.update(dict.fromkeys(["qgis", "PyQt5", "PyQt6"]))
from quantimap.core import make_map
make_map(**json.loads(sys.argv[1]))
"""
RASTERS = ("prediction", "lower", "upper", "width", "sd")


def assert_alike(first, second, names=RASTERS):
    for name in names:
        ours, theirs = (read_raster(folder / f"{name}.tif") for folder in (first, second))
        assert np.array_equal(ours, theirs, equal_nan=True), name
    ours, theirs = (json.loads((one / "metrics.json").read_text()) for one in (first, second))
    assert ours["scores"] == theirs["scores"] and ours["verdict"] == theirs["verdict"]


@needs_shared
@pytest.mark.parametrize("case", ["clusters", "edgeroi"])
def test_it_gives_the_toolbox_s_rasters_and_scores_without_qgis(case, tmp_path):
    if case == "clusters":
        folder, field, size = SHARED / "cases/surveys/clusters", "value", None
        samples, numbers, classes = folder / "samples.csv", sorted(folder.glob("[ab].tif")), []
    else:
        folder, field, size = SHARED / "data/edgeroi", "ph", 500
        samples, rasters = folder / "topsoil.csv", sorted(folder.glob("covariates/*.tif"))
        classes = [path for path in rasters if path.stem in ("PMTGEO5", "LNUABS6")]
        numbers = [path for path in rasters if path not in classes]
    shared = {"covariates": numbers, "categorical": classes, "resolution": size}
    shared |= {"field": field, "trees": 30, "folds": 2, "threads": 1}
    arguments = json.dumps({**shared, "samples": samples, "folder": tmp_path / "a"}, default=str)
    subprocess.run([sys.executable, "-c", WITHOUT_QGIS, arguments], check=True, timeout=600)
    parameters = {name.upper(): value for name, value in shared.items()}
    qgis.run("spatialforest", INPUT=samples, OUTPUT_FOLDER=tmp_path / "b", **parameters)
    assert_alike(tmp_path / "a", tmp_path / "b")


def test_its_keywords_are_the_toolbox_s_parameters(meuse, example, tmp_path):
    shared = {"threshold": 400, "maximum": 1900, "level": 0.8, "folds": 2, "trees": 30, "seed": 4}
    shared |= {"mask": example["FIELDS"], "calibrate": True, "categorical": meuse["CATEGORICAL"]}
    made = make_map(
        meuse["INPUT"], "zinc", meuse["COVARIATES"][0], folder=tmp_path / "a", transform="log",
        method="quantileforest", fold_design="blocks", **shared,
    )  # fmt: skip
    parameters = {**meuse, **{name.upper(): value for name, value in shared.items()}}
    result = qgis.run(
        "quantileforest", **parameters, TRANSFORM=1, FOLD_DESIGN=3, OUTPUT_FOLDER=tmp_path / "b"
    )
    assert_alike(made.folder, tmp_path / "b", (*RASTERS, "exceedance", "decision"))
    assert (made.scores.crps, made.samples_used) == (result["CRPS"], result["SAMPLES_USED"])
    assert made.report == tmp_path / "a" / "report.html" and made.model.is_file()


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "forest"}, "no method 'forest'"),
        ({"tres": 5}, "no setting 'tres'"),
        ({"transform": "logit"}, "none, log, square_root"),
        ({"field": "gold"}, 'no field "gold"'),
        ({"samples": "absent.gpkg"}, "could not be read"),
        ({"horizons": ("top", "bottom")}, "knows no depth"),
    ],
)
def test_bad_arguments_are_explained_and_leave_nothing(keywords, message, meuse, tmp_path):
    with pytest.raises(InputError, match=message):
        make_map(**{"samples": meuse["INPUT"], "field": "zinc", **keywords}, folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_it_maps_classes(tmp_path):
    place = {"folder": tmp_path, "method": "classforest", "folds": 2, "trees": 50}
    samples = tmp_path / "banks.csv"
    rows = (f"{180_000 + 23 * i},{331_000 + i * 37 % 900},{'ab'[i // 20]}" for i in range(40))
    samples.write_text("\n".join(["x,y,bank", *rows]))
    made = make_map(samples, "bank", crs="EPSG:28992", resolution=100, **place)
    assert made.scores.accuracy > 0.8
    assert read_raster(made.probabilities).sum(axis=0) == pytest.approx(1, abs=1e-5)
