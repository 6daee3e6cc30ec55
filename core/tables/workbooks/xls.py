"""Workbooks of Excel 97 to 2003 (xls): the BIFF8 records of [MS-XLS], section 2.4."""

from __future__ import annotations

import struct
from collections.abc import Iterator, Sequence
from typing import Callable

from ...context import Context
from ..sheet import Cell, Sheet, put
from .compound_file import read_stream
from .number_formats import BUILT_IN, number_format

_BEGIN, _END, _CONTINUE, _PASSWORD, _DATE_1904 = 0x809, 0x0A, 0x3C, 0x2F, 0x22
_SHEET, _STRINGS, _FORMAT, _STYLE, _MERGED = 0x85, 0xFC, 0x41E, 0xE0, 0xE5
_NUMBER, _PACKED, _SEVERAL_PACKED, _SHARED_TEXT, _TEXT = 0x203, 0x27E, 0xBD, 0xFD, 0x204
_FORMULA, _FORMULA_TEXT, _TRUTH_OR_ERROR = 0x06, 0x207, 0x205
_ERRORS = {7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}


def read_xls(data: bytes, context: Context) -> list[Sheet]:
    stream = read_stream(data, "Workbook")
    codes, styles, strings, sheets, from_1904 = dict(BUILT_IN), [], [], [], False
    for kind, parts in _records(stream, 0, context):
        record = parts[0]
        if kind == _PASSWORD:
            raise ValueError("The workbook is encrypted.")
        if kind == _DATE_1904:
            from_1904 = bool(record[0])
        elif kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _Texts(parts, 2).next()
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", record, 2)[0])
        elif kind == _STRINGS:
            texts = _Texts(parts, 8)
            strings = [texts.next() for _ in range(struct.unpack_from("<I", record, 4)[0])]
        elif kind == _SHEET and not record[4] & 3 and not record[5]:  # Visible, and no chart.
            sheets.append((_Texts(parts, 6).next(1), struct.unpack_from("<I", record)[0]))
    known = {number: number_format(code, from_1904) for number, code in codes.items()}
    formats = [known.get(number) for number in styles]
    return [_sheet(name, _records(stream, at, context), strings, formats) for name, at in sheets]


def _records(stream: bytes, at: int, context: Context) -> Iterator[tuple[int, list[bytes]]]:
    """Those of the part that begins at an offset, each with the records that continue it."""
    depth, kind, parts = 0, 0, []
    while True:
        following, length = struct.unpack_from("<2H", stream, at)
        record, at = stream[at + 4 : at + 4 + length], at + 4 + length
        if following == _CONTINUE:
            parts.append(record)
            continue
        if depth == 1:  # Deeper ones belong to a chart on the sheet.
            yield kind, parts
        if at % 65536 <= length + 4:
            context.check()
        kind, parts = following, [record]
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return


def _sheet(
    name: str, records: Iterator[tuple[int, list[bytes]]], strings: list[str],
    formats: Sequence[Callable[[float], Cell] | None],
) -> Sheet:  # fmt: skip
    rows: dict[int, list[Cell]] = {}
    merged: list[tuple[int, int, int]] = []
    row = column = 0

    def store(column: int, value: Cell, style: int = 0) -> None:
        if isinstance(value, float) and (shown := formats[style]):
            value = shown(value)
        if value != "":
            put(rows.setdefault(row + 1, []), column & 0xFF, value)

    for kind, parts in records:
        record = parts[0]
        if kind in (_NUMBER, _PACKED, _SHARED_TEXT, _TEXT, _FORMULA, _TRUTH_OR_ERROR):
            row, column, style = struct.unpack_from("<3H", record)
            store(column, _value(kind, parts, strings), style)
        elif kind == _SEVERAL_PACKED:
            row, column = struct.unpack_from("<2H", record)
            for place, (style, packed) in enumerate(struct.iter_unpack("<Hi", record[4:-2])):
                store(column + place, _unpacked(packed), style)
        elif kind == _FORMULA_TEXT:
            store(column, _Texts(parts, 0).next())
        elif kind == _MERGED:
            ranges = struct.iter_unpack("<4H", record[2:])
            merged += [(top + 1, bottom + 1, left) for top, bottom, left, _ in ranges]
    return Sheet.of(name, rows, merged)


def _value(kind: int, parts: list[bytes], strings: list[str]) -> Cell:
    record = parts[0]
    if kind == _NUMBER or (kind == _FORMULA and record[12:14] != b"\xff\xff"):
        return struct.unpack_from("<d", record, 6)[0]
    if kind == _PACKED:
        return _unpacked(struct.unpack_from("<i", record, 6)[0])
    if kind == _SHARED_TEXT:
        return strings[struct.unpack_from("<I", record, 6)[0]]
    if kind == _TEXT:
        return _Texts(parts, 6).next()
    if kind == _FORMULA and record[6] not in (1, 2):  # Its text follows in a record of its own.
        return ""
    value, is_error = (record[8], record[6] == 2) if kind == _FORMULA else record[6:8]
    return _ERRORS.get(value, "#NULL!") if is_error else ("FALSE", "TRUE")[bool(value)]


def _unpacked(packed: int) -> float:
    """An RkNumber: an integer or the upper bits of a double, either perhaps in hundredths."""
    if packed & 2:
        value = float(packed >> 2)
    else:
        value = struct.unpack("<d", struct.pack("<Ii", 0, packed & ~3))[0]
    return value / 100 if packed & 1 else value


class _Texts:
    """Strings that run on from record to record, and may change their width where they do."""

    def __init__(self, parts: list[bytes], at: int) -> None:
        self._parts, self._part, self._at = parts, 0, at

    def next(self, length_bytes: int = 2) -> str:
        left, flags = self._integer(length_bytes), self._integer(1)
        trailing = 4 * self._integer(2) if flags & 8 else 0
        trailing += self._integer(4) if flags & 4 else 0
        text = b""
        while left:
            if self._at >= len(self._parts[self._part]):
                flags = self._integer(1)
            width = 1 + (flags & 1)
            count = min(left, max(1, (len(self._parts[self._part]) - self._at) // width))
            piece = self._bytes(count * width)
            text += piece if width == 2 else piece.decode("latin-1").encode("utf-16-le")
            left -= count
        self._bytes(trailing)
        return text.decode("utf-16-le", "replace").strip()

    def _integer(self, size: int) -> int:
        return int.from_bytes(self._bytes(size), "little")

    def _bytes(self, size: int) -> bytes:
        taken = b""
        while len(taken) < size:
            if self._at >= len(self._parts[self._part]):
                self._part, self._at = self._part + 1, 0
            piece = self._parts[self._part][self._at : self._at + size - len(taken)]
            taken, self._at = taken + piece, self._at + len(piece)
        return taken
