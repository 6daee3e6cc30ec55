"""Adding up cells, and draws of them, zone by zone in bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_matrix

from ..context import Context
from ..data import Samples, Sites
from ..findings import Note
from ..joint_error.noise import mix
from ..raster.ground import cell_areas
from ..translation import tr
from .cells import Piece, Rasters, batches, joined
from .outcomes import Outcomes
from .zone import Area

#: Of a larger zone, draws are made at a random choice of cells: this many, or so many for each
#: sample if that is more. The choice then adds a few hundredths to the interval's width.
_DRAWN_CELLS, _DRAWN_A_SAMPLE = 12_000, 20
#: Cells whose draws are held at once.
_CHUNK = 960


@dataclass(frozen=True, eq=False)
class Sizes:
    """For each zone: its mapped area in `cells` and in `hectares`, and their share of it.

    unknown: whether it holds a class that no sample has.
    """

    cells: np.ndarray
    hectares: np.ndarray
    mapped: np.ndarray
    unknown: np.ndarray

    @classmethod
    def of(
        cls, zones: Sequence[Area], rasters: Rasters, samples: Samples, context: Context
    ) -> Sizes:
        grid, (cells, hectares, unknown) = rasters.grid, np.zeros((3, len(zones)))
        for batch in batches(zones, rasters, context):
            rows, columns, shares, covariates = joined(batch)
            owners = np.repeat([piece.zone for piece in batch], [len(p.rows) for p in batch])
            np.add.at(cells, owners, shares)
            np.add.at(hectares, owners, shares * cell_areas(grid, rows, columns) / 10_000)
            unknown[owners[samples.unknown_classes(covariates).any(axis=1)]] = 1
        areas = np.array([zone.area for zone in zones]) / (grid.cell_width * grid.cell_height)
        mapped = (cells / np.where(areas > 0, areas, 1)).clip(max=1).round(4)
        return cls(cells, hectares, mapped, unknown > 0)

    @property
    def class_notes(self) -> tuple[Note, ...]:
        text = tr(
            "{count:,} of the areas hold a class that no sample has. It is predicted as an unknown "
            "class."
        )
        count = int(self.unknown.sum())
        return (Note(text.format(count=count), warning=True),) if count else ()

    @property
    def shortfalls(self) -> tuple[Note, ...]:
        """On the zones that are small or not wholly mapped."""
        cells = self.cells
        cases = (
            (cells == 0, tr("{count:,} of {all:,} areas have no mapped cell, and so no mean.")),
            (
                (cells > 0) & (self.mapped < 0.99),
                tr(
                    "{count:,} of {all:,} areas are only partly mapped. Their means, hectares and "
                    "totals are those of the mapped part."
                ),
            ),
            (
                (cells > 0) & (cells < 1 - 1e-6),
                tr(
                    "{count:,} of {all:,} areas hold less than one cell of the map. Their "
                    "intervals are about as wide as a single sample's."
                ),
            ),
        )
        return tuple(
            Note(text.format(count=int(which.sum()), all=len(cells)), warning=index == 0)
            for index, (which, text) in enumerate(cases)
            if which.any()
        )


@dataclass(frozen=True, eq=False)
class ZoneDraws:
    """One zone's mean, and its share above a threshold, at each of k depth intervals.

    mean, share: (k,) expected. means, shares: (k, count) equally likely.
    """

    zone: int
    mean: np.ndarray
    share: np.ndarray
    means: np.ndarray
    shares: np.ndarray


def zone_draws(
    outcomes: Outcomes,
    zones: Sequence[Area],
    rasters: Rasters,
    sizes: Sizes,
    samples: int,
    context: Context,
) -> Iterator[ZoneDraws]:
    """For each zone that has a mapped cell, in no set order. `samples` is their number."""
    grid = rasters.grid
    chances = max(_DRAWN_CELLS, _DRAWN_A_SAMPLE * samples) / np.maximum(sizes.cells, 1)

    def add_up(batch: list[Piece]) -> tuple[list[Piece], np.ndarray]:
        """(pieces, k, 2, 2 + count): weights, the expected sum and its draws; means and shares."""
        rows, columns, shares, covariates = joined(batch)
        pieces = np.repeat(np.arange(len(batch)), [len(piece.rows) for piece in batch])
        owners = np.array([piece.zone for piece in batch])[pieces]
        weights = shares * cell_areas(grid, rows, columns)
        keys = mix((rows * grid.columns + columns).astype(np.uint64))
        kept = keys / 2.0**64 < chances[owners]
        # The nugget averages out by area, however a speck of a zone lies across the cells.
        keys = np.where(sizes.cells[owners] < 1, owners.astype(np.uint64), keys)
        sites, total = Sites(grid.centres(rows, columns), covariates), np.zeros(1)
        step = int(_CHUNK / max(kept.mean(), 0.25))
        for start in range(0, len(sites), step):
            part = slice(start, start + step)
            drawn, count = np.flatnonzero(kept[part]), len(kept[part])
            every = csr_matrix(
                (weights[part], (pieces[part], np.arange(count))), (len(batch), count)
            )
            some = every[:, drawn]
            sums = []
            for one in outcomes.at(sites[part], drawn, keys[part][drawn], context.muted()):
                both = [(of.mean, of.draws) for of in (one, one.above) if of]
                used = some @ np.ones(len(drawn))
                sums.append([np.column_stack([used, every @ a, some @ b]) for a, b in both])
            total = total + np.array(sums).transpose(2, 0, 1, 3)
        return batch, total

    def finished(zone: int, sums: np.ndarray) -> ZoneDraws:
        expected = sums[..., 1] / (sizes.hectares[zone] * 10_000)
        draws = sums[..., 2:] / sums[..., :1]
        return ZoneDraws(zone, expected[:, 0], expected[:, -1], draws[:, 0], draws[:, -1])

    zone, running = -1, np.zeros(1)
    for batch, sums in context.map(add_up, batches(zones, rasters, context)):
        for piece, part in zip(batch, sums):
            if piece.zone != zone and zone >= 0:
                yield finished(zone, running)
            zone, running = piece.zone, part + running if piece.zone == zone else part
    if zone >= 0:
        yield finished(zone, running)
