"""A sheet's layers and layout in a project, and its PDF."""

from __future__ import annotations

from itertools import count
from pathlib import Path
from typing import Any

from qgis import core as qgis

from ...core.errors import InputError
from ...core.jobs.map_sheet import Panel, Sheet
from ..framework.translation import tr
from ..outputs.destinations import Outputs
from ..outputs.fields import joined_fields, new_field
from ..outputs.legends import head_legend
from ..outputs.loading import apply_style
from ..outputs.replacing import layers_of
from ..outputs.sheet_texts import DESCRIBED
from ..outputs.styles import raster_style, sample_style
from .page import compose


def write_samples(sheet: Sheet, path: Path, outputs: Outputs) -> None:
    """At once, through outputs of its own, because the layout must read the file."""
    fields = joined_fields((), [new_field("number", int)])
    features = [qgis.QgsFeature(fields) for _ in sheet.xy]
    for number, (feature, (x, y)) in enumerate(zip(features, sheet.xy.tolist()), 1):
        feature.setGeometry(qgis.QgsGeometry.fromPointXY(qgis.QgsPointXY(x, y)))
        feature.setAttributes([number])
    crs = qgis.QgsCoordinateReferenceSystem(f"WKT:{sheet.crs}" if sheet.crs else "")
    with outputs.staging:
        try:
            outputs.file_sink(str(path), fields, qgis.QgsWkbTypes.Type.Point, crs).add(features)
        finally:
            outputs.close_sinks()


def add_layout(project: Any, sheet: Sheet, title: str, samples: Path, shown: bool = False) -> Any:
    """Under a name of its own, so that no edited layout is lost.

    Layers that the project has already are used as the user has styled them. Others are added,
    and are on the canvas only if `shown`.
    """
    group = qgis.QgsLayerTreeGroup(tr("For the sheet: {title}").format(title=title), shown)
    group.setExpanded(shown)
    project.layerTreeRoot().addChildNode(group)

    def layer(path: Path, kind: Any, name: str, style: str) -> Any:
        if loaded := layers_of(path, [project]):
            return loaded[0]
        made = kind(str(path), name)
        if not path.with_suffix(".qml").is_file():
            apply_style(style, made)
        head_legend(group.addLayer(project.addMapLayer(made, False)))
        return made

    def raster(panel: Panel) -> Any:
        style = raster_style(panel.product, *panel.scale, title=sheet.label)
        return layer(panel.path, qgis.QgsRasterLayer, panel.title, style)

    # Many dots must be small, or they hide the map.
    dots = sample_style({}, min(1.2, max(0.25, 15 / len(sheet.xy) ** 0.5)))
    points = layer(samples, qgis.QgsVectorLayer, tr("Samples"), dots)
    rasters = [raster(panel) for panel in sheet.panels]
    if not group.children():
        project.layerTreeRoot().removeChildNode(group)
    layout, manager = compose(project, sheet, title, rasters, points), project.layoutManager()
    names = (title if number == 1 else f"{title} ({number})" for number in count(1))
    layout.setName(next(name for name in names if manager.layoutByName(name) is None))
    layout.setCustomProperty(DESCRIBED, rasters[0].id())
    layout.undoStack().stack().clear()
    manager.addLayout(layout)
    return layout


def write_pdf(layout: Any, path: str, outputs: Outputs) -> None:
    settings = qgis.QgsLayoutExporter.PdfExportSettings()
    settings.dpi, settings.appendGeoreference = 300, False
    settings.textRenderFormat = qgis.Qgis.TextRenderFormat.AlwaysText
    exporter = qgis.QgsLayoutExporter(layout)
    result = exporter.exportToPdf(str(outputs.staging.elsewhere(path)), settings)
    if result != qgis.QgsLayoutExporter.ExportResult.Success:
        raise _unwritten(path)


def write_project(sheet: Sheet, title: str, samples: Path, path: str, outputs: Outputs) -> None:
    """A project of the sheet alone, which finds its layers by relative paths."""
    project = qgis.QgsProject()
    project.setCrs(add_layout(project, sheet, title, samples, True).referenceMap().crs())
    # QGIS chooses the format by the name's ending, and makes paths relative to its folder.
    staged = outputs.staging.path(path)
    staged = staged.with_name(f"{staged.name}.qgz")
    outputs.staging.adopt(staged, path)
    if not project.write(str(staged)):
        raise _unwritten(path)
    project.clear()


def _unwritten(path: str) -> InputError:
    text = tr('"{path}" could not be written. Free some space, or choose another folder.')
    return InputError(text.format(path=path))
