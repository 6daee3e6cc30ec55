"""OUTPUT_REPORT and OUTPUT_METRICS, and the scores as numbers, for every algorithm with them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

from qgis.core import QgsFeature, QgsWkbTypes

from ...core.classes.assessment import ClassScores
from ...core.translation import english
from ...core.validation.scores import Scores
from ..framework import builders as make
from ..framework.translation import tr
from ..inputs.crs import qgis_crs
from .destinations import Outputs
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


def score_numbers(
    scores: Scores | ClassScores, names: Sequence[str] = tuple(NUMBERS)
) -> dict[str, Any]:
    """What was not scored is None."""
    return {name: _or_none(getattr(scores, name.lower())) for name in names}


def write_table(
    outputs: Outputs,
    title: str,
    columns: Mapping[str, type],
    rows: Sequence[Sequence[Any]],
    output: str = "OUTPUT",
) -> None:
    """The output, as a table without geometry, if it is wanted. NaN becomes NULL."""
    if not outputs.wanted(output):
        return
    fields = joined_fields((), (new_field(name, kind) for name, kind in columns.items()))
    sink = outputs.sink(output, fields, QgsWkbTypes.Type.NoGeometry, qgis_crs(""))
    for row in rows:
        feature = QgsFeature(fields)
        feature.setAttributes([_or_none(cell) for cell in row])
        sink.add([feature])
    outputs.present(sink.destination, title)


def _or_none(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    # Qt takes no subclass of `str`, and scripts read these names.
    return english(value)
