"""Coordinate reference systems, given as WKT or "EPSG:n". An empty one is taken to be any other."""

from __future__ import annotations

import math
import threading
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from osgeo import osr

from ..grid import Extent
from ..plane import Plane, positions
from ..translation import tr
from .library import gdal_errors, succeeded

#: The error of lengths past which a model does not measure in its CRS. Continental equal-area
#: projections stay under it; Web Mercator passes it at 17 degrees from the equator.
_STRETCHED = 0.05


def _reference(crs: str) -> Any:
    with gdal_errors(tr("A CRS could not be read"), tr("Set the layer's CRS again.")):
        reference = osr.SpatialReference()
        succeeded(None if reference.SetFromUserInput(crs) else reference)
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def as_wkt(crs: str) -> str:
    return _reference(crs).ExportToWkt(["FORMAT=WKT2_2018"]) if crs else ""


@lru_cache(maxsize=256)
def same_crs(first: str, second: str) -> bool:
    if first == second or not first or not second:
        return True
    return bool(_reference(first).IsSame(_reference(second)))


@lru_cache(maxsize=256)
def in_degrees(crs: str) -> bool:
    return bool(crs and _reference(crs).IsGeographic())


def crs_name(crs: str) -> str:
    if not crs:
        return tr("no CRS")
    reference = _reference(crs)
    code = reference.GetAuthorityCode(None)
    return f"{reference.GetAuthorityName(None)}:{code}" if code else reference.GetName()


def metres_per_unit(crs: str) -> float:
    """Of a projected CRS."""
    return _reference(crs).GetLinearUnits() if crs else 1.0


def degrees_of(crs: str) -> str:
    """Longitude and latitude on the datum of `crs`, or on WGS 84 where it has none."""
    geographic = _reference(crs).CloneGeogCS() if crs else None
    return as_wkt("EPSG:4326") if geographic is None else geographic.ExportToWkt()


def plane_for(crs: str, xy: np.ndarray) -> Plane:
    """The plane for points (n, 2) in `crs`: that CRS itself, unless its lengths mislead."""
    if in_degrees(crs):
        return Plane.around(crs, xy)
    if distortion(crs, xy) > _STRETCHED:
        degrees = to_degrees(xy, crs)
        if np.isfinite(degrees).all():
            return replace(Plane.around(crs, degrees), stretched=True)
    return Plane(crs)


def plane_crs(plane: Plane) -> str:
    """A CRS for the plane's own coordinates."""
    if plane.centre is None:
        return plane.crs
    reference = osr.SpatialReference()
    reference.CopyGeogCSFrom(_reference(degrees_of(plane.crs)))
    reference.SetAE(plane.centre[1], plane.centre[0], 0, 0)
    return reference.ExportToWkt()


def on_plane(plane: Plane, xy: np.ndarray, crs: str) -> np.ndarray:
    """(n, 2) on a model's plane, from coordinates in any CRS."""
    xy = reproject(xy, crs, plane.crs)
    if plane.centre is None:
        return xy
    return plane.from_degrees(to_degrees(xy, plane.crs) if plane.stretched else xy)


def to_degrees(xy: np.ndarray, crs: str) -> np.ndarray:
    """(n, 2) longitudes and latitudes on the CRS's own datum."""
    geographic, unit = _geographic(crs)
    return (xy if in_degrees(crs) else reproject(xy, crs, geographic)) * unit


@lru_cache(maxsize=64)
def _geographic(crs: str) -> tuple[str, float]:
    """The CRS's longitudes and latitudes, and the degrees in their unit, which may be the grad."""
    geographic = degrees_of(crs)
    return geographic, round(math.degrees(_reference(geographic).GetAngularUnits()), 9)


def distortion(crs: str, xy: np.ndarray) -> float:
    """The greatest relative error of lengths in a projected CRS, over the extent of points (n, 2).

    It is zero where the CRS is unknown, or has no place on the Earth.
    """
    if not crs or not np.isfinite(xy).all(axis=1).any():
        return 0.0
    return _distortion(crs, Extent.around(xy))


@lru_cache(maxsize=256)
def _distortion(crs: str, extent: Extent) -> float:
    if not _reference(crs).IsProjected():
        return 0.0
    xy, step = lattice(extent, 3), 1 / metres_per_unit(crs)
    here, *moved = (positions(to_degrees(xy + d, crs)) for d in ((0, 0), (step, 0), (0, step)))
    metres = np.stack(moved, axis=1) - here[:, None]
    metres = metres[np.isfinite(metres).all(axis=(1, 2))]
    return float(np.abs(np.linalg.svd(metres, compute_uv=False) - 1).max()) if len(metres) else 0.0


def metric_crs(crs: str, xy: np.ndarray) -> str:
    """`crs` if it is projected; else the points' UTM zone, or an equal-area CRS if too wide."""
    if not in_degrees(crs):
        return crs
    longitude, latitude = Plane.around(crs, xy).centre or (0, 0)
    if np.abs((xy[:, 0] - longitude + 180) % 360 - 180).max() < 6 and abs(latitude) < 80:
        zone = int((longitude + 180) // 6) % 60 + 1
        return as_wkt(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")
    return as_wkt(f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84")


@lru_cache(maxsize=64)
def transformation(source: str, target: str) -> tuple[Any, threading.Lock]:
    """GDAL's transformation, and the lock that a thread must hold to use it."""
    made = osr.CreateCoordinateTransformation(_reference(source), _reference(target))
    return succeeded(made), threading.Lock()


def reproject(xy: np.ndarray, source: str, target: str) -> np.ndarray:
    """(n, 2), with NaN where a point has no place in the target."""
    if same_crs(source, target):
        return xy
    result = np.full(xy.shape, np.nan)
    known = np.isfinite(xy).all(axis=1)
    if in_degrees(source):
        known &= np.abs(xy[:, 1]) <= 90
    if known.any():
        cause = tr("Coordinates could not be converted from {source} to {target}").format(
            source=crs_name(source), target=crs_name(target)
        )
        with gdal_errors(cause, tr("Check each layer's CRS.")):
            change, lock = transformation(source, target)
            with lock:
                result[known] = _transform(change, xy[known].tolist())
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result


def _transform(change: Any, points: list[list[float]]) -> np.ndarray:
    try:
        return np.array(change.TransformPoints(points))[:, :2]
    except RuntimeError:  # Some versions of GDAL refuse all points for the sake of one.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        half = len(points) // 2
        return np.vstack([_transform(change, p) for p in (points[:half], points[half:])])


def lattice(extent: Extent, side: int = 21) -> np.ndarray:
    """(side * side, 2) points over an extent, its edges included."""
    x = np.linspace(extent.west, extent.east, side)
    y = np.linspace(extent.south, extent.north, side)
    return np.column_stack([np.tile(x, side), np.repeat(y, side)])
