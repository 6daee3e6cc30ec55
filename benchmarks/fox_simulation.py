"""Fox et al. (2020), Table 3: four models on the eight cases of Eq. 16.

scripts/python benchmarks/fox_simulation.py [--runs 20]
"""

import argparse
import itertools
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Query, Samples
from quantimap.core.geostat import CovarianceSettings, Family
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import KrigingVariant, RegressionKriging
from quantimap.core.methods.spatial_regression import SpatialRegression
from support.fields import exponential, field_at

_EXPONENTIAL = CovarianceSettings(Family.EXPONENTIAL)
_SLM = SpatialRegression(covariance=_EXPONENTIAL, transformations=False, selection=False)
METHODS = {
    "LM": replace(_SLM, spatial=False),
    "SLM": _SLM,
    "RF": QuantileForest(trees=500, mtry=1),
    "RFRK": RegressionKriging(covariance=_EXPONENTIAL, trees=500, variant=KrigingVariant.FOX),
}
#: The nonlinear share of the trend's variance, R2, and the nugget in a sill of 10.
CASES = list(itertools.product((0.9, 0.1), (0.1, 0.9), (9, 1)))
#: RMSPE and 90% coverage of each method.
TABLE_3 = np.array(
    [
        [(3.28, 0.897), (3.22, 0.893), (3.32, 0.869), (3.26, 0.892)],
        [(2.77, 0.901), (1.57, 0.894), (2.80, 0.874), (1.64, 0.897)],
        [(9.03, 0.916), (9.02, 0.914), (7.45, 0.914), (7.45, 0.897)],
        [(7.65, 0.914), (7.40, 0.917), (6.29, 0.916), (5.96, 0.894)],
        [(3.16, 0.897), (3.09, 0.892), (3.24, 0.866), (3.18, 0.892)],
        [(2.66, 0.903), (1.34, 0.894), (2.74, 0.869), (1.53, 0.894)],
        [(4.23, 0.900), (4.19, 0.899), (4.54, 0.959), (4.51, 0.899)],
        [(3.58, 0.899), (2.82, 0.907), (3.85, 0.955), (3.16, 0.905)],
    ]
)


def run(seed):
    """(cases, methods, 2) as in `TABLE_3`, from 500 training sites and 1,000 test sites."""
    rng = np.random.default_rng(seed)
    xy, x = rng.random((1500, 2)), rng.random((1500, 4))
    field, noise = field_at(xy, exponential(0.5), rng), rng.normal(size=1500)
    curved, straight = np.sin(5 * np.pi * x[:, 0] * x[:, 1]), 2 * x[:, 2] - x[:, 3]
    figures = []
    for share, r2, nugget in CASES:
        error = np.sqrt(10 - nugget) * field + np.sqrt(nugget) * noise
        trend = np.sqrt(share / (1 - share) * straight.var() / curved.var()) * curved + straight
        values = np.sqrt(r2 / (1 - r2) * error.var() / trend.var()) * trend + error
        samples, context = Samples.from_arrays(xy, values, x), Context(threads=1, shared={})
        for method in METHODS.values():
            model = method.fit(samples[:500], context)
            prediction = model.predict(samples.sites[500:], Query((0.05, 0.95)), context)
            (lower, upper), truth = prediction.quantiles.T, values[500:]
            rmspe = np.sqrt(np.mean((prediction.mean - truth) ** 2))
            figures.append((rmspe, np.mean((lower <= truth) & (truth <= upper))))
    return np.reshape(figures, TABLE_3.shape)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    ours = np.mean([run(seed) for seed in range(parser.parse_args().runs)], axis=0)
    print("RMSPE and 90% coverage, with Fox's in brackets")
    print("case", *(f"{name:23}" for name in METHODS), "pairs in another order", sep="  ")
    for case, (row, fox) in enumerate(zip(ours, TABLE_3), 1):
        cells = ("{:.2f} {:.3f} ({:.2f} {:.3f})".format(*a, *b) for a, b in zip(row, fox))
        swapped = [
            f"{first}/{second}"
            for (i, first), (j, second) in itertools.combinations(enumerate(METHODS), 2)
            if (row[i, 0] - row[j, 0]) * (fox[i, 0] - fox[j, 0]) < 0
        ]
        print(f"{case:4}", *cells, ", ".join(swapped) or "none", sep="  ")
    gaps = np.abs(ours - TABLE_3)[..., 1].max(axis=0)
    print("Largest gap in coverage:", *(f"{name} {gap:.3f}" for name, gap in zip(METHODS, gaps)))


if __name__ == "__main__":
    main()
