"""The core's tables as QGIS's fields and features."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY

from ...core.tables.sample_table import SampleTable
from ..outputs.fields import joined_fields, new_field

_KINDS = {"integer": int, "real": float, "text": str}
_BATCH = 4096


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
                feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(x, y)))
            feature.setAttributes(list(row))
        yield features
