"""How often the class forest's sets, and its intervals for hectares, hold on simulated maps.

scripts/python benchmarks/class_areas.py [--maps 24]
"""

import argparse

import numpy as np

from quantimap.core import Context
from quantimap.core.area.class_draws import ClassDraws
from quantimap.core.class_answers import PROBABILITIES, sets
from quantimap.core.methods.class_forest import ClassForest
from support.class_maps import class_map, class_survey
from support.survey_kinds import EXTENT

#: Samples, and clusters.
DESIGNS = {"100 at random": (100, 0), "400 at random": (400, 0), "300 in 12 clusters": (300, 12)}
#: Zones along each side of the map.
SIDES = {"Whole map": 1, "Quarters": 2, "25 blocks": 5, "100 blocks": 10}


def held(count, clusters, rng, context):
    """The share of cells inside their 90% set, and of areas inside their 90% interval."""
    cells = class_map(rng)
    samples = class_survey(cells, count, rng, clusters)
    truth = cells[np.arange(len(cells)).reshape(100, 100)[::2, ::2].ravel()]
    answer = ClassForest().fit(samples, context).predict(truth.sites, None, context)
    shares = [sets(answer, 0.9)[np.arange(len(truth)), truth.values.astype(int)].mean()]
    draws = ClassDraws.of(samples, 100, 1, 0, context)
    maps = draws.classes(truth.sites, answer.extras[PROBABILITIES], context, mirrored=True)
    for side in SIDES.values():
        zones = (truth.sites.xy * side // EXTENT) @ [1, side] == np.arange(side**2)[:, None]
        inside = []
        for label in range(len(cells.classes)):
            drawn, true = (
                zones.astype("f4") @ (one == label) for one in (maps, truth.values[:, None])
            )
            # A class is often wholly absent. Such ties are broken at random, or they would flatter.
            rank = (drawn < true).mean(axis=1) + (drawn == true).mean(axis=1) * rng.random(side**2)
            inside.append(np.abs(rank - 0.5) < 0.45)
        shares.append(np.mean(inside))
    return shares


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=24)
    maps, context = parser.parse_args().maps, Context(threads=1)
    print("Samples", "Sets", *SIDES, sep=" | ")
    for name, design in DESIGNS.items():
        rows = [
            held(*design, np.random.default_rng([*design, seed, 1]), context)
            for seed in range(maps)
        ]
        print(name, *(f"{share:.2f}" for share in np.mean(rows, axis=0)), sep=" | ", flush=True)


if __name__ == "__main__":
    main()
