"""Baake's (2018) validation on Edgeroi: repeated random 10-fold, with 1,000 trees.

scripts/python benchmarks/baake_protocol.py [--repeats 100]
"""

import argparse

import numpy as np

from quantimap.core import Context, Transform
from quantimap.core.context import available_threads
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.regression_kriging import RegressionKriging
from quantimap.core.validation.calibration import calibrated
from quantimap.core.validation.cross_validation import Design, Plan, cross_validate
from quantimap.core.validation.scores import score
from support.datasets import edgeroi

METHODS = {"QRF": QuantileForest(trees=1000), "RK": RegressionKriging(trees=1000)}
#: Kriging takes its errors to be normal, which those of organic carbon are not.
ON_LOGS = {"RK log": RegressionKriging(Transform.LOG, trees=1000)}
CALIBRATED = {"RK cal": calibrated(METHODS["RK"])}
RUNS = (("ph", METHODS), ("soc", METHODS), ("soc", ON_LOGS), ("soc", CALIBRATED))
#: Ad, Po and Pu with 14 covariates, from his Tables 5.3 and 5.4.
BAAKE = {
    ("ph", "QRF"): "2.4% 0.00 1.00",
    ("ph", "RK"): "2.5% 0.98 0.02",
    ("soc", "QRF"): "3.4% 0.00 1.00",
    ("soc", "RK"): "4.0% 0.98 0.02",
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=10, help="Baake used 100")
    parser.add_argument("--threads", type=int, default=available_threads())
    arguments = parser.parse_args()
    plan = Plan(folds=10, repeats=arguments.repeats, design=Design.RANDOM)
    context = Context(threads=arguments.threads)

    print("field method     n    R2  RMSE cover width  CRPS    Ad (a repeat)   Po   Pu | Baake's")
    for field, methods in RUNS:
        samples = edgeroi(field)
        validations = cross_validate(list(methods.values()), samples, plan, context)
        for name, validation in zip(methods, validations):
            s = validation.scores
            single = np.mean([score(samples.values, one).ad for one in validation.predictions])
            print(
                f"{field:5} {name:6} {len(samples):5} {s.r2:5.2f} {s.rmse:5.2f} {s.coverage:5.3f} "
                f"{s.mean_width:5.2f} {s.crps:5.3f} {s.ad:5.1%} {single:10.1%} {s.po:4.2f} "
                f"{s.pu:4.2f} | {BAAKE.get((field, name), '')}",
                flush=True,
            )


if __name__ == "__main__":
    main()
