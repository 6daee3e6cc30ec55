"""The confidence methods against the truth, and against forestci.

scripts/python benchmarks/forest_variance.py truth [--sets 100] [--samples 200]
scripts/python benchmarks/forest_variance.py forestci [--cells 20000]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Query, Sites
from quantimap.core.context import single_threaded_blas
from quantimap.core.forest.sampling_variance import VarianceEstimator
from quantimap.core.methods.jackknife import Jackknife
from quantimap.core.methods.u_statistic import UStatistic
from support import datasets
from support.friedman import friedman, library_twin

ONE = Context(threads=1)
QUERY = Query((0.05, 0.95), extras=frozenset({"standard_error"}))


def truth(sets, count):
    """Estimated variances over the variance of the predictions across fresh training sets."""
    sites = friedman(500, np.random.default_rng(0)).sites
    answers, negative = {}, {}
    for seed in range(1, sets + 1):
        samples = friedman(count, np.random.default_rng(seed))
        context = replace(ONE, shared={})  # The three jackknives share one forest.
        methods = [Jackknife(seed=seed, estimator=VarianceEstimator(index)) for index in range(3)]
        for method in (*methods, UStatistic(seed=seed)):
            model = method.fit(samples, context)
            ratios = model.raw_estimates(sites.covariates, ONE)[1]
            answers.setdefault(model.estimator, []).append(model.predict(sites, QUERY, ONE))
            negative.setdefault(model.estimator, []).append(ratios < 0)
    print(f"{'':18}{'variance ratio':>15}{'90% covers':>12}{'negative raw':>14}{'least s.e.':>12}")
    for estimator, parts in answers.items():
        means = np.array([part.mean for part in parts])
        errors = np.array([part.extras["standard_error"][:, 0] for part in parts])
        lower, upper = np.array([part.quantiles for part in parts]).transpose(2, 0, 1)
        covers = np.mean((lower <= means.mean(axis=0)) & (means.mean(axis=0) <= upper))
        ratio = np.mean(errors**2) / means.var(axis=0, ddof=1).mean()
        print(
            f"{estimator.name.lower():18}{ratio:15.2f}{covers:12.3f}"
            f"{np.mean(negative[estimator]):14.1%}{errors.min():12.3f}"
        )


def forestci(count):
    """The same 1,000 trees on Edgeroi pH, on one thread, in processor time."""
    from forestci import random_forest_error
    from sklearn.ensemble import RandomForestRegressor

    samples, stack = datasets.edgeroi(), datasets.stack("edgeroi")
    rows, columns = np.divmod(np.arange(stack.grid.cells), stack.grid.columns)
    xy = stack.grid.centres(rows, columns)
    table = stack.at(xy, ONE)
    table = table[np.isfinite(table).all(axis=1)][:count].astype(np.float32)
    library = RandomForestRegressor(1000, max_features="sqrt", min_samples_split=5, random_state=1)
    model = library_twin(library, samples)
    shape, sites = samples.sites.covariates.shape, Sites(xy[: len(table)], table)
    bags = model.forest.in_bag_counts().T.astype(float)
    model.predict(sites[:10], QUERY, ONE)

    times = []
    with single_threaded_blas():
        for _ in range(5):  # In turns, so that a busy spell slows both.
            start = time.process_time()
            theirs = random_forest_error(library, shape, table, bags, False)
            middle = time.process_time()
            model.predict(sites, QUERY, ONE)
            times.append((middle - start, time.process_time() - middle))
    slow, fast = 1e6 * np.min(times, axis=0) / len(table)
    _, ratio, spread = model.raw_estimates(table, ONE)
    difference = np.abs(ratio * spread - theirs).max() / np.abs(theirs).mean()
    print(f"largest difference over the mean variance  {difference:.1e}")
    print(f"negative in forestci                       {np.mean(theirs < 0):.1%}")
    print(
        f"microseconds a cell: forestci {slow:.1f}, Quantimap {fast:.1f}, {slow / fast:.1f} times"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("subject", choices=("truth", "forestci"))
    parser.add_argument("--sets", type=int, default=100)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--cells", type=int, default=20_000)
    options = parser.parse_args()
    if options.subject == "truth":
        truth(options.sets, options.samples)
    else:
        forestci(options.cells)
