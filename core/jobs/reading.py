"""The first step of most jobs: from points and rasters to usable samples and a grid."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data import Covariate, Sites
from ..errors import InputError
from ..findings import Note
from ..plane import Plane
from ..raster.contents import with_directions_split
from ..raster.crs import on_plane, plane_for
from ..raster.ground import sample_cells
from ..raster.longitudes import onto_grid
from ..raster.placing import stray_note, strays, with_crs
from ..raster.stack import Stack
from ..subsets.patterns import Patterns
from ..tables.survey import Points, Response, Survey, make_survey, sentinel_notes
from ..translation import tr
from .gaps import find_gaps, reading_gaps, with_stand_ins
from .leaks import check_covariates
from .rasters import Rasters, map_stack, stack_notes
from .response import ResponseReader
from .sites import PointSource, overview_of
from .workspace import Workspace


@dataclass(frozen=True)
class SurveySettings:
    """fields: covariates that are attributes. group_field: samples never to be parted.

    gaps: places and samples that lack only some covariates are kept.
    """

    samples: PointSource
    response: ResponseReader
    rasters: Rasters = Rasters()
    fields: tuple[str, ...] = ()
    predict_at: PointSource | None = None
    group_field: str = ""
    gaps: bool = False


@dataclass(frozen=True, eq=False)
class Placed:
    """Points with their covariates, before any is dropped. It is the same for every response.

    xy: (n, 2) in the grid's CRS. sites: a row for each point, with NaN where something is missing.
    strays: (n,) true for those that are to be dropped as far from all the others.
    """

    points: Points
    stack: Stack
    xy: np.ndarray
    plane: Plane
    sites: Sites
    covariates: tuple[Covariate, ...]
    gaps: Patterns | None = None
    strays: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Inputs:
    """stack: the raster covariates that were kept, which come first among the samples'.

    fields: the other covariates' names. unused: the names of those dropped.
    gaps: what the places to be predicted lack, if the map goes through gaps.
    """

    survey: Survey
    stack: Stack
    fields: tuple[str, ...]
    unused: tuple[str, ...]
    gaps: Patterns | None = None


def read_survey(settings: SurveySettings, work: Workspace) -> Inputs:
    """Tells what was dropped, and why."""
    work.log.step(tr("Reading the samples"))
    check_field(settings.response.field, settings.fields)
    points = settings.samples.read()
    response = settings.response.read(points)
    return usable_samples(settings, place(settings, points, work), response, work)


def check_field(field: str, covariate_fields: tuple[str, ...]) -> None:
    if field == "fid":  # It is a GeoPackage's first field, and so the dialog's choice.
        raise InputError(tr('The field "fid" only numbers the rows. Choose the one to map.'))
    if field in covariate_fields:
        text = tr('"{field}" cannot predict itself. Take it out of the covariates from fields.')
        raise InputError(text.format(field=field))


def place(settings: SurveySettings, points: Points, work: Workspace) -> Placed:
    """Chooses the grid, and reads the covariates under the points."""
    located = np.isfinite(points.xy).all(axis=1)
    if not located.any():
        text = tr('"{layer}" has no points. Check any selection or filter on the layer.')
        raise InputError(text.format(layer=points.name))
    points, notes = with_crs(points, settings.rasters.covered())
    bands, told = with_directions_split(settings.rasters.bands)
    rasters, stray = replace(settings.rasters, bands=bands), strays(points.xy, points.crs)
    # Where the samples alone set the map's extent, one wrong coordinate would stretch it.
    sets_extent = not (bands or rasters.reference or rasters.mask or settings.fields)
    if stray.any():
        notes.append(stray_note(points, stray, sets_extent))
    stack = map_stack(rasters, points.xy[located & ~stray], points.crs)
    work.tell([*notes, *map(Note, told)])
    work.tell(stack_notes(stack) if stack.bands or not settings.fields else ())

    crs = stack.grid.crs
    xy = onto_grid(points.xy, points.crs, stack.grid)
    plane = plane_for(crs, xy[np.isfinite(xy).all(axis=1) & ~stray])
    fields = [points.covariate(name) for name in settings.fields]
    covariates = (*stack.covariates, *(covariate for covariate, _ in fields))
    table = np.column_stack([stack.at(xy, work.context), *(values for _, values in fields)])
    patterns = None
    if settings.gaps and covariates:
        patterns = find_gaps(stack, covariates, settings.predict_at, plane, work)
        table, covariates = with_stand_ins(table, covariates, patterns, len(stack.bands))
        stack = reading_gaps(stack, covariates)
    sites = Sites(on_plane(plane, xy, crs), table)
    return Placed(points, stack, xy, plane, sites, covariates, patterns, stray & sets_extent)


def usable_samples(
    settings: SurveySettings, placed: Placed, response: Response, work: Workspace
) -> Inputs:
    """Drops what is incomplete, and aims the rest at the places to be predicted."""
    plane, bands = placed.plane, len(placed.stack.bands)
    from_rasters = [index < bands for index in range(len(placed.covariates))]
    if placed.strays is not None:
        reasons = {tr("far from all the others"): placed.strays, **response.dropped}
        response = replace(response, dropped=reasons)
    survey = make_survey(
        placed.points, response, placed.sites, placed.covariates, plane, from_rasters
    )
    work.tell(survey.findings)

    stack = placed.stack.choose([column for column in survey.columns if column < bands])
    kept = survey.samples.covariates
    if len(kept) == len(stack.bands) and (bands or settings.predict_at is None):
        cells = sample_cells(plane, stack.grid, placed.xy[survey.kept])
        survey = replace(survey, samples=replace(survey.samples, cells=cells))
    if settings.group_field:
        survey = _grouped(survey, settings.group_field, work)
    overview = overview_of(settings.predict_at, kept, stack, plane, work)
    seen = survey.samples.sites.covariates
    if overview is not None:
        survey, seen = survey.aimed_at(overview), np.vstack([seen, overview.covariates])
    work.tell(sentinel_notes([covariate.name for covariate in kept], seen))
    work.tell(check_covariates(survey, placed.stack.bands))
    return Inputs(
        survey,
        stack,
        tuple(covariate.name for covariate in kept[len(stack.bands) :]),
        tuple(covariate.name for covariate in placed.covariates if covariate not in kept),
        placed.gaps,
    )


def _grouped(survey: Survey, field: str, work: Workspace) -> Survey:
    groups = survey.points.groups(field)[survey.kept]
    if lone := int((groups < 0).sum()):
        text = tr('{count:,} samples have no value of "{field}". Each is a group of its own.')
        work.tell([Note(text.format(count=lone, field=field), True)])
    return replace(survey, groups=groups)
