"""One tile's work: read the covariates, predict, compress. It runs on a thread or on a worker."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from ..context import Context
from ..data import Sites
from ..grid import TILE, Grid, Window
from ..model import Product
from ..saved_model import qmap
from ..saved_model.predictor import Predictor, Request
from .crs import on_plane
from .geotiff import NODATA, pack
from .ground import cell_areas
from .stack import Stack

#: Sites predicted at once.
_CHUNK = 4096
#: A preview has at most this many cells along its longer side.
_PREVIEW_SIDE = 600
#: Of a product with more bands, such as realisations, only the first have previews.
_PREVIEW_BANDS = 18


@dataclass(frozen=True, eq=False)
class Tile:
    """For each product, in the request's order: its bands compressed, summed up and thinned.

    moments: (bands, 5) count, least, greatest, mean and sum of squared deviations.
    counts: the mapped cells, then for each covariate those of a class that no sample has.
    hectares: as in `DrawnLayer`.
    """

    packed: list[list[bytes]]
    moments: list[np.ndarray]
    previews: list[np.ndarray]
    counts: list[int]
    hectares: list[np.ndarray]


@dataclass(frozen=True, eq=False)
class MapJob:
    """The stack's bands are the predictor's covariates, in their order."""

    predictor: Predictor
    stack: Stack
    request: Request

    def __reduce__(self) -> tuple[Any, ...]:
        file = io.BytesIO()
        qmap.save(self.predictor, file)
        return _received, (file.getvalue(), self.stack, self.request)

    @cached_property
    def products(self) -> dict[str, Product]:
        return self.predictor.products(self.request)

    @property
    def preview_step(self) -> int:
        return math.ceil(max(self.stack.grid.rows, self.stack.grid.columns) / _PREVIEW_SIDE)

    def compute(self, index: int, context: Context) -> Tile:
        return compute_together([self], index, context)[0]

    def summarised(
        self, index: int, arrays: list[np.ndarray], packed: list[list[bytes]], counts: list[int]
    ) -> Tile:
        """From each product's values (bands, TILE, TILE)."""
        window, step = self.stack.grid.tile(index), self.preview_step
        rows = slice(-window.row % step, window.rows, step)
        columns = slice(-window.column % step, window.columns, step)
        moments = [np.array([_moments(band) for band in bands]) for bands in arrays]
        previews = [bands[:_PREVIEW_BANDS, rows, columns].copy() for bands in arrays]
        hectares = [
            _hectares(product, bands, self.stack.grid, window)
            for product, bands in zip(self.products.values(), arrays)
        ]
        return Tile(packed, moments, previews, counts, hectares)


def compute_together(jobs: Sequence[MapJob], index: int, context: Context) -> list[Tile]:
    """A tile of each of several jobs of one stack and one plane, from one reading of it."""
    stack = jobs[0].stack
    grid = stack.grid
    window, context = grid.tile(index), replace(context, map_cells=grid.cells)
    values, mapped = stack.read(window, context)
    inside = np.zeros((TILE, TILE), bool)
    inside[: window.rows, : window.columns] = mapped
    cells = z_order()[inside.ravel()[z_order()]]
    rows, columns = np.divmod(cells, TILE)
    table = values.reshape(len(values), mapped.size).take(rows * window.columns + columns, 1).T
    centres = grid.centres(rows + window.row, columns + window.column)
    sites = Sites(on_plane(jobs[0].predictor.plane, centres, grid.crs), table)

    layers = [
        {
            name: np.full((len(product.bands), TILE * TILE), NODATA, np.float32)
            for name, product in job.products.items()
        }
        for job in jobs
    ]

    def predict(start: int) -> None:
        part = slice(start, start + _CHUNK)
        inner = replace(context.muted(), shared={} if len(jobs) > 1 else None)
        for job, own in zip(jobs, layers):
            for name, bands in job.predictor.evaluate(sites[part], job.request, inner).items():
                bounded = bands.T.clip(-3.4e38, 3.4e38)
                own[name][:, cells[part]] = np.where(np.isnan(bounded), NODATA, bounded)

    list(context.map(predict, range(0, len(cells), _CHUNK)))
    tiles = []
    for job, own in zip(jobs, layers):
        arrays = [layer.reshape(-1, TILE, TILE) for layer in own.values()]
        packed = [list(context.map(pack, bands)) for bands in arrays]
        unknown = job.predictor.samples.unknown_classes(table).sum(axis=0)
        tiles.append(job.summarised(index, arrays, packed, [len(cells), *unknown.tolist()]))
    return tiles


def _received(model: bytes, stack: Stack, request: Request) -> MapJob:
    return MapJob(qmap.load(io.BytesIO(model)), stack, request)


def _hectares(product: Product, bands: np.ndarray, grid: Grid, window: Window) -> np.ndarray:
    if product.scale not in ("classes", "probability"):
        return np.zeros(0)
    rows, columns = np.ogrid[: window.rows, : window.columns]
    areas = cell_areas(grid, rows + window.row, columns + window.column) / 10_000
    values = bands[:, : window.rows, : window.columns]
    if product.scale == "probability":
        return np.array([np.sum(band.clip(min=0) * areas) for band in values])
    values = product.places(values)
    known = (values[0] >= 0) & (values[0] < len(product.classes))
    return np.bincount(values[0][known].astype(int), areas[known], len(product.classes))


def _moments(band: np.ndarray) -> tuple[float, ...]:
    values = band[band != NODATA].astype(float)
    if not len(values):
        return 0, np.inf, -np.inf, 0, 0
    mean = values.mean()
    return len(values), values.min(), values.max(), mean, np.square(values - mean).sum()


@cache
def z_order() -> np.ndarray:
    """A tile's cells, ordered so that every run is a compact patch, which takes the same turns."""
    code = np.arange(TILE * TILE)
    rows, columns = (
        sum(((code >> (2 * bit + odd)) & 1) << bit for bit in range(TILE.bit_length()))
        for odd in (1, 0)
    )
    return np.asarray(rows * TILE + columns)
