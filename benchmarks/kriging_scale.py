"""Ordinary kriging of 50,000 samples onto a million cells, through qgis_process with its defaults.

scripts/python benchmarks/kriging_scale.py [FOLDER TO KEEP THE MAPS IN]
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from support.fields import exponential, field_on_grid, grid_xy
from support.rasters import read_raster, write_raster

SIDE, CELL, SAMPLES, NOISE = 1000, 10.0, 50_000, 0.3
PROCESS = Path(__file__).resolve().parents[1] / "scripts" / "process"


def write_inputs(folder):
    """Returns what a sample from each cell would measure."""
    rng = np.random.default_rng(0)
    field = field_on_grid(SIDE, exponential(300), rng, CELL)
    truth = field + NOISE * rng.normal(size=field.shape)
    write_raster(folder / "grid.tif", np.float32(truth), (0, CELL, 0, SIDE * CELL, 0, -CELL))
    cells = rng.choice(SIDE**2, SAMPLES, replace=False)
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [x, SIDE * CELL - y]},
            "properties": {"value": value},
        }
        for (x, y), value in zip(grid_xy(SIDE, CELL)[cells], truth.ravel()[cells])
    ]
    crs = {"type": "name", "properties": {"name": "EPSG:28992"}}
    layer = {"type": "FeatureCollection", "crs": crs, "features": features}
    (folder / "samples.geojson").write_text(json.dumps(layer))
    return truth


def main(folder):
    truth = write_inputs(folder)
    names = ("PREDICTION", "LOWER", "UPPER", "WIDTH")
    command = [
        PROCESS, "run", "quantimap:spatialregression", "--", "FIELD=value",
        f"INPUT={folder}/samples.geojson", f"REFERENCE={folder}/grid.tif",
        f"OUTPUT_REPORT={folder}/report.html", *(f"OUTPUT_{n}={folder}/{n}.tif" for n in names),
    ]  # fmt: skip
    start = time.perf_counter()
    subprocess.run(command, check=True)
    seconds, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    mean, lower, upper = (read_raster(folder / f"{name}.tif") for name in names[:3])
    print(f"{SAMPLES:,} samples to {np.isfinite(mean).sum():,} cells, with cross-validation")
    print(f"Peak memory {usage.ru_maxrss / 1024:.0f} MB")
    print(f"{seconds:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of processor time")
    print(f"Over all cells: RMSE {np.sqrt(np.mean((mean - truth) ** 2)):.3f}, ", end="")
    print(f"90% coverage {np.mean((lower <= truth) & (truth <= upper)):.3f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(sys.argv[1] if len(sys.argv) > 1 else temporary))
