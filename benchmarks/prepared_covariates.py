"""Ebergötzen's sand from prepared and from ready-made covariates; and a large DEM's memory.

scripts/python benchmarks/prepared_covariates.py [sand] [memory] [--trees 300] [--side 5000]
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measuring import measure
from scipy.ndimage import zoom

from support.datasets import read_csv
from support.qgis import memory_layer, run
from support.rasters import read_raster, write_raster
from support.shared import DATA

SET = DATA / "ebergoetzen"
DEM = SET / "covariates" / "DEMTOPx.tif"


def sand(folder, options):
    table = read_csv(SET / "samples.csv")
    samples = memory_layer(zip(table["x"], table["y"]), "EPSG:31467", sand=table["sand"])
    inputs = {"DEM": DEM, "POLYGONS": [SET / "parent_material.gpkg"], "OUTPUT_FOLDER": folder}
    rasters = sorted(DEM.parent.glob("*.tif"))
    classes = [path for path in rasters if path.with_name(f"{path.stem}_classes.csv").exists()]
    for name, covariates in {
        "Prepared": {"COVARIATES": run("preparecovariates", **inputs)["COVARIATES"]},
        "Ready-made": {"COVARIATES": rasters, "CATEGORICAL": classes},
    }.items():
        settings = {"INPUT": samples, "FIELD": "sand", "TREES": options.trees, "FOLDS": 5}
        found = run("spatialforest", **settings, **covariates)
        print(f"{name}: R2 {found['R2']:.3f}, CRPS {found['CRPS']:.2f}, coverage "
              f"{found['COVERAGE']:.3f}, {found['SAMPLES_USED']} samples", flush=True)  # fmt: skip


def memory(folder, options):
    """The DEM is in degrees and whole metres, with noise: it is full of pits and flats."""
    heights = zoom(read_raster(DEM).astype(np.float32), options.side / 400, order=1) * 5
    heights += np.random.default_rng(0).standard_normal(heights.shape, np.float32)
    corner = (9, 1 / 3600, 0, 52, 0, -1 / 3600)
    dem = write_raster(folder / "dem.tif", heights.round().astype(np.int16), corner, "EPSG:4326")
    found = measure("preparecovariates", DEM=dem, THREADS=1, OUTPUT_FOLDER=folder / "large")
    print(f"{heights.size:,} cells: {found.megabytes:,.0f} MB, {found.processor_seconds:.0f} CPU s")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=["sand", "memory"])
    parser.add_argument("--trees", type=int, default=300)
    parser.add_argument("--side", type=int, default=5000)
    options = parser.parse_args()
    for name in options.trials:
        with tempfile.TemporaryDirectory() as folder:
            {"sand": sand, "memory": memory}[name](Path(folder), options)


if __name__ == "__main__":
    main()
