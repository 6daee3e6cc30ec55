"""The spatial forest's processor time beside the quantile forest's: to fit, and to map a cell.

scripts/python benchmarks/spatial_forest_speed.py [--large 50000]
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from quantimap.core import Context, Query, Sites
from quantimap.core.context import single_threaded_blas
from quantimap.core.grid import TILE, Grid
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.methods.spatial_forest import SpatialForest
from quantimap.core.plane import Plane
from quantimap.core.raster.ground import sample_cells
from quantimap.core.raster.tiles import z_order
from support import datasets
from support.surveys import soil_map, survey

ONE = Context(threads=1)
MAPPING = replace(ONE, map_cells=10**7)
INTERVAL = Query((0.05, 0.95))


def on_grid(samples, grid):
    """As an algorithm reads them: knowing the map's cells."""
    return replace(samples, cells=sample_cells(Plane(grid.crs), grid, samples.sites.xy))


def real(samples, name, resolution):
    """With the cells of the map's middle tile, in the order in which the tile loop has them."""
    stack = datasets.stack(name, resolution)
    grid = stack.grid
    across = -(-grid.columns // TILE)
    window = grid.tile((grid.rows // TILE - 1) // 2 * across + (across - 1) // 2)
    values, mapped = stack.read(window, ONE)
    rows, columns = np.divmod(z_order(), TILE)
    rows, columns = rows[mapped[rows, columns]], columns[mapped[rows, columns]]
    xy = grid.centres(rows + window.row, columns + window.column)
    return on_grid(samples, grid), Sites(xy, values[:, rows, columns].T)


def simulated(count, side=512):
    rng, grid = np.random.default_rng(0), Grid("", 0, 100, 100 / side, 100 / side, side, side)
    cells = soil_map(rng, side)
    rows, columns = np.divmod(z_order(), TILE)
    return on_grid(survey(cells, count, rng)[0], grid), cells.sites[rows * side + columns]


def seconds(work, *arguments):
    start = time.process_time()
    return work(*arguments), time.process_time() - start


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", type=int, help="also simulate this many samples")
    large = parser.parse_args().large
    cases = {f"Edgeroi, {r} m": real(datasets.edgeroi(), "edgeroi", r) for r in (100, 40, 10)}
    cases["USGS, 1 km"] = real(datasets.usgs(), "usgs_geochem", 1000)
    if large:
        cases["Simulated"] = simulated(large)
    methods = (SpatialForest(), QuantileForest())
    for method in methods:  # Imports and compiles what is not to be timed.
        replace(method, trees=10).fit(datasets.meuse(), ONE).predict(datasets.meuse_grid())

    print("Map | Samples | Fit (s), spatial | quantile | us a cell, spatial | quantile | Ratio")
    for name, (samples, cells) in cases.items():
        models, fits = zip(*(seconds(method.fit, samples, ONE) for method in methods))
        runs = [[seconds(m.predict, cells, INTERVAL, MAPPING)[1] for m in models] for _ in range(3)]
        ours, theirs = np.min(runs, axis=0) / len(cells) * 1e6
        figures = (f"{figure:.1f}" for figure in (*fits, ours, theirs, ours / theirs))
        print(name, len(samples), *figures, sep=" | ", flush=True)


if __name__ == "__main__":
    with single_threaded_blas():
        main()
