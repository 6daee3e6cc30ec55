"""A polygon layer, such as a geological map, as named classes on a grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import ogr

from ..errors import InputError
from ..grid import Extent, Grid
from ..tables.survey import class_label
from ..translation import joined, tr
from .crs import same_crs, transformation
from .features import read_features
from .library import gdal_errors, succeeded
from .polygons import Polygons


@dataclass(frozen=True)
class ClassPolygons:
    """Polygons as WKB in `crs`, each with the code of its class. Code i stands for `labels[i]`."""

    name: str
    field_name: str
    crs: str
    shapes: tuple[bytes, ...] = field(repr=False)
    codes: tuple[int, ...] = field(repr=False)
    labels: tuple[str, ...]

    @classmethod
    def of(
        cls, name: str, crs: str, shapes: Sequence[bytes], cells: Mapping[str, Sequence[Any]],
        fields: Sequence[str] = (),
    ) -> ClassPolygons:  # fmt: skip
        """`cells` has, by field, a number, text or None for each shape.

        The classes are in the first of `fields` that the layer has, or else in its one text field.
        A polygon without a class is left out.
        """
        if not shapes:
            text = tr('"{layer}" has no polygons. Choose a polygon layer or a raster.')
            raise InputError(text.format(layer=name))
        chosen = _class_field(name, cells, fields)
        texts = [class_label(cell) for cell in cells[chosen]]
        labels = sorted(set(texts) - {""})
        if not labels:
            text = tr('The field "{field}" of "{layer}" is empty. Choose one that holds classes.')
            raise InputError(text.format(field=chosen, layer=name))
        place = {label: code for code, label in enumerate(labels)}
        kept = tuple(shape for shape, text in zip(shapes, texts) if text)
        return cls(name, chosen, crs, kept, tuple(place[t] for t in texts if t), tuple(labels))

    @property
    def extent(self) -> Extent:
        return self.in_crs(self.crs).extent

    def burn(self, grid: Grid) -> np.ndarray:
        """(rows, columns) the code under each cell's centre, NaN where there is no polygon.

        The grid may be in any CRS, and may be one tile of a larger one.
        """
        owners = self.in_crs(grid.crs).owners(grid)
        return np.append(self.codes, np.nan)[owners]

    def __reduce__(self) -> tuple[Any, ...]:
        own = self.name, self.field_name, self.crs, self.shapes, self.codes, self.labels
        return ClassPolygons, own

    @cached_property
    def _reprojected(self) -> dict[str, Polygons]:
        return {}

    def in_crs(self, crs: str) -> Polygons:
        if crs not in self._reprojected:
            shapes = self.shapes
            if not same_crs(self.crs, crs):
                cause = tr('"{layer}" could not be reprojected').format(layer=self.name)
                with gdal_errors(cause, tr("Check its CRS, or clip it to the area of the map.")):
                    shapes = tuple(_reprojected(shape, self.crs, crs) for shape in shapes)
            self._reprojected[crs] = Polygons(shapes)
        return self._reprojected[crs]


def read_class_polygons(source: str | Path, fields: Sequence[str] = ()) -> ClassPolygons:
    """From a file, or a layer of one: see `read_features`."""
    features = read_features(str(source))
    areas = [shape is not None and shape.GetDimension() == 2 for shape in features.shapes]
    cells = {name: list(compress(column, areas)) for name, column in features.cells.items()}
    return ClassPolygons.of(features.name, features.crs, features.polygons(), cells, fields)


def _class_field(name: str, cells: Mapping[str, Sequence[Any]], wanted: Sequence[str]) -> str:
    for spelling in (str, str.casefold):
        own = {spelling(field): field for field in cells}
        if named := [own[spelling(field)] for field in wanted if spelling(field) in own]:
            return named[0]
    filled = [f for f in cells if f.lower() != "fid" and any(map(class_label, cells[f]))]
    texts = [f for f in filled if any(isinstance(cell, str) for cell in cells[f])]
    whole = [f for f in filled if all(not cell or cell % 1 == 0 for cell in _numbers(cells[f]))]
    if len(choices := texts or whole) == 1:
        return choices[0]
    if not choices:
        text = tr('"{layer}" has no field of classes. Add one that names each polygon\'s class.')
        raise InputError(text.format(layer=name))
    text = tr(
        'Which field of "{layer}" holds the classes? It could be: {fields}. Enter one as "Class '
        'field of polygons".'
    )
    raise InputError(text.format(layer=name, fields=joined(", ", whole)))


def _numbers(cells: Sequence[Any]) -> list[float]:
    return [cell for cell in cells if isinstance(cell, (int, float))]


def _reprojected(wkb: bytes, source: str, target: str) -> bytes:
    shape = succeeded(ogr.CreateGeometryFromWkb(wkb))
    west, east, south, north = shape.GetEnvelope()
    shape.Segmentize(max(east - west, north - south) / 100 or 1)  # Edges will bend.
    change, lock = transformation(source, target)
    with lock:
        succeeded(None if shape.Transform(change) else shape)
    return bytes(shape.ExportToWkb())
