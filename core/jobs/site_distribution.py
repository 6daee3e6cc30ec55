"""The job that draws a saved model's distribution at a few sites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..analysis.extrapolation import transfer_notes
from ..analysis.site_distribution import SiteDistribution, site_distributions
from ..errors import InputError
from ..findings import Note
from ..report.document import Subject
from ..report.page import render_page
from ..report.site_report import site_report
from ..saved_model.predictor import Request
from ..tables.survey import Points
from ..tables.suspects import sample_names
from ..translation import capitalised, tr
from .files import Files
from .predicting import load_model, matched_stack
from .rasters import Rasters
from .sites import PointSource, SiteReader, usable
from .workspace import Workspace

MOST_SITES = 20


class OnePlace:
    """A `PointSource` of one place, such as a click on the map. `crs` may be empty."""

    def __init__(self, x: float, y: float, crs: str) -> None:
        self.name, self.field_names, self.count = f"{x:.8g}, {y:.8g}", list[str](), 1
        self._points = Points(self.name, crs, np.array([[x, y]]), np.zeros(1, int), {})

    def read(self, every: int = 1) -> Points:
        return self._points

    def parts(self) -> Iterator[Points]:
        yield self._points


@dataclass(frozen=True)
class SiteSettings:
    """Of the request, only the level and the threshold are read."""

    model: str
    places: PointSource
    rasters: Rasters = Rasters()
    request: Request = Request(())


def show_sites(settings: SiteSettings, files: Files, work: Workspace) -> list[SiteDistribution]:
    predictor, places = load_model(settings.model, work, classes=True), settings.places
    samples, context = predictor.samples, work.fast
    if samples.classes and settings.request.threshold is not None:
        raise InputError(tr("A model of classes has no threshold to exceed. Leave it empty."))
    stack = matched_stack(predictor, settings.rasters, work, places)
    points = next(places.parts(), None)
    if points is None:
        raise InputError(tr('"{layer}" has no points.').format(layer=places.name))
    sites = SiteReader(places, samples.covariates, stack, predictor.plane, work).sites(
        points, context
    )
    rows = np.flatnonzero(usable(sites))[:MOST_SITES]
    if not len(rows):
        text = tr("{place} lies off the covariates. Choose a place on the map, and check its CRS.")
        raise InputError(text.format(place=places.name))
    if len(rows) < len(points):
        text = tr(
            "Only {shown} of the points are shown: at most {most}, and none that lacks a "
            "covariate. Select the ones that you want."
        )
        work.tell([Note(text.format(shown=len(rows), most=MOST_SITES), True)])
    work.tell(note for note in transfer_notes(predictor, sites[rows], context) if note.warning)
    names = [places.name] if isinstance(places, OnePlace) else sample_names(points, rows)
    names = [capitalised(name) for name in names]
    found = site_distributions(predictor, sites[rows], names, settings.request, context)

    caller, field = work.caller, predictor.label or predictor.response
    subject = Subject(
        caller.algorithm, caller.title, field, samples, tuple(work.findings), (), caller.settings,
        caller.software,
    )  # fmt: skip
    report = site_report(subject, predictor.method, settings.request, found)
    work.log.info(report.verdict[0].text)
    if files.wants("report"):
        files.write_text("report", render_page(report, context))
    return found
