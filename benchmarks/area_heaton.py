"""How often 90% intervals hold the means of Heaton's test cells in blocks of 10 x 10.

scripts/python benchmarks/area_heaton.py [--samples N] [--trees 100] [--blocks N]
"""

import argparse
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Samples
from quantimap.core.area.means import area_means
from quantimap.core.area.zone import ClassZone
from quantimap.core.grid import Grid
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.plane import Plane
from quantimap.core.raster.crs import on_plane
from quantimap.core.raster.ground import sample_cells
from quantimap.core.saved_model.predictor import Predictor
from quantimap.core.validation.neighbours import some_rows
from support.areas import Arrays, holds
from support.datasets import DATA, read_csv

CRS = "EPSG:4326"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100_000)
    parser.add_argument("--trees", type=int, default=100)
    parser.add_argument("--blocks", type=int, default=10_000, help="a random choice of so many")
    options, rng, context = parser.parse_args(), np.random.default_rng(0), Context(threads=1)
    table = read_csv(DATA / "heaton" / "temperatures.csv")
    degrees, test = np.column_stack([table["lon"], table["lat"]]), table["test"] == 1
    (west, south), (east, north) = degrees.min(axis=0), degrees.max(axis=0)
    width, height = (east - west) / 499, (north - south) / 299
    grid = Grid(CRS, west - width / 2, north + height / 2, width, height, 300, 500)
    plane, training = Plane.around(CRS, degrees), np.flatnonzero(~test)
    xy, training = (
        on_plane(plane, degrees, CRS),
        training[some_rows(len(training), options.samples, rng)],
    )
    samples = Samples.from_arrays(xy[training], table["temperature"][training])
    samples = replace(
        samples, targets=xy[test][::10], cells=sample_cells(plane, grid, degrees[training])
    )
    method = SpatialForest(trees=options.trees)
    predictor = Predictor("temperature", method, method.fit(samples, context), samples, plane)

    rows, columns = grid.locate(degrees[test])
    blocks = rows // 10 * 50 + columns // 10
    chosen = np.unique(blocks)[some_rows(len(np.unique(blocks)), options.blocks, rng)]
    kept, labels = np.isin(blocks, chosen), np.zeros((300, 500), int)
    own = np.searchsorted(chosen, blocks[kept])
    labels[rows[kept], columns[kept]] = own + 1
    counts = np.bincount(own)
    truth = np.bincount(own, table["temperature"][test][kept]) / counts
    rasters = Arrays(grid, np.empty((0, 300, 500)))
    means = area_means(predictor, ClassZone.every(grid, labels), rasters, context=context).means
    hits, widths = holds(means, truth), (means.upper - means.lower)[:, 0]
    for least, most in ((1, 100), (1, 9), (10, 49), (50, 99), (100, 100)):
        some = (least <= counts) & (counts <= most)
        print(
            f"{some.sum():4} blocks of {least}-{most} test cells: {hits[some].mean():.3f} held, "
            f"mean width {widths[some].mean():.2f}"
        )


if __name__ == "__main__":
    main()
