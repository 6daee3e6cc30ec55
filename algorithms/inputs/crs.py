"""Between QGIS's coordinate reference systems and the core's text.

A CRS that QGIS first builds on a worker thread loses its WKT, for good, when that thread ends. So
the layers' own are handed back where they will do, and one that has lost it is given by its id.
"""

from __future__ import annotations

from typing import Any

from qgis.core import QgsCoordinateReferenceSystem

from ...core.raster.crs import as_wkt, same_crs

_SEEN: dict[str, Any] = {}


def wkt_of(crs: Any) -> str:
    """Empty only for a CRS that is not set."""
    if not crs.isValid():
        return ""
    wkt = crs.toWkt(QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED_GDAL)
    wkt = wkt or as_wkt(crs.authid() or crs.toProj())
    _SEEN[wkt] = QgsCoordinateReferenceSystem(crs)
    return wkt


def qgis_crs(crs: str) -> Any:
    if not crs:
        return QgsCoordinateReferenceSystem()
    for wkt, known in list(_SEEN.items()):
        if wkt and same_crs(wkt, crs):
            return QgsCoordinateReferenceSystem(known)
    return QgsCoordinateReferenceSystem.fromWkt(crs)
