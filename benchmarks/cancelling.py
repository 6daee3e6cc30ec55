"""How long a cancel can wait: each algorithm's longest stretch without a look at the button.

scripts/python benchmarks/cancelling.py [ALGORITHM ...]

It runs on one thread, so that no other thread's look hides a stretch. Edgeroi pH, with defaults.
"""

import sys
import tempfile
import time
import traceback
from pathlib import Path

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


if __name__ == "__main__":
    start()
    numeric, classes = raster_paths("edgeroi")
    inputs = {"INPUT": DATA / "edgeroi" / "topsoil.csv", "FIELD": "ph", "THREADS": 1, "FOLDS": 2}
    for name in sys.argv[1:] or ALGORITHMS:
        with tempfile.TemporaryDirectory() as folder:
            watch = Stopwatch()
            outputs = {**main_outputs(folder), "OUTPUT_MODEL": Path(folder, "model.qmap")}
            settings = {**inputs, **ALGORITHMS[name], **outputs}
            run(name, watch, COVARIATES=numeric, CATEGORICAL=classes, **settings)
        print(f"{name:18} {watch.longest[0]:5.2f} s, until {watch.longest[1]}", flush=True)
