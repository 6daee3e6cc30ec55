"""Vector layers as the core's shapes, in their own CRS."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis.core import QgsVectorLayer, QgsWkbTypes

from ...core.context import Context
from ...core.covariates.distance import Features
from ...core.errors import InputError
from ...core.raster.class_polygons import ClassPolygons
from ..framework.translation import tr
from .crs import wkt_of
from .points import Cells


def layer_features(layer: Any, context: Context) -> Features:
    return Features(layer.name(), wkt_of(layer.crs()), tuple(_shapes(layer, context)[1]))


def class_polygons(layer: Any, fields: Sequence[str], context: Context) -> ClassPolygons:
    """Its classes are in the first of `fields` that it has, or else in its one text field."""
    features, shapes = _shapes(layer, context)
    if layer.geometryType() != QgsWkbTypes.GeometryType.PolygonGeometry:
        shapes = []
    cells = Cells(layer.fields().names(), features)
    return ClassPolygons.of(layer.name(), wkt_of(layer.crs()), shapes, dict(cells), fields)


def _shapes(layer: Any, context: Context) -> tuple[list[Any], list[bytes]]:
    """The features that have a geometry, and each as WKB without curves."""
    if not isinstance(layer, QgsVectorLayer):
        text = tr('"{layer}" is not a vector layer. Choose points, lines or polygons.')
        raise InputError(text.format(layer=layer.name()))
    features, shapes = [], []
    for feature in layer.getFeatures():
        context.check()
        if not (shape := feature.geometry()).isEmpty():
            shape.convertToStraightSegment()
            features.append(feature)
            shapes.append(bytes(shape.asWkb()))
    return features, shapes
