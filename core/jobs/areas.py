"""Means, totals and shares of a saved model's map over polygons, blocks or classes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..area.class_areas import ClassAreas, class_areas
from ..area.errors import check_answerable
from ..area.means import AreaMeans, area_means
from ..area.sums import Sizes
from ..area.zone import Area, ClassZone, Zone, blocks
from ..data import Sites
from ..depth.horizons import interval_suffix
from ..errors import InputError
from ..findings import Note
from ..grid import Grid
from ..map_summary import ColourScale, DrawnLayer, DrawnMap
from ..raster.class_areas import class_labels, outlines
from ..raster.crs import on_plane
from ..raster.layout import describe_grid
from ..raster.source import Band
from ..raster.stack import Stack
from ..raster.whole import write_whole
from ..report.areas import means_report
from ..report.class_areas import class_areas_report
from ..saved_model.predictor import MAIN_PRODUCTS, Predictor, Request
from ..translation import tr
from .drawing import Drawn
from .files import Files
from .predicting import load_model, matched_stack
from .rasters import Rasters
from .reporting import write_report
from .workspace import Workspace


@dataclass(frozen=True, eq=False)
class Areas:
    """Zones on a map's grid, with a name for each.

    shapes: their outlines as WKB, unless they came as polygons. codes: a class raster's.
    lattice: the grid whose cells they are, if they are blocks.
    """

    zones: Sequence[Area]
    names: Sequence[str]
    shapes: Sequence[bytes] = ()
    codes: np.ndarray | None = None
    lattice: Grid | None = None


class AreaSource(Protocol):
    def on(self, grid: Grid, work: Workspace) -> Areas: ...


@dataclass(frozen=True)
class Blocks:
    """Squares of this side, in the unit of the grid's CRS."""

    size: float

    def on(self, grid: Grid, work: Workspace) -> Areas:
        lattice, extents = blocks(grid, self.size)
        if len(extents) == 1:
            text = tr(
                "One block of {size:g} covers the whole map, which has {grid}. For several "
                "blocks, give a smaller size in that unit."
            )
            work.tell([Note(text.format(size=self.size, grid=describe_grid(grid)), True)])
        names = [str(number + 1) for number in range(len(extents))]
        zones, shapes = [Zone.rectangle(one) for one in extents], [one.wkb for one in extents]
        return Areas(zones, names, shapes, lattice=lattice)


@dataclass(frozen=True)
class WholeMap:
    def on(self, grid: Grid, work: Workspace) -> Areas:
        return Areas([Zone.rectangle(grid.extent)], [tr("The whole map")], [grid.extent.wkb])


@dataclass(frozen=True)
class RasterClasses:
    """Each cell of the map goes to the class that this band has there."""

    band: Band

    def on(self, grid: Grid, work: Workspace) -> Areas:
        codes, labels = class_labels(self.band, grid, work.context)
        (covariate,) = Stack(grid, (self.band,)).covariates
        names = [
            covariate.label(code) if covariate.labels else str(code) for code in codes.tolist()
        ]
        shapes = outlines(labels, grid, work.context)
        return Areas(ClassZone.every(grid, labels), names, shapes, codes)


@dataclass(frozen=True)
class AreaSettings:
    """factor: a total is the mean, times the hectares, times this."""

    model: str
    areas: AreaSource
    rasters: Rasters = Rasters()
    level: float = 0.9
    threshold: float | None = None
    factor: float = 1.0
    nugget_range: float = 0.0
    seed: int = 1

    def __post_init__(self) -> None:
        Request(level=self.level)
        if not 0 < self.factor < np.inf:
            text = tr("The factor for totals must be above zero, not {factor:g}.")
            raise InputError(text.format(factor=self.factor))


@dataclass(frozen=True, eq=False)
class AreaTable:
    """Results for `areas`, whose shapes are in `crs`. `columns` are (zones,), by field name.

    rows: the zones to write. scale: the colours of the first column, unless it is text
    that names one of `classes`.
    """

    areas: Areas
    crs: str
    columns: Mapping[str, np.ndarray]
    rows: np.ndarray
    scale: ColourScale
    classes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class AreaResult:
    """drawn: the rasters of blocks."""

    predictor: Predictor
    means: AreaMeans | ClassAreas
    table: AreaTable
    drawn: Drawn = field(default_factory=Drawn)


def average_areas(settings: AreaSettings, files: Files, work: Workspace) -> AreaResult:
    predictor = load_model(settings.model, work, classes=True)
    check_answerable(predictor)
    stack = matched_stack(predictor, settings.rasters, work)
    areas = settings.areas.on(stack.grid, work)
    if predictor.samples.classes:
        return _class_hectares(predictor, stack, areas, settings, files, work)
    work.log.step(tr("Averaging"))
    with stack.small_cache():
        means = area_means(
            predictor, areas.zones, stack, settings.level, settings.nugget_range,
            work.fast.part(0, 0.95), settings.threshold, settings.seed,
        )  # fmt: skip
    check_overlap(means.sizes, areas, stack.grid, work)
    work.tell(means.notes)
    layers = means.layers(settings.factor)
    scale = _map_colours(predictor, stack, layers, work)
    table = area_table(areas, stack.grid, layers, means.sizes, predictor, scale)
    drawn = Drawn()
    if areas.lattice is not None:
        drawn = _draw_blocks(predictor, layers, areas.lattice, settings.level, scale, files, work)
    write_report(
        predictor,
        lambda about: means_report(
            about, means, areas.names, predictor.depths, settings.level, settings.threshold,
            settings.factor,
        ),
        files,
        work,
        work.context,
    )  # fmt: skip
    return AreaResult(predictor, means, table, drawn)


def _class_hectares(
    predictor: Predictor, stack: Stack, areas: Areas, settings: AreaSettings, files: Files,
    work: Workspace,
) -> AreaResult:  # fmt: skip
    """A model of classes has no means. Each area gets its hectares of each class."""
    if settings.threshold is not None or settings.factor != 1:
        raise InputError(tr("A model of classes takes no threshold and no factor. Leave them out."))
    work.log.step(tr("Adding up the classes"))
    with stack.small_cache():
        found = class_areas(
            predictor, areas.zones, stack, settings.level, settings.nugget_range,
            work.fast.part(0, 0.95), settings.seed,
        )  # fmt: skip
    check_overlap(found.sizes, areas, stack.grid, work)
    work.tell(found.sizes.class_notes)
    names = predictor.samples.classes
    rows = np.flatnonzero(found.sizes.cells >= 0 if areas.lattice is None else found.sizes.cells)
    table = AreaTable(areas, stack.grid.crs, found.columns(names), rows, ColourScale(0, 1), names)
    write_report(
        predictor,
        lambda about: class_areas_report(about, found, areas.names, settings.level),
        files,
        work,
        work.context,
    )
    return AreaResult(predictor, found, table)


def check_overlap(sizes: Sizes, areas: Areas, grid: Grid, work: Workspace) -> None:
    """Refuses areas that all lie off the map, and tells of those that partly do."""
    if not sizes.cells.any():
        text = tr(
            "No area has a mapped cell. The map covers {extent}. Check the polygons' CRS, and "
            "that the covariates have values there."
        )
        raise InputError(text.format(extent=grid.extent))
    work.tell(sizes.shortfalls if areas.lattice is None else ())


def area_table(
    areas: Areas, grid: Grid, layers: Mapping[str, np.ndarray], sizes: Sizes,
    predictor: Predictor, scale: ColourScale,
) -> AreaTable:  # fmt: skip
    """From layers (zones, depth intervals). Blocks with no mapped cell are left out."""
    depths = predictor.depths
    spans = [""] if depths is None else [f"_{interval_suffix(span)}" for span in depths]
    columns = {name + s: layer[:, k] for name, layer in layers.items() for k, s in enumerate(spans)}
    # Scripts may count on the places of the five kinds of field that lead, and of "mapped".
    names = list(columns)
    names.insert(5 * len(spans), "mapped")
    names.insert(5 * len(spans) + 1, "hectares")
    columns.update(mapped=sizes.mapped, hectares=sizes.hectares)
    rows = np.arange(len(sizes.cells)) if areas.lattice is None else np.flatnonzero(sizes.cells)
    return AreaTable(areas, grid.crs, {name: columns[name] for name in names}, rows, scale)


def _map_colours(
    predictor: Predictor, stack: Stack, means: Mapping[str, np.ndarray], work: Workspace
) -> ColourScale:
    """Those that the model's own map has, found from a few thousand of its cells."""
    xy, covariates = stack.overview(work.context)
    sites, request = Sites(on_plane(predictor.plane, xy, stack.grid.crs), covariates), Request()
    # A mask of slivers can slip between those cells.
    values = predictor.evaluate(sites, request, work.fast) if len(xy) else means
    layers = {
        name: DrawnLayer(product, np.zeros((1, 4)), values[name].T)
        for name, product in predictor.products(request).items()
    }
    return DrawnMap(stack.grid, len(xy), layers).colour_scale("prediction")


def _draw_blocks(
    predictor: Predictor, layers: Mapping[str, np.ndarray], lattice: Grid, level: float,
    scale: ColourScale, files: Files, work: Workspace,
) -> Drawn:  # fmt: skip
    drawn, paths = {}, {}
    for name, product in predictor.products(Request(MAIN_PRODUCTS, level)).items():
        cube = layers[name].T.reshape(-1, lattice.rows, lattice.columns)
        drawn[name] = DrawnLayer(product, np.zeros((1, 4)), cube)
        if files.wants(name):
            paths[name] = files.path(name)
            bands = [
                tr("{response}, mean of a block: {band}").format(
                    response=predictor.response, band=band
                )
                for band in product.bands
            ]
            write_whole(work.staging.path(paths[name]), lattice, cube, bands)
    return Drawn(DrawnMap(lattice, lattice.cells, drawn, value_scale=scale), paths)
