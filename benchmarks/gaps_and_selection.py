"""The spatial forest through gaps, and with selection, on simulated maps.

scripts/python benchmarks/gaps_and_selection.py [gaps] [selection] [--maps 20] [--trees 100]
"""

import argparse
from dataclasses import replace

import numpy as np

from quantimap.core import Context
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.subsets.gaps import ThroughGaps
from quantimap.core.subsets.selection import Selected, selecting
from quantimap.core.validation.scores import score, scoring_query
from support.surveys import survey
from support.varied_maps import clouded, varied_map, with_noise

ONE = Context(threads=1)


def figures(model, cells):
    scores = score(cells.values, model.predict(cells.sites, scoring_query(0.9), ONE))
    return scores.coverage, scores.mean_width, scores.crps


def gaps(rng, method):
    """200 samples. A third of the most important covariate is missing, in patches or in a band."""
    cells = clouded(varied_map(rng), rng, band=rng.random() < 0.5)
    samples, check = survey(cells, 200, rng)
    hidden = check.sites.covariates[:, 0] == cells.covariates[0].gap
    model, filled = ThroughGaps(method=method).fit(samples, ONE), method.fit(samples, ONE)
    return {
        "Outside the gap": figures(model, check[~hidden]),
        "In the gap": figures(model, check[hidden]),
        "In the gap, filled with the median": figures(filled, check[hidden]),
    }


def selection(rng, method):
    """100 samples, with 60 covariates of noise beside the five."""
    samples, check = survey(with_noise(varied_map(rng), 60, rng), 100, rng)
    samples, check = replace(samples, targets=None), check[:800]
    methods = {
        "All covariates": method,
        "Selected": selecting(method),
        "Selected, calibrated without selecting again": Selected(method=method),
    }
    return {name: figures(one.fit(samples, ONE), check) for name, one in methods.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("trials", nargs="*", default=["gaps", "selection"])
    parser.add_argument("--maps", type=int, default=20)
    parser.add_argument("--trees", type=int, default=100)
    options = parser.parse_args()
    method = SpatialForest(trees=options.trees)
    for trial in ({"gaps": gaps, "selection": selection}[name] for name in options.trials):
        found = [trial(np.random.default_rng(seed), method) for seed in range(options.maps)]
        table = np.array([list(one.values()) for one in found])
        ratios = np.exp(np.log(table[:, :, 1:] / table[:, :1, 1:]).mean(axis=0))
        print(f"{trial.__doc__}\n | Coverage | Its standard error | Width | CRPS")
        for name, held, (width, crps) in zip(found[0], table[:, :, 0].T, ratios):
            error = held.std(ddof=1) / len(held) ** 0.5
            print(
                f"{name} | {held.mean():.3f} | {error:.3f} | {width:.2f} | {crps:.2f}", flush=True
            )


if __name__ == "__main__":
    main()
