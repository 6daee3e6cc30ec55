"""Arranges a sheet on A4: the title and verdict, two maps, then the evidence and the method."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from qgis import core as qgis

from ...core.jobs.map_sheet import Sheet
from ...core.report.palette import TRUST_COLOURS
from ..framework.translation import tr
from ..outputs.legends import HEADING
from . import items
from .items import Box, Lettering

_LEFT, _TOP, _WIDTH, _BOTTOM = 12.0, 11.0, 186.0, 286.0
_GAP = 3.0
#: Text that would leave the maps less height than this goes on to a second page.
_LEAST_FOR_MAPS = 150.0
_LEGEND_WIDTH, _SCALE_HEIGHT = 46.0, 8.0
_HEAD = Lettering(9, True)


def compose(project: Any, sheet: Sheet, title: str, rasters: Sequence[Any], samples: Any) -> Any:
    """The layout. `rasters` are the layers of the sheet's panels."""
    layout = qgis.QgsPrintLayout(project)
    _add_page(layout)
    top = _head(layout, sheet, title)
    verdict = "\n".join(f"{'!' if note.warning else '•'} {note.text}" for note in sheet.verdict)
    blocks = [
        ("verdict", tr("How far to trust it"), verdict, Lettering(8)),
        ("method", tr("Method"), sheet.methods, Lettering(7)),
    ]
    blocks = [block for block in blocks if block[2]]
    heights = [
        _HEAD.height(heading, _WIDTH) + lettering.height(text, _WIDTH) + _GAP / 2
        for _, heading, text, lettering in blocks
    ]
    fitting = len(blocks)
    while fitting and _BOTTOM - top - sum(heights[:fitting]) < _LEAST_FOR_MAPS:
        fitting -= 1
    below = _BOTTOM - sum(heights[:fitting])
    _maps(layout, sheet, rasters, samples, Box(_LEFT, top, _WIDTH, below - top - _GAP / 2))
    for number, (name, heading, text, lettering) in enumerate(blocks):
        if number == fitting:
            below = _add_page(layout) + _TOP
        below = _text(layout, f"{name} heading", heading, _HEAD, below)
        below = _text(layout, name, text, lettering, below) + _GAP / 2
    return layout


def _add_page(layout: Any) -> float:
    """Returns where it starts."""
    page = qgis.QgsLayoutItemPage(layout)
    page.setPageSize("A4", qgis.QgsLayoutItemPage.Orientation.Portrait)
    layout.pageCollection().addPage(page)
    return page.pos().y()


def _text(layout: Any, name: str, text: str, lettering: Lettering, top: float) -> float:
    """Across the page. Returns where it ends."""
    box = Box(_LEFT, top, _WIDTH, lettering.height(text, _WIDTH))
    items.label(layout, name, text, lettering, box)
    return box.bottom


def _head(layout: Any, sheet: Sheet, title: str) -> float:
    sizes = [Lettering(points, True) for points in (18, 15, 12)]
    lettering = next((one for one in sizes if len(one.lines(title, _WIDTH)) == 1), sizes[-1])
    top = _text(layout, "title", "\n".join(lettering.lines(title, _WIDTH)), lettering, _TOP)
    top = _text(layout, "subtitle", sheet.subtitle, Lettering(8), top) + _GAP / 2
    headline, lettering = sheet.headline, Lettering(10, True)
    band = Box(_LEFT, top, _WIDTH, lettering.height(headline.text, _WIDTH - 4) + 2.6)
    items.label(layout, "headline", headline.text, lettering, band, TRUST_COLOURS[headline.trust])
    return band.bottom + _GAP


def _maps(layout: Any, sheet: Sheet, rasters: Sequence[Any], samples: Any, room: Box) -> None:
    crs = qgis.QgsCoordinateReferenceSystem(f"WKT:{sheet.crs}" if sheet.crs else "")
    change = qgis.QgsCoordinateTransform(rasters[0].crs(), crs, layout.project())
    extent = change.transformBoundingBox(rasters[0].extent())
    extent.scale(1.03)
    entries = max(len(panel.product.classes) for panel in sheet.panels)
    room = room._replace(height=room.height - _SCALE_HEIGHT)
    titles = [panel.title for panel in sheet.panels]
    # Whichever shows the map larger.
    places = max(
        (_side_by_side(room, titles, entries, extent.height() / extent.width()), _stacked(room)),
        key=lambda two: min(two[0][1].width / extent.width(), two[0][1].height / extent.height()),
    )
    frames = []
    for name, panel, raster, (above, box, key) in zip(
        ("map", "uncertainty"), sheet.panels, rasters, places
    ):
        items.label(layout, f"{name} heading", panel.title, _HEAD, above)
        frames.append(items.map_frame(layout, name, [samples, raster], crs, extent, box))
        heading = raster.customProperty(HEADING, sheet.label)
        columns = 4 if key.width > _LEGEND_WIDTH else 1 + (entries > 15)
        items.legend(layout, f"{name} legend", frames[-1], heading, key, columns)
    layout.setReferenceMap(frames[0])
    if crs.isValid():
        top = room.bottom + 1
        items.north_arrow(layout, frames[0], Box(_LEFT, top, 6, 6))
        items.scale_bar(layout, frames[0], Box(_LEFT + 9, top, 70, 6))
        ratio = f"{frames[0].scale():,.0f}".replace(",", "\N{NO-BREAK SPACE}")
        text = tr("Scale 1:{scale}").format(scale=ratio)
        box = Box(_LEFT + (_WIDTH + _GAP) / 2, top + 2, 80, 4.5)
        items.label(layout, "scale", text, Lettering(8), box)


def _side_by_side(
    room: Box, titles: Sequence[str], entries: int, shape: float
) -> list[tuple[Box, Box, Box]]:
    """For each panel, the boxes of its heading, its map and its legend.

    `shape` is the map's height over its width. What height it does not need goes to the legend.
    """
    width = (room.width - _GAP) / 2
    head = max(_HEAD.height(one, width) for one in titles)
    spare, wanted = room.height - head - shape * width, max(42, 10 + 4 * entries)
    key = max(min(20 + 1.2 * entries, 55), min(spare, wanted))
    return [
        (
            Box(left, room.top, width, head),
            Box(left, room.top + head, width, room.height - head - key - _GAP / 2),
            Box(left, room.bottom - key, width, key),
        )
        for left in (room.left, room.left + width + _GAP)
    ]


def _stacked(room: Box) -> list[tuple[Box, Box, Box]]:
    head, width = _HEAD.height("", room.width), room.width - _LEGEND_WIDTH - _GAP
    height = (room.height - _GAP) / 2 - head
    return [
        (
            Box(room.left, top, room.width, head),
            Box(room.left, top + head, width, height),
            Box(room.left + width + _GAP, top + head, _LEGEND_WIDTH, height),
        )
        for top in (room.top, room.top + head + height + _GAP)
    ]
