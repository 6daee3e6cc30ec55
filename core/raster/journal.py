"""The unfinished rasters of a run, and the journal that lets a later run carry them on.

The journal's first line says what the run depends on. Each further line stands for one tile, and
is written after that tile's bytes.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from ..context import Context
from ..saved_model import qmap
from ..staging import writing
from ..translation import english, joined, tr
from ..version import VERSION
from .geotiff import HEADER_BYTES, unpack, write_table
from .polygons import Polygons
from .tiles import MapJob, Tile


class Journal:
    def __init__(self, job: MapJob, path: Path, rasters: Sequence[Path], files: ExitStack) -> None:
        """`files` closes what this opens."""
        self._job, self._paths = job, (path, *rasters)
        self._lines, *self._rasters = (_opened(name, files) for name in self._paths)
        self._sizes: list[np.ndarray] = []

    @property
    def tiles(self) -> int:
        return len(self._sizes)

    @property
    def size(self) -> int:
        return sum(file.tell() for file in self._rasters)

    def replay(self, context: Context) -> Iterator[Tile]:
        """The sound tiles of an interrupted run with the same inputs. The rest is cut off."""
        named = _inputs(self._job, context)
        inputs = {english(name): value for name, value in named.items()}
        earlier = _parsed(self._lines.readline())
        changed = [name for name, value in named.items() if earlier.get(english(name)) != value]
        if earlier and changed:
            context.feedback.warn(
                tr(
                    "An interrupted run wrote to these outputs. It cannot be resumed, because "
                    "{names} changed, so the map is begun again."
                ).format(names=joined(tr(" and "), changed))
            )
        ends = [0 if changed else self._lines.tell(), *[HEADER_BYTES] * len(self._rasters)]
        for file in self._rasters:
            file.seek(HEADER_BYTES)
        while not changed and (tile := self._read_tile()):
            context.check()
            ends = [file.tell() for file in (self._lines, *self._rasters)]
            yield tile
        for name, file, end in zip(self._paths, (self._lines, *self._rasters), ends):
            with writing(name):
                file.truncate(end)
                file.seek(end)
        if changed:
            self._write_line(inputs)

    def append(self, tile: Tile) -> None:
        for name, file, bands in zip(self._paths[1:], self._rasters, tile.packed):
            with writing(name):
                file.writelines(bands)
                file.flush()
        sizes = [[len(band) for band in bands] for bands in tile.packed]
        self._write_line({"sizes": sizes, "counts": tile.counts})
        self._sizes.append(np.concatenate(sizes))

    def finish(self) -> None:
        """Makes each raster a TIFF."""
        ends = np.cumsum([len(product.bands) for product in self._job.products.values()])
        sizes = np.split(np.array(self._sizes, np.int64), ends[:-1], axis=1)
        for name, file, table in zip(self._paths[1:], self._rasters, sizes):
            with writing(name):
                write_table(file, self._job.stack.grid, table)
                file.flush()

    def _read_tile(self) -> Tile | None:
        entry = _parsed(self._lines.readline())
        try:
            packed = [
                [file.read(size) for size in sizes]
                for file, sizes in zip(self._rasters, entry["sizes"])
            ]
            arrays = [np.array([unpack(band) for band in bands]) for bands in packed]
        except (KeyError, ValueError, zlib.error):  # Each tile carries a checksum.
            return None
        self._sizes.append(np.concatenate(entry["sizes"]))
        return self._job.summarised(self.tiles - 1, arrays, packed, entry["counts"])

    def _write_line(self, entry: dict) -> None:
        with writing(self._paths[0]):
            self._lines.write(json.dumps(entry).encode() + b"\n")
            self._lines.flush()


def _opened(path: Path, files: ExitStack) -> IO[bytes]:
    def close() -> None:
        with writing(path):
            file.close()

    with writing(path):
        file = path.open("r+b" if path.exists() else "w+b")
    files.callback(close)
    return file


def _parsed(line: bytes) -> dict:
    try:
        entry = json.loads(line) if line.endswith(b"\n") else {}
    except ValueError:
        return {}
    return entry if isinstance(entry, dict) else {}


def _inputs(job: MapJob, context: Context) -> dict[str, str]:
    stack = job.stack
    shapes = stack.mask.shapes if isinstance(stack.mask, Polygons) else ()
    parts = {
        tr("the version of Quantimap"): VERSION,
        tr("the model"): job.predictor,
        tr("the rasters"): [(repr(entry.band), entry.stamps()) for entry in stack.aligned],
        tr("the grid or mask"): (stack.grid, np.frombuffer(b"".join(shapes), np.uint8)),
        tr("the outputs asked for"): repr(job.request),
    }
    return {name: qmap.digest(part, context) for name, part in parts.items()}
