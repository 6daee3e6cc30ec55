"""The recommended method from files to report. `scripts/test-conda oldest` runs it on the oldest
NumPy, SciPy, GDAL and matplotlib that a supported QGIS has, with no other package."""

import json
import logging
import pkgutil
from importlib import import_module

import numpy as np
import pytest

from quantimap import core
from quantimap.core import load_model, make_map
from support.checkout import ROOT, sources
from support.rasters import read_raster, write_raster


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:32632", 25.0), ("EPSG:4326", 3e-4)])
def test_it_finds_a_known_surface(tmp_path, caplog, crs, cell):
    rng = np.random.default_rng(0)
    west, north = (500_000, 5_001_000) if cell > 1 else (9, 45)
    rows, columns = np.indices((40, 40))
    slope, kind = rng.random((40, 40)), (columns // 14).astype(np.uint8)
    truth = 10 + 3 * slope + kind + np.sin(rows / 6)
    place = (west, cell, 0, north, 0, -cell)
    at = np.unravel_index(rng.choice(1600, 150, replace=False), (40, 40))
    table = [west + cell * (at[1] + 0.5), north - cell * (at[0] + 0.5)]
    table.append(truth[at] + rng.normal(0, 0.3, 150))
    samples = tmp_path / "samples.csv"
    np.savetxt(samples, np.column_stack(table), "%.6f", ",", header="x,y,value", comments="")

    with caplog.at_level(logging.WARNING, "quantimap"):
        made = make_map(
            samples, "value", write_raster(tmp_path / "slope.tif", slope, place, crs),
            categorical=write_raster(tmp_path / "kind.tif", kind, place, crs), crs=crs,
            folder=tmp_path / "map", threshold=12, folds=3, trees=50, threads=1,
        )  # fmt: skip
    assert "could not be made" not in caplog.text
    assert np.abs(read_raster(made.prediction) - truth).mean() < 0.25
    fresh = truth + rng.normal(0, 0.3, truth.shape)
    assert (
        0.82 < ((read_raster(made.lower) < fresh) & (fresh < read_raster(made.upper))).mean() < 0.97
    )
    assert made.report.read_text("utf-8").count("<img") > 5
    assert json.loads((tmp_path / "map" / "metrics.json").read_text())["scores"]["r2"] > 0.8
    assert len(load_model(made.model).samples) == 150


def test_all_code_compiles_and_the_core_imports():
    for path in [ROOT / "plugin.py", *sources("algorithms", "core")]:
        compile(path.read_bytes(), path, "exec")
    for module in pkgutil.walk_packages(core.__path__, "quantimap.core."):
        try:
            import_module(module.name)
        except ModuleNotFoundError as error:
            assert error.name in ("numba", "llvmlite", "sklearn"), module.name
