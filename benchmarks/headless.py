"""Runs every algorithm and example model through qgis_process, from the zip in an empty profile.

    scripts/python benchmarks/headless.py

It uses few trees and folds, and fails if a run fails or leaves a raster without its style.
"""

import sysconfig
import tempfile
import time
from pathlib import Path

from osgeo import gdal

from support.released import Profile, build_zip
from support.toolbox import algorithms

_QUICK = {"TREES": 100, "FOLDS": 3}
_NEED_A_SETTING = ("OUTPUT_QUANTILES", "OUTPUT_EXCEEDANCE", "OUTPUT_POINTS")


def inputs(example, folder):
    """By algorithm, in an order in which each finds what it needs. The rest take the samples."""
    rasters = {"COVARIATES": example["RIVER_DISTANCE"], "CATEGORICAL": example["SOIL_CLASS"]}
    samples = {"INPUT": example["SAMPLES"], "FIELD": "zinc"}
    horizons = {"INPUT": example["PROFILES"], "FIELD": "clay", "PROFILE_FIELD": "profile"}
    horizons |= {"TOP_FIELD": "top", "BOTTOM_FIELD": "bottom"}
    table = {"CRS": "EPSG:28992", "FIELD": "clay", "POLYGONS": example["FIELDS"], **rasters}
    mapped = folder / "spatialforest" / "OUTPUT_FOLDER"
    model, prediction = {"MODEL": mapped / "model.qmap"}, mapped / "prediction.tif"
    later = folder / "quantileforest" / "OUTPUT_FOLDER" / "model.qmap"
    # The example has no carbon or bulk density. Any field shows that the steps run.
    stock = {"CONCENTRATION": "clay", "BULK_DENSITY": "clay", "POLYGONS": example["FIELDS"]}
    classes = folder / "classes.gpkg"
    states = "SELECT *, IIF(zinc > 500, 'polluted', 'clean') AS state FROM meuse_samples"
    gdal.VectorTranslate(str(classes), example["SAMPLES"], SQLStatement=states)
    special = {
        "spatialforest": {**samples, **rasters},
        "quantileforest": {**samples, **rasters},
        "ordinarykriging": samples,
        "classforest": {"INPUT": classes, "FIELD": "state", **rasters},
        "mapfields": {"INPUT": example["SAMPLES"], "FIELDS": ["zinc", "lead"], **rasters},
        "predict": model,
        "zonalmean": {**model, "INPUT": example["FIELDS"]},
        "nextsamples": model,
        "checkmap": {**samples, "PREDICTION": prediction},
        "simulate": {**model, "REALISATIONS": 5},
        "change": {"MODEL_BEFORE": model["MODEL"], "MODEL_AFTER": later, "BLOCK_SIZE": 400},
        "zones": {**model, "MAPS": prediction},
        "spreadingrates": {**model, "MAP": prediction, "TARGET": 600, "DOSE": 1},
        "sitedistribution": {**model, "POINT": "179500,330500 [EPSG:28992]"},
        "mapsheet": {"INPUT": mapped},
        "firstsurvey": {**rasters, "COUNT": 30},
        "preparecovariates": {"DEM": example["RIVER_DISTANCE"]},
        "carbonstock": {**horizons, **rasters, **stock},
        "depthspline": horizons,
        "gaussianprocess3d": {**horizons, **rasters},
        "importsamples": {"INPUT": example["TABLE"], "CRS": "EPSG:28992"},
        "tabletofieldmeans": {"TABLE": example["TABLE"], **table},
        "exampledata": {},
        "installpackages": {},
    }
    rest = (one.name() for one in algorithms() if one.name() not in special)
    return {**special, **dict.fromkeys(rest, {**samples, **rasters})}


def main(folder):
    profile = Profile.with_zip(folder / "qgis", build_zip(folder / "quantimap.zip"))
    example = profile.run("exampledata", {"OUTPUT": folder})
    by_name = {algorithm.name(): algorithm for algorithm in algorithms()}
    print(f"{'algorithm':20} {'seconds':>8} {'files':>6} {'styled':>7}")
    for name, given in inputs(example, folder).items():
        algorithm, place = by_name[name], folder / name
        # Where the number of trees has no default, it must follow from the number of samples.
        preset = {d.name() for d in algorithm.parameterDefinitions() if d.defaultValue()}
        parameters = {key: size for key, size in _QUICK.items() if key in preset}
        for output in algorithm.destinationParameterDefinitions():
            if output.createByDefault() and output.name() not in _NEED_A_SETTING:
                file = f"{output.name()}.{output.defaultFileExtension()}"
                parameters[output.name()] = place / file.replace(":", "_").rstrip(".")
        start = time.perf_counter()
        profile.run(name, {**parameters, **given}, sysconfig.get_path("purelib"))
        files = [path for path in place.rglob("*.*") if path.suffix != ".qml" and path.is_file()]
        styled = [path for path in files if path.with_suffix(".qml").exists()]
        print(f"{name:20} {time.perf_counter() - start:8.1f} {len(files):6} {len(styled):7}")
        assert all(path in styled for path in files if path.suffix == ".tif")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary))
