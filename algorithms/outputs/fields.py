"""The fields of output layers, on Qt 5 and Qt 6."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from qgis.core import Qgis, QgsField, QgsFields
from qgis.PyQt import QtCore


def new_field(name: str, kind: type = float) -> Any:
    """Of `float`, `int` or `str`."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        return QgsField(name, {float: types.Double, int: types.LongLong, str: types.QString}[kind])
    types = QtCore.QVariant
    return QgsField(name, {float: types.Double, int: types.LongLong, str: types.String}[kind])


def column_fields(columns: Mapping[str, np.ndarray]) -> list[Any]:
    """A column of the type `object` is text."""
    return [new_field(name, str if one.dtype == object else float) for name, one in columns.items()]


def joined_fields(existing: Iterable[Any], added: Iterable[Any]) -> Any:
    """The added fields keep their names. An existing one in their way becomes "name_1"."""
    existing, added = list(existing), list(added)
    ours = {field.name().lower() for field in added}
    taken = ours | {field.name().lower() for field in existing}
    fields = QgsFields()
    for field in map(QgsField, existing):
        if field.name().lower() in ours:
            free = (f"{field.name()}_{number}" for number in range(1, len(taken) + 2))
            field.setName(next(name for name in free if name.lower() not in taken))
            taken.add(field.name().lower())
        fields.append(field)
    for field in added:
        fields.append(field)
    return fields


def attribute_rows(table: np.ndarray) -> list[list[Any]]:
    """Numbers (n, k), or numbers and text, as attributes, with NULL for NaN."""
    known = table == table if table.dtype == object else np.isfinite(table)
    return np.where(known, table, None).tolist()  # type: ignore[call-overload]
