"""OUTPUT_POINTS: the features of PREDICT_AT with their predictions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsWkbTypes

from ...core.jobs.workspace import Workspace
from ...core.tables.survey import Points
from ..framework.translation import tr
from ..framework.values import Values
from ..inputs.crs import qgis_crs
from ..inputs.points import PointReader, features_of
from .destinations import Outputs, Sink
from .fields import attribute_rows, joined_fields, new_field


class PointWriter:
    """A job's `PointSink`."""

    def __init__(self, source: PointReader, outputs: Outputs) -> None:
        self.source, self._outputs = source, outputs
        self._sink: Sink | None = None

    def add(self, points: Points, crs: str, columns: Mapping[str, type], table: np.ndarray) -> None:
        layer, is_table = self.source.source, self.source.is_table
        fields = joined_fields(layer.fields(), map(new_field, columns, columns.values()))
        if self._sink is None:
            kind = QgsWkbTypes.Type.Point if is_table else layer.wkbType()
            own = layer.sourceCrs() if points.crs and not is_table else qgis_crs(crs)
            self._sink = self._outputs.sink("OUTPUT_POINTS", fields, kind, own)
        self._sink.add(_features(features_of(points), points, table, fields, is_table))

    def present(self, response: str) -> None:
        if self._sink is not None:
            title = tr("{response}: predictions at {layer}")
            self._outputs.present(
                self._sink.destination, title.format(response=response, layer=self.source.name)
            )


def point_writer(values: Values, outputs: Outputs, work: Workspace) -> PointWriter | None:
    if not (values.given("PREDICT_AT") and outputs.wanted("OUTPUT_POINTS")):
        return None
    return PointWriter(PointReader(values, "PREDICT_AT", work), outputs)


def _features(
    features: Sequence[Any], points: Points, table: np.ndarray, fields: Any, is_table: bool
) -> list[Any]:
    """One for each point: a multipoint is parted, since each part has its own prediction."""
    parted = np.bincount(points.rows) > 1
    results = []
    for row, xy, values in zip(points.rows.tolist(), points.xy.tolist(), attribute_rows(table)):
        result = QgsFeature(fields)
        result.setAttributes(features[row].attributes() + values)
        if parted[row]:
            result.setGeometry(QgsGeometry.fromMultiPointXY([QgsPointXY(*xy)]))
        elif not is_table:
            result.setGeometry(features[row].geometry())
        elif np.isfinite(xy).all():
            result.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(*xy)))
        results.append(result)
    return results
