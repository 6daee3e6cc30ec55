"""What programs read is the same in every language. The language here changes every message."""

import json
import zipfile

import numpy as np
import pytest
from osgeo import gdal

from quantimap.core import make_map, translation
from support.rasters import read_raster, write_raster

MARK = "¶"


class Marking(dict):
    def get(self, template, default):
        return f"{MARK}{template}"


def readable(folder):
    model = zipfile.ZipFile(folder / "model.qmap")
    metrics = json.loads((folder / "metrics.json").read_text("utf-8"))
    del metrics["versions"]  # of the packages that happen to be loaded
    return {
        "metrics": json.dumps(metrics, indent=1, ensure_ascii=False).splitlines(),
        "model": model.read("model.json").decode().split(", "),
        "arrays": [one.CRC for one in model.infolist()[1:]],
        **{path.name: gdal.Info(str(path)).splitlines() for path in folder.glob("*.tif")},
    }


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        ("spatialforest", {"trees": 10, "threshold": 2, "further_maps": ["applicability"]}),
        ("spatialregression", {"quantiles": [0.25, 0.5], "transform": "log"}),
    ],
)
def test_metrics_models_and_rasters_do_not_depend_on_it(tmp_path, monkeypatch, method, settings):
    real = translation.catalogue
    monkeypatch.setattr(translation, "catalogue", lambda c: Marking() if c == "es" else real(c))
    rng = np.random.default_rng(0)
    covariate = write_raster(
        tmp_path / "a.tif", rng.random((20, 20)), (179e3, 50, 0, 331e3, 0, -50)
    )
    xy = rng.random((50, 2)) * 1050  # some lie outside the raster
    table = np.column_stack([xy + (179e3, 330e3), 1 + xy[:, 0] / 500 + rng.random(50)])
    np.savetxt(tmp_path / "s.csv", table, "%.3f", ",", header="x,y,v", comments="")
    found = {}
    for code in ("en", "es"):
        with translation.speaking(code):
            made = make_map(
                tmp_path / "s.csv", "v", covariate, folder=tmp_path / "map", method=method,
                folds=2, threads=1, **settings,
            )  # fmt: skip
        found[code] = {**readable(tmp_path / "map"), "values": read_raster(made.upper).tobytes()}
        assert (MARK in made.report.read_text("utf-8")) == (code == "es")
    leaks = [
        (name, ours)
        for name in found["en"]
        for ours, theirs in zip(found["es"][name], found["en"][name])
        if ours != theirs
    ]
    assert leaks == []
