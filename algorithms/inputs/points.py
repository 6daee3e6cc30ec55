"""Reading features as the core's `Points`."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice
from typing import Any, Callable, cast

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ...core.errors import InputError
from ...core.jobs.site_distribution import OnePlace
from ...core.jobs.workspace import Workspace
from ...core.tables.coordinates import coordinate_pairs
from ...core.tables.survey import Points
from ..framework.translation import tr
from ..framework.values import Values, is_null
from .crs import wkt_of
from .tables import table_layer

_BATCH = 8192


class PointReader:
    """The features of a parameter, as a job's `PointSource`.

    Of a line or polygon, a point on it is taken. A table without geometry is read by its
    coordinate columns, and has no CRS. A CSV or a workbook is read as "Import samples" reads it.
    """

    def __init__(self, values: Values, parameter: str, work: Workspace) -> None:
        self._context = work.context
        self._table = table_layer(values, parameter, work) if values.given(parameter) else None
        self.source = self._table.source if self._table else values.source(parameter)
        if self.source is None:
            text = tr('"{parameter}" is not a vector layer. Choose a layer of points.')
            raise InputError(text.format(parameter=values.text(parameter)))
        self.name = self.source.sourceName()
        self.field_names = self.source.fields().names()
        self.count = self.source.featureCount()
        self.is_table = self.source.wkbType() == QgsWkbTypes.Type.NoGeometry
        self._typed = any(field.isNumeric() for field in self.source.fields()) and not self.is_table

    def read(self, every: int = 1) -> Points:
        return self.points(self.features(every))

    def parts(self) -> Iterator[Points]:
        first_row = 0
        for features in self.batches():
            yield self.points(features, first_row)
            first_row += len(features)

    def features(self, every: int = 1) -> list[Any]:
        """By id: a selection comes in an order that changes from run to run."""
        chosen = chain.from_iterable(batch[::every] for batch in self.batches())
        return sorted(chosen, key=lambda feature: feature.id())

    def batches(self) -> Iterator[list[Any]]:
        features = self.source.getFeatures(
            QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
        )
        while batch := list(islice(features, _BATCH)):
            self._context.check()
            yield batch

    def points(self, features: Sequence[Any], first_row: int = 0) -> Points:
        cells = self.cells(features)
        if self._table:
            rows = np.array([feature.id() - 1 for feature in features], int)
            return self._table.points.points(rows, first_row, cells)
        if self.is_table:
            rows = np.arange(len(features))
            bare = Points(self.name, "", np.empty((len(rows), 2)), rows, cells, False, first_row)
            xy = np.column_stack([bare.numbers(name) for name in self._coordinate_fields()])
            return Points(self.name, "", xy, rows, cells, False, first_row)
        places = []
        for row, feature in enumerate(features):
            places += [(row, *place) for place in _places(feature.geometry())]
            if row % _BATCH == 0:
                self._context.check()
        table = np.array(places, float).reshape(-1, 3)
        crs = wkt_of(self.source.sourceCrs())
        return Points(
            self.name, crs, table[:, 1:], table[:, 0].astype(int), cells, self._typed, first_row
        )

    def cells(self, features: Sequence[Any]) -> Cells:
        return Cells(self.field_names, features, self._table and self._table.points.field_index)

    def _coordinate_fields(self) -> tuple[str, str]:
        pairs = coordinate_pairs(self.field_names)
        if len(pairs) != 1:
            raise InputError(
                tr(
                    '"{layer}" has no geometry, and no single pair of fields such as x and y. '
                    'Make points of it with "Import samples".'
                ).format(layer=self.name)
            )
        return self.field_names[pairs[0].x], self.field_names[pairs[0].y]


def optional_reader(values: Values, parameter: str, work: Workspace) -> PointReader | None:
    return PointReader(values, parameter, work) if values.given(parameter) else None


def features_of(points: Points) -> Sequence[Any]:
    """The features that `points.rows` counts, of points that a `PointReader` gave."""
    return cast(Cells, points.cells).features


class Cells(Mapping):
    """Features' attributes by field, as plain values, fetched when asked for."""

    def __init__(
        self, names: Sequence[str], features: Sequence[Any],
        find: Callable[[str], int | None] | None = None,
    ) -> None:  # fmt: skip
        """`find` gives the index of a field that may go by other names too."""
        self._index = {name: index for index, name in enumerate(names)}
        self._find, self.features = find or self._index.get, features

    def __getitem__(self, name: str) -> list[Any]:
        if (index := self._find(name)) is None:
            raise KeyError(name)
        return [_plain(feature.attribute(index)) for feature in self.features]

    def __contains__(self, name: object) -> bool:
        return self._find(str(name)) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._index)

    def __len__(self) -> int:
        return len(self._index)


def _plain(value: Any) -> Any:
    if isinstance(value, (float, int, str)):
        return value
    if is_null(value):
        return None
    return value.toString() if hasattr(value, "toString") else str(value)


def _places(geometry: Any) -> list[tuple[float, float]]:
    if not geometry.isEmpty() and geometry.type() != QgsWkbTypes.GeometryType.PointGeometry:
        inner = geometry.pointOnSurface()
        geometry = geometry.centroid() if inner.isEmpty() else inner
    if geometry.isEmpty():
        return [(math.nan, math.nan)]
    points = geometry.asMultiPoint() if geometry.isMultipart() else [geometry.asPoint()]
    return [(point.x(), point.y()) for point in points]


def clicked_place(values: Values, name: str) -> OnePlace:
    """A point parameter. Without a CRS of its own, it is in the project's."""
    asked = values.parameters, name, values.context
    point = values.algorithm.parameterAsPoint(*asked)
    return OnePlace(point.x(), point.y(), wkt_of(values.algorithm.parameterAsPointCrs(*asked)))
