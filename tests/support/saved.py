"""A quick run of each mapping algorithm on the example. A second word names a variant.

`scripts/python -m support.saved` adds the missing fixtures of the current `.qmap` format. It never
replaces one: they stand for the files that users have kept.
"""

import json
import tempfile
from pathlib import Path

import numpy as np

from quantimap.core import Context, Request
from quantimap.core.saved_model import qmap

FIXTURES = Path(__file__).resolve().parents[1] / "core" / "saved"
_PROFILES = {
    "FIELD": "clay",
    "PROFILE_FIELD": "profile",
    "TOP_FIELD": "top",
    "BOTTOM_FIELD": "bottom",
}
METHODS = {
    "spatialforest": {"TREES": 30, "extras": ("DRIVER",)},
    "quantileforest": {"TREES": 10},
    "quantileforest calibrated": {"TREES": 30, "CALIBRATE": True, "TRANSFORM": 1},
    "regressionkriging": {"TREES": 30},
    "spatialregression": {"TRANSFORM": 1},
    "conditionedforest": {"REALISATIONS": 2, "extras": ("REALISATIONS", "IQR")},
    "censoredforest": {"REALISATIONS": 2},
    "gaussianprocess3d": {**_PROFILES, "DEPTHS": "0,30,100"},
    "gaussianprocess3d linear": {**_PROFILES, "DEPTHS": "0,30", "MEAN": 1},
    "gaussianprocess3d bayesian": {**_PROFILES, "DEPTHS": "0,30", "MEAN": 3},
    "gaussianprocess3d forest": {**_PROFILES, "DEPTHS": "0,30", "MEAN": 4, "TREES": 10},
    "gaussianprocess3d neural": {**_PROFILES, "DEPTHS": "0,30", "MEAN": 5},
    "jackknife": {"extras": ("STANDARD_ERROR",)},
    "ustatistic": {},
}


def fit_inputs(example, name):
    """`example` is what `exampledata` returns."""
    settings = {key: value for key, value in METHODS[name].items() if key != "extras"}
    return {
        "INPUT": example["PROFILES" if "DEPTHS" in settings else "SAMPLES"],
        "FIELD": "zinc",
        "COVARIATES": [example["RIVER_DISTANCE"]],
        "CATEGORICAL": [example["FLOODING_CLASS"], example["SOIL_CLASS"]],
        "FOLDS": 0,
        **settings,
    }


def answers(predictor):
    """Every product, at a few made-up sites."""
    sites = predictor.samples.sites[np.arange(4)]
    sites.xy[:] += 130
    sites.covariates[:, 0] *= 0.9
    request = Request((), 0.8, (0.3,), float(np.median(predictor.samples.values)))
    companions = [name for companion in predictor.companions for name in companion.products()]
    products = {*predictor.for_points(request).products, *predictor.model.extras(), *companions}
    request = Request(tuple(sorted(products)), request.level, request.quantiles, request.threshold)
    return predictor.evaluate(sites, request, Context(compiled=False))


def add_fixtures():
    from qgis.core import QgsVectorLayer

    from .qgis import run

    folder = FIXTURES / f"format_{qmap.FORMAT_VERSION}"
    with tempfile.TemporaryDirectory() as temporary:
        example = run("exampledata", OUTPUT=temporary)
        for name in METHODS:
            path = folder / f"{name.replace(' ', '_')}.qmap"
            if path.exists():
                continue
            inputs = fit_inputs(example, name)
            few = QgsVectorLayer(inputs["INPUT"])
            few.setSubsetString("fid <= 100" if "DEPTHS" in inputs else "fid % 5 = 0")
            more = {f"OUTPUT_{x}": "TEMPORARY_OUTPUT" for x in METHODS[name].get("extras", ())}
            inputs |= {"INPUT": few, "FOLDS": 3, "RESOLUTION": 120, **more}
            run(name.split()[0], **inputs, OUTPUT_MODEL=path)
            expected = {key: bands.tolist() for key, bands in answers(qmap.load(path)).items()}
            path.with_suffix(".json").write_text(json.dumps(expected) + "\n")


if __name__ == "__main__":
    add_fixtures()
