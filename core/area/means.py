"""The mean of a map over each zone, with its interval."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Callable

import numpy as np
from scipy.sparse import csr_matrix

from ..context import Context, single_threaded_blas
from ..data import Sites
from ..errors import InputError
from ..findings import Note
from ..geostat.model import KrigingModel
from ..grid import Grid, Window
from ..model import Prediction, Query
from ..saved_model.predictor import Predictor, Request
from ..transform import Transform
from ..validation.calibration import CalibratedModel, uncalibrated
from ..validation.neighbours import typical_spacing
from ..validation.scores import interval_ends
from .cells import Piece, Rasters, batches
from .choice import error_fields
from .error_fields import UNBOUNDED, EmpiricalErrors, ErrorField, Reading
from .lattice import MOST_BINS, Lattice
from .zone import Zone

Locate = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class AreaMeans:
    """mean, sd, lower, upper: (zones, depth intervals), NaN for a zone with no mapped cell.

    cells: (zones,) the mapped area, in cells. mapped: (zones,) its share of the zone.
    notes: on the intervals. shortfalls: on the zones that are small or not wholly mapped.
    """

    mean: np.ndarray
    sd: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    cells: np.ndarray
    mapped: np.ndarray
    notes: tuple[Note, ...]
    shortfalls: tuple[Note, ...]

    def layers(self) -> dict[str, np.ndarray]:
        """(zones, depth intervals) each, by the names of their fields."""
        ends = {"lower": self.lower, "upper": self.upper, "width": self.upper - self.lower}
        return {"prediction": self.mean, **ends, "sd": self.sd}


def area_means(
    predictor: Predictor,
    zones: Sequence[Zone],
    rasters: Rasters,
    level: float = 0.9,
    nugget_range: float = 0.0,
    context: Context | None = None,
) -> AreaMeans:
    """Each cell counts by the area that the zone covers of it. Zones may overlap.

    The nugget is independent from cell to cell, or with a `nugget_range` has an exponential
    correlation that falls to 5% at that distance.
    """
    if not 0 <= nugget_range < np.inf:
        raise InputError(f"The nugget's range must be zero or more, not {nugget_range:g}.")
    context, grid = context or Context(), rasters.grid
    context, level = replace(context, map_cells=grid.cells), Request(level=level).level
    fields = error_fields(predictor, context.part(0, 0.1))
    mean, variance = np.full((2, len(zones), len(fields)), np.nan)
    cells = np.zeros(len(zones))

    def locate(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return predictor.plane.project(grid.centres(rows, columns), grid.crs)

    def read(batch: list[Piece]) -> tuple[list[Piece], np.ndarray, list[Reading]]:
        rows, columns, shares, covariates = (
            np.concatenate([getattr(piece, name) for piece in batch])
            for name in ("rows", "columns", "shares", "covariates")
        )
        # Cells of a grid in degrees differ in area.
        weights = shares * np.abs(np.linalg.det(_steps(locate, rows, columns)))
        starts = np.cumsum([0, *(len(piece.rows) for piece in batch)])
        sums = csr_matrix((weights, np.arange(len(rows)), starts))
        sites = Sites(locate(rows, columns), covariates)
        return batch, weights, [field.read(sites, sums, context.muted()) for field in fields]

    tallies: list[_Tally] = []
    unknown = set()

    def close(count: int) -> None:
        """Finishes the first tallies together, which shares the algebra with the samples."""
        closed, tallies[:count] = tallies[:count], []
        if not closed:
            return
        done = [tally.zone for tally in closed]
        cells[done] = [tally.cells for tally in closed]
        mean[done] = [tally.totals[0] / tally.area for tally in closed]
        for k, field in enumerate(fields):
            loadings = np.array([tally.loadings[k] / tally.area for tally in closed])
            prior = [tally.variance(k, field, nugget_range, context) for tally in closed]
            variance[done, k] = np.maximum(field.correction(loadings, context) + prior, 0)

    with single_threaded_blas():
        stream = batches(zones, rasters, context.part(0.1, 1))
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
                if predictor.samples.unknown_classes(piece.covariates).any():
                    unknown.add(piece.zone)
            close(len(tallies) - 1)
        close(len(tallies))

    sd, empirical = np.sqrt(variance), isinstance(fields[0], EmpiricalErrors)
    if isinstance(predictor.model, CalibratedModel) and not empirical:
        # Heavy tails let calibration narrow a cell's interval, but they average out over an area.
        sd *= max(predictor.model.calibration.stretch(level), 1)
    lower, upper = _interval(predictor, mean, sd, level, empirical)
    mapped = _mapped_shares(zones, cells, grid)
    notes = [fields[0].note]
    if unknown:
        text = (
            f"{len(unknown):,} of the areas hold a class that no sample has. It is predicted as an "
            "unknown class."
        )
        notes.append(Note(text, warning=True))
    if not nugget_range and (cells > 1).any():
        middle = np.array([[grid.rows / 2], [grid.columns / 2]])
        cell = np.sqrt(abs(np.linalg.det(_steps(locate, *middle)[0])))
        notes += _nugget_warning(fields[0], typical_spacing(predictor.samples.sites.xy), cell)
    return AreaMeans(
        mean, sd, lower, upper, cells, mapped, tuple(notes), _shortfalls(cells, mapped)
    )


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


def _interval(
    predictor: Predictor, mean: np.ndarray, sd: np.ndarray, level: float, empirical: bool
) -> np.ndarray:
    """(2, ...) from the distribution, normal on the fitting scale, that has these moments."""
    transform, model = predictor.method.transform, uncalibrated(predictor.model)
    centre, width = mean.ravel(), sd.ravel()
    if transform is Transform.LOG:
        width = np.sqrt(np.log1p((width / centre) ** 2))
        centre = np.log(centre) - width**2 / 2
    elif transform is Transform.SQUARE_ROOT:
        squared = np.sqrt(np.maximum(centre**2 - width**2 / 2, 0))
        centre, width = np.sqrt(squared), np.sqrt(np.maximum(centre - squared, 0))
    ends = Prediction.normal(centre, width, Query(interval_ends(level)), transform).quantiles
    bounds: tuple[Any, float] = model.bounds if isinstance(model, KrigingModel) else UNBOUNDED
    if empirical and predictor.samples.values.min() >= 0:
        bounds = (np.minimum(mean, 0).reshape(-1, 1), np.inf)
    return ends.clip(*bounds).T.reshape(2, *mean.shape)


def _mapped_shares(zones: Sequence[Zone], cells: np.ndarray, grid: Grid) -> np.ndarray:
    areas = np.array([zone.area for zone in zones]) / (grid.cell_width * grid.cell_height)
    return (cells / np.where(areas > 0, areas, 1)).clip(max=1).round(4)


def _nugget_warning(field: ErrorField, spacing: float, cell: float) -> list[Note]:
    share = field.nugget / (field.nugget + field.covariance(np.zeros((1, 2)))[0])
    text = (
        f"{share:.0%} of the model's variance is nugget, which is taken to average out from one "
        f"cell to the next. Samples some {spacing:,.0f} map units apart cannot confirm that. If "
        "the ground is patchy over shorter distances, the intervals are too narrow: for a cautious "
        "result, set the range of the nugget to that spacing."
    )
    return [Note(text, warning=True)] if share > 0.3 and spacing > 4 * cell else []


def _shortfalls(cells: np.ndarray, mapped: np.ndarray) -> tuple[Note, ...]:
    cases = (
        (cells == 0, "have no mapped cell, and so no mean", True),
        (
            (cells > 0) & (mapped < 0.99),
            "are only partly mapped. Their means are those of the mapped part",
            False,
        ),
        (
            (cells > 0) & (cells < 1 - 1e-6),
            "hold less than one cell of the map. Their intervals are as wide as a single sample's",
            False,
        ),
    )
    return tuple(
        Note(f"{which.sum():,} of {len(cells):,} areas {what}.", warning)
        for which, what, warning in cases
        if which.any()
    )
