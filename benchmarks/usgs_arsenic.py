"""Arsenic with 63% non-detects (AS_ICP40), checked against the finer AS_AA of the same samples.

scripts/python benchmarks/usgs_arsenic.py map [--folds 0] [--into FOLDER]   the whole job
scripts/python benchmarks/usgs_arsenic.py compare                          the non-detects
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path

import numpy as np

from quantimap.core import Context, Query, Transform
from quantimap.core.analysis.substitution import deleted, substituted
from quantimap.core.conditioning.anchors import cell_groups
from quantimap.core.methods.censored_forest import CensoredForest
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.folds import random_folds
from support import datasets
from support.shared import DATA

TABLE = DATA / "usgs_geochem" / "samples.csv"
ONE = Context(threads=1)


def whole_job(folds, folder, threads):
    from support import qgis

    qgis.start()
    numeric, classes = datasets.raster_paths("usgs_geochem")
    table = datasets.read_csv(TABLE)
    values = [None if np.isnan(value) else value for value in table["AS_ICP40"]]
    xy = np.column_stack([table["LONGITUDE"], table["LATITUDE"]])
    names = ("PREDICTION", "LOWER", "UPPER", "WIDTH", "IQR", "EXCEEDANCE", "REALISATIONS")
    log = qgis.Log()
    result = qgis.run(
        "censoredforest", log, INPUT=qgis.memory_layer(xy, "EPSG:4267", AS_ICP40=values),
        FIELD="AS_ICP40", NEGATIVE_IS_LIMIT=True, COVARIATES=numeric, CATEGORICAL=classes,
        TRANSFORM=1, THRESHOLD=10, FOLDS=folds, THREADS=threads,
        OUTPUT_REPORT=folder / "report.html",
        **{f"OUTPUT_{name}": folder / f"{name.lower()}.tif" for name in names},
    )  # fmt: skip
    print(log.text, {k: v for k, v in result.items() if not k.startswith("OUTPUT")}, sep="\n")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"peak memory {peak:.2f} GB, processor time {time.process_time():.0f} s")


def compare():
    """Each method is fitted to half of the cells, and asked about both halves."""
    samples, rows = datasets.usgs_rows("AS_ICP40")
    finer = datasets.read_csv(TABLE)["AS_AA"][rows]
    fitted = random_folds(cell_groups(samples), 2, np.random.default_rng(1)) == 0
    training, log = samples[fitted], Transform.LOG
    published = CensoredForest(log, calibrate=False, as_published=True)
    models = {
        "deletion": lambda: QuantileForest(log).fit(deleted(training), ONE),
        "substitution": lambda: QuantileForest(log).fit(substituted(training), ONE),
        "as published, raw": lambda: published.fit(training, ONE),
        "censored forest": lambda: CensoredForest(log).fit(training, ONE),
    }
    known = finer > 0
    hidden = known & samples.censored
    parts = {"fitted non-detects": hidden & fitted, "held-out non-detects": hidden & ~fitted}
    parts["all held out"] = known & ~fitted
    answers = {
        name: fit().predict(samples.sites, Query((0.05, 0.95)), ONE) for name, fit in models.items()
    }
    for title, part in parts.items():
        print(f"\n{title}: {part.sum():,} samples, mean AS_AA {finer[part].mean():.1f} ppm")
        print(f"{'':19}{'mean':>7}{'RMSE':>7}{'r':>7}{'below 10':>10}{'90% holds':>11}")
        for name, answer in answers.items():
            mean, (lower, upper), true = answer.mean[part], answer.quantiles[part].T, finer[part]
            print(
                f"{name:19}{mean.mean():7.1f}{np.sqrt(np.mean((mean - true) ** 2)):7.2f}"
                f"{np.corrcoef(mean, true)[0, 1]:7.2f}{np.mean(mean <= 10):10.0%}"
                f"{np.mean((lower <= true) & (true <= upper)):11.0%}"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subject", choices=("map", "compare"))
    parser.add_argument("--folds", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--into", type=Path)
    options = parser.parse_args()
    if options.subject == "compare":
        compare()
    else:
        with tempfile.TemporaryDirectory() as scratch:
            whole_job(options.folds, options.into or Path(scratch), options.threads)
