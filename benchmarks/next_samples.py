"""How much 30 proposed sites lower a map's CRPS, beside 30 random ones, on simulated maps.

scripts/python benchmarks/next_samples.py [--seeds 10] [--trees 300]
"""

import argparse
from dataclasses import replace

import numpy as np

from quantimap.core import Context
from quantimap.core.analysis.next_samples import propose_sites
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.validation.scores import score, scoring_query
from support.fields import clustered_rows
from support.fouedjio import field_2020
from support.surveys import soil_map

FIRST, ADDED = 100, 30
CASES = {
    "Skewed": (soil_map, 0),
    "Skewed, 10 clusters": (soil_map, 10),
    "Fouedjio 2020": (field_2020, 0),
}
ONE = Context(threads=1)


def trial(draw, clusters, method, rng):
    """The falls in CRPS with proposed and with random sites, on cells that neither can take."""
    cells = draw(rng)
    xy = cells.sites.xy
    first = clustered_rows(xy, FIRST, clusters, 3, rng) if clusters else rng.permutation(len(xy))
    first = first[:FIRST]
    check, free = np.split(rng.permutation(np.setdiff1d(np.arange(len(xy)), first)), [3000])

    def fitted(rows):
        samples = replace(cells[rows], targets=xy[check])
        model = method.fit(samples, ONE)
        answer = model.predict(cells.sites[check], scoring_query(0.9), ONE)
        return Predictor("y", method, model, samples), score(cells.values[check], answer).crps

    predictor, before = fitted(first)
    proposed = free[propose_sites(predictor, cells.sites[free], ADDED, context=ONE).rows]
    return [1 - fitted(np.append(first, new))[1] / before for new in (proposed, free[:ADDED])]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--trees", type=int, default=300)
    options = parser.parse_args()
    method = SpatialForest(trees=options.trees)
    print(f"{FIRST} samples | Fall with proposed sites | With random ones | Seeds won")
    for name, case in CASES.items():
        seeds = range(options.seeds)
        ours, chance = np.array([trial(*case, method, np.random.default_rng(s)) for s in seeds]).T
        won = f"{(ours > chance).sum()} of {options.seeds}"
        print(f"{name} | {ours.mean():.1%} | {chance.mean():.1%} | {won}", flush=True)


if __name__ == "__main__":
    main()
