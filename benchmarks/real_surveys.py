"""The spatial forest's true and reported coverage on surveys as people really make them.

scripts/python benchmarks/real_surveys.py [--kinds NAME ...] [--surveys 20] [--trees 200] [--real]

The seeds are not those that the method was tuned on.
"""

import argparse
from dataclasses import replace

import numpy as np
from rivals import kriging

from quantimap.core import Context, Query
from quantimap.core.context import single_threaded_blas
from quantimap.core.findings import Note
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.validation.cross_validation import Plan, cross_validate
from quantimap.core.validation.scores import score, scoring_query
from support import datasets
from support.survey_kinds import KINDS, draw

FIRST_SEED = 2000
#: The kinds whose cross-validation is meant to stand for the map.
VALIDATED = ("plain", "composite", "duplicates", "tracks", "clusters")
QUERY = replace(scoring_query(0.9), threshold=0.0)
ALONE = Context(threads=1)


def figures(kind, seed, method):
    survey = draw(kind, seed)
    samples, truth = survey.samples, survey.truth
    model = method.fit(samples, ALONE)
    answer = model.predict(truth.sites, QUERY, ALONE)
    scores = score(truth.values, answer)
    warned = any(isinstance(one, Note) and one.warning for one in model.findings())
    found = {"true coverage": scores.coverage, "warned": warned}
    if kind in VALIDATED:
        validation = cross_validate([method], samples, Plan(), ALONE)[0]
        found["reported coverage"] = validation.scores.coverage
    elif kind == "one_sided":
        first = truth.sites.covariates[:, 0]
        rows = first > np.quantile(first, 0.75)
        found["coverage in the strangest quarter"] = score(
            truth.values[rows], answer[rows]
        ).coverage
    elif kind == "hotspots":
        # Without the map's places, the samples' density cannot be judged.
        blind = method.fit(replace(samples, targets=None), ALONE).predict(
            truth.sites, Query(), ALONE
        )
        for name, one in (("bias in standard deviations", answer), ("without the remedy", blind)):
            found[name] = (one.mean.mean() - truth.values.mean()) / truth.values.std()
    elif kind == "ridges":
        rival = kriging(samples, truth.sites, scoring_query(0.9), ALONE, located=True)
        found["CRPS over anisotropic kriging's"] = scores.crps / score(truth.values, rival).crps
    elif kind == "zeros":
        found["P(value > 0)"], found["true share"] = (
            answer.exceedance.mean(),
            np.mean(truth.values > 0),
        )
    return found


def real_sets(method):
    readings, passes = datasets.gartner()
    coverages = []
    for first in range(4):
        kept = passes % 4 == first
        answer = method.fit(readings[kept]).predict(readings.sites[~kept], QUERY)
        coverages.append(f"{score(readings.values[~kept], answer).coverage:.3f}")
    print("Gartner, every fourth pass fitted; coverage of the others:", *coverages)
    arsenic = datasets.usgs_rows("AS_ICP40")[0]
    for name, samples, limit in (
        ("Pacific cod", datasets.pcod(), 0.0),
        ("USGS arsenic", replace(arsenic, limits=None), 10.0),
    ):
        held = samples.units % 3 == 0
        answer = method.fit(samples[~held]).predict(samples.sites[held], Query(threshold=limit))
        print(
            f"{name}, a third held out: mean P(value > {limit:g}) {answer.exceedance.mean():.3f}, "
            f"observed {np.mean(samples.values[held] > limit):.3f}"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="*", default=list(KINDS), choices=KINDS)
    parser.add_argument("--surveys", type=int, default=20)
    parser.add_argument("--trees", type=int, default=200)
    parser.add_argument("--real", action="store_true", help="also the real sets")
    options = parser.parse_args()
    method = SpatialForest(trees=options.trees)
    with single_threaded_blas():
        for kind in options.kinds:
            rows = [figures(kind, FIRST_SEED + seed, method) for seed in range(options.surveys)]
            means = (f"{name} {np.mean([row[name] for row in rows]):.3f}" for name in rows[0])
            print(kind, *means, sep=" | ", flush=True)
        if options.real:
            real_sets(SpatialForest())


if __name__ == "__main__":
    main()
