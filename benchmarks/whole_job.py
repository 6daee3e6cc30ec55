"""Edgeroi pH through qgis_process, from start-up to report, at 1, 10 and 100 million cells.

scripts/python benchmarks/whole_job.py [--millions 1 10 100] [--stored] [--algorithm ID]
"""

import argparse
import math
import tempfile
from pathlib import Path

from measuring import main_outputs, measure
from osgeo import gdal
from peers import library_seconds

from quantimap.core import Context
from quantimap.core.forest.encoding import Encoding
from support.datasets import edgeroi, raster_paths, stack
from support.shared import DATA


def stored(paths, grid, way, folder):
    """The rasters resampled beforehand, as GDAL writes them by default: in strips."""
    targets = [str(Path(folder, Path(path).name)) for path in paths]
    for path, target in zip(paths, targets):
        size = {"width": grid.columns, "height": grid.rows, "outputBounds": grid.extent}
        gdal.Warp(target, path, resampleAlg=way, outputType=gdal.GDT_Float32, **size)
    return targets


def job(arguments, millions, threads):
    resolution = 100 * math.sqrt(stack("edgeroi").grid.cells / (1e6 * millions))
    grid, (numeric, classes) = stack("edgeroi", resolution).grid, raster_paths("edgeroi")
    with tempfile.TemporaryDirectory() as folder:
        if arguments.stored:
            numeric = stored(numeric, grid, "bilinear", folder)
            classes = stored(classes, grid, "near", folder)
        return grid.cells, measure(
            arguments.algorithm, INPUT=DATA / "edgeroi" / "topsoil.csv", FIELD="ph",
            COVARIATES=numeric, CATEGORICAL=classes, THREADS=threads,
            RESOLUTION=0 if arguments.stored else resolution, **main_outputs(folder),
        )  # fmt: skip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=float, nargs="+", default=[1, 10, 100])
    parser.add_argument("--threads", type=int, nargs="+", default=[0])
    parser.add_argument("--stored", action="store_true", help="read full-size covariate files")
    parser.add_argument("--algorithm", default="quantileforest")
    arguments = parser.parse_args()

    samples, fine = edgeroi(), stack("edgeroi", 12)
    encoding = Encoding.learn(samples, samples.values)
    values, mapped = fine.read(fine.grid.tile(fine.grid.tile_count // 2), Context())
    features, cells = map(encoding.apply, (samples.sites.covariates, values[:, mapped].T))
    peer = library_seconds(features, samples.values, cells)
    print(f"quantile-forest's predict alone: {1e6 * peer:.0f} us a cell")
    job(arguments, 0.01, 0)  # The first run in a profile compiles the kernels.
    print("      cells threads seconds peak MB  times as fast as that")
    for millions in arguments.millions:
        for threads in arguments.threads:
            count, run = job(arguments, millions, threads)
            figures = f"{run.seconds:7.1f} {run.megabytes:7.0f} {peer * count / run.seconds:7.1f}"
            print(f"{count:11,} {threads or 'all':>7} {figures}", flush=True)


if __name__ == "__main__":
    main()
