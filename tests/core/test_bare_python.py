"""The recommended method on NumPy, SciPy, GDAL and matplotlib alone."""

import subprocess
import sys

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from quantimap.core.blas_threads import one_openblas_thread

JOB = """
import hashlib, re, sys
from pathlib import Path
sys.modules.update(dict.fromkeys(sys.argv[2:]))
import numpy as np
from osgeo import gdal, osr
from quantimap.core import make_map
from quantimap.core.methods.spatial_forest import SpatialForest

folder, rng = Path(sys.argv[1]), np.random.default_rng(0)
height, crs = rng.normal(size=(30, 30)).cumsum(0).cumsum(1), osr.SpatialReference()
crs.ImportFromEPSG(32632)
raster = gdal.GetDriverByName("GTiff").Create(str(folder / "h.tif"), 30, 30, 1, gdal.GDT_Float32)
raster.SetGeoTransform((500000, 10, 0, 5000300, 0, -10))
raster.SetSpatialRef(crs)
raster.GetRasterBand(1).WriteArray(height)
raster = None
row, column = np.divmod(rng.choice(900, 60, replace=False), 30)
values = height[row, column] / 9 + np.sin(column / 5) + rng.normal(size=60) / 3
table = np.column_stack([500005 + 10 * column, 5000295 - 10 * row, values])
np.savetxt(folder / "s.csv", table, "%.4f", ",", header="x,y,value", comments="")
make_map(
    folder / "s.csv", "value", [folder / "h.tif"], folder=folder / "map", folds=3,
    method=SpatialForest(trees=40), threads=2,
)
for name in ("prediction", "lower", "upper"):
    print(hashlib.sha256(gdal.Open(str(folder / "map" / f"{name}.tif")).ReadRaster()).hexdigest())
for picture in re.findall('base64,[^"]*', (folder / "map" / "report.html").read_text("utf-8")):
    print(hashlib.sha256(picture.encode()).hexdigest())
"""
ABSENT = ("sklearn", "numba", "llvmlite", "threadpoolctl", "quantile_forest", "pykrige", "pandas")


def test_the_map_and_the_reports_figures_are_the_same_with_no_package_added(tmp_path):
    printed = []
    for name, absent in (("full", ()), ("bare", ABSENT)):
        (tmp_path / name).mkdir()
        command = [sys.executable, "-c", JOB, str(tmp_path / name), *absent]
        printed.append(subprocess.check_output(command, text=True).split())
    assert printed[0] == printed[1]
    assert len(printed[0]) > 8


def test_openblas_is_held_to_one_thread_and_let_go():
    def counts():
        return {i["num_threads"] for i in threadpool_info() if i["internal_api"] == "openblas"}

    with threadpool_limits(2, user_api="blas"):
        if counts() != {2}:
            pytest.skip("NumPy has no threaded OpenBLAS here")
        with one_openblas_thread():
            assert counts() == {1}
        assert counts() == {2}
