"""Coordinate reference systems, given as WKT or "EPSG:n". An empty one is taken to be any other."""

from __future__ import annotations

import threading
from functools import lru_cache
from typing import Any

import numpy as np
from osgeo import osr

from ..grid import Extent
from ..plane import Plane
from .library import gdal_errors, succeeded


def _reference(crs: str) -> Any:
    with gdal_errors("A CRS could not be read", "Set the layer's CRS again."):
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
        return "no CRS"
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
    """The plane for points (n, 2) in `crs`."""
    return Plane.around(crs, xy) if in_degrees(crs) else Plane(crs)


def metric_crs(crs: str, xy: np.ndarray) -> str:
    """`crs` if it is projected; else the points' UTM zone, or an equal-area CRS if too wide."""
    centre = plane_for(crs, xy).centre
    if centre is None:
        return crs
    longitude, latitude = centre
    if np.abs((xy[:, 0] - longitude + 180) % 360 - 180).max() < 6 and abs(latitude) < 80:
        zone = int((longitude + 180) // 6) % 60 + 1
        return as_wkt(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")
    return as_wkt(f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84")


@lru_cache(maxsize=64)
def _transformation(source: str, target: str) -> tuple[Any, threading.Lock]:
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
        cause = f"Coordinates could not be converted from {crs_name(source)} to {crs_name(target)}"
        with gdal_errors(cause, "Check each layer's CRS."):
            transformation, lock = _transformation(source, target)
            with lock:
                result[known] = _transform(transformation, xy[known].tolist())
    result[~np.isfinite(result).all(axis=1)] = np.nan
    return result


def _transform(transformation: Any, points: list[list[float]]) -> np.ndarray:
    try:
        return np.array(transformation.TransformPoints(points))[:, :2]
    except RuntimeError:  # Some versions of GDAL refuse all points for the sake of one.
        if len(points) == 1:
            return np.full((1, 2), np.nan)
        half = len(points) // 2
        return np.vstack([_transform(transformation, p) for p in (points[:half], points[half:])])


def lattice(extent: Extent, side: int = 21) -> np.ndarray:
    """(side * side, 2) points over an extent, its edges included."""
    x = np.linspace(extent.west, extent.east, side)
    y = np.linspace(extent.south, extent.north, side)
    return np.column_stack([np.tile(x, side), np.repeat(y, side)])


def reproject_extent(extent: Extent, source: str, target: str) -> Extent | None:
    """None if no part of it has a place in the target."""
    points = reproject(lattice(extent), source, target)
    return Extent.around(points) if np.isfinite(points).any() else None
