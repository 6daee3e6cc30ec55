"""Fox et al. (2020), Tables 1 and 2: seven models of stream health, by 10-fold cross-validation.

scripts/python benchmarks/fox_streams.py [--trees 300] [MODEL ...]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Query, Samples
from quantimap.core.geostat import CovarianceSettings, Family
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import KrigingVariant, RegressionKriging
from quantimap.core.methods.spatial_regression import OrdinaryKriging, SpatialRegression
from quantimap.core.validation.folds import random_folds
from quantimap.core.validation.held_out import predict_held_out
from support.datasets import nrsa

#: RMSPE, and coverage at 90% and 95%.
TABLE_1 = {
    "OK": (18.55, 0.900, 0.962),
    "LM": (17.70, 0.898, 0.960),
    "SLM": (17.17, 0.895, 0.953),
    "LM-TF": (16.55, 0.901, 0.957),
    "SLM-TF": (16.13, 0.893, 0.955),
    "RF": (16.52, 0.914, 0.955),
    "RFRK": (16.37, 0.907, 0.959),
}
#: Nugget, partial sill, and range in km.
TABLE_2 = {
    "OK": (278.08, 135.05, 139.09),
    "SLM": (257.17, 68.59, 189.31),
    "SLM-TF": (226.78, 53.03, 167.98),
    "RFRK": (261.08, 13.52, 100.66),
}


def fox_methods(trees, covariates):
    exponential = CovarianceSettings(Family.EXPONENTIAL)
    full = SpatialRegression(covariance=exponential)
    return {
        "OK": OrdinaryKriging(covariance=exponential),
        "LM": replace(full, transformations=False, spatial=False),
        "SLM": replace(full, transformations=False),
        "LM-TF": replace(full, spatial=False),
        "SLM-TF": full,
        "RF": QuantileForest(trees=trees, mtry=covariates // 3),
        "RFRK": RegressionKriging(covariance=exponential, trees=trees, variant=KrigingVariant.FOX),
    }


def validate(methods, samples, context):
    """Each method's figures as in `TABLE_1`."""
    folds = random_folds(samples.units, 10, np.random.default_rng(1))
    query, values = Query((0.05, 0.025, 0.95, 0.975)), samples.values[:, None]
    return [
        (
            np.sqrt(np.mean((p.mean - samples.values) ** 2)),
            *((p.quantiles[:, :2] <= values) & (values <= p.quantiles[:, 2:])).mean(axis=0),
        )
        for p in predict_held_out(methods, samples, folds, query, context)
    ]


def selected_once(method, samples, context):
    """The figures when all samples, the held-out too, choose the terms."""
    design = method.choose_trend(samples, context)[0].design(samples.sites.covariates)
    chosen = Samples.from_arrays(samples.sites.xy, samples.values, design[:, 1:])
    return validate([replace(method, transformations=False, selection=False)], chosen, context)[0]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trees", type=int, default=300)
    parser.add_argument("--threads", type=int, default=Context().threads)
    parser.add_argument("models", nargs="*", default=list(TABLE_1))
    arguments = parser.parse_args()
    samples, context = nrsa(), Context(threads=arguments.threads)
    every = fox_methods(arguments.trees, len(samples.covariates))
    methods = {name: every[name] for name in arguments.models}
    cells = "{:.2f} {:.3f} {:.3f}".format

    print("Table 1: RMSPE, 90% and 95% coverage")
    print(f"{'':7} {'Fox':17}   {'terms chosen once':17}   {'off by':>6}   chosen in each fold")
    for name, nested in zip(methods, validate(list(methods.values()), samples, context)):
        method, fox = methods[name], TABLE_1[name]
        chooses = isinstance(method, SpatialRegression)
        once = selected_once(method, samples, context) if chooses else nested
        print(f"{name:7} {cells(*fox)}   {cells(*once)}   {once[0] / fox[0] - 1:+6.1%}", end="")
        print(f"   {cells(*nested)}" if chooses else "", flush=True)

    print("\nTable 2: nugget, partial sill and range (km); Fox's; processor time of one fit")
    for name in (name for name in methods if name in TABLE_2):
        start = time.process_time()
        found = methods[name].fit(samples, context).kriging.covariance
        ours = (found.nugget, found.partial_sill, found.range / 1000)
        row = ("".join(f"{number:8.2f}" for number in side) for side in (ours, TABLE_2[name]))
        print(f"{name:7}", *row, f"{time.process_time() - start:.1f} s", sep="   ", flush=True)


if __name__ == "__main__":
    main()
