"""Giving a saved conditioned or censored forest new samples."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from ...core.context import Context
from ...core.errors import InputError
from ...core.raster.crs import reproject
from ...core.raster.stack import Stack
from ...core.saved_model.predictor import Predictor
from ...core.tables.survey import Response, further_survey
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..outputs.predicted_points import SiteReader
from .detection_limits import limit_settings, limited_response


def update_settings() -> list[Any]:
    return [
        make.features(
            "NEW_SAMPLES",
            tr("New samples to honour"),
            tr(
                "For a conditioned or censored forest: the map honours these as well as the "
                "model's own. No tree is grown again."
            ),
            optional=True,
            advanced=True,
        ),
        make.field(
            "NEW_FIELD",
            tr("Field of the new samples"),
            tr("By default, the one that has the name of the model's field."),
            "NEW_SAMPLES",
        ),
        *limit_settings("NEW_SAMPLES"),
    ]


def updated(run: Run, predictor: Predictor, stack: Stack, context: Context) -> Predictor:
    """The predictor with NEW_SAMPLES, if any are given."""
    if not run.given("NEW_SAMPLES"):
        return predictor
    if not predictor.takes_samples:
        text = tr(
            "Only a conditioned or censored forest takes new samples, and this is a {method}. "
            "Merge the layers of samples, and fit it again."
        )
        raise InputError(text.format(method=predictor.method.title.lower()))
    run.log.step(tr("Honouring the new samples"))
    old = predictor.samples
    sites_of = SiteReader(run, old.covariates, stack, predictor.plane, "NEW_SAMPLES")
    points, name = sites_of.reader.read()[0], run.text("NEW_FIELD") or predictor.response
    if predictor.method.reads_limits:
        response = limited_response(run, points, name)
    else:
        response = Response(name, points.numbers(name))
    sites = sites_of.sites(points, context)
    survey = further_survey(points, response, sites, old.covariates, predictor.plane)
    run.tell(survey.findings)
    new = survey.samples
    if old.cells is not None and predictor.grid is not None:
        places = reproject(points.xy[survey.kept], sites_of.crs or "", predictor.grid.crs)
        new = replace(new, cells=predictor.plane.cells(predictor.grid, places))
    return predictor.with_samples(new, context)
