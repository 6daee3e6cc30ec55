"""Realisations of a large map, beside one map and beside gstat's sequential simulation.

scripts/python benchmarks/simulation_speed.py [--side 1000] [--count 100] [--peer-side N]

The model is a spatial forest with its defaults, from 300 samples and 5 covariates. Our runs are
whole processes on one thread, which read rasters and write GeoTIFFs. gstat (r-cran-gstat) simulates
the residual field alone from 30 neighbours, and writes nothing. Its time is linear in the cells, so
with a smaller `--peer-side` it is scaled up.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from measuring import measure, measure_command
from scipy.ndimage import zoom

from support.fields import exponential, field_on_grid
from support.rasters import write_raster

PEER = """
suppressMessages(library(gstat))
given <- commandArgs(TRUE); side <- as.numeric(given[2]); samples <- read.csv(given[1])
steps <- (seq_len(side) - 0.5) * as.numeric(given[4]) / side
cells <- expand.grid(x = 150000 + steps, y = 400000 - steps)
model <- gstat(NULL, "value", value ~ 1, ~ x + y, samples, vgm(0.6, "Exp", 800, 0.2), nmax = 30,
               beta = mean(samples$value))
invisible(predict(model, cells, nsim = as.numeric(given[3]), debug.level = 0))
"""


def write_survey(folder, side):
    rng, place = np.random.default_rng(0), (150_000, 10, 0, 400_000, 0, -10)
    coarse = (field_on_grid(100, exponential(scale), rng) for scale in (2, 4, 6, 10, 15, 8))
    *covariates, field = (zoom(one, side / 100, order=1).astype(np.float32) for one in coarse)
    rows, columns = np.divmod(rng.choice(side**2, 300, replace=False), side)
    values = (covariates[0] + np.tanh(2 * covariates[1]) + 0.8 * field)[rows, columns]
    table = [150_005 + 10 * columns, 399_995 - 10 * rows, values + rng.normal(0, 0.45, 300)]
    samples = folder / "samples.csv"
    np.savetxt(samples, np.transpose(table), "%.4f", ",", header="x,y,value", comments="")
    return samples, [write_raster(folder / f"c{i}.tif", c, place) for i, c in enumerate(covariates)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--peer-side", type=int, help="0 leaves gstat out")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        samples, covariates = write_survey(folder, options.side)
        given = {"MODEL": folder / "model.qmap", "THREADS": 1}
        measure(
            "spatialforest", INPUT=samples, FIELD="value", COVARIATES=covariates, FOLDS=0,
            OUTPUT_MODEL=given["MODEL"], THREADS=1,
        )  # fmt: skip
        names = ("PREDICTION", "LOWER", "UPPER", "WIDTH")
        one = measure("predict", **given, **{f"OUTPUT_{n}": folder / f"{n}.tif" for n in names})
        output = folder / "realisations.tif"
        many = measure("simulate", **given, REALISATIONS=options.count, OUTPUT_REALISATIONS=output)
        seconds = many.processor_seconds
        print(f"One map: {one.processor_seconds:.1f} s of CPU")
        print(
            f"Realisations: {seconds:.1f} s, {seconds / one.processor_seconds:.1f} maps, ", end=""
        )
        print(f"{many.megabytes:.0f} MB", flush=True)
        if side := options.side if options.peer_side is None else options.peer_side:
            command = ["Rscript", "-e", PEER, samples, side, options.count, 10 * options.side]
            peer = measure_command(command)
            scaled = peer.processor_seconds * (options.side / side) ** 2
            print(f"gstat: {peer.processor_seconds:.1f} s for {side**2:,} cells, ", end="")
            print(f"{peer.megabytes:.0f} MB; {scaled / seconds:.1f} times ours")


if __name__ == "__main__":
    main()
