"""The values of an algorithm's parameters, read by type."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingParameters,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.raster.library import gdal_errors
from ...core.raster.truncation import check_netcdf
from ...core.report.document import Setting
from ...core.saved_model.predictor import Request
from ...core.tables.sample_table import is_table
from ...core.translation import joined
from .builders import definition_of, messages_of
from .layer_file import STANDS_FOR, file_of
from .translation import tr

_LAYER_KINDS = ("source", "vector", "raster", "layer", "multilayer")


class Values:
    """Asking for a parameter that the algorithm does not have is a programming error."""

    def __init__(self, algorithm: Any, parameters: dict[str, Any], context: Any) -> None:
        self.algorithm, self.parameters, self.context = algorithm, parameters, context

    def has(self, name: str) -> bool:
        """For code that serves algorithms with and without this parameter."""
        return self.algorithm.parameterDefinition(name) is not None

    def given(self, name: str) -> bool:
        value = self.parameters.get(name, definition_of(self.algorithm, name).defaultValue())
        return not (is_null(value) or (isinstance(value, (str, list, tuple)) and not value))

    def number(self, name: str) -> float | None:
        return self._value("Double", name) if self.given(name) else None

    def level(self) -> float:
        """LEVEL, checked; or the usual one, in an algorithm that has none."""
        level = self.number("LEVEL") if self.has("LEVEL") else None
        return Request.level if level is None else Request(level=level).level

    def integer(self, name: str) -> int:
        """0 if not given."""
        return self._value("Int", name) or 0

    def flag(self, name: str) -> bool:
        return bool(self._value("Boolean", name))

    def text(self, name: str) -> str:
        """Also a single field's name, or an input file's path."""
        return self._value("String", name) or ""

    def choice(self, name: str) -> int:
        return self._value("Enum", name) or 0

    def choices(self, name: str) -> list[int]:
        return self._value("Enums", name) or []

    def numbers(self, name: str) -> tuple[float, ...]:
        """From a text such as "0.1, 0.5, 0.9", or "0,1; 0,5"."""
        text = self.text(name)
        pieces = re.split(
            r"[,\s]+", re.sub(r"[;\s]+", " ", text.replace(",", ".")) if ";" in text else text
        )
        try:
            return tuple(float(piece) for piece in pieces if piece)
        except ValueError:
            raise InputError(
                tr('"{text}" is not a list of numbers. Write it like 0.1,0.5,0.9.').format(
                    text=text
                )
            ) from None

    def fields(self, name: str) -> list[str]:
        kind = "Strings" if hasattr(self.algorithm, "parameterAsStrings") else "Fields"
        return list(dict.fromkeys(self._value(kind, name))) if self.given(name) else []

    def alias(self, name: str, parent: str) -> str:
        """What its layer calls a field, such as "zinc (mg/kg)". Empty if it has no alias."""
        (layer,) = self.layers(parent)
        if layer.project() is None and os.path.isfile(f"{os.path.splitext(file_of(layer))[0]}.qml"):
            # Processing opens a file without the style beside it, which holds the aliases.
            layer = QgsVectorLayer(layer.source(), "", layer.providerType())
        index = layer.fields().lookupField(self.text(name))
        return layer.attributeAlias(index) if index >= 0 else ""

    def source(self, name: str) -> Any:
        """The features, as selected and filtered, or None."""
        return self._value("Source", name) if self.given(name) else None

    def layers(self, name: str) -> list[Any]:
        """Unlike `parameterAsLayerList`, this refuses a layer that does not load."""
        if not self.given(name):
            return []
        definition, value = self.algorithm.parameterDefinition(name), self.parameters.get(name)
        layers = []
        for item in value if isinstance(value, (list, tuple)) else [value]:
            if isinstance(item, QgsProcessingFeatureSourceDefinition):
                item = item.source
            if isinstance(item, QgsProperty):
                item = item.value(self.context.expressionContext())[0]
            if isinstance(item, str) and definition.type() == "source" and is_table(Path(item)):
                found = [_table_layer(item, self.context)]
            elif isinstance(item, str):
                check_netcdf(item, Path(item).stem)  # Opening one, QGIS fills it up with zeros.
                found = [QgsProcessingUtils.mapLayerFromString(item, self.context)]
            else:
                found = QgsProcessingParameters.parameterAsLayerList(definition, item, self.context)
            if not found or not all(layer is not None and layer.isValid() for layer in found):
                raise InputError(
                    tr(
                        'The layer "{layer}" of "{parameter}" could not be loaded. Check that its '
                        "file exists and opens in QGIS."
                    ).format(
                        layer=_label(item),
                        parameter=definition.description(),
                    )
                )
            layers += found
        return layers

    def loadable(self) -> dict[str, Any]:
        """The parameters for QGIS to check, with a stand-in for a table that only we can read."""
        sources = [d.name() for d in self.algorithm.parameterDefinitions() if d.type() == "source"]
        layers = {name: layer for name in sources for layer in self.layers(name)}
        stand_ins = {name: one for name, one in layers.items() if one.customProperty(STANDS_FOR)}
        return {**self.parameters, **stand_ins}

    def input_files(self) -> list[str]:
        """The files that the inputs read. Any layer that does not load is refused."""
        files: list[str] = []
        for definition in self.algorithm.parameterDefinitions():
            if definition.type() in _LAYER_KINDS:
                files += map(file_of, self.layers(definition.name()))
            elif definition.type() == "file":
                files.append(self.text(definition.name()))
        return files

    def check_ranges(self) -> None:
        """Says what a number or a choice may be. QGIS only calls it incorrect."""
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if (
                kind not in ("number", "enum")
                or name not in self.parameters
                or not self.given(name)
            ):
                continue
            if definition.checkValueIsAcceptable(self.parameters[name], self.context):
                continue
            if kind == "enum":
                allowed = ", ".join(f"{i} ({one})" for i, one in enumerate(definition.options()))
            else:
                ends = (tr("from"), definition.minimum()), (tr("to"), definition.maximum())
                known = (f"{word} {end:g}" for word, end in ends if abs(end) < 2**31 - 1)
                allowed = " ".join([tr("a number"), *known])
            text = tr('"{title}" ({name}) cannot be {value}: it takes {allowed}. {help}')
            raise InputError(
                text.format(
                    title=definition.description(), name=name, value=self.parameters[name],
                    allowed=allowed, help=definition.help(),
                )
            )  # fmt: skip

    def described(self) -> tuple[Setting, ...]:
        """Layers go by their names: a source can hold a password, and reports are passed around."""
        settings = []
        for definition in self.algorithm.parameterDefinitions():
            name, kind = definition.name(), definition.type()
            if definition.isDestination() or not self.given(name):
                continue
            if kind in _LAYER_KINDS:
                values = [layer.name() for layer in self.layers(name)]
            elif kind == "enum":
                values = [messages_of(definition)[index] for index in self.choices(name)]
            elif kind == "field":
                values = self.fields(name)
            elif kind == "number":
                values = [f"{self.number(name):.12g}"]
            elif kind == "boolean":
                values = [tr("Yes") if self.flag(name) else tr("No")]
            else:
                values = [self.text(name)]
            settings.append(Setting(name, definition.description(), joined(", ", values)))
        return tuple(settings)

    def _value(self, kind: str, name: str) -> Any:
        definition_of(self.algorithm, name)
        return getattr(self.algorithm, f"parameterAs{kind}")(self.parameters, name, self.context)


def _table_layer(path: str, context: Any) -> Any:
    """An empty layer stands in for a table that QGIS cannot open, such as one in UTF-16."""
    with gdal_errors("", ""):  # It keeps GDAL's complaints out of the log.
        vector = QgsProcessingUtils.LayerHint.Vector
        if (
            layer := QgsProcessingUtils.mapLayerFromString(path, context, True, vector)
        ) is not None:
            return layer
    layer = QgsVectorLayer("None", Path(path).stem, "memory")
    layer.setCustomProperty(STANDS_FOR, path)
    return layer


def _label(item: Any) -> str:
    return item.name() if isinstance(item, QgsMapLayer) else str(item)


def is_null(value: Any) -> bool:
    """NULL is None on Qt 6, and a null QVariant on Qt 5."""
    return value is None or (type(value).__name__ == "QVariant" and value.isNull())
