"""A small map of many tiles, for tests of the tile loop."""

import numpy as np

from quantimap.core import Context, Samples, Sites
from quantimap.core.context import Silent
from quantimap.core.methods.quantile_forest import QuantileForest
from quantimap.core.plane import Plane
from quantimap.core.raster.layout import common_grid
from quantimap.core.raster.render import render
from quantimap.core.raster.source import bands_of
from quantimap.core.raster.stack import Stack
from quantimap.core.raster.tiles import MapJob
from quantimap.core.saved_model.predictor import Predictor, Request
from quantimap.core.staging import Staging
from support.rasters import write_raster

PRODUCTS = ("prediction", "width", "quantiles")


def small_job(folder, rows=700, columns=900, trees=8):
    """Two covariates, of which one has a hole of more than a tile."""
    y, x = np.mgrid[:rows, :columns]
    waves = np.array([np.sin(x / 50) + y / 300, np.cos((x + y) / 70)], np.float32)
    waves[0, 230:530, 240:520] = np.nan
    bands = bands_of(write_raster(folder / "waves.tif", waves, (0, 10, 0, 7000, 0, -10)))
    stack, rng = Stack(common_grid(bands), tuple(bands)), np.random.default_rng(0)
    xy = stack.grid.centres(rng.integers(0, 220, 80), rng.integers(0, columns, 80))
    table = stack.at(xy, Context())
    samples = Samples(Sites(xy, table), table.sum(axis=1) + rng.normal(size=80), stack.covariates)
    method = QuantileForest(trees=trees)
    predictor = Predictor("v", method, method.fit(samples), samples, Plane(stack.grid.crs))
    return MapJob(predictor, stack, Request(PRODUCTS, quantiles=(0.2, 0.7)))


def draw(job, folder, context=None, **settings):
    with Staging() as staging:
        paths = {name: folder / f"{name}.tif" for name in job.request.products}
        return render(job, paths, staging, context or Context(), **settings)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


class Watcher(Silent):
    """Calls `action` once, when progress passes `at`; by default that cancels."""

    def __init__(self, at=2.0, action=None):
        self.at, self.action, self.stopped, self.lines = at, action, False, []

    def progress(self, fraction):
        if fraction >= self.at:
            self.at, self.stopped = 2.0, self.action is None
            if self.action:
                self.action()

    def info(self, message):
        self.lines.append(message)

    warn = info

    def cancelled(self):
        return self.stopped
