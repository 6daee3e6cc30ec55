"""The last step of a job: its verdict in the log, its report and its metrics file."""

from __future__ import annotations

from typing import Callable, Protocol

from ..context import Context
from ..data import Samples
from ..findings import Note
from ..map_summary import DrawnMap
from ..raster.crs import in_degrees
from ..raster.longitudes import onto_grid
from ..report.document import Picture, Report, Subject
from ..report.maps import raster_pictures
from ..report.metrics import render_metrics
from ..report.page import render_page
from ..tables.survey import Survey
from ..translation import tr
from .files import Files
from .workspace import Workspace


class Reported(Protocol):
    """What a report is about, such as a survey or a saved model."""

    @property
    def response(self) -> str: ...

    @property
    def samples(self) -> Samples: ...


def reported(files: Files) -> bool:
    return files.wants("report") or files.wants("metrics")


def write_report(
    survey: Reported,
    build: Callable[[Subject], Report],
    files: Files,
    work: Workspace,
    context: Context,
    maps: Callable[[], tuple[Picture, ...]] = tuple,
) -> Report | None:
    """Logs the verdict, and writes the wanted files. A failure here costs no other output."""
    report, caller = None, work.caller
    with work.dispensable(tr("The report")):
        told = {finding.text for finding in work.findings if isinstance(finding, Note)}
        warnings = [note for note in work.log.warnings if note.text not in told]
        subject = Subject(
            caller.algorithm,
            caller.title,
            survey.response,
            survey.samples,
            (*work.findings, *warnings),
            maps() if files.wants("report") else (),
            caller.settings,
            caller.software,
        )
        report = build(subject)
        if report.headline:
            work.log.info(report.headline.text)
        for note in (note for note in report.verdict if note not in work.findings):
            work.log.info(
                tr("Caution: {text}").format(text=note.text) if note.warning else note.text
            )
        if files.wants("metrics"):
            with work.dispensable(tr("The metrics file")):
                files.write_text("metrics", render_metrics(report))
        if files.wants("report"):
            work.log.step(tr("Writing the report"))
            files.write_text("report", render_page(report, context))
    return report


def map_pictures(drawn: DrawnMap, survey: Survey) -> tuple[Picture, ...]:
    points, crs = survey.points, drawn.grid.crs
    samples = onto_grid(points.xy[survey.kept], points.crs, drawn.grid)
    return raster_pictures(drawn, samples, in_degrees(crs))
