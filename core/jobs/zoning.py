"""Management zones from finished maps, tested against the models that made those."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..area.errors import JointError
from ..area.management import COMPARED, Contrasts, Zoner, advised_count
from ..area.outcomes import ZONE_DRAWS, ModelOutcomes
from ..context import Context, single_threaded_blas
from ..data import Samples, Sites
from ..errors import InputError
from ..findings import Note
from ..grid import Grid, Window
from ..model import Product
from ..raster.class_areas import outlines
from ..raster.ground import cell_areas, cell_hectares
from ..raster.source import Band
from ..raster.stack import Stack
from ..raster.whole import write_whole
from ..report.zones import ZoneSummary, zones_report
from ..saved_model.predictor import Predictor, Request
from ..translation import joined, tr
from .files import Files
from .predicting import load_model, matched_stack
from .rasters import Rasters, map_stack, stack_notes
from .reporting import write_report
from .workspace import Workspace

_MOST_CELLS = 25_000_000
#: With no least area given, it is this share of the map.
_USUAL_LEAST = 0.01
#: The zones are compared on this many cells, spread evenly over them.
_TESTED_CELLS = 10_000
#: Some cells' rows and columns on the zones' grid, their predictions, and draws of them.
_Cells = tuple[tuple[np.ndarray, np.ndarray], np.ndarray, np.ndarray]


@dataclass(frozen=True)
class ZoneSettings:
    """maps: its bands are those to zone by. count: 0 for the number that is advised.

    least_area: in hectares. model: one to test the zones by, beside those in the maps' folders.
    covariates: the models', if they do not remember them.
    """

    maps: Rasters
    count: int = 0
    least_area: float | None = None
    model: str = ""
    covariates: tuple[Band, ...] = ()
    level: float = 0.9
    seed: int = 1

    def __post_init__(self) -> None:
        Request(level=self.level)
        if not self.maps.bands:
            raise InputError(tr("There is nothing to zone by. Choose one or more maps."))
        if self.count == 1:
            raise InputError(tr("Ask for two zones or more, or for 0 to take the number advised."))


@dataclass(frozen=True, eq=False)
class ZoneResult:
    """shapes: each zone's multipolygon as WKB in `crs`. columns: (zones,) by field name.

    alike: for each zone, those that it cannot be told from; None if no model could test them.
    """

    product: Product
    crs: str
    shapes: list[bytes]
    columns: Mapping[str, np.ndarray]
    alike: list[str] | None
    advised: int


@dataclass(frozen=True, eq=False)
class _Maps:
    """The report is about these, and has no samples to show."""

    response: str
    samples: Samples


def make_zones(settings: ZoneSettings, files: Files, work: Workspace) -> ZoneResult:
    """Writes the raster "zones" and the report."""
    stack, context = map_stack(settings.maps, np.empty((0, 2)), ""), work.context
    if classes := [band.name for band in stack.bands if band.categorical]:
        text = tr(
            '"{name}" holds classes, whose codes cannot be averaged. Give maps of numbers, such as '
            "the classes' probabilities."
        )
        raise InputError(text.format(name=classes[0]))
    work.tell(stack_notes(stack))
    grid, maps = stack.grid, _read(stack, context)
    mapped, cell = int(np.isfinite(maps).all(axis=0).sum()), cell_hectares(grid)
    least = math.ceil((settings.least_area or _USUAL_LEAST * mapped * cell) / cell - 1e-6)
    if mapped and 2 * least > mapped:
        text = tr(
            "The maps cover {hectares:.4g} ha, too little for two patches of {least:.4g} ha. Give "
            "a smaller least area."
        )
        raise InputError(text.format(hectares=mapped * cell, least=least * cell))
    models, tested = _tests(settings, grid, work)
    work.log.step(tr("Forming the zones"))
    zoner = Zoner(maps, max(least, 1), settings.seed)
    counts = sorted({*COMPARED, settings.count} - {0})
    zonings = {count: zoner.zoning(count, context) for count in counts}
    context.advance(0.5)

    contrasts = {}
    if tested:
        for count, zoning in zonings.items():
            cells = [(zoning.labels[place], mean, draws) for place, mean, draws in tested]
            contrasts[count] = Contrasts.of(zoning.count, cells, settings.level)
    advised = advised_count(zonings, contrasts)
    count = settings.count or max(advised, 2)
    labels, own = zonings[count].labels, contrasts.get(count)
    work.tell(_shortfalls(zonings[count].count, count, zonings[count].patches(), least))

    columns = _columns(labels, maps, stack)
    names = tuple(tr("Zone {number}").format(number=n + 1) for n in range(labels.max()))
    product = Product(tr("management zones"), (tr("management zones"),), "classes", ("", *names))
    if files.wants("zones"):
        cube = np.where(labels > 0, labels, np.nan).astype(np.float32)[None]
        write_whole(work.staging.path(files.path("zones")), grid, cube, product.bands, context)
    summary = ZoneSummary(
        grid, zonings, contrasts, count, advised, least * cell, settings.level, columns,
        [model.label or model.response for model in models],
    )  # fmt: skip
    title = joined(", ", [*(model.response for model in models)] or [b.name for b in stack.bands])
    subject = _Maps(title, Samples.from_arrays(np.empty((0, 2)), []))
    write_report(subject, lambda about: zones_report(about, summary), files, work, context)
    alike = ["; ".join(map(str, own.alike(z))) for z in range(labels.max())] if own else None
    return ZoneResult(product, grid.crs, outlines(labels, grid, context), columns, alike, advised)


def _read(stack: Stack, context: Context) -> np.ndarray:
    """(bands, rows, columns) float32, NaN where any band or the mask leaves a cell out."""
    grid = stack.grid
    if grid.cells * len(stack.bands) > _MOST_CELLS:
        text = tr(
            "The maps have {cells:,} values in all, and zones are formed from at most {most:,}. "
            "Give a larger cell size."
        )
        raise InputError(text.format(cells=grid.cells * len(stack.bands), most=_MOST_CELLS))
    maps = np.empty((len(stack.bands), grid.rows, grid.columns), np.float32)
    with stack.small_cache():
        for tile in map(grid.tile, range(grid.tile_count)):
            values, mapped = stack.read(tile, context)
            maps[(slice(None), *tile.within(Window(0, 0, 0, 0)))] = np.where(mapped, values, np.nan)
    return maps


def _tests(
    settings: ZoneSettings, grid: Grid, work: Workspace
) -> tuple[list[Predictor], list[_Cells]]:
    """By the model that was given, and by those that a run wrote beside its prediction."""
    given = Path(settings.model).resolve() if settings.model else None
    paths = [Path(band.path) for band in settings.maps.bands]
    beside = [
        path.with_name(path.name.removesuffix("prediction.tif") + "model.qmap").resolve()
        for path in paths
        if path.name.endswith("prediction.tif")
    ]
    models, tested = [], []
    for path in dict.fromkeys([*([given] if given else []), *filter(Path.is_file, beside)]):
        try:
            model = load_model(str(path), work)
            tested.append(_cells(model, settings, grid, work))
            models.append(model)
        except InputError as error:
            if path == given:
                raise
            text = tr('The model "{path}" cannot test the zones. {reason}')
            work.log.warn(text.format(path=path, reason=error))
    return models, tested


def _cells(predictor: Predictor, settings: ZoneSettings, grid: Grid, work: Workspace) -> _Cells:
    work.log.step(tr("Learning how the errors hang together"))
    context = work.fast
    stack = matched_stack(predictor, Rasters(settings.covariates, lattice=grid), work)
    xy, covariates = stack.overview(context, _TESTED_CELLS)
    rows, columns = grid.locate(xy)
    inside = (rows >= 0) & (rows < grid.rows) & (columns >= 0) & (columns < grid.columns)
    if not inside.any():
        text = tr('The model of "{response}" maps no part of these zones. Choose another.')
        raise InputError(text.format(response=predictor.response))
    sites, keys = Sites(xy, covariates)[inside], np.arange(inside.sum())
    with single_threaded_blas():
        error = JointError.of(predictor, context)
        simulators = error.simulators(error.world(settings.seed, ZONE_DRAWS), context)
        outcomes = ModelOutcomes(predictor, simulators[:1], grid.crs)
        parts = [
            outcomes.at(sites[some], np.arange(len(some)), some, context)[0]
            for some in np.array_split(keys, len(keys) // 1024 + 1)
        ]
    mean = np.concatenate([part.mean for part in parts])
    return (rows[inside], columns[inside]), mean, np.vstack([part.draws for part in parts])


def _columns(labels: np.ndarray, maps: np.ndarray, stack: Stack) -> dict[str, np.ndarray]:
    """Each zone's hectares, and its mean of each map."""
    rows, columns = np.nonzero(labels)
    own, areas = labels[rows, columns] - 1, cell_areas(stack.grid, rows, columns)
    sizes = np.bincount(own, areas)
    table = {"hectares": sizes / 10_000}
    for band, values in zip(stack.bands, maps):
        name = "".join(letter if letter.isalnum() else "_" for letter in band.name)
        name = "mean_" + name + "_" * sum(other.startswith(f"mean_{name}") for other in table)
        table[name] = np.bincount(own, areas * values[rows, columns]) / sizes
    return table


def _shortfalls(found: int, wanted: int, patches: np.ndarray, least: int) -> list[Note]:
    notes = []
    if found < wanted:
        text = tr(
            "Only {found} of the {wanted} zones have a patch of the least area. For more, give a "
            "smaller one."
        )
        notes.append(Note(text.format(found=found, wanted=wanted), warning=True))
    if small := int((patches < least).sum()):
        text = tr("{count:,} patches are under the least area, because they touch no other.")
        notes.append(Note(text.format(count=small), warning=True))
    return notes
