"""The exact mean and variance over each zone, for kriging and the Gaussian process."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..bounds import within
from ..context import Context, single_threaded_blas
from ..data import Sites
from ..geostat.model import KrigingModel
from ..grid import Window
from ..methods.gaussian_process import GaussianProcessModel
from ..model import Prediction, Query
from ..raster.crs import on_plane
from ..saved_model.predictor import Predictor
from ..transform import Transform
from ..validation.calibration import uncalibrated
from .cells import Piece, Rasters, batches, joined
from .exact_fields import UNBOUNDED, ErrorField, KrigingErrors, ProcessErrors, Reading
from .lattice import MOST_BINS, Lattice
from .zone import Area

Locate = Callable[[np.ndarray, np.ndarray], np.ndarray]


def exact_moments(
    predictor: Predictor,
    zones: Sequence[Area],
    rasters: Rasters,
    nugget_range: float,
    context: Context,
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation (zones, depth intervals); NaN with no mapped cell."""
    model, grid = uncalibrated(predictor.model), rasters.grid
    fields: list[ErrorField] = []
    if isinstance(model, GaussianProcessModel):
        intervals = np.zeros((1, 2)) if predictor.depths is None else predictor.depths
        fields += [ProcessErrors(model, interval) for interval in intervals]
    elif isinstance(model, KrigingModel):
        fields.append(KrigingErrors(model))
    mean, variance = np.full((2, len(zones), len(fields)), np.nan)

    def locate(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return on_plane(predictor.plane, grid.centres(rows, columns), grid.crs)

    def read(batch: list[Piece]) -> tuple[list[Piece], np.ndarray, list[Reading]]:
        rows, columns, shares, covariates = joined(batch)
        # Cells of a grid in degrees differ in area.
        weights = shares * np.abs(np.linalg.det(_steps(locate, rows, columns)))
        starts = np.cumsum([0, *(len(piece.rows) for piece in batch)])
        sums = csr_matrix((weights, np.arange(len(rows)), starts))
        sites = Sites(locate(rows, columns), covariates)
        return batch, weights, [field.read(sites, sums, context.muted()) for field in fields]

    tallies: list[_Tally] = []

    def close(count: int) -> None:
        """Finishes the first tallies together, which shares the algebra with the samples."""
        closed, tallies[:count] = tallies[:count], []
        if not closed:
            return
        done = [tally.zone for tally in closed]
        mean[done] = [tally.totals[0] / tally.area for tally in closed]
        for k, field in enumerate(fields):
            loadings = np.array([tally.loadings[k] / tally.area for tally in closed])
            prior = [tally.variance(k, field, nugget_range, context) for tally in closed]
            variance[done, k] = np.maximum(field.correction(loadings, context) + prior, 0)

    with single_threaded_blas():
        stream = batches(zones, rasters, context)
        for batch, weights, readings in context.map(read, stream):
            start = 0
            for index, piece in enumerate(batch):
                if not tallies or tallies[-1].zone != piece.zone:
                    if sum(tally.lattice.weights.size for tally in tallies) > MOST_BINS:
                        close(len(tallies))
                    tallies.append(_Tally(piece.zone, piece.window, len(fields), locate))
                part = slice(start, start + len(piece.rows))
                tallies[-1].add(piece, index, part, weights[part], readings)
                start = part.stop
            close(len(tallies) - 1)
        close(len(tallies))
    return mean, np.sqrt(variance)


class _Tally:
    """The sums over one zone's cells so far, for each depth interval."""

    def __init__(self, zone: int, window: Window, depths: int, locate: Locate) -> None:
        self.zone, self.area, self.cells = zone, 0.0, 0.0
        self.lattice = Lattice(window, 2 * depths)
        self.totals = np.zeros((4, depths))
        self.loadings: list[np.ndarray] = [np.zeros(1)] * depths
        middle = np.array([[window.row + window.rows / 2], [window.column + window.columns / 2]])
        self.steps = _steps(locate, *middle)[0]

    def add(
        self, piece: Piece, index: int, part: slice, weights: np.ndarray, readings: list[Reading]
    ) -> None:
        """Adds the batch's piece number `index`, whose cells are `part` of the readings."""
        mean, scale, rest, variance = (
            np.array([getattr(reading, name)[part] for reading in readings])
            for name in ("mean", "scale", "rest", "variance")
        )
        self.area += weights.sum()
        self.cells += piece.shares.sum()
        self.totals += np.array([mean, scale**2, rest**2, variance]) @ weights
        self.loadings = [a + b.loadings[index] for a, b in zip(self.loadings, readings)]
        self.lattice.add(piece.rows, piece.columns, np.vstack([scale, rest]) * weights)

    def variance(self, k: int, field: ErrorField, nugget_range: float, context: Context) -> float:
        """Of the mean at depth interval k, before the field's correction."""
        context.check()
        _, scale_squared, rest_squared, posterior = self.totals[:, k] / self.area
        # The nugget averages out by area, however the zone lies across the cells.
        independent = 1 / max(self.cells, 1)
        total = self.lattice.pair_sum(k, field.covariance, self.steps) / self.area**2
        unshared = scale_squared * independent
        if nugget_range:

            def patchy(offsets: np.ndarray) -> np.ndarray:
                return np.exp(-3 * np.linalg.norm(offsets, axis=-1) / nugget_range)

            unshared = max(unshared, self.lattice.pair_sum(k, patchy, self.steps) / self.area**2)
        total += field.nugget * unshared
        if rest_squared and posterior:
            sill = field.nugget + field.covariance(np.zeros((1, 2)))[0]

            def squared_correlation(offsets: np.ndarray) -> np.ndarray:
                """The rest is nearly quadratic in the error, whose variogram starts as the
                field's does and ends at the variance that the samples leave."""
                return (1 - (sill - field.covariance(offsets)) / posterior).clip(0, 1) ** 2

            layer = k + len(self.loadings)
            total += self.lattice.pair_sum(layer, squared_correlation, self.steps) / self.area**2
            total += (1 - squared_correlation(np.zeros((1, 2)))[0]) * rest_squared * independent
        return total


def _steps(locate: Locate, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """(n, 2, 2) the offsets on the model's plane across a row and across a column."""
    down = locate(rows + 0.5, columns) - locate(rows - 0.5, columns)
    return np.stack([down, locate(rows, columns + 0.5) - locate(rows, columns - 0.5)], axis=1)


def distribution(
    predictor: Predictor, mean: np.ndarray, sd: np.ndarray, query: Query
) -> Prediction:
    """Flattened, from the distribution that is normal on the fitting scale with these moments."""
    transform, model = predictor.method.transform, uncalibrated(predictor.model)
    centre, width = mean.ravel(), sd.ravel()
    if transform is Transform.LOG:
        width = np.sqrt(np.log1p((width / centre) ** 2))
        centre = np.log(centre) - width**2 / 2
    elif transform is Transform.SQUARE_ROOT:
        squared = np.sqrt(np.maximum(centre**2 - width**2 / 2, 0))
        centre, width = np.sqrt(squared), np.sqrt(np.maximum(centre - squared, 0))
    bounds = model.bounds if isinstance(model, KrigingModel) else UNBOUNDED
    return within(Prediction.normal(centre, width, query, transform), bounds, query.threshold)
