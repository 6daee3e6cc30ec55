"""The spatial forest on very many samples. Each case runs in a process of its own.

scripts/python benchmarks/large_surveys.py [--samples 100000 1000000] [--heaton] [--released FOLDER]

Simulated surveys have ten covariates, and are checked at 20,000 new sites. Heaton et al.'s (2019)
contest is fitted to all of its training cells and predicted at all of its test cells. `--released`
is a checkout of commit e38118b, which does the same from the 100,000 cells that it can take.
"""

import argparse
import json
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]


def simulated(count, seed):
    """Places, values and covariates. Fields are sums of waves, so any number of sites is cheap."""
    waves, rng = np.random.default_rng(0), np.random.default_rng(seed)
    xy, fields = rng.random((count, 2)), np.zeros((11, count))
    for field, frequency in zip(fields, np.geomspace(10, 400, 11)):
        for _ in range(12):
            field += np.cos(xy @ waves.normal(0, frequency, 2) + waves.uniform(0, 7)) / 6**0.5
    a, b, c, d = fields[[0, 3, 6, 9]]
    noise = rng.normal(size=count) * (0.3 + 0.3 * (a > 0))
    return 10_000 * xy, a + np.sin(2 * b) + c * d / 2 + fields[10] / 2 + noise, fields[:10].T


def contest(most=None):
    from support.datasets import heaton

    train, test = heaton(), heaton(test=True)
    train = train[np.sort(np.random.default_rng(0).permutation(len(train))[:most])]
    return [(one.sites.xy, one.values, one.sites.covariates) for one in (train, test)]


def fit_and_check(file, threads):
    """Runs in the checkout under test, so it uses public names alone."""
    from quantimap.core import Context, Query, Samples
    from quantimap.core.methods.spatial_forest import SpatialForest

    arrays, context = list(np.load(file).values()), Context(threads=threads)
    train, test = Samples.from_arrays(*arrays[:3]), Samples.from_arrays(*arrays[3:])
    SpatialForest(trees=10).fit(train[:: len(train) // 50], context)
    clocks = [(time.perf_counter(), time.process_time())]
    model = SpatialForest().fit(train, context)
    clocks.append((time.perf_counter(), time.process_time()))
    answer = model.predict(test.sites, Query((0.025, 0.975)), context)
    clocks.append((time.perf_counter(), time.process_time()))
    lower, upper = answer.quantiles.T
    return [
        *np.diff(clocks, axis=0).ravel(),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
        np.sqrt(np.mean((answer.mean - test.values) ** 2)),
        np.mean((lower <= test.values) & (test.values <= upper)),
    ]


def run(name, train, test, threads, checkout=ROOT):
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "case.npz")
        np.savez(file, *train, *test)
        command = [checkout / "scripts" / "python", __file__, "--case", file, "--threads", threads]
        figures = json.loads(subprocess.check_output(list(map(str, command))))
    print(name, len(train[1]), *(f"{figure:.3f}" for figure in figures), sep=" | ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, nargs="*", default=[100_000, 1_000_000])
    parser.add_argument("--heaton", action="store_true")
    parser.add_argument("--released", type=Path)
    parser.add_argument("--threads", type=int, default=2)
    parser.add_argument("--case", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.case:
        print(json.dumps(fit_and_check(options.case, options.threads)))
        return
    print("Case | Samples | Fit (s) | CPU | Predict (s) | CPU | Peak GB | RMSE | 95% coverage")
    for count in options.samples:
        run("Simulated", simulated(count, 1), simulated(20_000, 2), options.threads)
    if options.heaton:
        run("Heaton", *contest(), options.threads)
        if options.released:
            run("Heaton, released", *contest(100_000), options.threads, options.released)


if __name__ == "__main__":
    main()
