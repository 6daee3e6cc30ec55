"""From a DEM, polygons, features and an image to a folder of aligned covariates."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import partial
from pathlib import Path
from typing import Callable, NamedTuple

import numpy as np

from ..context import Context
from ..covariates import terrain
from ..covariates.distance import Features, distance_to
from ..covariates.terrain import Dem
from ..covariates.vegetation import ndvi, red_and_infrared
from ..covariates.wetness import wetness
from ..errors import InputError
from ..findings import Note
from ..grid import Extent, Grid
from ..raster.class_names import mark_classes
from ..raster.class_polygons import ClassPolygons
from ..raster.crs import in_degrees, lattice, metres_per_unit
from ..raster.ground import cell_metres, cell_sides
from ..raster.layout import at_resolution, common_grid, describe_grid, grid_around, grid_of
from ..raster.longitudes import extent_beside
from ..raster.resample import AVERAGE_FROM
from ..raster.source import Band
from ..raster.stack import Stack
from ..raster.whole import by_tiles, read_whole, write_whole
from ..tables.survey import sentinel_notes
from ..translation import tr
from .workspace import Workspace

#: The wetness index holds some 40 bytes for each.
_MOST_CELLS = 250_000_000
#: The usual radii of topographic position, in cells.
_RADII = (4, 12, 40)
#: Around a smaller grid, the DEM is read this many cells further at least, for what flows in.
_LEAST_MARGIN = 500


class Terrain(IntEnum):
    """What to derive from a DEM. Only append: the order is that of an enum."""

    ELEVATION = 0
    SLOPE = 1
    ASPECT = 2
    CURVATURE = 3
    POSITION = 4
    WETNESS = 5


@dataclass(frozen=True)
class PrepareSettings:
    """radii: of topographic position, in metres; by default they follow the cell size.

    height_factor: metres in the DEM's unit of height. image: all its bands.
    red, infrared: their names or numbers, where the names do not say which they are.
    """

    folder: Path
    dem: Band | None = None
    measures: tuple[Terrain, ...] = tuple(Terrain)
    radii: tuple[float, ...] = ()
    height_factor: float | None = None
    polygons: tuple[ClassPolygons, ...] = ()
    features: tuple[Features, ...] = ()
    image: tuple[Band, ...] = ()
    red: str = ""
    infrared: str = ""
    reference: Band | None = None
    resolution: float | None = None


@dataclass(frozen=True)
class Prepared:
    """One raster. Most of its values lie from `low` to `high`; classes have `labels`."""

    name: str
    path: Path
    low: float
    high: float
    labels: tuple[str, ...] = ()


class _Recipe(NamedTuple):
    """`make` gives the values on the grid. `source` names the input, and `cost` is relative."""

    name: str
    source: str
    make: Callable[[Context], np.ndarray]
    cost: float = 1
    labels: tuple[str, ...] = ()


def prepare_covariates(settings: PrepareSettings, work: Workspace) -> list[Prepared]:
    """Each raster is made, written and let go in turn, so that memory holds one at a time."""
    grid = _checked(_grid(settings, work.context))
    work.log.info(tr("The grid has {grid}.").format(grid=describe_grid(grid)))
    recipes = [*_other_recipes(settings, grid, work)]
    recipes[:0] = _terrain_recipes(settings, grid, work)
    if not recipes:
        raise InputError(tr("There is nothing to prepare. Tick something to derive from the DEM."))
    paths = [settings.folder / f"{name}.tif" for name in _file_names([r.name for r in recipes])]
    for path in paths:
        work.staging.check(path)
    ends = np.cumsum([0, *(recipe.cost for recipe in recipes)]) / sum(r.cost for r in recipes)
    return [
        _write(recipe, path, grid, work, work.context.part(start, end))
        for recipe, path, start, end in zip(recipes, paths, ends, ends[1:])
    ]


def _grid(settings: PrepareSettings, context: Context) -> Grid:
    """That of the reference, the DEM or the image; else one around the polygons or features."""
    rasters = [band for band in (settings.reference, settings.dem, *settings.image[:1]) if band]
    if rasters:
        common_grid(rasters[1:], rasters[0])  # Refuses those that do not overlap.
        return at_resolution(grid_of(rasters[0]), settings.resolution)
    if settings.polygons:
        extent, crs = settings.polygons[0].extent, settings.polygons[0].crs
    elif settings.features:
        extent, crs = settings.features[0].extent(context), settings.features[0].crs
    else:
        raise InputError(tr("Choose a DEM, polygons, features or an image to prepare."))
    return grid_around(lattice(extent, 3), crs, settings.resolution)


def _checked(grid: Grid) -> Grid:
    if grid.cells > _MOST_CELLS:
        text = tr(
            "The grid has {grid}, and at most {most:,} cells can be prepared. Give a larger cell "
            "size, or clip the rasters."
        )
        raise InputError(text.format(grid=describe_grid(grid), most=_MOST_CELLS))
    return grid


def _terrain_recipes(settings: PrepareSettings, grid: Grid, work: Workspace) -> Iterator[_Recipe]:
    band = settings.dem
    if band is None or not settings.measures:
        return
    own = _checked(_terrain_grid(band, grid))
    dem = _read_dem(band, own, settings.height_factor, work)

    def recipe(name: str, make: Callable[[Context], np.ndarray], cost: float = 1) -> _Recipe:
        def on_grid(context: Context) -> np.ndarray:
            return _resampled(make(context), own, grid, work)

        return _Recipe(name, band.name, on_grid, cost)

    def derived(*measures: Callable[[terrain.Surface], np.ndarray]) -> list[_Recipe]:
        return [recipe(measure.__name__, partial(dem.derive, measure)) for measure in measures]

    radii = _radii(settings.radii, own) if Terrain.POSITION in settings.measures else ()
    recipes = {
        Terrain.ELEVATION: [recipe("elevation", lambda context: dem.heights)],
        Terrain.SLOPE: derived(terrain.slope),
        Terrain.ASPECT: derived(terrain.northness, terrain.eastness),
        Terrain.CURVATURE: derived(terrain.profile_curvature, terrain.plan_curvature),
        Terrain.POSITION: [
            recipe(f"position_{radius:g}m", partial(terrain.position, dem, radius))
            for radius in radii
        ],
        Terrain.WETNESS: [recipe("wetness", partial(wetness, dem), 6)],
    }
    for measure in sorted(set(settings.measures)):
        yield from recipes[measure]


def _terrain_grid(band: Band, grid: Grid) -> Grid:
    """The DEM's own cells, so that interpolation leaves no stripes; larger for a coarser grid."""
    own = grid_of(band)
    area = extent_beside(grid.extent, grid.crs, own) or own.extent
    step = min(np.divide(cell_metres(grid), cell_metres(own)))
    if step >= AVERAGE_FROM:
        sizes = {"cell_width": own.cell_width * step, "cell_height": own.cell_height * step}
        whole, own = own.extent, replace(own, **sizes)
        own = own.part(own.covering(whole))
    margin = max(area.east - area.west, area.north - area.south, _LEAST_MARGIN * own.cell_width)
    wider = Extent(*np.add(area, (-margin, -margin, margin, margin)))
    return own.part(own.covering(wider.overlap(own.extent) or own.extent))


def _read_dem(band: Band, grid: Grid, factor: float | None, work: Workspace) -> Dem:
    heights = read_whole(Stack(grid, (band,)), work.context)
    seen = heights.ravel()[:: heights.size // 200_000 + 1]
    if np.isnan(heights).all():
        text = tr('"{layer}" has no values in the area. Check its nodata value.')
        raise InputError(text.format(layer=band.name))
    work.tell(sentinel_notes([band.name], seen[~np.isnan(seen), None]))
    if not grid.crs:
        text = tr('"{layer}" has no CRS, so its cell size was taken to be in metres.')
        work.tell([Note(text.format(layer=band.name), True)])
    elif factor is None and not in_degrees(grid.crs) and metres_per_unit(grid.crs) != 1:
        text = tr(
            'The CRS of "{layer}" is not in metres, but its heights were taken to be. If they are '
            'in feet, enter 0.3048 as "Metres in a unit of height".'
        )
        work.tell([Note(text.format(layer=band.name), True)])
    heights *= factor or 1
    return Dem(heights, *cell_sides(grid, np.arange(grid.rows), np.array((grid.columns - 1) / 2)))


def _radii(given: tuple[float, ...], grid: Grid) -> list[float]:
    cell = max(cell_metres(grid))
    if not all(cell <= radius * 1.001 < math.inf for radius in given):
        text = tr(
            "A radius of topographic position must reach the next cell, {cell:.3g} m away. Give "
            "larger radii, in metres."
        )
        raise InputError(text.format(cell=cell))
    return sorted({*given} or {float(f"{cells * cell:.1g}") for cells in _RADII})


def _resampled(values: np.ndarray, own: Grid, grid: Grid, work: Workspace) -> np.ndarray:
    alike = values.shape == (grid.rows, grid.columns) and own.crs == grid.crs
    if alike and np.allclose(own.extent, grid.extent, 0, 1e-6 * own.cell_width):
        return values
    path = work.staging.scratch() / "terrain.tif"
    write_whole(path, own, values[None], ["terrain"], work.context)
    return read_whole(Stack(grid, (Band(str(path), "terrain"),)), work.context)


def _other_recipes(settings: PrepareSettings, grid: Grid, work: Workspace) -> Iterator[_Recipe]:
    for polygons in settings.polygons:
        burnt = partial(_burnt, polygons, grid)
        text = tr('"{layer}" has {count:,} classes in its field "{field}".')
        count, field = len(polygons.labels), polygons.field_name
        work.log.info(text.format(layer=polygons.name, count=count, field=field))
        yield _Recipe(polygons.name, polygons.name, burnt, labels=polygons.labels)
    for features in settings.features:
        name = f"distance_to_{features.name}"
        yield _Recipe(name, features.name, partial(distance_to, features, grid), 3)
    if settings.image:
        red, infrared = red_and_infrared(settings.image, settings.red, settings.infrared)
        text = tr('NDVI takes "{red}" as red and "{infrared}" as near infrared.')
        work.log.info(text.format(red=red.name, infrared=infrared.name))
        image = Stack(grid, (red, infrared))
        index = partial(by_tiles, grid, lambda tile: ndvi(*image.read(tile, work.context)[0]))
        yield _Recipe("ndvi", red.name, index)


def _burnt(polygons: ClassPolygons, grid: Grid, context: Context) -> np.ndarray:
    return by_tiles(grid, lambda tile: polygons.burn(grid.part(tile)), context)


def _file_names(names: list[str]) -> list[str]:
    """Safe on every system, and apart even where letter case does not count."""
    taken: dict[str, str] = {}
    for name in names:
        stem = re.sub(r"[^\w-]+", "_", name).strip("_")[:80] or "covariate"
        tried = (stem, *(f"{stem}_{number}" for number in range(2, len(names) + 2)))
        free = next(one for one in tried if one.casefold() not in taken)
        taken[free.casefold()] = free
    return list(taken.values())


def _write(recipe: _Recipe, path: Path, grid: Grid, work: Workspace, context: Context) -> Prepared:
    work.log.step(tr("Preparing {name}").format(name=path.stem))
    values = recipe.make(context)
    known = values[~np.isnan(values)]
    if not len(known):
        text = tr('"{layer}" covers no cell of the grid. Check its CRS, or leave it out.')
        raise InputError(text.format(layer=recipe.source))
    low, high = np.percentile(known[:: len(known) // 200_000 + 1], (2, 98)).tolist()
    del known
    staged = work.staging.path(path)
    write_whole(staged, grid, values[None], [path.stem], context)
    if recipe.labels:
        mark_classes(staged, recipe.labels)
    return Prepared(path.stem, path, low, high, recipe.labels)
