"""Choosing the map's grid."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..grid import Extent, Grid
from ..translation import tr
from .crs import (
    as_wkt,
    crs_name,
    distortion,
    in_degrees,
    metres_per_unit,
    metric_crs,
    reproject,
    same_crs,
)
from .ground import cell_metres
from .longitudes import extent_beside, unending
from .source import Band, Source

#: Twenty times a continent at 30 m. More is a slip in the resolution.
_MAX_CELLS = 10**12
#: Cells along the longer side of a map that has no raster to take its grid from.
_DEFAULT_SIDE = 400


def grid_of(band: Band) -> Grid:
    """Polygons have no cells, and get those of a map without rasters."""
    if band.polygons:
        return _grid_over(band.polygons.extent, as_wkt(band.polygons.crs), None)
    return Source(band.path, band.name).grid(band.crs)


def describe_grid(grid: Grid) -> str:
    unit = (
        tr("degrees")
        if in_degrees(grid.crs)
        else "m"
        if metres_per_unit(grid.crs) == 1
        else tr("units")
    )
    if distortion(grid.crs, np.reshape(grid.extent, (2, 2))) > 0.05:
        unit = tr("units ({size:.3g} m on the ground)").format(size=cell_metres(grid)[0])
    return tr(
        "{columns:,} by {rows:,} cells of {cell_width:.6g} by {cell_height:.6g} {unit}, in {crs}"
    ).format(
        columns=grid.columns,
        rows=grid.rows,
        cell_width=grid.cell_width,
        cell_height=grid.cell_height,
        unit=unit,
        crs=crs_name(grid.crs),
    )


def common_grid(
    bands: Sequence[Band], reference: Band | None = None, resolution: float | None = None
) -> Grid:
    """The reference's whole grid; or the finest band's, over the area that all bands cover."""
    grids = {band.name: grid_of(band) for band in bands}
    if reference is None:
        lattices = [grids[band.name] for band in bands if not band.polygons] or grids.values()
        grid = min(lattices, key=lambda own: round(math.log(math.prod(cell_metres(own))), 6))
    else:
        grid = grids[f"{reference.name} (the reference)"] = grid_of(reference)
    _check_crs_known(grids)
    grid = replace(grid, crs=grid.crs or next((own.crs for own in grids.values() if own.crs), ""))
    shared = grid.extent
    for name, own in grids.items():
        # A global raster has no outline in a local CRS, so the overlap is found in its own.
        there = extent_beside(shared, grid.crs, own)
        overlap = there and _overlap(there, own.extent, own.crs)
        if overlap and overlap != there:
            back = extent_beside(overlap, own.crs, grid)
            overlap = back and _overlap(shared, back, grid.crs)
            shared = overlap or shared
        if not overlap:
            others = (
                tr('the reference "{name}"').format(name=reference.name)
                if reference
                else tr("the other rasters")
            )
            raise InputError(
                tr(
                    '"{name}" ({extent}, in {crs}) does not overlap {others} ({shared}, in '
                    "{crs_2}). Check each CRS, or leave one out."
                ).format(
                    name=name,
                    extent=own.extent,
                    crs=crs_name(own.crs),
                    others=others,
                    shared=shared,
                    crs_2=crs_name(grid.crs),
                )
            )
    if reference is None:
        grid = grid.part(grid.covering(shared))
    return at_resolution(grid, resolution)


def grid_around(xy: np.ndarray, crs: str, resolution: float | None = None) -> Grid:
    """A projected grid over points (n, 2) and a margin, for a map without rasters."""
    metric = metric_crs(crs, xy)
    return _grid_over(Extent.around(reproject(xy, crs, metric)), metric, resolution, 1 / 20)


def _grid_over(extent: Extent, crs: str, resolution: float | None, share: float = 0) -> Grid:
    """With a margin of that share of the longer side."""
    west, south, east, north = extent
    span = max(east - west, north - south) or 1.0
    if not resolution:
        power = 10.0 ** math.floor(math.log10(span / _DEFAULT_SIDE))
        resolution = power * min(n for n in (1, 2, 5, 10) if n * power >= span / _DEFAULT_SIDE)
    margin = span * share
    lattice = Grid(crs, 0.0, 0.0, resolution, resolution, 1, 1)
    area = Extent(west - margin, south - margin, east + margin, north + margin)
    return _checked(lattice.part(lattice.covering(area)))


def cropped(grid: Grid, extent: Extent, crs: str, bounded: bool = True) -> Grid:
    """The cells of a mask's extent; if `bounded`, only those within the grid."""
    area = extent_beside(extent, crs, grid)
    if bounded:
        area = area and _overlap(grid.extent, area, grid.crs)
    if not area:
        raise InputError(
            tr(
                "The mask ({extent}, in {crs}) does not overlap the map ({extent_2}, in {crs_2}). "
                "Check the mask's CRS, or choose another."
            ).format(
                extent=extent, crs=crs_name(crs), extent_2=grid.extent, crs_2=crs_name(grid.crs)
            )
        )
    return _checked(grid.part(grid.covering(area)))


def at_resolution(grid: Grid, resolution: float | None) -> Grid:
    if not resolution:
        return grid
    lattice = replace(grid, cell_width=resolution, cell_height=resolution)
    result = _checked(lattice.part(lattice.covering(grid.extent)))
    if result.cells == 1 < grid.cells:
        raise InputError(
            tr(
                "One cell of size {resolution:g} covers the whole map ({grid}). Give the cell "
                "size in the unit of that CRS."
            ).format(resolution=resolution, grid=describe_grid(grid))
        )
    return result


def _overlap(first: Extent, second: Extent, crs: str) -> Extent | None:
    """Longitudes that go round the world hold any others, even across their own ends."""
    if unending(second, crs) != second:
        return first.overlap(unending(second, crs))
    return unending(first, crs).overlap(second)


def _checked(grid: Grid) -> Grid:
    if grid.cells > _MAX_CELLS:
        raise InputError(
            tr(
                "The map would have {grid}. Give a larger cell size, in the unit of that CRS."
            ).format(grid=describe_grid(grid))
        )
    return grid


def _check_crs_known(grids: dict[str, Grid]) -> None:
    known = [grid.crs for grid in grids.values() if grid.crs]
    unknown = [name for name, grid in grids.items() if not grid.crs]
    if unknown and not all(same_crs(known[0], crs) for crs in known):
        raise InputError(
            tr(
                '"{unknown}" has no CRS, and the other rasters have several. Set its CRS in the '
                "layer's properties."
            ).format(unknown=unknown[0])
        )
