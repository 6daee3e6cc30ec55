"""Processor time to grow trees beside ranger, to fit spectra, and to condition a large forest.

scripts/python benchmarks/fitting_speed.py [growing] [spectra] [conditioned]

All on one thread. `growing` needs r-cran-ranger.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from large_surveys import simulated

from quantimap.core import Context, Query, Samples
from quantimap.core.context import single_threaded_blas
from quantimap.core.forest.growing import Growth, grow_forest
from quantimap.core.methods.conditioned_forest import ConditionedForest
from quantimap.core.methods.spatial_forest import SpatialForest
from support import datasets

ONE = Context(threads=1)
RANGER = """
arguments <- commandArgs(TRUE)
table <- read.csv(arguments[1], header = FALSE)
invisible(loadNamespace("ranger"))
invisible(ranger::ranger(x = table[1:50, -1], y = table[1:50, 1], num.trees = 1))
cat(sum(system.time(ranger::ranger(
  x = table[-1], y = table[[1]], num.trees = as.integer(arguments[2]), mtry = 3, min.node.size = 4,
  splitrule = arguments[3], num.threads = 1, oob.error = FALSE, verbose = FALSE))[1:2]))
"""


def seconds(work, *arguments):
    start = time.process_time()
    result = work(*arguments)
    return time.process_time() - start, result


def growing():
    """Ten covariates, three tried at a split, and no split of fewer than five samples."""
    print("Samples | Trees | Splits | ms a tree, ranger | Quantimap | without numba | Ratio")
    for count, trees in ((500, 1000), (5000, 100), (50_000, 12)):
        _, values, table = simulated(count, 1)
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "table.csv")
            np.savetxt(file, np.column_stack([values, table]), "%.7g", ",")
            for rule in ("variance", "extratrees"):
                peer = subprocess.check_output(["Rscript", "-e", RANGER, file, str(trees), rule])
                growth = Growth(trees, 3, extra_random=rule == "extratrees")
                ours = [
                    seconds(grow_forest, table, values, growth, Context(threads=1, compiled=fast))[
                        0
                    ]
                    for fast in (True, False)
                ]
                figures = (f"{1000 * one / trees:.2f}" for one in (float(peer), *ours))
                print(count, trees, rule, *figures, f"{float(peer) / ours[0]:.1f}", sep=" | ")


def spectra():
    """Their accuracy is in `league.py --sets spectra`."""
    sets = {"Hunter": datasets.hunter()}
    for name in ("SP.231", "MG.44", "H.138", "SSP.58", "RP.62"):
        sets[name] = datasets.limesoda(name, "pH")[0]
    times = {
        name: min(seconds(SpatialForest().fit, samples, ONE)[0] for _ in range(2))
        for name, samples in sets.items()
    }
    print("Set | Samples | Covariates | Seconds to fit | Over Hunter's")
    for name, taken in times.items():
        shape = sets[name].sites.covariates.shape
        print(name, *shape, f"{taken:.2f}", f"{taken / times['Hunter']:.2f}", sep=" | ")


def conditioned():
    train, test = (Samples.from_arrays(*simulated(*case)) for case in ((3000, 1), (1024, 2)))
    fitting, model = seconds(ConditionedForest().fit, train, ONE)
    asking, answer = seconds(model.predict, test.sites, Query((0.05, 0.95)), ONE)
    lower, upper = answer.quantiles.T
    print(
        f"3,000 samples: {fitting:.0f} s to fit, {1000 * asking / len(test):.1f} ms a scattered "
        f"site, RMSE {np.sqrt(np.mean((answer.mean - test.values) ** 2)):.3f}, 90% coverage "
        f"{np.mean((lower <= test.values) & (test.values <= upper)):.3f}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growing, spectra, conditioned)}
    SpatialForest(trees=10).fit(datasets.meuse(), ONE)  # Imports and compiles.
    with single_threaded_blas():
        for chosen in sys.argv[1:] or parts:
            parts[chosen]()
