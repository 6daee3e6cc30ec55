"""What a saved model remembers of the files that it was mapped from."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..stored import stored


@stored
@dataclass(frozen=True)
class RasterFile:
    """One band of a local file. See `raster.source.Band`.

    source: what GDAL opens, with "{}" in place of `path`. fingerprint: of the file's content.
    field: of polygons, the one that holds their classes.
    """

    name: str
    path: str
    fingerprint: str
    source: str = "{}"
    number: int = 1
    crs: str = ""
    nodata: tuple[tuple[float, float], ...] = ()
    own_nodata: bool = True
    field: str = ""


@stored
@dataclass(frozen=True, eq=False)
class RememberedRasters:
    """The covariates that are files, and the mask: a raster, or polygons in the grid's CRS.

    polygons: the bytes of their WKB, one after another. ends: where each one's bytes end.
    """

    covariates: tuple[RasterFile, ...] = ()
    mask: RasterFile | None = None
    polygons: np.ndarray | None = None
    ends: np.ndarray | None = None
