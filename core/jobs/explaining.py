"""What mapping adds to a fit for the methods that declare it: drivers of width, and notes."""

from __future__ import annotations

from ..analysis.drivers import Drivers
from ..analysis.substitution import compare_with_shortcuts
from ..context import Context
from ..findings import Finding, Note
from ..model import Method, Model
from ..raster.crs import crs_name, in_degrees
from ..saved_model.companion import Companion
from ..saved_model.predictor import Predictor, Request
from ..tables.survey import Survey
from ..translation import tr
from ..validation.cross_validation import Validation
from .workspace import Workspace

#: Fewer places to predict than this do not show what is typical; the samples then stand in.
_FEWEST_SITES = 30


def companions(
    survey: Survey, model: Model, request: Request, work: Workspace, context: Context
) -> tuple[Companion, ...]:
    wanted = "driver" in request.products
    return (_drivers(survey, model, request.level, work, context),) if wanted else ()


def for_report(
    survey: Survey, predictor: Predictor, validation: Validation | None, request: Request,
    work: Workspace, context: Context,
) -> list[Finding]:  # fmt: skip
    """Findings that take time, and that only a report shows."""
    method, findings = predictor.method, list[Finding]()
    # The ranking alone is cheap, so a report has it without the raster too.
    if method.explains_width and survey.samples.covariates and not predictor.offers("driver"):
        findings += _drivers(survey, predictor.model, request.level, work, context).findings()
    if method.reads_limits and validation is None:
        findings.append(
            Note(tr("Comparing with deletion and substitution needs cross-validation."))
        )
    elif method.reads_limits and validation is not None:
        work.log.step(tr("Comparing with deletion and substitution"))
        findings += compare_with_shortcuts(validation, context)
    return findings


def distance_notes(survey: Survey, method: Method) -> list[Note]:
    """The unit of distance, where it is not that of the inputs."""
    if not method.reports_distances:
        return []
    if survey.plane.stretched:
        text = tr("{crs} stretches lengths, so distances and ranges are metres on the ground.")
    elif survey.plane.centre is not None:
        text = tr("The map is in degrees, so distances and ranges were taken in metres.")
    elif in_degrees(survey.points.crs):
        text = tr("The samples are in degrees, so distances and ranges were taken in {crs}.")
    else:
        return []
    return [Note(text.format(crs=crs_name(survey.plane.crs)))]


def _drivers(
    survey: Survey, model: Model, level: float, work: Workspace, context: Context
) -> Drivers:
    work.log.step(tr("Finding what drives the width"))
    samples, overview = survey.samples, survey.overview
    sites = overview if overview is not None and len(overview) >= _FEWEST_SITES else samples.sites
    return Drivers.learn(model, samples.covariates, sites, level, context)
