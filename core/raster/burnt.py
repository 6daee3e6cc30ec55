"""A polygon layer where a stack expects a raster. It is burnt a tile at a time."""

from __future__ import annotations

import zlib

import numpy as np

from ..grid import Grid, Window
from .class_polygons import ClassPolygons
from .source import Band


class BurntBand:
    """Answers as an `AlignedBand` does."""

    step, on_grid = 1.0, True

    def __init__(self, band: Band, polygons: ClassPolygons, grid: Grid) -> None:
        self.band, self.grid, self._polygons = band, grid, polygons

    def read(self, window: Window) -> np.ndarray:
        return self.band.recoded(self._polygons.burn(self.grid.part(window)))

    def strip_bytes(self) -> int:
        return 0

    def stamps(self) -> list[tuple[str, int, int]]:
        """Its contents stand in for a time, since a layer need not be a file."""
        shapes, codes = b"".join(self._polygons.shapes), np.array(self._polygons.codes).tobytes()
        path = self.band.path.partition("|")[0]
        return [(path, len(shapes), zlib.crc32(codes, zlib.crc32(shapes)))]
