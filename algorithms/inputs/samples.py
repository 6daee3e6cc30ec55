"""From INPUT, FIELD and the covariates to the core's `Survey` and `Stack`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Callable

import numpy as np

from ...core.data import Sites
from ...core.errors import InputError
from ...core.raster.crs import plane_for, reproject
from ...core.raster.layout import common_grid
from ...core.raster.placing import with_crs
from ...core.raster.stack import Stack
from ...core.tables.survey import Points, Response, Survey, make_survey, sentinel_notes
from ..framework.run import Run
from ..framework.translation import tr
from ..outputs.predicted_points import overview_of
from .points import PointReader
from .rasters import covariate_bands, map_stack, reference_band, stack_notes

ResponseReader = Callable[[Run, Points], Response]


@dataclass(frozen=True, eq=False)
class Inputs:
    """stack: the raster covariates that were kept, which come first among the samples'.

    fields: the other covariates' names. unused: the names of those dropped.
    features: those that `survey.points.rows` counts, of the QGIS feature source `source`.
    """

    survey: Survey
    stack: Stack
    fields: tuple[str, ...]
    unused: tuple[str, ...]
    source: Any
    features: list[Any]


def plain_response(run: Run, points: Points) -> Response:
    return Response(run.text("FIELD"), points.numbers(run.text("FIELD")))


def with_errors(run: Run, points: Points, response: Response) -> Response:
    """With ERROR_FIELD, if it is chosen. Samples that have no value of it are dropped."""
    if not run.given("ERROR_FIELD"):
        return response
    errors = points.numbers(run.text("ERROR_FIELD"))
    reason = tr('no value of "{field}"').format(field=run.text("ERROR_FIELD"))
    missing = np.isnan(errors) & ~np.isnan(response.values)
    return replace(response, errors=errors, dropped={**response.dropped, reason: missing})


def features_in_order(reader: PointReader) -> list[Any]:
    """By id, because a selection comes in an order that changes from run to run."""
    return sorted(chain.from_iterable(reader.batches()), key=lambda feature: feature.id())


def read_inputs(run: Run, read_response: ResponseReader = plain_response) -> Inputs:
    """Tells the run what was dropped, and why."""
    run.log.step(tr("Reading the samples"))
    reader = PointReader(run, "INPUT")
    if run.text("FIELD") == "fid":  # It is a GeoPackage's first field, and so the dialog's choice.
        raise InputError(tr('The field "fid" only numbers the rows. Choose the one to map.'))
    points, features = reader.read()
    response = read_response(run, points)
    located = np.isfinite(points.xy).all(axis=1)
    if not located.any():
        text = tr('"{layer}" has no points. Check any selection or filter on the layer.')
        raise InputError(text.format(layer=points.name))

    bands, reference = covariate_bands(run), reference_band(run)
    covered = common_grid(bands, None if bands else reference) if bands or reference else None
    points, notes = with_crs(points, covered)
    stack = map_stack(run, bands, points.xy[located], points.crs)
    names = run.fields("COVARIATE_FIELDS")
    run.tell([*notes, *(stack_notes(stack) if bands or not names else ())])

    crs = stack.grid.crs
    xy = reproject(points.xy, points.crs, crs)
    plane = plane_for(crs, xy[np.isfinite(xy).all(axis=1)])
    fields = [points.covariate(name) for name in names]
    covariates = (*stack.covariates, *(covariate for covariate, _ in fields))
    table = np.column_stack([stack.at(xy, run.core), *(values for _, values in fields)])
    from_rasters = [index < len(bands) for index in range(len(covariates))]
    sites = Sites(plane.project(xy, crs), table)
    survey = make_survey(points, response, sites, covariates, plane, from_rasters)
    run.tell(survey.findings)

    stack = stack.choose([column for column in survey.columns if column < len(bands)])
    kept = survey.samples.covariates
    if len(kept) == len(stack.bands) and (bands or not run.given("PREDICT_AT")):
        cells = plane.cells(stack.grid, xy[survey.kept])
        survey = replace(survey, samples=replace(survey.samples, cells=cells))
    overview = overview_of(run, kept, stack, plane)
    seen = survey.samples.sites.covariates
    if overview is not None:
        survey, seen = survey.aimed_at(overview), np.vstack([seen, overview.covariates])
    run.tell(sentinel_notes([covariate.name for covariate in kept], seen))
    return Inputs(
        survey,
        stack,
        tuple(covariate.name for covariate in kept[len(stack.bands) :]),
        tuple(covariate.name for covariate in covariates if covariate not in kept),
        reader.source,
        features,
    )
