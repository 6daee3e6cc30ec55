"""The conditioned forest, raw and calibrated, under 10-fold cross-validation on real data.

scripts/python benchmarks/conditioned_validation.py [ph soc zinc]
"""

import sys
from dataclasses import replace

from quantimap.core import Context, Transform
from quantimap.core.conditioning.anchors import cell_groups
from quantimap.core.methods.conditioned_forest import ConditionedForest
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.validation.cross_validation import Plan, cross_validate
from support import datasets

for field in sys.argv[1:] or ("ph", "soc", "zinc"):
    samples = datasets.meuse() if field == "zinc" else datasets.edgeroi(field)
    samples = replace(samples, groups=cell_groups(samples))  # As the algorithm does.
    transform = Transform.LOG if field == "zinc" else Transform.NONE
    methods = {
        "quantile forest": QuantileForest(transform),
        "conditioned, raw": ConditionedForest(transform, calibrate=False),
        "conditioned": ConditionedForest(transform),
    }
    print(f"\n{field:18}{'R2':>7}{'RMSE':>9}{'90% cov.':>9}{'width':>9}{'CRPS':>9}{'Ad':>7}")
    results = cross_validate(list(methods.values()), samples, Plan(), Context(threads=1))
    for name, result in zip(methods, results):
        s = result.scores
        print(
            f"{name:18}{s.r2:7.3f}{s.rmse:9.3f}{s.coverage:9.3f}{s.mean_width:9.2f}"
            f"{s.crps:9.3f}{s.ad:7.1%}",
            flush=True,
        )
