"""The covariate rasters of a job, and the grid that it maps on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..findings import Note
from ..grid import Grid
from ..raster.align import AlignedBand
from ..raster.class_polygons import ClassPolygons
from ..raster.contents import looks_like_classes
from ..raster.layout import (
    at_resolution,
    common_grid,
    cropped,
    describe_grid,
    grid_around,
    grid_of,
)
from ..raster.polygons import Polygons
from ..raster.source import Band, named_apart
from ..raster.stack import Stack
from ..translation import joined, tr

_WAYS = {
    "mode": tr("mode"),
    "nearest": tr("nearest"),
    "average": tr("average"),
    "bilinear": tr("bilinear"),
}


class PolygonSource(Protocol):
    @property
    def crs(self) -> str:
        """Its own."""

    def on(self, grid: Grid) -> Polygons:
        """Its polygons, in the grid's CRS."""


@dataclass(frozen=True)
class Outline:
    """Polygons as WKB in `crs`, as a `PolygonSource`."""

    shapes: tuple[bytes, ...]
    crs: str

    def on(self, grid: Grid) -> Polygons:
        count = len(self.shapes)
        layer = ClassPolygons(tr("the mask"), "", self.crs, self.shapes, (0,) * count, ("",))
        return layer.in_crs(grid.crs)


@dataclass(frozen=True)
class Rasters:
    """bands: the covariates, from `covariate_bands`. reference: the band whose grid to use.

    lattice: a grid to use in place of the bands' or the reference's.
    """

    bands: tuple[Band, ...] = ()
    reference: Band | None = None
    resolution: float | None = None
    mask: Band | PolygonSource | None = None
    lattice: Grid | None = None

    def covered(self) -> Grid | None:
        """Where samples have covariates, or with none the reference's grid."""
        if self.bands:
            return common_grid(self.bands)
        return None if self.reference is None else common_grid((), self.reference)


def covariate_bands(numbers: Sequence[Band], classes: Sequence[Band]) -> tuple[Band, ...]:
    """Each band once, with a name of its own. One that is in both lists holds classes."""
    listed = {band.identity for band in classes}
    bands = [*(band for band in numbers if band.identity not in listed), *classes]
    return tuple(named_apart(list({band.identity: band for band in bands}.values())))


def map_stack(rasters: Rasters, xy: np.ndarray, crs: str, usual: Grid | None = None) -> Stack:
    """The bands on the grid that the reference, the resolution and the mask ask for.

    With no raster at all, the grid is `usual`, or else is laid over points xy (n, 2) in `crs`.
    """
    bounded = bool(rasters.bands or rasters.reference)
    if rasters.lattice is not None:
        grid = at_resolution(rasters.lattice, rasters.resolution)
    elif bounded:
        grid = common_grid(rasters.bands, rasters.reference, rasters.resolution)
    elif usual is None:
        grid = grid_around(xy, crs, rasters.resolution)
    else:
        grid = at_resolution(usual, rasters.resolution)
    grid = replace(grid, crs=grid.crs or crs)
    if rasters.mask is None:
        return Stack(grid, rasters.bands)
    if isinstance(rasters.mask, Band):
        own = grid_of(rasters.mask)
        return Stack(cropped(grid, own.extent, own.crs, bounded), rasters.bands, rasters.mask)
    polygons = rasters.mask.on(grid)
    return Stack(cropped(grid, polygons.extent, grid.crs, bounded), rasters.bands, polygons)


def stack_notes(stack: Stack) -> list[Note]:
    """The grid, how each covariate gets onto it, and any that seem to be classes."""
    ways: dict[str, list[str]] = {}
    notes = []
    for entry in stack.aligned[: len(stack.bands)]:
        band = entry.band
        if not isinstance(entry, AlignedBand):
            text = tr('The polygons of "{layer}" give {count:,} classes, from the field "{field}".')
            field = band.polygons and band.polygons.field_name
            notes.append(Note(text.format(layer=band.name, count=len(band.labels), field=field)))
            continue
        if not entry.on_grid:
            ways.setdefault(entry.resampling, []).append(band.name)
        if not (band.categorical or band.part) and (
            entry.source.has_classes(band.number)
            or looks_like_classes(band.name, entry.source.glimpse(band))
        ):
            text = tr(
                '"{band}" seems to hold classes, but its codes are used as amounts. If they are '
                'classes, move it to "Class rasters" (CATEGORICAL).'
            )
            notes.append(Note(text.format(band=band.name), True))
    text = tr("The grid has {grid}.").format(grid=describe_grid(stack.grid))
    for way, names in ways.items():
        text += " " + tr("Resampled ({way}): {names}.").format(
            way=_WAYS[way], names=joined(", ", names)
        )
    return [Note(text), *notes]
