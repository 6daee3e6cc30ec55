"""The simulations of Fouedjio (2020, 2021), beside the papers' tables.

scripts/python benchmarks/fouedjio_simulations.py [--paper 2020] [--seeds 3] [--censored 0.3 0.7]
"""

import argparse
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Query
from quantimap.core.analysis.substitution import deleted
from quantimap.core.methods.censored_forest import CensoredForest
from quantimap.core.methods.conditioned_forest import ConditionedForest
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import RegressionKriging
from support.fouedjio import censored_survey, field_2020, field_2021

ONE = Context(threads=1)
#: Tables 2 and 3 of the 2021 paper: RMSE of deletion, substitution and the censored forest.
PAPER_2021 = {
    0.3: ((17.55, 14.84, 13.33), (47.87, 22.97, 12.41)),
    0.4: ((18.78, 16.07, 14.42), (48.54, 22.52, 12.49)),
    0.5: ((18.93, 15.95, 14.72), (49.15, 21.86, 13.01)),
    0.6: ((19.18, 16.83, 14.94), (51.54, 21.89, 12.72)),
    0.7: ((19.81, 17.54, 14.42), (51.14, 21.22, 12.03)),
}


def errors(method, samples, test):
    return method.fit(samples, ONE).predict(test.sites, context=ONE).mean - test.values


def rmse(values):
    return np.sqrt(np.mean(values**2))


def tuned_forest(samples, test):
    """The papers tune their plain forests. This one gets the mtry that is best out of bag."""

    def out_of_bag(mtry):
        held_out = QuantileForest(trees=150, mtry=mtry).fit_held_out(samples, Query(), ONE)[1]
        return rmse(held_out.mean - samples.values)

    return errors(QuantileForest(mtry=min((2, 3, 4), key=out_of_bag)), samples, test)


def show(title, names, table, paper):
    print(f"\n{title}\n{'':32}{'paper':>8}{'mean':>8}   each seed")
    for name, row, printed in zip(names, np.transpose(table), paper):
        each = " ".join(f"{value:6.2f}" for value in row)
        print(f"{name:32}{printed or '':>8}{row.mean():8.2f}   {each}", flush=True)


def paper_2020(seeds):
    table = []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        field = field_2020(rng)
        rows = rng.permutation(len(field))
        samples, test = field[rows[:1000]], field[rows[1000:]]
        methods = (RegressionKriging(), QuantileForest(), ConditionedForest(calibrate=False))
        kriged, plain, conditioned = (errors(method, samples, test) for method in methods)
        table.append([rmse(e) for e in (kriged, plain, tuned_forest(samples, test), conditioned)])
    names = ("regression kriging (of a forest)", "forest", "tuned forest", "conditioned forest")
    show("2020, RMSE at 9,000 cells", names, table, (16.86, None, 15.66, 14.40))


def paper_2021(seeds, share):
    overall, tails = [], []
    for seed in seeds:
        rng = np.random.default_rng(seed)
        field = field_2021(rng)
        rows, samples, (low, high) = censored_survey(field, rng, share=share)
        test = field[np.setdiff1d(np.arange(len(field)), rows)]
        results = [
            tuned_forest(deleted(samples), test),
            tuned_forest(replace(samples, limits=None), test),  # The paper substitutes the limits.
            errors(CensoredForest(trees=5000, calibrate=False, as_published=True), samples, test),
            errors(CensoredForest(calibrate=False), samples, test),
        ]
        overall.append([rmse(e) for e in results])
        tails.append([rmse(e[(test.values <= low) | (test.values >= high)]) for e in results])
    names = ("deletion", "substitution", "censored forest, as published", "censored forest")
    for where, table, paper in zip(("all cells", "the tails"), (overall, tails), PAPER_2021[share]):
        show(f"2021, {share:.0%} censored, RMSE in {where}", names, table, (*paper, None))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--paper", type=int, choices=(2020, 2021))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--censored", type=float, nargs="+", choices=PAPER_2021, default=[0.3])
    options = parser.parse_args()
    if options.paper != 2021:
        paper_2020(range(1, options.seeds + 1))
    if options.paper != 2020:
        for share in options.censored:
            paper_2021(range(1, options.seeds + 1), share)
