"""Edgeroi's pH horizons to a six-band cube in one command: scores, time and peak memory.

scripts/python benchmarks/edgeroi_cube.py [--keep FOLDER] [--means]

With --means, every mean function is cross-validated on the same folds instead.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from osgeo import gdal

from quantimap.core.methods.gaussian_process import GaussianProcess3D, MeanKind
from quantimap.core.validation.cross_validation import cross_validate
from support.datasets import _on_rasters, raster_paths, read_csv
from support.shared import DATA

PROCESS = Path(__file__).resolve().parents[1] / "scripts" / "process"
COLUMNS = ("nrmse", "theta_mean", "coverage", "mean_width", "crps")


def show(title, scores):
    print(f"{title:30}", *(f"{scores[name]:10.3f}" for name in COLUMNS), flush=True)


def cube(folder):
    numeric, classes = raster_paths("edgeroi")
    names = ("prediction.tif", "lower.tif", "upper.tif", "width.tif")
    names += ("report.html", "metrics.json", "model.qmap")
    command = [
        *(str(PROCESS), "run", "quantimap:gaussianprocess3d"),
        f"--INPUT={DATA / 'edgeroi' / 'horizons.csv'}",
        *("--FIELD=PHIHO5", "--PROFILE_FIELD=SOURCEID"),
        *("--TOP_FIELD=UHDICM", "--BOTTOM_FIELD=LHDICM"),
        *(f"--COVARIATES={path}" for path in numeric),
        *(f"--CATEGORICAL={path}" for path in classes),
        *(f"--OUTPUT_{Path(name).stem.upper()}={folder / name}" for name in names),
    ]
    start = time.perf_counter()
    with open(folder / "log.txt", "w") as log:
        subprocess.run(command, check=True, stdout=log)
    seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    metrics = json.loads((folder / "metrics.json").read_text())
    show("all horizons", metrics["scores"])
    for band in metrics["by_depth"]:
        show(f"{band['top']:g}-{band['bottom']:g} cm", band["scores"])
    raster = gdal.Open(str(folder / "prediction.tif"))
    print(
        f"{raster.RasterCount} bands of {raster.RasterXSize} x {raster.RasterYSize} cells of "
        f"{raster.GetGeoTransform()[1]:g} m; {seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f}"
        f" s of CPU; peak memory {usage.ru_maxrss / 1024:.0f} MB"
    )


def edgeroi_horizons(field="PHIHO5"):
    table = read_csv(DATA / "edgeroi" / "horizons.csv")
    degrees = np.column_stack([table["LONGDA94"], table["LATGDA94"]])
    samples, rows = _on_rasters("edgeroi", degrees, "EPSG:4283", table[field])
    depths = np.column_stack([table["UHDICM"], table["LHDICM"]])[rows].round(3)
    groups = np.unique(table["SOURCEID"][rows], return_inverse=True)[1]
    return replace(samples, sites=replace(samples.sites, depths=depths), groups=groups)


def means():
    methods = [GaussianProcess3D(mean=mean) for mean in MeanKind]
    for method, validation in zip(methods, cross_validate(methods, edgeroi_horizons())):
        show(method.mean.title, vars(validation.scores))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path)
    parser.add_argument("--means", action="store_true")
    arguments = parser.parse_args()
    print(" " * 30, *(f"{name:>10}" for name in COLUMNS))
    if arguments.means:
        means()
        return
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.keep or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        cube(folder)


if __name__ == "__main__":
    main()
