"""OUTPUT_REPORT and OUTPUT_METRICS, and the scores as numbers, for every algorithm with them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Callable

from qgis.core import Qgis, QgsFeature, QgsWkbTypes

from ...core.context import Context
from ...core.map_summary import DrawnMap
from ...core.raster.crs import reproject
from ...core.report.document import Picture, Report, Setting, Subject
from ...core.report.maps import raster_pictures
from ...core.report.metrics import render_metrics
from ...core.report.page import render_page
from ...core.tables.survey import Survey
from ...core.validation.scores import Scores
from ..framework import builders as make
from ..framework.run import Run
from ..framework.translation import tr
from ..inputs.crs import qgis_crs
from .fields import joined_fields, new_field

SAMPLES_USED = {"SAMPLES_USED": tr("Samples used")}
NUMBERS = {
    "RMSE": tr("Root mean squared error"),
    "R2": tr("Share of variance explained"),
    "COVERAGE": tr("Share of samples inside their interval"),
    "MEAN_WIDTH": tr("Mean width of the interval"),
    "CRPS": tr("Continuous ranked probability score"),
}


def report_output() -> Any:
    return make.file_output(
        "OUTPUT_REPORT",
        tr("Report"),
        tr("A verdict in plain words, the figures behind it, and a methods paragraph."),
        tr("HTML files (*.html)"),
        True,
    )


def metrics_output() -> Any:
    return make.file_output(
        "OUTPUT_METRICS",
        tr("Metrics"),
        tr("The report's figures, for scripts."),
        tr("JSON files (*.json)"),
    )


def reported(run: Run) -> bool:
    return run.outputs.wanted("OUTPUT_REPORT") or run.outputs.wanted("OUTPUT_METRICS")


def score_numbers(scores: Scores, names: Sequence[str] = tuple(NUMBERS)) -> dict[str, Any]:
    """What was not scored is None."""
    return {name: _or_none(getattr(scores, name.lower())) for name in names}


def write_report(
    run: Run,
    survey: Survey,
    build: Callable[[Subject], Report],
    context: Context,
    maps: Callable[[], tuple[Picture, ...]] = tuple,
) -> None:
    """Logs the verdict, and writes the wanted files. A failure here costs no other output."""
    with run.dispensable(tr("The report")):
        warnings = [note for note in run.log.warnings if note not in run.findings]
        subject = Subject(
            run.algorithm.name(),
            run.algorithm.displayName().removesuffix(tr(" (recommended)")),
            survey.response,
            survey.samples,
            (*run.findings, *warnings),
            maps() if run.outputs.wanted("OUTPUT_REPORT") else (),
            _settings(run),
            {"QGIS": Qgis.QGIS_VERSION},
        )
        report = build(subject)
        for note in report.verdict:
            run.log.info(
                tr("Caution: {text}").format(text=note.text) if note.warning else note.text
            )
        if run.outputs.wanted("OUTPUT_METRICS"):
            with run.dispensable(tr("The metrics file")):
                run.outputs.write_text("OUTPUT_METRICS", render_metrics(report))
        if run.outputs.wanted("OUTPUT_REPORT"):
            run.log.step(tr("Writing the report"))
            run.outputs.write_text("OUTPUT_REPORT", render_page(report, context))


def map_pictures(drawn: DrawnMap, survey: Survey) -> tuple[Picture, ...]:
    points = survey.points
    return raster_pictures(drawn, reproject(points.xy[survey.kept], points.crs, drawn.grid.crs))


def write_table(
    run: Run, title: str, columns: Mapping[str, type], rows: Sequence[Sequence[Any]]
) -> None:
    """OUTPUT, as a table without geometry, if it is wanted. NaN becomes NULL."""
    if not run.outputs.wanted("OUTPUT"):
        return
    fields = joined_fields((), (new_field(name, kind) for name, kind in columns.items()))
    sink = run.outputs.sink("OUTPUT", fields, QgsWkbTypes.Type.NoGeometry, qgis_crs(""))
    for row in rows:
        feature = QgsFeature(fields)
        feature.setAttributes([_or_none(cell) for cell in row])
        sink.add([feature])
    run.outputs.present(sink.destination, title)


def _or_none(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def _settings(run: Run) -> tuple[Setting, ...]:
    """Layers go by their names: a source can hold a password, and reports are passed around."""
    settings = []
    for definition in run.algorithm.parameterDefinitions():
        name, kind = definition.name(), definition.type()
        if definition.isDestination() or not run.given(name):
            continue
        if kind in ("source", "vector", "raster", "layer", "multilayer"):
            values = [layer.name() for layer in run.layers(name)]
        elif kind == "enum":
            values = [definition.options()[index] for index in run.choices(name)]
        elif kind == "field":
            values = run.fields(name)
        elif kind == "number":
            values = [f"{run.number(name):.12g}"]
        elif kind == "boolean":
            values = [tr("Yes") if run.flag(name) else tr("No")]
        else:
            values = [run.text(name)]
        settings.append(Setting(name, definition.description(), ", ".join(values)))
    return tuple(settings)
