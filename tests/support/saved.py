"""A quick run of each mapping algorithm on the example. A second word names a variant."""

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
