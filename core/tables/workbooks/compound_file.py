"""The container of an xls workbook: Microsoft's Compound File Binary format, [MS-CFB]."""

from __future__ import annotations

import struct

import numpy as np

_LAST_SECTOR = 0xFFFFFFFA
_ENTRY, _SMALL_SECTOR = 128, 64


def read_stream(data: bytes, name: str) -> bytes:
    """Raises KeyError if the file has no such stream."""
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory, _, small_below, small_table, _, more, _ = struct.unpack_from("<7I", data, 48)
    body, listed = data[size:], _numbers(data[76:512])
    while more < _LAST_SECTOR and len(listed) <= len(data):
        *further, more = _numbers(body[more * size : (more + 1) * size])
        listed += further
    table = _numbers(
        _joined(body, size, [n for n in listed if n < _LAST_SECTOR][: len(data) // size])
    )

    def chain(first: int) -> bytes:
        return _joined(body, size, _chain(table, first))

    entries = chain(directory)
    for offset in range(0, len(entries), _ENTRY):
        own = entries[offset : offset + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if own.lower() == name.lower():
            first, length = struct.unpack_from("<2I", entries, offset + 116)
            if length >= small_below:
                return chain(first)[:length]
            store = chain(struct.unpack_from("<I", entries, 116)[0])
            sectors = _chain(_numbers(chain(small_table)), first)
            return _joined(store, _SMALL_SECTOR, sectors)[:length]
    raise KeyError(name)


def _numbers(data: bytes) -> list[int]:
    return np.frombuffer(data, "<u4").tolist()


def _chain(table: list[int], sector: int) -> list[int]:
    sectors: list[int] = []
    while sector < _LAST_SECTOR:
        if len(sectors) > len(table):
            raise ValueError("The sectors form a loop.")
        sectors.append(sector)
        sector = table[sector]
    return sectors


def _joined(body: bytes, size: int, sectors: list[int]) -> bytes:
    if sectors and max(sectors) * size >= len(body):
        raise ValueError("The file is cut short.")
    return b"".join(body[sector * size : (sector + 1) * size] for sector in sectors)
