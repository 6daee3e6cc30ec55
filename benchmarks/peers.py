"""The quantile forests that users would pick instead, with Baake's settings and every core."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measuring import best_seconds
from quantile_forest import RandomForestQuantileRegressor

from quantimap.core.context import available_threads

QUANTILES = (0.05, 0.5, 0.95)
_RANGER = """
arguments <- commandArgs(TRUE)
training <- read.csv(arguments[1], header = FALSE)
cells <- read.csv(arguments[2], header = FALSE)
forest <- ranger::ranger(x = training[names(cells)], y = training[[ncol(training)]],
                         num.trees = 1000, min.node.size = 5, quantreg = TRUE)
cat(system.time(predict(forest, cells, type = "quantiles", quantiles = c(.05, .5, .95)))[[3]])
"""


def library_seconds(features, values, cells):
    """Seconds a cell of quantile-forest's `predict`, in whichever of two settings is quicker.

    One reads whole leaves, as we do. The other is its default, one sample a leaf.
    """
    times = []
    for kept, weighted in ((None, True), (1, False)):
        forest = RandomForestQuantileRegressor(
            1000, max_features="sqrt", min_samples_split=5, max_samples_leaf=kept,
            n_jobs=available_threads(), random_state=1,
        ).fit(features, values)  # fmt: skip
        times.append(
            best_seconds(
                lambda f=forest, w=weighted: f.predict(cells, list(QUANTILES), weighted_leaves=w)
            )
        )
    return min(times) / len(cells)


def ranger_seconds(features, values, cells):
    """Seconds a cell, or None without Debian's r-cran-ranger."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, "training.csv"), Path(folder, "cells.csv")]
        for file, table in zip(files, (np.column_stack([features, values]), cells)):
            np.savetxt(file, table, delimiter=",")
        ran = subprocess.run(["Rscript", "-e", _RANGER, *files], capture_output=True, text=True)
    return None if ran.returncode else float(ran.stdout.split()[-1]) / len(cells)
