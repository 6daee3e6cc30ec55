"""The spatial forest against strong rivals and our other methods, on the same folds and maps.

scripts/python benchmarks/league.py [--sets TEXT ...] [--methods ID ...] [--keep FOLDER]

The groups of sets are "surveys", LimeSoDa's "farms" and "spectra", and "simulated". The surveys'
folds and the rivals' scores are kept in the cache, so a later run fits only the methods asked for.
"""

import argparse
import json
import os
import time
from pathlib import Path

import numpy as np
from league_sets import GROUPS, published_r2
from rivals import RIVALS

from quantimap.core import Context, InputError, Prediction
from quantimap.core.context import single_threaded_blas
from quantimap.core.methods import method_class
from quantimap.core.methods.regression_kriging import Stratification
from quantimap.core.validation.scores import score, scoring_query

OURS = "spatialforest"
#: Without detection limits the censored forest is the conditioned one.
METHODS = (
    OURS, "quantileforest", "regressionkriging", "ordinarykriging", "spatialregression",
    "conditionedforest", "gaussianprocess3d",
)  # fmt: skip
#: Baake's open questions: can coordinates replace kriging, and do strata mend it?
VARIANTS = {
    "quantileforest+xy": {"coordinates": True},
    "regressionkriging+spread": {"strata": Stratification.SPREAD},
    "regressionkriging+classes": {"strata": Stratification.CLASSES},
}
HOME = Path(os.environ.get("QUANTIMAP_HOME", Path.home() / ".cache" / "quantimap"))
#: A set with fewer samples is too noisy to be judged alone.
JUDGED_ALONE = 100


def scored(method, task, threads):
    """The figures of one method or rival over all rounds, or None if it refuses the set."""
    query, answers, start = scoring_query(0.9), [], time.process_time()
    for samples, check in task.rounds:
        context = Context(threads=threads, shared={})
        if method in RIVALS:
            answers.append(RIVALS[method](samples, check.sites, query, context, task.located))
            continue
        try:
            model = method_class(method.split("+")[0])(**VARIANTS.get(method, {})).fit(
                samples, context
            )
        except InputError:
            return None
        answers.append(model.predict(check.sites, query, context))
    truth = np.concatenate([check.values for _, check in task.rounds])
    scores = score(truth, Prediction.join(answers))
    figures = {name: getattr(scores, name) for name in ("crps", "coverage", "r2", "ad")}
    return {**figures, "seconds": time.process_time() - start, "size": task.size}


def results(name, make, options):
    """Figures by method, of which only those that no folder holds are computed."""
    found, task = {}, None
    for method in (*options.methods, *RIVALS):
        folder = options.cache if method in RIVALS else options.keep
        file = folder and folder / f"{name} - {method}.json"
        if file and file.exists():
            found[method] = json.loads(file.read_text())
            continue
        task = task or make(name, options.cache)
        with single_threaded_blas():
            found[method] = scored(method, task, options.threads)
        if file:
            file.write_text(json.dumps(found[method]))
    return {method: figures for method, figures in found.items() if figures}


def over_best_rival(found, method):
    return found[method]["crps"] / min(found[rival]["crps"] for rival in RIVALS)


def row(name, group, found, methods):
    """Each method's CRPS over the best rival's, with its coverage; then the first method's own."""
    first = found.get(methods[0], dict.fromkeys(("r2", "seconds"), np.nan))
    cells = [
        f"{over_best_rival(found, m):.3f} ({found[m]['coverage']:.2f})" if m in found else "-"
        for m in methods
    ]
    published = f"{published_r2(name):.3f}" if group in ("farms", "spectra") else "-"
    size = found[methods[-1]]["size"]
    return name, size, *cells, f"{first['r2']:.3f}", published, f"{first['seconds']:.1f}"


def summary(title, table, methods):
    """Lines on several sets together, for the methods that took them all."""
    methods = [m for m in methods if all(m in found for found in table.values())]

    def mean(method, figure, scale=float):
        return np.mean([scale(found[method][figure]) for found in table.values()])

    yield f"\n{title}: {len(table)} sets"
    for method in methods:
        ratios = (np.exp(mean(method, "crps", np.log) - mean(r, "crps", np.log)) for r in RIVALS)
        line = (
            f"  {method}: geometric mean of CRPS over each rival's "
            f"{', '.join(f'{ratio:.3f}' for ratio in ratios)}; "
            f"mean coverage {mean(method, 'coverage'):.3f}; mean R2 {mean(method, 'r2'):.3f}"
        )
        if large := [n for n, found in table.items() if found[method]["size"] >= JUDGED_ALONE]:
            ratio, name = max((over_best_rival(table[n], method), n) for n in large)
            line += f"; worst over the best rival {ratio:.3f} ({name})"
        yield line
    if title in ("farms", "spectra"):
        yield f"  best published learner: mean R2 {np.mean(list(map(published_r2, table))):.3f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="*", default=[""], help="groups, or text in a set's name")
    parser.add_argument("--methods", nargs="*", default=[OURS], choices=(*METHODS, *VARIANTS))
    parser.add_argument("--keep", type=Path, help="a folder for the methods' scores, not redone")
    parser.add_argument("--cache", type=Path, default=HOME / "league")
    parser.add_argument("--threads", type=int, default=1)
    options = parser.parse_args()
    for folder in filter(None, (options.cache, options.keep)):
        folder.mkdir(parents=True, exist_ok=True)

    methods, tables = (*options.methods, *RIVALS), {group: {} for group in GROUPS}
    print("Set", "Samples", *methods, "R2", "Published R2", "CPU seconds", sep=" | ")
    for group, sets in GROUPS.items():
        for name, make in sets.items():
            if any(text == group or text in name for text in options.sets):
                tables[group][name] = found = results(name, make, options)
                print(*row(name, group, found, methods), sep=" | ", flush=True)
    if sum(bool(tables[group]) for group in ("surveys", "farms", "spectra")) > 1:
        tables["all real"] = {**tables["surveys"], **tables["farms"], **tables["spectra"]}
    for title, table in tables.items():
        if table:
            print(*summary(title, table, methods), sep="\n")


if __name__ == "__main__":
    main()
