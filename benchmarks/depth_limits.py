"""The Gaussian process and area means at their limits: CPU time, memory, and the wait to cancel.

scripts/python benchmarks/depth_limits.py {process,area} [--size N]

`process` fits N horizons (15,000) and maps 4,096 cells at six depths. `area` kriges the mean of
one polygon of N cells (4,000,000) from 200 samples.
"""

import argparse
import resource
import time
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Samples, Sites
from quantimap.core.area.means import area_means
from quantimap.core.area.zone import Zone
from quantimap.core.context import Silent
from quantimap.core.depth.horizons import STANDARD_DEPTHS, intervals_between
from quantimap.core.methods.gaussian_process import GaussianProcess3D, MeanKind
from quantimap.core.methods.spatial_regression import OrdinaryKriging
from quantimap.core.saved_model.predictor import Predictor, Request
from support.areas import Arrays, simulated_map, square_grid
from support.fields import grid_xy
from support.profiles import as_samples, random_horizons


class Watch(Silent):
    """Keeps the longest CPU time between two checks."""

    def __init__(self):
        self.last, self.longest = time.process_time(), 0.0

    def cancelled(self):
        now = time.process_time()
        self.last, self.longest = now, max(self.longest, now - self.last)
        return False


def process(size, context):
    rng = np.random.default_rng(1)
    horizons = random_horizons(rng, (size or 15_000) // 6, 6)
    x, y = horizons.xy.T
    values = np.sin(x / 90) * np.cos(y / 70) + 0.3 * horizons.values
    values += rng.normal(0, 0.4, len(horizons))[horizons.profiles]
    samples, method = as_samples(horizons, values), GaussianProcess3D(mean=MeanKind.LINEAR_DEPTH)
    predictor = Predictor("value", method, method.fit(samples, context), samples)
    predictor = replace(predictor, depths=intervals_between(STANDARD_DEPTHS))
    predictor.evaluate(Sites(grid_xy(64) + 400, np.empty((4096, 0))), Request(), context)


def area(size, context):
    side = round((size or 4_000_000) ** 0.5)
    samples = simulated_map(np.random.default_rng(1))[0]
    samples, method = Samples.from_arrays(samples.sites.xy, samples.values), OrdinaryKriging()
    predictor = Predictor("value", method, method.fit(samples, context), samples)
    rasters = Arrays(square_grid(side, 80 / side), np.empty((0, side, side)))
    means = area_means(predictor, [Zone.rectangle(rasters.grid.extent)], rasters, context=context)
    print(f"mean {means.means.value[0, 0]:.5f}, standard deviation {means.means.sd[0, 0]:.5f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=("process", "area"))
    parser.add_argument("--size", type=int)
    arguments, watch, start = parser.parse_args(), Watch(), time.process_time()
    {"process": process, "area": area}[arguments.case](arguments.size, Context(watch, threads=1))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{time.process_time() - start:.0f} s of CPU; peak memory {peak:.0f} MB; at most "
        f"{watch.longest:.1f} s between checks for cancelling"
    )


if __name__ == "__main__":
    main()
