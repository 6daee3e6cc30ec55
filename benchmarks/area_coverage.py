"""How often the 90% intervals over areas hold the truth, on simulated maps.

scripts/python benchmarks/area_coverage.py [--maps 40] [--methods ID ...] [--parts means change]

Each map has 40 x 40 cells, and is surveyed with 100 to 200 samples: once at random, once in
clusters. A total's interval is its mean's times the hectares, so it holds as often. In the later
survey, half of the maps have not changed, and half are sampled at the same sites.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np

from quantimap.core import Context
from quantimap.core.area.change import Change
from quantimap.core.area.means import area_means
from quantimap.core.area.realisations import Realisations
from quantimap.core.methods import method_class
from support.areas import TRUTHS, ZONE_KINDS, Arrays, fitted, holds, study_map, study_zones

ONE, SIDE, BLOCK, LAGS = Context(threads=1), 40, 8, (1, 4, 12)


def kriging_sd(world, samples, weights):
    """(zones,) of universal kriging with the true covariance."""
    sites, covariance = world.sites(), world.covariance
    design, wanted = (np.insert(one.covariates, 0, 1, axis=1) for one in (samples.sites, sites))
    among = covariance.among(samples.sites.xy, np.zeros(len(samples)))
    cross = weights @ covariance.between(sites.xy, samples.sites.xy)
    shares = np.linalg.solve(among, cross.T).T
    variance = (weights @ covariance.among(sites.xy, np.zeros(len(sites))) * weights).sum(axis=1)
    left = weights @ wanted - shares @ design
    trend = left @ np.linalg.inv(design.T @ np.linalg.solve(among, design)) * left
    return np.sqrt(variance - (shares * cross).sum(axis=1) + trend.sum(axis=1))


def semivariances(maps):
    """Of maps (rows, columns, ...) at `LAGS`."""
    turned = (maps, maps.swapaxes(0, 1))
    return np.array([np.mean([(m[lag:] - m[:-lag]) ** 2 / 2 for m in turned]) for lag in LAGS])


def by_kind(values):
    return [np.mean(values[part]) for part in ZONE_KINDS.values()]


def study_means(world, predictor, zones, weights):
    truth, threshold = world.truth, float(np.quantile(world.truth, 0.7))
    found = area_means(predictor, zones, world.rasters, context=ONE, threshold=threshold)
    means, true = found.means, weights @ truth.ravel()
    yield "means hold", by_kind(holds(means, true))
    yield "shares hold", by_kind(holds(found.shares, weights @ (truth.ravel() > threshold)))
    if world.kind == "linear":
        exact = kriging_sd(world, predictor.samples, weights)
        yield "width over kriging's", by_kind((means.upper - means.lower)[:, 0] / (3.29 * exact))
        yield "squared error over kriging's", by_kind(((means.value[:, 0] - true) / exact) ** 2)
    drawn = Realisations(predictor, 100).compute(world.sites(), predictor.model, 0.9, ONE)
    maps, shape = drawn["realisations"].reshape(SIDE, SIDE, -1), (SIDE // BLOCK, BLOCK) * 2
    blocks = np.sort(maps.reshape(*shape, -1).mean(axis=(1, 3)))
    true = truth.reshape(shape).mean(axis=(1, 3))
    yield (
        "realisations' blocks hold",
        [np.mean((blocks[..., 4] <= true) & (true <= blocks[..., 95]))],
    )
    yield "their variogram over the truth's", semivariances(maps) / semivariances(truth)


def study_change(world, predictor, zones, weights, later, rows, changed):
    after = fitted(predictor.method, later.survey(rows))
    both = Arrays(world.rasters.grid, np.vstack([world.rasters.values] * 2))
    found = Change(predictor, after, both.grid).over(zones, both, 0.9, ONE).changes
    hits = by_kind(holds(found, weights @ (later.truth - world.truth).ravel()))
    revisited = np.array_equal(after.samples.sites.xy, predictor.samples.sites.xy)
    yield "changes hold", hits
    yield f"changes hold, {'same' if revisited else 'new'} sites", hits
    if not changed:
        yield "gain declared with no change", by_kind(found.lower[:, 0] > 0)
        yield "loss declared with no change", by_kind(found.upper[:, 0] < 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=40)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--parts", nargs="+", default=["means", "change"])
    methods = ["spatialforest", "quantileforest", "regressionkriging"]
    parser.add_argument("--methods", nargs="+", default=methods)
    arguments = parser.parse_args()
    warnings.simplefilter("error", RuntimeWarning)
    print(f"Random samples | clustered. Zones: {', '.join(ZONE_KINDS)}. Lags: {LAGS}.")
    for name in arguments.methods:
        kind, results = method_class(name), defaultdict(lambda: ([], []))
        method = kind(trees=150) if "trees" in kind.defaults() else kind()
        for number, clustered in np.ndindex(arguments.maps, 2):
            rng = np.random.default_rng([arguments.seed, number, clustered])
            world = study_map(rng, TRUTHS[number % 4], SIDE)
            rows = world.rows(rng, int(rng.integers(100, 200)), clustered)
            case = world, fitted(method, world.survey(rows)), *study_zones(world, rng)
            figures = [*study_means(*case)] if "means" in arguments.parts else []
            if "change" in arguments.parts:
                changed, moved = divmod(number // 4 % 4, 2)
                rows = world.rows(rng, len(rows), clustered) if moved else rows
                figures += study_change(*case, world.later(rng, changed), rows, changed)
            for title, values in figures:
                results[title][clustered].append(values)
        print(name)
        for title, designs in results.items():
            means = (" ".join(f"{mean:.3f}" for mean in np.mean(one, axis=0)) for one in designs)
            print(f"  {title:34}", " | ".join(means), flush=True)


if __name__ == "__main__":
    main()
