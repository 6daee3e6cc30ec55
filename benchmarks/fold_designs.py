"""How near each design of folds comes to a map's true error, on simulated fields.

scripts/python benchmarks/fold_designs.py [--seeds 10]
"""

import argparse
import time
from collections import Counter
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Samples
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.cross_validation import Design, Plan, cross_validate
from quantimap.core.validation.designs import make_folds
from support.fields import clustered_rows, exponential, field_on_grid, grid_xy

SIDE, SAMPLES = 100, 300
DESIGNS = (Design.KNNDM, Design.RANDOM, Design.BLOCKS)
ONE = Context(threads=1)


def world(rng):
    """Every cell as a sample. Three of six covariates matter, and so does an unseen field."""
    *known, unseen = (field_on_grid(SIDE, exponential(15), rng).ravel() for _ in range(7))
    values = known[0] + known[1] * known[2] + unseen + rng.normal(0, 0.3, SIDE**2)
    return Samples.from_arrays(grid_xy(SIDE), values, np.column_stack(known))


def trial(seed, clustered):
    """The true RMSE, and each design's validation."""
    rng = np.random.default_rng(seed)
    cells, forest = world(rng), QuantileForest(trees=100)
    xy = cells.sites.xy
    rows = clustered_rows(xy, SAMPLES, 20, 2, rng) if clustered else rng.permutation(len(xy))
    samples = replace(cells[rows[:SAMPLES]], targets=rng.permutation(xy)[:4000])
    errors = forest.fit(samples, ONE).predict(cells.sites, context=ONE).mean - cells.values
    plans = [Plan(design=design, seed=seed) for design in DESIGNS]
    return np.sqrt(np.mean(errors**2)), [
        cross_validate([forest], samples, p, ONE)[0] for p in plans
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)

    print("samples   design         true RMSE  CV RMSE  mean miss  nearer than random  used")
    for clustered in (True, False):
        truths, validations = zip(*(trial(seed, clustered) for seed in seeds))
        found = np.array([[one.scores.rmse for one in row] for row in validations])
        misses = np.abs(found - np.array(truths)[:, None])
        for column, design in enumerate(DESIGNS):
            used = Counter(row[column].split.design.title for row in validations)
            print(
                f"{'clustered' if clustered else 'random':9} {design.title:14} "
                f"{np.mean(truths):9.3f} {found[:, column].mean():8.3f} "
                f"{misses[:, column].mean():10.3f} {(misses[:, column] < misses[:, 1]).sum():19}  "
                f"{dict(used)}",
                flush=True,
            )

    rng = np.random.default_rng(0)
    for count in (1_000, 10_000, 100_000):
        xy = rng.random((count // 50, 2)).repeat(50, axis=0) + rng.normal(0, 0.002, (count, 2))
        samples = replace(Samples.from_arrays(xy, xy[:, 0]), targets=rng.random((4000, 2)))
        start = time.process_time()
        design = make_folds(samples, Plan(), ONE).design.title
        print(
            f"{count:7,} clustered samples: {design} folds in {time.process_time() - start:.1f} s"
        )


if __name__ == "__main__":
    main()
