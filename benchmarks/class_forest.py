"""The class forest beside ranger's probability forest: the same folds, and the whole job.

scripts/python benchmarks/class_forest.py [--sets TEXT ...] [--design 0|1] [--keep FOLDER]

It needs Debian's r-cran-ranger and r-cran-terra. Both sides run on one thread, from start-up to
the last file; ours also makes sets, importances, the area of applicability and a report.
"""

import argparse
import csv
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from measuring import measure
from osgeo import ogr

from support.datasets import raster_paths
from support.shared import DATA

#: Each set's folder, file, field, and the column of which one row for each value is kept.
SETS = {
    "Ebergötzen": ("ebergoetzen", "samples.csv", "soil_type", "id"),
    "Cook Farm profiles": ("cookfarm", "horizons.csv", "soil_series", "profile"),
    "Cook Farm horizons": ("cookfarm", "horizons.csv", "soil_series", None),
}
#: ranger gives some true classes no chance at all, so its log loss depends on a floor.
FLOORS = (1e-15, 1e-3)


def write_csv(path, names, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *rows])


def ours(name, file, field, key, folder, design):
    with open(DATA / name / file, newline="", encoding="utf-8") as opened:
        rows = {row.get(key, at): row for at, row in enumerate(csv.DictReader(opened))}.values()
    write_csv(folder / "points.csv", ("x", "y", field), ((r["x"], r["y"], r[field]) for r in rows))
    numeric, classes = raster_paths(name)
    return measure(
        "classforest", INPUT=folder / "points.csv", FIELD=field, COVARIATES=numeric,
        CATEGORICAL=classes, THREADS=1, FOLD_DESIGN=design, OUTPUT_FOLDER=folder / "ours",
    )  # fmt: skip


def ranger(name, folder):
    """Each sample's held-out probability of its own class, and the processor seconds."""
    held_out = ogr.Open(str(folder / "ours" / "validation.gpkg"))
    rows = [(*f.geometry().GetPoint_2D(), f["observed"], f["fold"]) for f in held_out.GetLayer()]
    write_csv(folder / "samples.csv", ("x", "y", "class", "fold"), rows)
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    script, (numeric, classes) = Path(__file__).with_suffix(".R"), raster_paths(name)
    subprocess.run(
        ["Rscript", script, folder, *numeric, *classes], check=True, stdout=subprocess.PIPE
    )
    seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
    return np.loadtxt(folder / "own.txt"), seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sets", nargs="*", default=[""], help="text in a set's name")
    parser.add_argument("--design", type=int, default=0, help="FOLD_DESIGN: 0 kNNDM, 1 random")
    parser.add_argument("--keep", type=Path, help="a folder to leave the results in")
    options = parser.parse_args()
    print("Set | Samples | Log loss | ranger's, by floor | Held by 90% sets | CPU seconds | R's")
    for title, (name, *source) in SETS.items():
        if any(text in title for text in options.sets):
            with tempfile.TemporaryDirectory() as temporary:
                folder = options.keep / title if options.keep else Path(temporary)
                folder.mkdir(parents=True, exist_ok=True)
                run = ours(name, *source, folder, options.design)
                own, seconds = ranger(name, folder)
            loss = run.results["LOG_LOSS"]
            peers = (-np.log(own.clip(min=floor)).mean() for floor in FLOORS)
            print(
                title, len(own), f"{loss:.3f}",
                ", ".join(f"{peer:.3f} ({loss / peer - 1:+.1%})" for peer in peers),
                f"{run.results['COVERAGE']:.3f}", f"{run.processor_seconds:.1f}",
                f"{seconds:.1f} ({seconds / run.processor_seconds:.1f} times)", sep=" | ",
            )  # fmt: skip


if __name__ == "__main__":
    main()
