"""How often the 90% interval of a polygon's mean holds the true mean, on simulated maps.

scripts/python benchmarks/area_coverage.py [--maps 30] [--methods quantileforest ...]
"""

import argparse
from dataclasses import replace

import numpy as np

from quantimap.core.methods import method_class
from support.areas import polygon_hits

GAUSSIAN = ("ordinarykriging", "spatialregression", "regressionkriging", "gaussianprocess3d")
FORESTS = ("quantileforest", "spatialforest")
RADII, POLYGONS = (2, 5, 12, 30), 15
#: The range of the field that the covariates do not explain, and the nugget beside it.
FIELDS = ((8.0, 0.2), (3.0, 0.1), (15.0, 0.5))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--maps", type=int, default=30)
    parser.add_argument("--methods", nargs="+", default=GAUSSIAN + FORESTS)
    arguments = parser.parse_args()
    print(f"{'radius in cells':20}", *(f"{radius:5}" for radius in RADII), "  all  s.e.")
    for name in arguments.methods:
        method = method_class(name)()
        if hasattr(method, "trees"):
            method = replace(method, trees=100)
        hits = []
        for seed in range(arguments.maps):
            scale, nugget = FIELDS[seed % len(FIELDS)]
            rng, empirical = np.random.default_rng(seed), name not in GAUSSIAN
            hits.append(
                polygon_hits(method, rng, RADII, POLYGONS, empirical, scale=scale, nugget=nugget)
            )
        shares = np.mean(hits, axis=2)
        error = shares.mean(axis=1).std(ddof=1) / np.sqrt(len(shares))
        columns = (*shares.mean(axis=0), shares.mean(), error)
        print(f"{name:20}", *(f"{share:5.3f}" for share in columns), flush=True)


if __name__ == "__main__":
    main()
