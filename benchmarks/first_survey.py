"""The CRPS of maps made from each design's sites, over that from random sites, on simulated maps.

scripts/python benchmarks/first_survey.py [--maps 20] [--draws 3] [--sites 60] [--trees 60]
"""

import argparse

import numpy as np

from quantimap.core import Context
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.sampling.coverage import spatial_coverage
from quantimap.core.sampling.hypercube import latin_hypercube
from quantimap.core.sampling.stratified import compact_strata, stratified_random
from quantimap.core.validation.scores import score, scoring_query
from support.varied_maps import varied_map

ONE = Context(threads=1)
DESIGNS = {
    "Random": lambda sites, count, rng: rng.choice(len(sites), count, replace=False),
    "Latin hypercube": lambda sites, count, rng: latin_hypercube(
        sites.xy, sites.covariates, np.zeros(sites.covariates.shape[1], bool), count, rng, ONE
    ),
    "Spatial coverage": lambda sites, count, rng: spatial_coverage(sites.xy, count, rng, ONE),
    "Stratified random": lambda sites, count, rng: stratified_random(
        compact_strata(sites.xy, count, rng, ONE), count, rng
    )[0],
}


def trial(rng, count, trees, draws):
    """(designs, 2) the mean CRPS and coverage over the draws, on cells that no design can take."""
    cells = varied_map(rng)
    check, free = (cells[rows] for rows in np.split(rng.permutation(len(cells)), [800]))
    figures = []
    for design in [*DESIGNS.values()] * draws:
        model = SpatialForest(trees=trees).fit(free[design(free.sites, count, rng)], ONE)
        scores = score(check.values, model.predict(check.sites, scoring_query(0.9), ONE))
        figures.append((scores.crps, scores.coverage))
    return np.reshape(figures, (draws, -1, 2)).mean(axis=0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    for name, default in (("maps", 20), ("draws", 3), ("sites", 60), ("trees", 60)):
        parser.add_argument(f"--{name}", type=int, default=default)
    options = parser.parse_args()
    settings = options.sites, options.trees, options.draws
    found = [trial(np.random.default_rng(seed), *settings) for seed in range(options.maps)]
    crps, coverage = np.array(found).T
    print("Design | CRPS over random sites' | Standard error | Maps won | Coverage")
    for name, ratios, held in zip(DESIGNS, np.log(crps / crps[0]), coverage):
        error, won = ratios.std(ddof=1) / len(ratios) ** 0.5, (ratios < 0).sum()
        print(f"{name} | {np.exp(ratios.mean()):.3f} | {error:.3f} | {won} | {held.mean():.3f}")


if __name__ == "__main__":
    main()
