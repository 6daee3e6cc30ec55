"""Processor seconds of "Import samples" on large tables, written to a GeoPackage.

scripts/python benchmarks/import_speed.py [MEGABYTES ...]
"""

import sys
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np

from support.qgis import run, start
from support.workbooks import write_workbook

NAMES = ["id", "x", "y", "pH", "carbon", "clay", "sand", "Zn", "Cd", "land use"]
EMPTY_ROWS = 1_000_000


def samples(count):
    rng = np.random.default_rng(0)
    places = (rng.uniform(0, 9000, (count, 2)) + (500_000, 5_300_000)).round(1).tolist()
    measured = rng.lognormal(2, 1, (count, 6)).round(2).tolist()
    return [NAMES] + [
        [f"S{i}", *xy, *own[:5], own[5] if own[5] > 2 else "<2", ("forêt", "arable")[i % 2]]
        for i, (xy, own) in enumerate(zip(places, measured))
    ]


def write_csv(path, rows, empty_rows=0):
    text = "".join(";".join(map(str, row)).replace(".", ",") + "\r\n" for row in rows)
    path.write_bytes((text + ";;;;;;;;;\r\n" * empty_rows).encode("cp1252"))
    return path


def with_empty_rows(source, path):
    """As Excel saves a sheet whose columns were formatted to the last row."""
    rows = (f'<row r="{n}"><c r="A{n}" s="0"/></row>' for n in range(200, 200 + EMPTY_ROWS))
    ending = f"{''.join(rows)}</sheetData>".encode()
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(path, "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</sheetData>", ending))
    return path


def main(folder, sizes):
    start()
    few = samples(100)
    tables = {
        **{f"CSV, {mb} MB": write_csv(folder / f"{mb}.csv", samples(mb * 15_000)) for mb in sizes},
        "xlsx, 30,000 rows": write_workbook(folder / "a.xlsx", {"S": samples(30_000)}),
        "CSV, a million empty rows": write_csv(folder / "empty.csv", few, EMPTY_ROWS),
        "xlsx, a million empty rows": with_empty_rows(
            write_workbook(folder / "b.xlsx", {"S": few}), folder / "empty.xlsx"
        ),
    }
    for title, path in tables.items():
        began = time.process_time()
        result = run("importsamples", INPUT=path, CRS="EPSG:32632", OUTPUT=folder / "points.gpkg")
        print(
            f"{title:28} {result['SAMPLES_USED']:9,} samples {time.process_time() - began:6.1f} s"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        main(Path(temporary), [int(size) for size in sys.argv[1:]] or [1, 10, 30])
