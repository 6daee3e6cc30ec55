"""Calling GDAL without changing, for other plugins, how it reports errors or what it caches."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np
from osgeo import gdal, gdal_array

from ..errors import InputError
from ..grid import Grid
from ..translation import tr


@contextmanager
def gdal_errors(cause: str, remedy: str) -> Iterator[None]:
    """Turns GDAL's failures, raised or passed to `succeeded`, into one message."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    gdal.ErrorReset()
    try:
        with getattr(gdal, "ExceptionMgr", nullcontext)():
            yield
    except RuntimeError as error:
        raise InputError(
            tr("{cause} ({error}). {remedy}").format(
                cause=cause, error=str(error).strip(), remedy=remedy
            )
        ) from error
    finally:
        gdal.PopErrorHandler()


def succeeded(result: Any) -> Any:
    """GDAL's answer, unless it is the None with which GDAL fails."""
    if result is None:
        raise RuntimeError(gdal.GetLastErrorMsg() or "GDAL gave no reason")
    return result


def opened(path: str, kind: int) -> Any:
    """A dataset of a kind such as `gdal.OF_RASTER`, or None."""
    with suppress(InputError), gdal_errors("", ""):
        return gdal.OpenEx(path, kind)
    return None


def in_memory(values: np.ndarray, geotransform: tuple[float, ...], crs: str) -> Any:
    """A dataset that reads and writes `values` (rows, columns) in place."""
    dataset = gdal_array.OpenArray(values)
    dataset.SetGeoTransform(geotransform)
    dataset.SetProjection(crs)
    return dataset


def filled(grid: Grid, value: float, kind: type) -> tuple[np.ndarray, Any]:
    """A grid's cells at one value, as an array and as a dataset over that array."""
    values: np.ndarray = np.full((grid.rows, grid.columns), value, kind)
    return values, in_memory(values, grid.geotransform, grid.crs)


@contextmanager
def cache_limit(size: int) -> Iterator[None]:
    """Left alone, GDAL's cache grows with the map, up to a twentieth of the machine's memory."""
    before = gdal.GetCacheMax()
    gdal.SetCacheMax(min(size, before))
    try:
        yield
    finally:
        if size < before:
            gdal.SetCacheMax(before)
