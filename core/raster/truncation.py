"""Files that were cut short. Of most formats GDAL says so; of these it reads the rest as zeros."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from osgeo import gdal

from ..errors import InputError
from ..translation import tr

#: The size of a value, by its type, where that is over one byte.
_NETCDF_BYTES = {3: 2, 4: 4, 5: 4, 6: 8}


def check_whole(dataset: Any, name: str) -> None:
    files = [file for file in dataset.GetFileList() or () if os.path.isfile(file)]
    driver = dataset.GetDriver().ShortName
    if driver == "VRT":
        for file in files:
            at_risk = file.lower().endswith((".bil", ".bip", ".bsq", ".dat", ".img", ".nc"))
            if at_risk and (part := gdal.Open(file)) is not None:
                check_whole(part, name)
    elif files and driver == "ENVI":
        _check_size(files[0], _envi_bytes(dataset), name)
    elif files and driver == "netCDF":
        check_netcdf(files[0], name)


def check_netcdf(path: str, name: str) -> None:
    """Any other file passes."""
    if os.path.isfile(path):
        with suppress(OSError, IndexError):
            _check_size(path, _netcdf_bytes(path), name)


def _check_size(path: str, needed: int, name: str) -> None:
    if (size := os.path.getsize(path)) < needed:
        text = tr(
            'The raster "{name}" is cut short: "{file}" has {size:,} bytes, and its header calls '
            "for {needed:,}. Copy or download it again."
        )
        file = os.path.basename(path)
        raise InputError(text.format(name=name, file=file, size=size, needed=needed))


def _envi_bytes(dataset: Any) -> int:
    header = dataset.GetMetadata("ENVI")
    if header.get("file_compression", "0") != "0":
        return 0
    cells = dataset.RasterCount * dataset.RasterXSize * dataset.RasterYSize
    bits = gdal.GetDataTypeSize(dataset.GetRasterBand(1).DataType) if cells else 0
    return int(header.get("header_offset", 0)) + cells * bits // 8


def _netcdf_bytes(path: str) -> int:
    """Where the last variable ends, by the header of the classic format. NetCDF-4 checks itself."""
    with open(path, "rb") as file:
        version = file.read(4)
        if version not in (b"CDF\1", b"CDF\2"):
            return 0

        def number(size: int = 4) -> int:
            if not (data := file.read(size)):
                raise IndexError("The header itself is cut short, which GDAL reports.")
            return int.from_bytes(data, "big")

        def skip(size: int) -> None:
            file.seek(size + -size % 4, os.SEEK_CUR)

        def listed() -> Iterator[None]:
            """Stops after the name of each item of a list."""
            skip(4)
            for _ in range(number()):
                skip(number())
                yield

        def skip_attributes() -> None:
            for _ in listed():
                skip(_NETCDF_BYTES.get(number(), 1) * number())

        records, lengths = number(), [number() for _ in listed()]
        skip_attributes()
        ends, record_ends, record_bytes = [0], [0], 0
        for _ in listed():
            shape = [lengths[number()] for _ in range(number())]
            skip_attributes()
            size = _NETCDF_BYTES.get(number(), 1) * math.prod(filter(None, shape))
            skip(4)
            (record_ends if 0 in shape else ends).append(number(4 * version[3]) + size)
            record_bytes += size * (0 in shape)
    if 0 < records < 2**32 - 1:
        ends.append(max(record_ends) + (records - 1) * record_bytes)
    return max(ends)
