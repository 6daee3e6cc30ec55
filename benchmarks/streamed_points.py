"""Peak memory of kriging at a tenth of, and at all of, 1.1 million PREDICT_AT features.

scripts/python benchmarks/streamed_points.py
"""

import tempfile
from pathlib import Path

import numpy as np
from measuring import measure
from osgeo import gdal, ogr

from support.datasets import nrsa

SAMPLES = nrsa()


def write_points(path, rows, rng=None):
    """Stream sites with five covariates; given `rng`, scattered about the sampled ones."""
    xy = SAMPLES.sites.xy[rows] + (rng.normal(0, 30_000, (len(rows), 2)) if rng else 0)
    table = np.column_stack([xy, SAMPLES.values[rows], SAMPLES.sites.covariates[rows, :50:10]])
    text = path.with_suffix(".csv")
    np.savetxt(text, table, "%.6f", ",", header="x,y,mmi,a,b,c,d,e", comments="")
    options = ["X_POSSIBLE_NAMES=x", "Y_POSSIBLE_NAMES=y", "AUTODETECT_TYPE=YES"]
    source = gdal.OpenEx(str(text), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(str(path), source, dstSRS="EPSG:5070", reproject=False)
    return path


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        samples = write_points(folder / "samples.gpkg", np.arange(len(SAMPLES)))
        for count in (110_000, 1_100_000):
            at = write_points(folder / f"{count}.gpkg", rng.integers(len(SAMPLES), size=count), rng)
            run = measure(
                "spatialregression", INPUT=samples, FIELD="mmi", COVARIATE_FIELDS="a;b;c;d;e",
                PREDICT_AT=at, FOLDS=0, OUTPUT_POINTS=folder / "out.gpkg",
            )  # fmt: skip
            written = ogr.Open(str(folder / "out.gpkg"))
            layer = written.GetLayer()
            layer.SetAttributeFilter("lower < upper")
            print(f"{len(layer):9,} predicted in {run.seconds:4.0f} s, peak {run.megabytes:.0f} MB")
            del layer, written
