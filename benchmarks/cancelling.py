"""How long a cancel can wait: each algorithm's longest stretch without a look at the button.

scripts/python benchmarks/cancelling.py [ALGORITHM ...] [--samples N]

It runs on one thread, so that no other thread's look hides a stretch. Edgeroi pH, with defaults;
or N simulated samples on the same rasters.
"""

import argparse
import tempfile
import time
import traceback
from pathlib import Path

import numpy as np
from measuring import main_outputs

from support.datasets import raster_paths
from support.qgis import Log, run, start
from support.shared import DATA

PROFILES = {
    "INPUT": DATA / "edgeroi" / "horizons.csv", "FIELD": "PHIHO5", "PROFILE_FIELD": "SOURCEID",
    "TOP_FIELD": "UHDICM", "BOTTOM_FIELD": "LHDICM", "DEPTHS": "0,30",
}  # fmt: skip
ALGORITHMS = {
    "quantileforest": {"RESOLUTION": 15, "COG": True},
    "spatialforest": {},
    "regressionkriging": {},
    "spatialregression": {},
    "conditionedforest": {},
    "censoredforest": {},
    "jackknife": {},
    "ustatistic": {},
    "gaussianprocess3d": PROFILES,
}


class Stopwatch(Log):
    def __init__(self):
        super().__init__()
        self.last, self.longest = time.perf_counter(), (0, "")

    def isCanceled(self):
        if (stretch := time.perf_counter() - self.last) > self.longest[0]:
            callers = [frame.name for frame in traceback.extract_stack()[-7:-3]]
            self.longest = stretch, " > ".join(callers)
        self.last = time.perf_counter()
        return False


def simulated(count, folder):
    rng, path = np.random.default_rng(0), Path(folder, "samples.csv")
    x, y = rng.uniform(149.52, 149.98, count), rng.uniform(-30.27, -30.02, count)
    values = 7 + np.sin(40 * x) * np.cos(50 * y) + rng.normal(0, 0.5, count)
    np.savetxt(path, np.column_stack([x, y, values]), "%.6f", ",", header="lon,lat,ph", comments="")
    return path


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("algorithms", nargs="*", default=list(ALGORITHMS))
    parser.add_argument("--samples", type=int)
    options = parser.parse_args()
    start()
    numeric, classes = raster_paths("edgeroi")
    inputs = {"INPUT": DATA / "edgeroi" / "topsoil.csv", "FIELD": "ph", "THREADS": 1, "FOLDS": 2}
    for name in options.algorithms:
        with tempfile.TemporaryDirectory() as folder:
            if options.samples:
                inputs["INPUT"] = simulated(options.samples, folder)
            watch = Stopwatch()
            outputs = {**main_outputs(folder), "OUTPUT_MODEL": Path(folder, "model.qmap")}
            settings = {**inputs, **ALGORITHMS[name], **outputs}
            run(name, watch, COVARIATES=numeric, CATEGORICAL=classes, **settings)
        print(f"{name:18} {watch.longest[0]:5.2f} s, until {watch.longest[1]}", flush=True)


if __name__ == "__main__":
    main()
