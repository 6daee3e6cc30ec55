"""Baake's (2018) case study: regression kriging on Edgeroi, by repeated 10-fold cross-validation.

scripts/python benchmarks/regression_kriging.py
"""

from quantimap.core import Context
from quantimap.core.methods.regression_kriging import KrigingVariant, RegressionKriging
from quantimap.core.validation.cross_validation import Plan, cross_validate
from support.datasets import edgeroi


def main():
    methods = [RegressionKriging(variant=variant) for variant in KrigingVariant]
    print("field  variant    R2   RMSE  90% coverage     Ad")
    for field in ("ph", "soc"):
        validations = cross_validate(methods, edgeroi(field), Plan(repeats=2), Context())
        for method, validation in zip(methods, validations):
            s = validation.scores
            print(
                f"{field:6} {method.variant.name.title():7} {s.r2:5.2f} {s.rmse:6.2f} "
                f"{s.coverage:13.3f} {s.ad:6.1%}"
            )


if __name__ == "__main__":
    main()
