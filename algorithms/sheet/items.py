"""The items of a layout, placed and measured in millimetres, on QGIS 3.22 to 4."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from qgis import core as qgis
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QFontMetricsF

from ..outputs.legends import band_line

_MM_A_POINT = 25.4 / 72
#: Text is measured in a font this many pixels high, at which hinting does not matter.
_PIXELS = 200


class Box(NamedTuple):
    left: float
    top: float
    width: float
    height: float

    @property
    def bottom(self) -> float:
        return self.top + self.height


class Lettering(NamedTuple):
    points: float
    bold: bool = False

    def font(self) -> Any:
        font = QFont("Arial")
        font.setStyleHint(QFont.StyleHint.SansSerif)
        font.setBold(self.bold)
        font.setPointSizeF(self.points)
        return font

    def text_format(self) -> Any:
        made = qgis.QgsTextFormat()
        made.setFont(self.font())
        made.setSize(self.points)
        return made

    def lines(self, text: str, width: float) -> list[str]:
        """As a label of that width breaks it, or one more: a word too long for a line is cut."""
        metrics, room = self._metrics(), 0.97 * width * _PIXELS / (self.points * _MM_A_POINT)
        lines = []
        for paragraph in text.split("\n"):
            line = ""
            for word in paragraph.split(" "):
                if line and metrics.horizontalAdvance(f"{line} {word}") > room:
                    lines.append(line)
                    line = ""
                line = f"{line} {word}" if line else word
                while metrics.horizontalAdvance(line) > room and len(line) > 1:
                    fits = max(1, int(len(line) * room / metrics.horizontalAdvance(line)) - 1)
                    fits = max(line.rfind("_", fits // 2, fits) + 1, 0) or fits
                    lines.append(line[:fits])
                    line = line[fits:]
            lines.append(line)
        return lines

    def height(self, text: str, width: float) -> float:
        spacing = self._metrics().lineSpacing() / _PIXELS * self.points * _MM_A_POINT
        return 1.03 * spacing * len(self.lines(text, width)) + 0.6

    def _metrics(self) -> Any:
        font = self.font()
        font.setPixelSize(_PIXELS)
        return QFontMetricsF(font)


def place(item: Any, name: str, box: Box) -> Any:
    """Adds an item to its layout, under the name that the designer lists."""
    item.setId(name)
    item.layout().addLayoutItem(item)
    item.attemptSetSceneRect(QRectF(*box))
    return item


def label(
    layout: Any, name: str, text: str, lettering: Lettering, box: Box, colour: str = ""
) -> Any:
    """With a colour, the text stands on a band of it."""
    item = qgis.QgsLayoutItemLabel(layout)
    item.setText(literal(text))
    item.setHAlign(Qt.AlignmentFlag.AlignLeft)
    if hasattr(item, "setTextFormat"):
        item.setTextFormat(lettering.text_format())
    else:
        item.setFont(lettering.font())
    if colour:
        item.setBackgroundEnabled(True)
        item.setBackgroundColor(QColor(colour))
        item.setMarginX(2)
        item.setMarginY(1.5)
    return place(item, name, box)


def literal(text: str) -> str:
    """A layout would evaluate what stands in [% %], as in the name "clay [%]"."""
    return text.replace("[%", "[\N{WORD JOINER}%")


def map_frame(
    layout: Any, name: str, layers: Sequence[Any], crs: Any, extent: Any, box: Box
) -> Any:
    """At the next round scale at which the extent fits."""
    item = place(qgis.QgsLayoutItemMap(layout), name, box)
    item.setCrs(crs)
    item.setLayers(list(layers))
    item.setKeepLayerSet(True)
    item.setFrameEnabled(True)
    item.setFrameStrokeWidth(qgis.QgsLayoutMeasurement(0.15))
    item.zoomToExtent(extent)
    if crs.isValid() and item.scale() > 0:
        step = 10 ** math.floor(math.log10(item.scale())) / 4
        item.setScale(math.ceil(item.scale() / step) * step)
    return item


def legend(layout: Any, name: str, frame: Any, heading: str, room: Box, columns: int) -> Any:
    """Of a frame's raster and samples, in the largest lettering in which it fits the room."""
    item = qgis.QgsLayoutItemLegend(layout)
    item.setLinkedMap(frame)
    item.setAutoUpdateModel(False)
    item.setSplitLayer(True)
    item.setBoxSpace(0)
    item.setBackgroundEnabled(False)
    root, styles = item.model().rootGroup(), qgis.QgsLegendStyle.Style
    root.removeAllChildren()
    samples, raster = frame.layers()
    entry = root.addLayer(raster)
    qgis.QgsLegendRenderer.setNodeLegendStyle(entry, styles.Hidden)
    if line := band_line(entry):
        # The heading becomes the title, which may span the columns.
        heading = heading if raster.renderer().usesBands() == [1] else line
        count = len(item.model().layerOriginalLegendNodes(entry))
        qgis.QgsMapLayerLegendUtils.setLegendNodeOrder(entry, list(range(1, count)))
        item.model().refreshLayerLegend(entry)
    root.addLayer(samples)
    for points, across in ((p, c) for p in (8, 7, 6, 5, 4) for c in range(1, columns + 1)):
        _letter(item, heading, points, room.width)
        item.setColumnCount(across)
        size = qgis.QgsLegendRenderer(item.model(), item.legendSettings()).minimumSize()
        if size.width() <= room.width and size.height() <= room.height:
            break
    return place(item, name, room._replace(width=size.width(), height=size.height()))


def _letter(item: Any, heading: str, points: float, width: float) -> None:
    styles, title = qgis.QgsLegendStyle.Style, Lettering(points, True)
    item.setTitle(literal("\n".join(title.lines(heading, width - 2))))
    item.setSymbolWidth(0.6 * points)
    item.setSymbolHeight(0.4 * points)
    for kind, lettering in ((styles.Title, title), (styles.SymbolLabel, Lettering(points))):
        if hasattr(item.rstyle(kind), "setTextFormat"):
            item.rstyle(kind).setTextFormat(lettering.text_format())
        else:
            item.setStyleFont(kind, lettering.font())
    sides = qgis.QgsLegendStyle.Side
    item.setStyleMargin(styles.Title, sides.Bottom, 1.0)
    item.setStyleMargin(styles.Symbol, sides.Top, 0.1 * points)
    item.setStyleMargin(styles.SymbolLabel, sides.Top, 0.0)


def scale_bar(layout: Any, frame: Any, box: Box) -> Any:
    item = place(qgis.QgsLayoutItemScaleBar(layout), "scale bar", box)
    item.setLinkedMap(frame)
    item.setStyle("Line Ticks Up")
    item.setTextFormat(Lettering(7).text_format())
    metres, units = frame.scale() * 0.35 * box.width / 1000, qgis.QgsUnitTypes.DistanceUnit
    power = 10.0 ** math.floor(math.log10(metres))
    segment, far = max(n * power for n in (1, 2, 5) if n * power <= metres), metres >= 500
    item.setUnits(units.DistanceKilometers if far else units.DistanceMeters)
    item.setUnitLabel("km" if far else "m")
    item.setUnitsPerSegment(segment / 1000 if far else segment)
    item.setNumberOfSegments(2)
    item.setNumberOfSegmentsLeft(0)
    item.setHeight(1.2)
    item.setLabelBarSpace(0.8)
    item.setBoxContentSpace(0)
    item.attemptSetSceneRect(QRectF(*box))
    item.resizeToMinimumWidth()
    return item


def north_arrow(layout: Any, frame: Any, box: Box) -> Any:
    item = qgis.QgsLayoutItemPicture(layout)
    item.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    place(item, "north arrow", box)
    item.setLinkedMap(frame)
    item.setNorthMode(qgis.QgsLayoutItemPicture.NorthMode.TrueNorth)
    return item
