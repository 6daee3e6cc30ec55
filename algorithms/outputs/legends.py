"""Heads a raster's legend with what it shows, where QGIS would write "Band 1 (Gray)".

A style cannot set that line, which belongs to the layer's entry in the project. So the style
carries the heading as a property of the layer, and it is copied from there.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsLayerTree, QgsProject, QgsRasterLayer
from qgis.PyQt import sip

HEADING = "quantimap/heading"
_FIRST_LINE = "legend/label-0"


def band_line(entry: Any) -> str:
    """The first line of a raster's legend, if that names its band. Not every style has one."""
    layer = entry.layer()
    if not isinstance(layer, QgsRasterLayer) or not layer.isValid() or layer.renderer() is None:
        return ""
    lines = [node.data(0) for node in layer.renderer().createLegendNodes(entry)[:1]]
    names = [layer.dataProvider().displayBandName(band) for band in layer.renderer().usesBands()]
    return lines[0] if lines and lines == names else ""


def head_legend(entry: Any) -> None:
    """Takes the heading away again if the user has chosen another band or kind of style."""
    layer = entry.layer()
    if layer is None or not (heading := layer.customProperty(HEADING, "")):
        return
    if band_line(entry) and layer.renderer().usesBands() == [1]:
        entry.setCustomProperty(_FIRST_LINE, heading)
    else:
        entry.removeCustomProperty(_FIRST_LINE)
    if layer.legend() is not None:
        layer.legend().itemsChanged.emit()


class LegendKeeper:
    """Heads the legends of results that are opened later from their files, or are restyled."""

    def __init__(self, view: Any) -> None:
        self._root, self._view = QgsProject.instance().layerTreeRoot(), view
        self._root.addedChildren.connect(self._added)
        self._view.currentLayerChanged.connect(self._watch)
        self._watched: Any = None

    def close(self) -> None:
        self._root.addedChildren.disconnect(self._added)
        self._view.currentLayerChanged.disconnect(self._watch)
        self._watch(None)

    def _added(self, parent: Any, first: int, last: int) -> None:
        for node in parent.children()[first : last + 1]:
            if QgsLayerTree.isLayer(node) and not node.customProperty(_FIRST_LINE, ""):
                head_legend(node)

    def _watch(self, layer: Any) -> None:
        """Only the current layer can be restyled by hand."""
        if self._watched is not None and not sip.isdeleted(self._watched):
            self._watched.rendererChanged.disconnect(self._restyled)
        self._watched = layer if layer is not None and layer.customProperty(HEADING) else None
        if self._watched is not None:
            layer.rendererChanged.connect(self._restyled)

    def _restyled(self) -> None:
        if (entry := self._root.findLayer(self._watched.id())) is not None:
            head_legend(entry)
