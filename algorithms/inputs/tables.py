"""CSV files and workbooks, read by the core, as QGIS's fields and features."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit
from weakref import WeakKeyDictionary

from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsMemoryProviderUtils,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProviderRegistry,
    QgsVectorLayer,
    QgsWkbTypes,
)

from ...core.context import Context
from ...core.errors import InputError
from ...core.jobs.workspace import Workspace
from ...core.tables.points import TablePoints
from ...core.tables.sample_table import SampleTable, is_table
from ...core.tables.sheet import Cell, Row, Sheet
from ..framework.layer_file import file_of
from ..framework.values import Values, is_null
from ..outputs.fields import joined_fields, new_field
from .crs import wkt_of

_KINDS = {"integer": int, "real": float, "text": str}
_BATCH = 4096
#: A larger table of places to predict at is not held whole: QGIS reads it a part at a time.
_STREAMED_BYTES = 30_000_000
_READ: WeakKeyDictionary[Values, dict[str, TableLayer | None]] = WeakKeyDictionary()


def table_fields(table: SampleTable) -> Any:
    """A unit goes into its field's alias."""
    made = [new_field(field.name, _KINDS[field.kind]) for field in table.fields]
    for field, read in zip(made, table.fields):
        if read.unit:
            field.setAlias(f"{read.name} ({read.unit})")
    return joined_fields([], made)


def table_features(table: SampleTable, fields: Any, placed: bool = True) -> Iterator[list[Any]]:
    """Some thousands at a time. They have a point if they are to be `placed`, and can be."""
    rows = zip(table.xy.tolist(), zip(*(field.values for field in table.fields)))
    while batch := list(islice(rows, _BATCH)):
        features = [QgsFeature(fields) for _ in batch]
        for feature, ((x, y), row) in zip(features, batch):
            if placed and x == x:
                feature.setGeometry(QgsGeometry(QgsPoint(x, y)))
            feature.setAttributes(list(row))
        yield features


class TableLayer(NamedTuple):
    """A file as the core reads it, and its rows as the features 1, 2, ... of a layer in memory."""

    points: TablePoints
    layer: Any
    source: Any


def table_layer(values: Values, parameter: str, work: Workspace) -> TableLayer | None:
    """None for a layer that is not a CSV or a workbook, or that is left to QGIS."""
    read = _READ.setdefault(values, {})
    if parameter not in read:
        points = _table_points(values, parameter, work.context)
        read[parameter] = _in_memory(points, values, parameter, work.context) if points else None
        work.tell(points.notes if points else ())
    return read[parameter]


def _table_points(values: Values, parameter: str, context: Context) -> TablePoints | None:
    (layer,) = values.layers(parameter)
    path = Path(file_of(layer))
    if not (isinstance(layer, QgsVectorLayer) and is_table(path)):
        return None
    if parameter == "PREDICT_AT" and path.stat().st_size > _STREAMED_BYTES:
        return None
    whole = _is_whole(layer, values.parameters.get(parameter))
    if layer.isSpatial():
        return _delimited_points(layer, path, context) if whole else None
    fields = [d.name() for d in values.algorithm.parameterDefinitions() if d.type() == "field"]
    options: dict[str, Any] = {
        "wanted": [name for own in fields for name in values.fields(own)],
        "context": context,
    }
    if whole:
        sheet = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
        points = TablePoints.open(path, sheet=sheet.get("layerName") or "", **options)
        points.name = layer.name()
        return points
    source = values.source(parameter)
    features = sorted(source.getFeatures(), key=lambda feature: feature.id())
    lines = [layer.fields().names(), *(feature.attributes() for feature in features)]
    rows = (Row(number, tuple(map(_cell, line))) for number, line in enumerate(lines, 1))
    sheet = Sheet(layer.name(), tuple(row for row in rows if set(row.cells) != {""}))
    return TablePoints(layer.name(), [sheet], **options)


def _is_whole(layer: Any, value: Any) -> bool:
    """Whether its features are just those of its file."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition) and (
        value.selectedFeaturesOnly
        or value.featureLimit >= 0
        or getattr(value, "filterExpression", "")
    ):
        return False
    added = layer.fields().count() != layer.dataProvider().fields().count()
    return not (added or layer.subsetString() or layer.isModified())


def _delimited_points(layer: Any, path: Path, context: Context) -> TablePoints | None:
    """Of points added as delimited text, unless the user has told QGIS how to read them."""
    options = dict(parse_qsl(urlsplit(layer.source()).query))
    if layer.providerType() != "delimitedtext" or "field" in options or "xField" not in options:
        return None
    try:
        points = TablePoints.open(
            path, wkt_of(layer.crs()), axes=(options["xField"], options.get("yField", "")),
            degrees=layer.crs().isGeographic() if layer.crs().isValid() else None, context=context,
        )  # fmt: skip
    except InputError:
        return None
    points.name = layer.name()
    agree = all(points.field_index(name) is not None for name in layer.fields().names())
    return points if agree and not path.with_suffix(".csvt").exists() else None


def _in_memory(points: TablePoints, values: Values, parameter: str, context: Context) -> TableLayer:
    (given,) = values.layers(parameter)
    fields, placed = table_fields(points.table), given.isSpatial()
    kind = QgsWkbTypes.Type.Point if placed else QgsWkbTypes.Type.NoGeometry
    layer = QgsMemoryProviderUtils.createMemoryLayer(points.name, fields, kind, given.crs())
    for features in table_features(points.table, layer.fields(), placed):
        context.check()
        layer.dataProvider().addFeatures(features)
    return TableLayer(points, layer, QgsProcessingFeatureSource(layer, values.context))


def _cell(value: Any) -> Cell:
    if isinstance(value, (int, float)):
        return float(value)
    return "" if is_null(value) else getattr(value, "toString", value.__str__)().strip()
