"""Saved models: a zip of `model.json` and NumPy arrays. Nothing in a file is ever run."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import math
import zipfile
import zlib
from collections.abc import Iterator
from enum import Enum
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..context import Context
from ..errors import InputError, QuantimapError
from ..stored import STORED_CLASSES, stored_class
from ..translation import english, tr
from ..version import VERSION
from .predictor import Predictor

FORMAT_VERSION = 1
_FORMAT = "quantimap model"
_INDEX = "model.json"
#: Unpacked bytes. The largest forest that the methods allow takes a quarter of this.
_MAX_BYTES = 8 * 2**30
_MAX_INDEX_BYTES = 64 * 2**20
#: Past this many times the file's size, and that many bytes, it is no model's data.
_MAX_INFLATION, _FREE_BYTES = 200, 256 * 2**20
_PIECE = 8 * 2**20


def save(
    predictor: Predictor, file: str | Path | IO[bytes], context: Context | None = None
) -> None:
    """The same model always gives the same bytes.

    >>> from quantimap.core import Samples
    >>> from quantimap.core.methods.spatial_regression import OrdinaryKriging
    >>> xy = np.random.default_rng(0).uniform(0, 100, (40, 2))
    >>> samples = Samples.from_arrays(xy, np.sin(xy[:, 0] / 30))
    >>> method = OrdinaryKriging()
    >>> save(Predictor("ph", method, method.fit(samples), samples), "ph.qmap")
    >>> load("ph.qmap").response
    'ph'
    """
    context = context or Context()
    arrays: dict[int, np.ndarray] = {}
    index = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "written_by": VERSION,
        "predictor": _encode(predictor, arrays),
    }
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with archive.open(_INDEX, "w") as member:
            member.write(json.dumps(index, allow_nan=False).encode())
        for number, array in enumerate(arrays.values()):
            with archive.open(f"arrays/{number}.npy", "w", force_zip64=True) as member:
                header = {"descr": array.dtype.str, "fortran_order": _by_column(array)}
                np.lib.format.write_array_header_1_0(member, {**header, "shape": array.shape})
                for piece in _pieces(array, context):
                    member.write(piece)


def load(file: str | Path | IO[bytes], context: Context | None = None) -> Predictor:
    """What `save` or an algorithm has written. See `save` for an example that succeeds.

    >>> load("absent.qmap")
    Traceback (most recent call last):
    quantimap.core.errors.InputError: "absent.qmap" could not be opened: ...
    """
    name = f'"{file}"' if isinstance(file, (str, Path)) else tr("The model")
    try:
        with zipfile.ZipFile(file) as archive:
            index = _read_index(archive, name)
            predictor = _Reader(archive, context or Context()).decode(index["predictor"])
        if not isinstance(predictor, Predictor):
            raise ValueError("it holds no model")
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(
            tr("{name} could not be opened: {strerror}. Choose a .qmap.").format(
                name=name, strerror=error.strerror
            )
        ) from error
    except QuantimapError:
        raise
    except (
        zipfile.BadZipFile, zlib.error, EOFError, OSError, LookupError, ValueError, TypeError,
        AttributeError, RuntimeError,
    ) as error:  # fmt: skip
        raise InputError(
            tr(
                "{name} is damaged, or is not a Quantimap model ({error}). Copy the file again, "
                "or fit and save the model again."
            ).format(name=name, error=error)
        ) from error
    return predictor


def digest(value: Any, context: Context) -> str:
    """Equal for stored values that are equal."""
    arrays: dict[int, np.ndarray] = {}
    hashed = hashlib.sha256(json.dumps(_encode(value, arrays)).encode())
    for array in arrays.values():
        for piece in _pieces(array, context):
            hashed.update(piece)
    return hashed.hexdigest()


def _by_column(array: np.ndarray) -> bool:
    """The order in memory is kept, since it can change the rounding of a matrix product."""
    return bool(array.flags.f_contiguous and not array.flags.c_contiguous)


def _pieces(array: np.ndarray, context: Context) -> Iterator[Any]:
    flat = np.ascontiguousarray(array.T if _by_column(array) else array).reshape(-1).view(np.uint8)
    for start in range(0, len(flat), _PIECE):
        context.check()
        yield flat[start : start + _PIECE].data


def _encode(value: Any, arrays: dict[int, np.ndarray]) -> Any:
    kind = type(value).__name__
    if kind in STORED_CLASSES and STORED_CLASSES[kind] is value.__class__:
        if isinstance(value, Enum):
            return {"enum": kind, "name": value.name}
        fields = [field.name for field in dataclasses.fields(STORED_CLASSES[kind]) if field.init]
        return {"class": kind, "fields": {f: _encode(getattr(value, f), arrays) for f in fields}}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        arrays.setdefault(id(value), value)
        return {"array": list(arrays).index(id(value))}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": repr(value)}
    if isinstance(value, (tuple, list)):
        return [_encode(item, arrays) for item in value]
    if value is None or isinstance(value, (bool, int, float, str)):
        return english(value)
    raise TypeError(f"A {kind} cannot be stored. Mark its class with @stored.")


def _read_index(archive: zipfile.ZipFile, name: str) -> dict[str, Any]:
    size = sum(entry.file_size for entry in archive.infolist())
    packed = sum(entry.compress_size for entry in archive.infolist())
    allowed = min(_MAX_BYTES, max(_FREE_BYTES, _MAX_INFLATION * packed))
    if size > allowed or archive.getinfo(_INDEX).file_size > _MAX_INDEX_BYTES:
        raise InputError(
            tr(
                "{name} is too large: it would unpack to {size:,.0f} MB, more than a model of its "
                "kind can need. If you made it, fit it again with fewer trees or samples."
            ).format(name=name, size=size / 2**20)
        )
    index = json.loads(archive.read(_INDEX))
    if index["format"] != _FORMAT:
        raise ValueError("it has another format")
    if index["format_version"] > FORMAT_VERSION:
        raise InputError(
            tr(
                "{name} was saved by a newer Quantimap ({value}, format {index}); this is "
                "{version}. Update the plugin."
            ).format(
                name=name,
                value=index.get("written_by"),
                index=index["format_version"],
                version=VERSION,
            )
        )
    return index


class _Reader:
    def __init__(self, archive: zipfile.ZipFile, context: Context) -> None:
        self._archive, self._context = archive, context
        self._arrays: dict[int, np.ndarray] = {}

    def decode(self, value: Any) -> Any:
        if isinstance(value, list):
            return tuple(self.decode(item) for item in value)
        if not isinstance(value, dict):
            return value
        if "float" in value:
            return float(value["float"])
        if "array" in value:
            if value["array"] not in self._arrays:
                self._arrays[value["array"]] = self._read_array(value["array"])
            return self._arrays[value["array"]]
        if "enum" in value:
            return stored_class(value["enum"])[value["name"]]
        fields = {name: self.decode(field) for name, field in value["fields"].items()}
        try:
            made = stored_class(value["class"])(**fields)
        except InputError as error:
            raise ValueError(str(error)) from error
        if hasattr(made, "verify"):
            made.verify()
        return made

    def _read_array(self, number: int) -> np.ndarray:
        entry = self._archive.getinfo(f"arrays/{number}.npy")
        with self._archive.open(entry) as member:
            np.lib.format.read_magic(member)
            shape, by_column, kind = np.lib.format.read_array_header_1_0(member)
            size = math.prod(shape) * kind.itemsize
            if kind.kind not in "biuf" or size != entry.file_size - member.tell():
                raise ValueError(f"array {number} is not what its header says")
            flat = np.empty(size, np.uint8)
            for start in range(0, size, _PIECE):
                self._context.check()
                flat[start : start + _PIECE] = np.frombuffer(member.read(_PIECE), np.uint8)
        return flat.view(kind).reshape(shape, order="F" if by_column else "C")
