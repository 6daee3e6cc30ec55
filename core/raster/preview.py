"""A finished raster, read coarsely."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from osgeo import gdal

from ..translation import tr
from .library import gdal_errors, succeeded

_SIDE = 400


def read_preview(path: Path) -> tuple[np.ndarray, str]:
    """(1, rows, columns) every few cells of the first band, NaN where empty; and its name."""
    cause = tr('The raster "{name}" could not be read').format(name=path)
    with gdal_errors(cause, tr("Make the map again.")):
        dataset = succeeded(gdal.Open(str(path)))
        band = dataset.GetRasterBand(1)
        size = {"buf_xsize": min(band.XSize, _SIDE), "buf_ysize": min(band.YSize, _SIDE)}
        cells = succeeded(band.ReadAsArray(**size))
        values = np.where(cells == band.GetNoDataValue(), np.nan, cells)
        return values[None].astype(float), band.GetDescription()
