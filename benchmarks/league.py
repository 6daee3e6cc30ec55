"""Every prediction-interval method, with its defaults, on the same folds and simulated maps.

scripts/python benchmarks/league.py [--sets TEXT ...] [--methods ID ...] [--keep FOLDER]
"""

import argparse
import json
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from quantimap.core import Context
from quantimap.core.context import single_threaded_blas
from quantimap.core.methods import method_class
from quantimap.core.model import Prediction
from quantimap.core.validation.cross_validation import Plan, cross_validate
from quantimap.core.validation.scores import score, scoring_query
from support import datasets, fouedjio
from support.surveys import fox_case, soil_map, survey

OURS, PEERS = "spatialforest", ("quantileforest", "regressionkriging", "ordinarykriging")
#: Without detection limits the censored forest is the conditioned one.
METHODS = (OURS, *PEERS, "spatialregression", "conditionedforest", "gaussianprocess3d")
#: Sets with more samples than this have 5 folds, and the others 10.
LARGE = 1000
SEEDS = 3

REAL = {
    "Meuse zinc": datasets.meuse,
    "Edgeroi pH": partial(datasets.edgeroi, "ph"),
    "Edgeroi SOC": partial(datasets.edgeroi, "soc"),
    "NRSA": datasets.nrsa,
    "USGS lead": partial(datasets.usgs, "PB_ICP40"),
    "USGS copper": partial(datasets.usgs, "CU_ICP40"),
}
_FIELD_2021 = partial(fouedjio.field_2021, side=100)
SIMULATED = {
    **{f"Fox {case}": partial(fox_case, case) for case in range(1, 9)},
    "Fouedjio 2020": lambda rng: survey(fouedjio.field_2020(rng), 1000, rng),
    "Fouedjio 2021": lambda rng: survey(_FIELD_2021(rng), 300, rng),
    "Fouedjio 2020, 12 clusters": lambda rng: survey(fouedjio.field_2020(rng), 300, rng, 12),
    "Fouedjio 2021, 8 clusters": lambda rng: survey(_FIELD_2021(rng), 300, rng, 8),
    "Skewed, 20 clusters": lambda rng: survey(soil_map(rng), 300, rng, 20, 2),
}


def validated(samples, methods, context):
    """Each method's cross-validated scores, and the standard error of a coverage of 0.9."""
    plan = Plan(folds=5 if len(samples) > LARGE else 10)
    error = np.sqrt(0.09 / len(samples))
    return [(v.scores, error) for v in cross_validate(methods, samples, plan, context)]


def checked(draw, methods, context):
    """Each method's scores on the maps of all seeds together, and the same standard error."""
    truths, answers = [], []
    for seed in range(SEEDS):
        samples, check = draw(np.random.default_rng(seed))
        sharing = replace(context, shared={})
        models = [method.fit(samples, sharing) for method in methods]
        answers.append([m.predict(check.sites, scoring_query(0.9), context) for m in models])
        truths.append(check.values)
    # Coverage varies by chance with the samples that were fitted, and with those that check it.
    error = np.sqrt(0.09 * (1 / len(samples) + 1 / len(check)) / SEEDS)
    return [(score(np.concatenate(truths), Prediction.join(a)), error) for a in zip(*answers)]


def results(name, ids, keep, context):
    """Figures by method: those wanted, and any others that are kept in that folder."""

    def file(method):
        return keep / f"{name} - {method}.json"

    found = {m: json.loads(file(m).read_text()) for m in METHODS if keep and file(m).exists()}
    if missing := [method for method in ids if method not in found]:
        methods = [method_class(method)() for method in missing]
        if name in REAL:
            scored = validated(REAL[name](), methods, context)
        else:
            scored = checked(SIMULATED[name], methods, context)
        for method, (s, error) in zip(missing, scored):
            found[method] = {"crps": s.crps, "coverage": s.coverage, "ad": s.ad, "error": error}
            if keep:
                file(method).write_text(json.dumps(found[method]))
    return found


def row(name, found):
    """CRPS over the quantile forest's, and coverage; then the spatial forest's own figures."""
    if not {OURS, *PEERS} <= set(found):
        return [name, *(f"{m}: {f['crps']:.4g} ({f['coverage']:.2f})" for m, f in found.items())]
    ours, base = found[OURS], found[PEERS[0]]["crps"]
    cells = [
        f"{found[m]['crps'] / base:.3f} ({found[m]['coverage']:.2f})" if m in found else "-"
        for m in METHODS
    ]
    return [
        name,
        *cells,
        f"{ours['crps'] / min(found[peer]['crps'] for peer in PEERS):.3f}",
        f"{(ours['coverage'] - 0.9) / ours['error']:+.1f}",
        f"{ours['ad']:.1%}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="*", default=[""], help="those whose names hold this text")
    parser.add_argument("--methods", nargs="*", default=METHODS, choices=METHODS)
    parser.add_argument("--keep", type=Path, help="a folder of results, which are not redone")
    parser.add_argument("--threads", type=int, default=Context().threads)
    options = parser.parse_args()
    if options.keep:
        options.keep.mkdir(parents=True, exist_ok=True)

    print("Set", *METHODS, "Over best peer", "Coverage less 0.9, in SE", "Ad", sep=" | ")
    table = {}
    for name in (*REAL, *SIMULATED):
        if any(text in name for text in options.sets):
            with single_threaded_blas():
                context = Context(threads=options.threads)
                table[name] = results(name, options.methods, options.keep, context)
            print(*row(name, table[name]), sep=" | ", flush=True)
    for title, names in (("real", REAL.keys() & table.keys()), ("all", table)):
        means = []
        for method in METHODS:
            if names and all({method, PEERS[0]} <= set(table[name]) for name in names):
                ratios = [table[n][method]["crps"] / table[n][PEERS[0]]["crps"] for n in names]
                means.append(f"{np.exp(np.mean(np.log(ratios))):.3f}")
            else:
                means.append("-")
        print(f"Geometric mean, {title}", *means, sep=" | ")


if __name__ == "__main__":
    main()
