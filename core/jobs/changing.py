"""The change between two surveys, from their saved models."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..area.change import Change, ZoneChanges
from ..area.errors import check_answerable
from ..area.means import check_nugget_range, nugget_notes
from ..context import single_threaded_blas
from ..errors import InputError
from ..findings import Note
from ..map_summary import ColourScale
from ..plane import Plane
from ..raster.crs import in_degrees
from ..raster.longitudes import extent_beside
from ..raster.render import render
from ..raster.stack import Stack
from ..raster.tiles import MapJob
from ..report.areas import change_report
from ..report.maps import raster_pictures
from ..saved_model.predictor import Predictor, Request
from ..translation import tr
from .areas import AreaSource, AreaTable, WholeMap, area_table, check_overlap
from .drawing import Drawn
from .files import Files
from .predicting import load_model, matched_stack
from .rasters import Rasters
from .reporting import write_report
from .workspace import Workspace

#: The files of the rasters, and their products.
RASTERS = {
    "difference": "difference",
    "lower": "change_lower",
    "upper": "change_upper",
    "gain": "gain",
    "detectable": "detectable",
}


@dataclass(frozen=True)
class ChangeSettings:
    """rasters: the covariates of both models. later: the second's, where they are other files."""

    before: str
    after: str
    areas: AreaSource = WholeMap()
    rasters: Rasters = Rasters()
    later: Rasters | None = None
    level: float = 0.9
    nugget_range: float = 0.0
    seed: int = 1

    def __post_init__(self) -> None:
        Request(level=self.level)
        check_nugget_range(self.nugget_range)


@dataclass(frozen=True, eq=False)
class ChangeResult:
    after: Predictor
    changes: ZoneChanges
    table: AreaTable
    drawn: Drawn


def find_change(settings: ChangeSettings, files: Files, work: Workspace) -> ChangeResult:
    before, after = (load_model(path, work) for path in (settings.before, settings.after))
    for predictor in (before, after):
        check_answerable(predictor)
    stack = _common_stack(before, after, settings, work)
    change = Change(before, after, stack.grid, settings.seed, settings.nugget_range)
    areas, context = settings.areas.on(stack.grid, work), work.fast
    work.tell(_comparability(before, after))
    work.log.step(tr("Learning what the surveys share"))
    with single_threaded_blas():
        shared = change.notes(context)
    work.tell(shared)

    work.log.step(tr("Averaging"))
    with stack.small_cache():
        changes = change.over(areas.zones, stack, settings.level, context.part(0, 0.3))
    check_overlap(changes.sizes, areas, stack.grid, work)
    nugget = nugget_notes(
        change.errors(context)[1], stack.grid, changes.sizes, settings.nugget_range
    )
    work.tell(nugget)
    drawn = _draw(change, stack, settings.level, files, work)
    reach = float(np.nanmax(np.abs(changes.changes.value[:, 0]))) or 1.0
    scale = drawn.map.colour_scale("difference") if drawn.map else ColourScale(-reach, reach)
    table = area_table(areas, stack.grid, changes.layers(), changes.sizes, after, scale)
    write_report(
        after,
        lambda about: change_report(about, changes, areas.names, after.depths, [*shared, *nugget]),
        files,
        work,
        work.context,
        lambda: raster_pictures(drawn.map, None, in_degrees(stack.grid.crs)) if drawn.map else (),
    )
    return ChangeResult(after, changes, table, drawn)


def _common_stack(
    before: Predictor, after: Predictor, settings: ChangeSettings, work: Workspace
) -> Stack:
    """The first model's bands and then the second's, on the first's grid."""
    first = matched_stack(before, settings.rasters, work)
    second = matched_stack(after, settings.later or settings.rasters, work)
    ours, theirs = first.grid, second.grid
    outline = extent_beside(theirs.extent, theirs.crs, ours)
    if not (outline and outline.overlap(ours.extent)):
        raise InputError(
            tr("The two models map different places. Choose two surveys of the same area.")
        )
    return Stack(ours, first.bands + second.bands, first.mask)


def _comparability(before: Predictor, after: Predictor) -> list[Note]:
    """Warnings of what would show as change, and is none."""
    first, second = (float(np.mean(np.abs(one.samples.values))) for one in (before, after))
    cases = (
        (
            not first / 5 <= second <= first * 5,
            tr(
                "One survey's values are over five times the other's. Check that both are of the "
                "same property, in the same unit."
            ),
        ),
        (
            before.method.title != after.method.title,
            tr(
                "The two models come from different methods, whose maps differ even where the "
                "ground has not changed. For narrower intervals, fit both with one method."
            ),
        ),
    )
    return [Note(text, warning=True) for applies, text in cases if applies]


def _draw(change: Change, stack: Stack, level: float, files: Files, work: Workspace) -> Drawn:
    paths = {product: files.path(name) for name, product in RASTERS.items() if files.wants(name)}
    if not paths:
        return Drawn()
    work.log.step(tr("Mapping"))
    # The tile loop hands the change its cells in the grid's own coordinates.
    carrier = replace(change.before, plane=Plane(stack.grid.crs), companions=(change,))
    request = Request(tuple(dict.fromkeys(("difference", *paths))), level)
    drawn = render(MapJob(carrier, stack, request), paths, work.staging, work.fast.part(0.3, 0.98))
    work.tell(drawn.findings)
    return Drawn(drawn, paths)
