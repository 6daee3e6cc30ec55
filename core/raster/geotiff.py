"""Tiled GeoTIFFs that grow by appending tiles which are already compressed.

GDAL cannot take such tiles. Taking them lets each thread or worker compress its own, and leaves a
killed run's file sound up to its last tile. Only the table of tiles is written here (TIFF 6.0,
section 15, and BigTIFF); GDAL adds the georeferencing and the metadata.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from osgeo import gdal

from ..context import Context
from ..grid import TILE, Grid
from ..translation import english, tr
from .crs import as_wkt
from .library import gdal_errors, succeeded

NODATA = float(np.finfo(np.float32).min)
#: Room for either kind of header, left as zeros until the file is whole.
HEADER_BYTES = 16
#: Past this, with room for GDAL to write the table again, offsets need 64 bits.
_CLASSIC_BYTES = 4_000_000_000
_KINDS = {"<u2": 3, "<u4": 4, "<u8": 16}
_FULL = tr("Free some space, or choose another folder.")


def pack(tile: np.ndarray) -> bytes:
    """From float32 (TILE, TILE). Higher levels of deflate gain little on such values.

    Noisy ones, such as a realisation's, are only stored: a few of their rows tell.
    """
    tile = np.ascontiguousarray(tile, "<f4")
    rows = tile[8::32].tobytes()
    return zlib.compress(tile.data, int(len(zlib.compress(rows, 1)) < 0.8 * len(rows)))


def unpack(packed: bytes) -> np.ndarray:
    return np.frombuffer(zlib.decompress(packed), "<f4").reshape(TILE, TILE)


def write_table(file: IO[bytes], grid: Grid, sizes: np.ndarray) -> None:
    """Ends a file that holds tiles of these sizes (tiles, bands), in that order."""
    bands = sizes.shape[1]
    offsets = HEADER_BYTES + (np.cumsum(sizes) - sizes.ravel()).reshape(sizes.shape)
    big = int(sizes.sum()) + 32 * sizes.size > _CLASSIC_BYTES
    word, pointer = ("<u8", "<Q") if big else ("<u4", "<I")
    tags: list[tuple[int, str, Any]] = [
        (256, "<u4", [grid.columns]),
        (257, "<u4", [grid.rows]),
        (258, "<u2", [32] * bands),  # bits a value
        (259, "<u2", [8]),  # deflate
        (262, "<u2", [1]),  # grey
        (277, "<u2", [bands]),
        (284, "<u2", [2 if bands > 1 else 1]),  # each band has its own tiles
        (322, "<u2", [TILE]),
        (323, "<u2", [TILE]),
        (324, word, offsets.T.ravel()),
        (325, word, sizes.T.ravel()),
        (338, "<u2", [0] * (bands - 1)),  # further bands are not alpha
        (339, "<u2", [3] * bands),  # floating point
    ]
    file.write(b"\0" * (-file.tell() % 8))
    entries, room = [], struct.calcsize(pointer)
    for tag, kind, values in tags:
        data = np.asarray(values, kind).tobytes()
        if len(data) > room:
            place = file.tell()
            file.write(data)
            data = struct.pack(pointer, place)
        if data:
            head = struct.pack("<HH", tag, _KINDS[kind]) + struct.pack(pointer, len(values))
            entries.append(head + data.ljust(room, b"\0"))
    start = struct.pack(pointer, file.tell())
    file.write(struct.pack("<Q" if big else "<H", len(entries)) + b"".join(entries) + b"\0" * room)
    file.seek(0)
    file.write((b"II+\0\x08\0\0\0" if big else b"II*\0") + start)


def describe(
    path: Path, grid: Grid, bands: Sequence[str], statistics: np.ndarray,
    metadata: Mapping[str, str] | None = None,
) -> None:  # fmt: skip
    """`statistics` (bands, 4) are the least, greatest, mean and standard deviation, or NaN."""
    with gdal_errors(tr('"{path}" could not be finished').format(path=path), _FULL):
        dataset = succeeded(gdal.Open(str(path), gdal.GA_Update))
        dataset.SetGeoTransform(grid.geotransform)
        dataset.SetProjection(as_wkt(grid.crs))
        for key, text in (metadata or {}).items():
            dataset.SetMetadataItem(key, text)
        for number, (name, figures) in enumerate(zip(bands, statistics), 1):
            band = dataset.GetRasterBand(number)
            band.SetDescription(english(name))
            band.SetNoDataValue(NODATA)
            if np.isfinite(figures).all():
                band.SetStatistics(*figures.tolist())
        del band
        getattr(dataset, "Close", dataset.FlushCache)()
        del dataset
        # GDAL does not report a write that fails as the file closes.
        dataset = succeeded(gdal.Open(str(path)))
        succeeded(dataset.GetRasterBand(1).GetNoDataValue())


def optimise_for_cloud(source: Path, target: Path, classes: bool, context: Context) -> None:
    """Copies a GeoTIFF to a cloud-optimised one, with overviews."""

    def carry_on(fraction: float, message: Any, data: Any) -> int:
        return int(not context.feedback.cancelled())

    options = ["COMPRESS=DEFLATE", "LEVEL=1", "BIGTIFF=IF_SAFER", f"BLOCKSIZE={TILE}"]
    options += [
        f"NUM_THREADS={context.threads}",
        f"RESAMPLING={'NEAREST' if classes else 'AVERAGE'}",
    ]
    try:
        with gdal_errors(tr('"{path}" could not be written').format(path=target), _FULL):
            driver, dataset = gdal.GetDriverByName("COG"), succeeded(gdal.Open(str(source)))
            succeeded(driver.CreateCopy(str(target), dataset, options=options, callback=carry_on))
    finally:
        context.check()
