"""Noting a model's rasters as it is saved, and finding them again when none are given.

Only files on this computer are noted or opened. Any other source can hold a password, and a model
from someone else must not be able to name a server.
"""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..raster.contents import direction_of
from ..raster.layout import common_grid, cropped
from ..raster.polygons import Polygons
from ..raster.source import Band, bands_of
from ..raster.stack import Stack
from ..saved_model.predictor import Predictor
from ..saved_model.remembered import RasterFile, RememberedRasters
from ..translation import tr
from .rasters import Outline, Rasters
from .workspace import Workspace

#: A part of a file, such as NETCDF:"climate.nc":rain or GPKG:maps.gpkg:height.
_PART = re.compile(r'((?:NETCDF|HDF5|GPKG):"?)(.+?)("?:[\w/.\- ]+)')
_LAYER = re.compile(r"()([^|]+)(\|layername=[^|]+)")
_PIECES, _PIECE_BYTES = 32, 8192


def remembered(stack: Stack) -> RememberedRasters:
    covariates = tuple(dict.fromkeys(filter(None, map(_noted, stack.bands))))
    if isinstance(stack.mask, Polygons):
        joined = np.frombuffer(b"".join(stack.mask.shapes), np.uint8)
        ends = np.cumsum([len(shape) for shape in stack.mask.shapes])
        return RememberedRasters(covariates, None, joined, ends)
    return RememberedRasters(covariates, None if stack.mask is None else _noted(stack.mask))


def relocated(predictor: Predictor, model_file: str) -> Predictor:
    """With each raster that has moved along with the model at its new place."""
    known, folder = predictor.rasters, Path(model_file).resolve().parent
    if known is None:
        return predictor

    def found(file: RasterFile) -> RasterFile:
        for path in (file.path, *_nearby(file.path, folder)):
            if os.path.isfile(path) and _fingerprint(path) == file.fingerprint:
                return replace(file, path=path)
        return file

    covariates, mask = tuple(map(found, known.covariates)), known.mask and found(known.mask)
    return replace(predictor, rasters=replace(known, covariates=covariates, mask=mask))


def recalled(predictor: Predictor, rasters: Rasters, work: Workspace) -> Rasters:
    """For a run that is given no covariates: the model's own, and its mask unless one is given."""
    known = predictor.rasters
    if known is None or predictor.grid is None:
        return rasters
    bands = tuple(_opened(file, work) for file in known.covariates)
    if bands:
        names = ", ".join(file.path for file in {f.path: f for f in known.covariates}.values())
        work.log.info(
            tr("Using the rasters that the model remembers: {names}.").format(names=names)
        )
    mask = rasters.mask
    if mask is None and known.mask is not None:
        mask = replace(_opened(known.mask, work), categorical=True)
    elif mask is None and known.polygons is not None and known.ends is not None:
        shapes = tuple(part.tobytes() for part in np.split(known.polygons, known.ends[:-1]))
        mask = Outline(shapes, predictor.grid.crs)
    lattice = predictor.grid if rasters.reference is None and bands else None
    if lattice is not None and rasters.mask is not None:  # It may lie beyond the first map.
        covered = common_grid(bands)
        lattice = cropped(lattice, covered.extent, covered.crs, bounded=False)
    return replace(rasters, bands=bands, mask=mask, lattice=lattice)


def _noted(band: Band) -> RasterFile | None:
    path, source = band.path, "{}"
    if not os.path.isfile(path) and (part := _PART.fullmatch(path) or _LAYER.fullmatch(path)):
        path, source = part[2], f"{part[1]}{{}}{part[3]}"
    if not os.path.isfile(path):
        return None
    name = direction_of(band.name)[0] if band.part else band.name
    field = band.polygons.field_name if band.polygons else ""
    settings = (band.number, band.crs, band.nodata, band.own_nodata, field)
    return RasterFile(name, os.path.abspath(path), _fingerprint(path), source, *settings)


def _opened(file: RasterFile, work: Workspace) -> Band:
    is_local = re.fullmatch(r"\{\}(\|layername=[^|]+)?", file.source) or _PART.fullmatch(
        file.source
    )
    if not (os.path.isfile(file.path) and is_local):
        text = tr(
            'The model remembers "{name}" as "{path}", which is no longer there. Choose its '
            "covariate rasters, or put the file back."
        )
        raise InputError(text.format(name=file.name, path=file.path))
    if _fingerprint(file.path) != file.fingerprint:
        text = tr(
            '"{path}" has changed since the model was fitted. If its values have, fit the model '
            "again."
        )
        work.tell([Note(text.format(path=file.path), True)])
    source = file.source.replace("{}", file.path)
    bands = bands_of(source, class_fields=[file.field])
    band = next((band for band in bands if band.number == file.number), None)
    if band and band.polygons and file.crs:
        band = replace(band, polygons=replace(band.polygons, crs=file.crs))
    return replace(
        band or Band(source, file.name, file.number),
        name=file.name,
        crs=file.crs,
        nodata=file.nodata,
        own_nodata=file.own_nodata,
    )


def _nearby(path: str, folder: Path) -> Iterator[str]:
    """The ends of a path, of any system, under the model's folder and those above it."""
    parts = re.split(r"[\\/]+", path)[1:]
    for base in (folder, *list(folder.parents)[:3]):
        for length in range(1, min(len(parts), 4) + 1):
            yield str(base.joinpath(*parts[-length:]))


def _fingerprint(path: str) -> str:
    """From the size and some pieces of a file, so that a copy has it too and it costs no time."""
    size, checksum = os.path.getsize(path), 0
    with open(path, "rb") as file:
        for piece in range(_PIECES + 1):
            file.seek(max(size - _PIECE_BYTES, 0) * piece // _PIECES)
            checksum = zlib.crc32(file.read(_PIECE_BYTES), checksum)
    return f"{size}-{checksum:08x}"
