"""An ordinary job from start-up to report, beside the same job scripted with ranger and terra.

scripts/python benchmarks/hunter_job.py [--repeats 3] [--threads N] [--released FOLDER]

Hunter Valley pH: 506 samples and 11 rasters at their own 25 m. Both sides grow 1,000 trees,
validate in ten folds, and map the mean and two quantiles. The peer needs r-cran-ranger and
r-cran-terra. `--released` is another checkout, whose job is timed too.
"""

import argparse
import re
import tempfile
from pathlib import Path

from measuring import main_outputs, measure, measure_command, without_packages
from osgeo import gdal

from quantimap.core.context import available_threads
from support.shared import DATA

SAMPLES = DATA / "hunter" / "samples.csv"
RASTERS = sorted((DATA / "hunter" / "covariates").glob("*.tif"))
PEER = """
suppressMessages({library(terra); library(ranger)})
arguments <- commandArgs(TRUE)
samples <- read.csv(arguments[1]); threads <- as.integer(arguments[3])
rasters <- rast(arguments[-(1:3)])
table <- na.omit(cbind(ph = samples$ph, extract(rasters, as.matrix(samples[c("x", "y")]))))
fit <- function(rows)
  ranger(x = table[rows, -1], y = table$ph[rows], num.trees = 1000, quantreg = TRUE,
         num.threads = threads)
ask <- function(forest, sites) cbind(
  predict(forest, sites, num.threads = threads)$predictions,
  predict(forest, sites, type = "quantiles", quantiles = c(0.05, 0.95),
          num.threads = threads)$predictions)
folds <- sample(rep_len(1:10, nrow(table))); held <- matrix(NA, nrow(table), 3)
for (k in 1:10) held[folds == k, ] <- ask(fit(folds != k), table[folds == k, -1])
cat(mean(table$ph >= held[, 2] & table$ph <= held[, 3]))
invisible(predict(rasters, fit(seq_len(nrow(table))), fun = ask, na.rm = TRUE,
                  filename = file.path(arguments[2], "map.tif")))
"""


def ours(folder, threads, **how):
    return measure(
        "spatialforest", INPUT=SAMPLES, FIELD="ph", COVARIATES=RASTERS, THREADS=threads,
        **main_outputs(folder), **how,
    )  # fmt: skip


def bare(folder, threads):
    with without_packages("numba", "sklearn", "threadpoolctl"):
        return ours(folder, threads)


def peer(folder, threads):
    return measure_command(["Rscript", "-e", PEER, SAMPLES, folder, threads, *RASTERS])


def content(folder):
    """The rasters' cells, and the report's pictures and tables of figures."""
    *rasters, report = main_outputs(folder).values()
    parts = re.findall(r"base64,[^\"]*|<td[^>]*>[-\d.,% ]+</td>", report.read_text("utf-8"))
    return [gdal.Open(str(raster)).ReadRaster() for raster in rasters], parts


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--threads", type=int, default=available_threads())
    parser.add_argument("--released", type=Path)
    options = parser.parse_args()
    jobs = {"ranger with terra": peer, "Quantimap": ours, "without numba or scikit-learn": bare}
    if options.released:
        jobs["released"] = lambda *given: ours(*given, checkout=options.released)

    def run(job):
        with tempfile.TemporaryDirectory() as folder:
            measured = job(folder, options.threads)
            if job in (ours, bare):
                contents[job] = content(folder)
            return measured

    contents = {}
    run(ours)  # The first run in a profile compiles the kernels.
    best = {}
    print("Job | Seconds | CPU seconds | Peak MB | Times as fast as the first | In CPU time")
    for name, job in jobs.items():
        best[name] = one = min((run(job) for _ in range(options.repeats)), key=lambda r: r.seconds)
        first = next(iter(best.values()))
        figures = (
            one.seconds, one.processor_seconds, one.megabytes, first.seconds / one.seconds,
            first.processor_seconds / one.processor_seconds,
        )  # fmt: skip
        print(name, *(f"{figure:.1f}" for figure in figures), sep=" | ", flush=True)
    print("The same map and report without them:", contents[ours] == contents[bare])


if __name__ == "__main__":
    main()
