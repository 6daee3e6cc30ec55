"""OUTPUT_VALIDATION: the samples with their results, styled as in Baake's Figure 5.11."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.classes.validation import ClassValidation
from ...core.jobs.workspace import Workspace
from ...core.report.palette import BIAS_COLOURS
from ...core.tables.survey import Survey
from ...core.validation.assessment import Assessment
from ..framework import builders as make
from ..framework.translation import tr
from ..inputs.crs import qgis_crs
from ..inputs.points import features_of
from .destinations import Outputs, Sink
from .fields import attribute_rows, column_fields, joined_fields, new_field
from .styles import element, options, style

#: The largest RMSND of each size of circle, and its diameter in millimetres.
_SIZES = ((0.1, 2.4), (0.25, 3.6), (0.5, 5.0), (np.inf, 7.0))
_BATCH = 4096


def validation_output(help_text: str) -> Any:
    return make.layer_output("OUTPUT_VALIDATION", tr("Samples with their errors"), help_text, True)


def write_outliers(
    survey: Survey,
    assessment: Assessment,
    outputs: Outputs,
    work: Workspace,
    folds: np.ndarray | None = None,
    visible: bool = True,
) -> None:
    """A point for each sample that was used."""
    if not outputs.wanted("OUTPUT_VALIDATION"):
        return
    sink = _write(survey, assessment.sample_table(), folds, outputs, work)
    with work.dispensable(tr("A style")):
        title = tr("{response}: outliers") if assessment.has_interval else tr("{response}: errors")
        qml = _outlier_style() if assessment.has_interval else _error_style(assessment.scores.rmse)
        outputs.present(sink.destination, title.format(response=survey.response), qml, visible)


def write_class_errors(
    survey: Survey, validation: ClassValidation, outputs: Outputs, work: Workspace
) -> None:
    """`write_outliers`, for a map of classes."""
    if not outputs.wanted("OUTPUT_VALIDATION"):
        return
    sink = _write(survey, validation.sample_table(), validation.split.numbers[0], outputs, work)
    rules = [
        (tr("Likeliest class is right"), '"right" = 1', BIAS_COLOURS[1], 1.4),
        (tr("Another class of the set"), '"right" = 0 AND "inside" = 1', "#fdb863", 1.8),
        (tr("Outside the set"), '"inside" = 0', BIAS_COLOURS[2], 2.8),
    ]
    with work.dispensable(tr("A style")):
        title = tr("{response}: errors").format(response=survey.response)
        outputs.present(sink.destination, title, _rule_style(rules), False)


def _write(
    survey: Survey, columns: Mapping[str, np.ndarray], folds: np.ndarray | None, outputs: Outputs,
    work: Workspace,
) -> Sink:  # fmt: skip
    features = features_of(survey.points)
    added = column_fields(columns)
    added += [] if folds is None else [new_field("fold", int)]
    fields, points = joined_fields(features[0].fields(), added), survey.points
    kind, crs = QgsWkbTypes.Type.Point, qgis_crs(points.crs)
    sink = outputs.sink("OUTPUT_VALIDATION", fields, kind, crs)
    table = attribute_rows(np.column_stack(list(columns.values())))
    for start in range(0, len(table), _BATCH):
        work.context.check()
        batch = []
        for sample, place in enumerate(survey.kept[start : start + _BATCH], start):
            fold = [] if folds is None else [int(folds[sample]) + 1]
            feature = QgsFeature(fields)
            feature.setAttributes(features[points.rows[place]].attributes() + table[sample] + fold)
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*points.xy[place])))
            batch.append(feature)
        sink.add(batch)
    return sink


def _outlier_style() -> str:
    """Rules, unlike data-defined sizes, give a legend."""
    below, inside, above = BIAS_COLOURS
    rules = [(tr("Inside the interval"), '"rmsnd" = 0', inside, 1.4)]
    for side, test, colour in ((tr("Above"), ">= 0", above), (tr("Below"), "< 0", below)):
        for (least, _), (most, size) in zip(((0, 0), *_SIZES), _SIZES):
            condition = f'"bias" {test} AND "rmsnd" > {least}'
            text = tr("{side}, by over {least} widths")
            if np.isfinite(most):
                condition += f' AND "rmsnd" <= {most}'
                text = tr("{side}, by up to {most} widths")
            rules.append((text.format(side=side, least=least, most=most), condition, colour, size))
    # A sample that is outside in only some repeats is paler.
    return _rule_style(rules, f'ramp_color(create_ramp(map({_stops()})), ("bias" + 1) / 2)')


def _error_style(rmse: float) -> str:
    below, inside, above = BIAS_COLOURS
    limit = f"{2 * rmse:.3g}"
    return _rule_style(
        [
            (
                tr("Error within {limit}").format(limit=limit),
                f'abs("error") <= {limit}',
                inside,
                1.4,
            ),
            (tr("Further above the prediction"), f'"error" < -{limit}', above, 3.6),
            (tr("Further below the prediction"), f'"error" > {limit}', below, 3.6),
        ]
    )


def _stops() -> str:
    return ", ".join(f"{index / 2:g}, '{colour}'" for index, colour in enumerate(BIAS_COLOURS))


def _rule_style(rules: Sequence[tuple[str, str, str, float]], fill: str = "") -> str:
    """From each rule's label, filter, colour and size. The expression `fill` overrides colours."""
    defined = element(
        "Option",
        element("Option", name="active", value="true", type="bool"),
        element("Option", name="expression", value=fill, type="QString"),
        element("Option", name="type", value=3, type="int"),
        name="fillColor",
        type="Map",
    )
    properties = element("Option", defined, name="properties", type="Map")
    by_data = element("data_defined_properties", element("Option", properties, type="Map"))
    entries, symbols = [], []
    for index, (label, condition, colour, size) in enumerate(rules):
        entries.append(element("rule", filter=condition, label=label, symbol=index, key=index))
        look = options(name="circle", color=colour, size=size, outline_color="#404040")
        # Outliers are drawn after the samples that are inside, and so on top.
        attributes = {"class": "SimpleMarker", "pass": min(index, 1)}
        marker = element("layer", look, by_data if fill else "", **attributes)
        symbols.append(element("symbol", marker, type="marker", name=index))
    content = element("rules", *entries, key="root"), element("symbols", *symbols)
    return style(element("renderer-v2", *content, type="RuleRenderer"))
