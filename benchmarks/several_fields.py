"""`mapfields`: Ebergötzen's texture as parts of a whole, and ten fields against ten runs.

scripts/python benchmarks/several_fields.py [texture] [speed] [--side 1000] [--singles 10]
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter

from support import qgis
from support.rasters import read_raster, write_raster
from support.shared import DATA

PARTS = ["sand", "silt", "clay"]


def texture(folder, folds):
    data = DATA / "ebergoetzen"
    samples = qgis.run(
        "importsamples", INPUT=data / "samples.csv", CRS="EPSG:31467", OUTPUT=folder / "s.gpkg"
    )["OUTPUT"]
    rasters = sorted(data.glob("covariates/*.tif"))
    classes = [path for path in rasters if path.stem in ("LNCCOR6", "PRMGEO6")]
    job = {"INPUT": samples, "FIELDS": PARTS, "COVARIATES": rasters, "CATEGORICAL": classes}
    job, scores = {**job, "FOLDS": folds, "THREADS": 1}, {}
    for name, total in (("alone", None), ("parts", 100)):
        qgis.run("mapfields", **job, SUM_TO=total, OUTPUT_FOLDER=folder / name)
        metrics = json.loads((folder / name / "metrics.json").read_text())
        scores[name] = {one["field"]: one["scores"] for one in metrics["fields"]}
        sums = sum(read_raster(folder / name / f"{part}_prediction.tif") for part in PARTS)
        print(f"{name}: cells add up to {np.nanmin(sums):.5f} to {np.nanmax(sums):.5f}")
    for part in PARTS:
        mean, lower, upper = (
            read_raster(folder / "parts" / f"{part}_{name}.tif")
            for name in ("prediction", "lower", "upper")
        )
        print(f"{part}: outside its own interval in {np.mean((mean < lower) | (mean > upper)):.2%}")
        alone, joint = scores["alone"][part], scores["parts"][part]
        ratios = (f"{score} {joint[score] / alone[score]:.3f}" for score in ("crps", "rmse"))
        print(
            f"{part}: coverage {joint['coverage']:.3f} ({alone['coverage']:.3f}); ratios:",
            *ratios,
        )
    print(*(one["text"] for one in metrics["findings"] if "texture" in one.get("text", "")))


def speed(folder, side, singles):
    """Ten covariates: half on the map's grid, and half coarser ones that are resampled."""
    rng, rasters, layers = np.random.default_rng(0), [], []
    for number in range(10):
        step = 1 if number < 5 else 4
        values = gaussian_filter(rng.normal(size=(side // step,) * 2), side / 50 / step)
        values = (values / values.std()).astype(np.float32)
        place = (100_000, 10 * step, 0, 400_000, 0, -10 * step)
        rasters.append(write_raster(folder / f"c{number}.tif", values, place, COMPRESS="DEFLATE"))
        layers.append((values, step))
    rows, columns = rng.integers(0, side, (2, 300))
    table = np.column_stack([values[rows // step, columns // step] for values, step in layers])
    fields = {f"f{i}": table @ rng.normal(size=10) + rng.normal(0, 1, 300) for i in range(10)}
    xy = np.column_stack([100_005 + 10 * columns, 399_995 - 10 * rows])
    job = {"INPUT": qgis.memory_layer(xy, **fields), "COVARIATES": rasters, "THREADS": 1}

    def timed(name, **parameters):
        start = time.process_time()
        qgis.run(name, **job, **parameters, OUTPUT_FOLDER=tempfile.mkdtemp(dir=folder))
        return time.process_time() - start

    timed("spatialforest", FIELD="f0", RESOLUTION=side, FOLDS=2, TREES=30)  # Loads the kernels.
    each = np.mean([timed("spatialforest", FIELD=field) for field in list(fields)[:singles]])
    together = timed("mapfields", FIELDS=list(fields))
    print(f"CPU seconds: one run {each:.1f}, ten fields together {together:.1f}")
    print(f"Together over ten runs: {together / each / 10:.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("parts", nargs="*", default=["texture", "speed"])
    parser.add_argument("--folds", type=int, default=3)
    parser.add_argument("--side", type=int, default=1000)
    parser.add_argument("--singles", type=int, default=10, help="how many single runs to time")
    parser.add_argument("--keep", type=Path, help="a folder to leave the results in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if "texture" in options.parts:
            texture(options.keep or Path(scratch), options.folds)
        if "speed" in options.parts:
            speed(Path(scratch), options.side, options.singles)
