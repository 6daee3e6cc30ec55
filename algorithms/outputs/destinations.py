"""An algorithm's destinations: staged files, feature sinks, and how they arrive in the project."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureSink,
    QgsProcessingOutputLayerDefinition,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ...core.context import Feedback
from ...core.errors import InputError
from ..framework.builders import definition_of
from ..framework.translation import tr
from .loading import Arrival
from .replacing import ProjectStaging

_TEMPORARY = "TEMPORARY_OUTPUT"
#: "memory:", "ogr:dbname=..." and the like, but not a Windows drive.
_PROVIDER = re.compile(r"[A-Za-z]{2,}:")
_READ_BACK = (".gpkg", ".sqlite", ".shp", ".csv", ".geojson", ".fgb", ".xlsx", ".ods")


class Sink:
    """Takes features, and says so when it cannot. `file` is where they are staged, if anywhere."""

    def __init__(self, sink: Any, destination: str, file: Path | None = None) -> None:
        self._sink, self.destination, self.file, self._count = sink, destination, file, 0

    def add(self, features: Sequence[Any]) -> None:
        if not self._sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert):
            raise _unwritable(self.destination, self._sink.lastError())
        self._count += len(features)

    def close(self) -> None:
        if self._sink is not None and not self._sink.flushBuffer():
            raise _unwritable(self.destination, self._sink.lastError())
        self._sink = None
        # A writer does not report what fails as it closes, which is when a GeoPackage is written.
        if self.file and self.file.suffix.lower() in _READ_BACK and self._count:
            written = QgsVectorLayer(str(self.file), "", "ogr", QgsVectorLayer.LayerOptions(False))
            if written.featureCount() < self._count:
                raise _unwritable(self.destination, tr("features are missing from it"))


class Outputs:
    def __init__(
        self, algorithm: Any, parameters: dict[str, Any], context: Any, log: Feedback
    ) -> None:
        self._log = log
        self._algorithm, self._parameters, self._context = algorithm, parameters, context
        self.arrival = Arrival(context)
        self.staging = ProjectStaging(context, self.arrival.renew)
        #: The destinations that have been taken up, by parameter.
        self.results: dict[str, str] = {}
        self._sinks: list[Sink] = []

    def has(self, name: str) -> bool:
        return self._algorithm.parameterDefinition(name) is not None

    def wanted(self, name: str) -> bool:
        return bool(self._destination(name))

    def named(self, name: str) -> bool:
        """Whether the user gave it a place, and did not just leave it at a temporary one."""
        return self._destination(name) not in ("", _TEMPORARY, "memory:")

    def is_file(self, name: str) -> bool:
        return bool(self._file(name))

    def check(self) -> None:
        """Refuses, before any work, files that could not or must not be written."""
        taken: dict[str, str] = {}
        for definition in self._algorithm.destinationParameterDefinitions():
            path = self._file(definition.name())
            if not path or definition.type() == "folderDestination":
                continue
            suffix = Path(path).suffix.lower()
            if definition.type() == "rasterDestination" and suffix not in ("", ".tif", ".tiff"):
                text = tr('Rasters are written as GeoTIFF. End "{path}" in .tif.')
                raise InputError(text.format(path=path))
            other = taken.setdefault(os.path.normcase(os.path.realpath(path)), definition.name())
            if other != definition.name():
                text = tr('{first} and {second} are both "{path}". Give each its own file.')
                raise InputError(text.format(first=other, second=definition.name(), path=path))
            self.staging.check(path)

    def path(self, name: str, required: bool = False) -> str:
        """Of a file, folder or raster, which is to be written through `staging`.

        An output that was skipped gives "", or if it is `required` a temporary path.
        """
        if required and not self.wanted(name):
            self._parameters = {**self._parameters, name: _TEMPORARY}
        if name not in self.results and self.wanted(name):
            layer = self._algorithm.parameterDefinition(name).type() in (
                "rasterDestination",
                "sink",
            )
            method = "parameterAsOutputLayer" if layer else "parameterAsFileOutput"
            self.results[name] = getattr(self._algorithm, method)(
                self._parameters, name, self._context
            )
        return self.results.get(name, "")

    def write_text(self, name: str, text: str) -> None:
        """Writes a wanted file. If that fails, it is not among the results."""
        path = self.path(name)
        del self.results[name]
        self.staging.write_text(path, text)
        self.results[name] = path

    def sink(self, name: str, fields: Any, wkb_type: Any, crs: Any) -> Sink:
        """A skipped output gets a temporary one. A GeoPackage numbers the features itself."""
        if not self.wanted(name):
            self._parameters = {**self._parameters, name: _TEMPORARY}
        flags = QgsFeatureSink.SinkFlags(QgsFeatureSink.SinkFlag.RegeneratePrimaryKey)
        if self._file(name):
            return self.file_sink(self.path(name), fields, wkb_type, crs)
        sink, self.results[name] = self._algorithm.parameterAsSink(
            self._parameters, name, self._context, fields, wkb_type, crs, flags
        )
        self._sinks.append(Sink(sink, self.results[name]))
        return self._sinks[-1]

    def file_sink(
        self, path: str, fields: Any, wkb_type: Any, crs: Any, indexed: bool = True
    ) -> Sink:
        long = [name for name in fields.names() if len(name) > 10]
        if long and path.lower().endswith(".shp"):
            text = tr("A shapefile cuts names such as {name} to 10 letters. A GeoPackage does not.")
            self._log.warn(text.format(name=long[-1]))
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.driverName = QgsVectorFileWriter.driverForExtension(Path(path).suffix[1:]) or "GPKG"
        options.fileEncoding = "UTF-8"
        options.datasourceOptions = QgsVectorFileWriter.defaultDatasetOptions(options.driverName)
        options.layerOptions = QgsVectorFileWriter.defaultLayerOptions(options.driverName)
        if not indexed:
            options.layerOptions = ["SPATIAL_INDEX=NO", *options.layerOptions]
        staged = self.staging.elsewhere(path)
        writer = QgsVectorFileWriter.create(
            str(staged),
            fields,
            wkb_type,
            crs,
            self._context.transformContext(),
            options,
            QgsFeatureSink.SinkFlags(QgsFeatureSink.SinkFlag.RegeneratePrimaryKey),
        )
        if writer.hasError():
            raise _unwritable(path, writer.errorMessage())
        self._sinks.append(Sink(writer, path, staged))
        return self._sinks[-1]

    def close_sinks(self) -> None:
        while self._sinks:
            self._sinks.pop().close()

    def present(self, destination: str, title: str, style: str = "", visible: bool = True) -> None:
        """Names and styles a layer. A file gets its style, which is QML, as a file beside it.

        Layers are listed in the order in which they are presented.
        """
        self.arrival.expect(destination, title, style, visible)
        if style and not _PROVIDER.match(destination) and self.staging.holds(destination):
            sidecar = Path(destination).with_suffix(".qml")
            # An input or an earlier output of the same stem has the better claim to that name.
            if not (self.staging.holds(sidecar) or self.staging.reads_stem_of(sidecar)):
                self.staging.write_text(sidecar, style)

    def _destination(self, name: str) -> str:
        definition_of(self._algorithm, name)
        value = self._parameters.get(name)
        if isinstance(value, QgsProcessingOutputLayerDefinition):
            value = value.sink
        if isinstance(value, QgsProperty):
            value = value.valueAsString(self._context.expressionContext())[0]
        return value if isinstance(value, str) else ""

    def _file(self, name: str) -> str:
        destination = self._destination(name)
        return "" if destination == _TEMPORARY or _PROVIDER.match(destination) else destination


def _unwritable(destination: str, reason: str) -> InputError:
    text = tr('"{path}" could not be written ({reason}). Free some space, or try another format.')
    return InputError(text.format(path=destination, reason=reason))
