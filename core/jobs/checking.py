"""Scoring any map against samples that it has not seen."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data import Sites
from ..errors import InputError
from ..findings import Note, Table
from ..raster.crs import on_plane, plane_for, reproject
from ..raster.layout import grid_of
from ..raster.placing import with_crs
from ..raster.source import Band
from ..raster.stack import Stack
from ..report.reports import check_report
from ..tables.survey import Points, Survey, make_survey, sentinel_notes
from ..translation import tr
from ..validation.assessment import Assessment, check_map
from ..validation.stratified import Stratified
from .files import Files
from .leaks import check_independence
from .reporting import write_report
from .response import LimitFields
from .sites import PointSource
from .workspace import Workspace

#: The fields of a stratified first survey, which are taken up where a layer has both.
_WEIGHT, _STRATUM = "weight", "stratum"


@dataclass(frozen=True)
class CheckSettings:
    """bands: the prediction, then its lower and upper bounds if it has them.

    factor: brings the rasters into the field's unit.
    weight_field, stratum_field: the area that each sample stands for, and its stratum.
    """

    samples: PointSource
    field: str
    bands: tuple[Band, ...]
    level: float = 0.9
    factor: float = 1.0
    limits: LimitFields = LimitFields()
    weight_field: str = ""
    stratum_field: str = ""


def check_against_samples(
    settings: CheckSettings, files: Files, work: Workspace
) -> tuple[Survey, Assessment]:
    bands, grid = settings.bands, grid_of(settings.bands[0])
    points, notes = with_crs(settings.samples.read(), grid)
    table = np.column_stack([_values(band, points, work) for band in bands])
    lacking = {
        tr('no value of "{name}"').format(name=band.name): np.isnan(column)
        for band, column in zip(bands, table.T)
    }
    response = settings.limits.read(points, settings.field)
    design = _design(settings, points, ~np.isnan(response.values), np.isfinite(table).all(1), work)
    if design is not None:
        lacking[tr("no weight in the sampling design")] = ~(design.weights > 0)
    response = replace(response, dropped=lacking, findings=())
    crs = grid.crs or points.crs
    xy = reproject(points.xy, points.crs, crs)
    on_map = xy[~np.isnan(table[:, 0])]
    plane = plane_for(crs if len(on_map) else "", on_map)
    sites = Sites(on_plane(plane, xy, plane.crs), np.empty((len(xy), 0)))
    survey = make_survey(points, response, sites, (), plane, ())
    table = table[survey.kept]
    work.tell([*notes, *survey.findings, *sentinel_notes([band.name for band in bands], table)])
    work.tell(check_independence(survey, bands))
    if len(bands) == 1:
        work.tell([Note(tr("With no lower and upper bounds, only the prediction is scored."))])

    table = table * settings.factor
    if design is not None:
        design = Stratified(design.weights[survey.kept], design.strata[survey.kept])
    ends = table[:, 1:] if len(bands) > 1 else None
    assessment = check_map(survey.samples, table[:, 0], ends, settings.level, design)
    work.tell([] if design is None else [_estimates(assessment, design)])
    write_report(survey, lambda about: check_report(about, assessment), files, work, work.context)
    return survey, assessment


def _values(band: Band, points: Points, work: Workspace) -> np.ndarray:
    """(n,) each raster is read on its own grid, so that nothing is resampled."""
    grid = grid_of(band)
    return Stack(grid, (band,)).at(reproject(points.xy, points.crs, grid.crs), work.context)[:, 0]


def _design(
    settings: CheckSettings, points: Points, measured: np.ndarray, mapped: np.ndarray,
    work: Workspace,
) -> Stratified | None:  # fmt: skip
    """Of every point. The weight of a site on the map that was not `measured` (n,) goes to the
    others of its stratum.
    """
    weight, stratum = settings.weight_field, settings.stratum_field
    if not weight and {_WEIGHT, _STRATUM} <= set(points.cells) - {settings.field}:
        weight, stratum = _WEIGHT, stratum or _STRATUM
    if not weight:
        if stratum:
            raise InputError(tr("Strata need the samples' weights. Choose that field too."))
        return None
    weights = np.nan_to_num(points.numbers(weight))
    if (weights < 0).any() or not weights.any():
        text = tr('The weights in "{field}" must be areas, above zero. Choose another field.')
        raise InputError(text.format(field=weight))
    text = tr('Each sample counts for as much as its "{field}", as in a stratified random sample.')
    work.tell([Note(text.format(field=weight))])
    strata = points.groups(stratum) + 1 if stratum else np.zeros(len(points), int)
    planned, visited = (np.bincount(strata, weights * rows) for rows in (mapped, mapped & measured))
    if lost := planned[visited == 0].sum():
        text = tr(
            "Some strata have no measured sample. They are {share:.0%} of the area, and the "
            "scores do not speak for it."
        )
        work.tell([Note(text.format(share=lost / planned.sum()), True)])
    raised = np.divide(planned, visited, out=np.ones(len(planned)), where=visited > 0)
    return Stratified(weights * raised[strata], strata)


def _estimates(assessment: Assessment, design: Stratified) -> Table:
    def estimate(terms: np.ndarray) -> np.ndarray:
        return design.mean(terms) + design.margin(terms) * np.array([0, -1, 1])

    each, scores = assessment.each, assessment.scores
    rows = {
        tr("Mean error"): estimate(each.error),
        tr("Root mean squared error"): np.sqrt(estimate(each.squared).clip(min=0)),
    }
    if assessment.has_interval:
        ends = [scores.coverage, scores.coverage_low, scores.coverage_high]
        rows[tr("Area inside the interval (%)")] = 100 * np.array(ends)
    if not assessment.samples.censored.any():
        rows[tr("Mean of the measured values")] = estimate(assessment.samples.values)
    return Table(
        tr("Estimates for the whole area"),
        (tr("Figure"), tr("Estimate"), tr("From"), tr("To")),
        tuple((name, *figures.tolist()) for name, figures in rows.items()),
        tr("With 95% confidence intervals, which follow from the sampling design alone."),
    )
