"""OpenDocument spreadsheets (ods): OpenDocument 1.2, part 1, section 9.

A cell holds both its value and the text that is shown, so the formats need not be read.
"""

from __future__ import annotations

import re
import zipfile

from ...context import Context
from ..numbers import is_unstated_limit
from ..sheet import Cell, Sheet, put
from .number_formats import clock, has_degree_sign, hemisphere_of, unmistakable
from .parts import Attributes, parse, read_part, too_large

_CELLS = ("table:table-cell", "table:covered-table-cell")
#: Elements within a cell whose text is not the cell's.
_ASIDES = ("office:annotation", "draw:frame", "draw:custom-shape")
_SPACES = {"text:s": " ", "text:tab": " ", "text:line-break": "\n", "text:p": "\n"}
_DURATION = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_MOST_CELLS = 50_000_000


def read_ods(archive: zipfile.ZipFile, context: Context) -> list[Sheet]:
    reader = _Reader()
    parse(read_part(archive, "content.xml"), context, reader.start, reader.end, reader.texts.append)
    if not reader.is_spreadsheet:
        raise ValueError("It is a document of another kind.")
    return reader.sheets


class _Reader:
    def __init__(self) -> None:
        self.sheets: list[Sheet] = []
        self.texts: list[str] = []
        self.is_spreadsheet = False
        self._hidden: set[str] = set()
        self._open: dict[str, Attributes] = {}
        self._rows: dict[int, list[Cell]] = {}
        self._merged: list[tuple[int, int, int]] = []
        self._cells: list[Cell] = []
        self._number, self._column, self._aside, self._count = 1, 0, 0, 0

    def start(self, tag: str, attributes: Attributes) -> None:
        self._open[tag] = attributes
        if tag in _SPACES:
            self.texts.append(_SPACES[tag])
        elif tag in _CELLS:
            self.texts.clear()
        elif tag in _ASIDES:
            self._aside = len(self.texts)
        elif tag == "table:table":
            self._rows, self._merged, self._number = {}, [], 1
        elif tag == "office:spreadsheet":
            self.is_spreadsheet = True
        elif attributes.get("table:display") == "false" and tag == "style:table-properties":
            self._hidden.add(self._open["style:style"]["style:name"])

    def end(self, tag: str) -> None:
        own = self._open[tag]
        if tag in _CELLS:
            repeats = int(own.get("table:number-columns-repeated", 1))
            if (value := _value(own, "".join(self.texts).strip())) != "":
                self._spend(self._column - len(self._cells) + repeats)
                put(self._cells, self._column, value)
                self._cells += [value] * (repeats - 1)
                if (span := int(own.get("table:number-rows-spanned", 1))) > 1:
                    self._merged.append((self._number, self._number + span - 1, self._column))
            self._column += repeats
        elif tag in _ASIDES:
            del self.texts[self._aside :]
        elif tag == "table:table-row":
            repeats = int(own.get("table:number-rows-repeated", 1))
            self._spend((repeats - 1) * len(self._cells))
            for copy in range(repeats if self._cells else 0):
                self._rows[self._number + copy] = self._cells.copy()
            self._number, self._column, self._cells = self._number + repeats, 0, []
        elif tag == "table:table" and own.get("table:style-name") not in self._hidden:
            self.sheets.append(Sheet.of(own.get("table:name", ""), self._rows, self._merged))

    def _spend(self, cells: int) -> None:
        self._count += cells
        if self._count > _MOST_CELLS:
            raise too_large()


def _value(cell: Attributes, shown: str) -> Cell:
    kind = cell.get("office:value-type")
    if kind in ("float", "currency"):
        return _number(float(cell["office:value"]), shown)
    if kind == "percentage":
        return f"{unmistakable(100 * float(cell['office:value']))}%"
    if kind == "date":
        return cell["office:date-value"].replace("T", " ").removesuffix(" 00:00:00")
    if kind == "time" and (match := _DURATION.fullmatch(cell["office:time-value"])):
        parts = zip(match.groups()[1:], (24, 1, 1 / 60, 1 / 3600))
        hours = sum(float(part or 0) * unit for part, unit in parts) * (-1 if match[1] else 1)
        return _angle(hours, shown) if has_degree_sign(shown) else clock(hours)
    if kind == "boolean":
        return cell["office:boolean-value"].upper()
    return shown or cell.get("office:string-value", "").strip()


def _number(value: float, shown: str) -> Cell:
    if shown.startswith(("<", ">", "≤", "≥")):
        # The limit that is shown is either the value rounded, or fixed by the format.
        digits = re.search(r"\d+(?:[.,](\d+))?", shown)
        step = 10.0 ** -len(digits[1] or "") if digits else 0
        if digits and abs(float(digits[0].replace(",", ".")) - abs(value)) <= 0.501 * step:
            return shown[0] + "-" * ("-" in shown) + unmistakable(abs(value))
        return shown
    if shown[:1].isdigit() and shown[-1].isdigit():
        return shown if re.fullmatch(r"0\d+", shown) else value
    if has_degree_sign(shown):
        return shown if "'" in shown else _angle(value, shown)
    return shown if is_unstated_limit(shown) else value


def _angle(degrees: float, shown: str) -> Cell:
    side = hemisphere_of(shown)
    return f"{abs(degrees):.12f}°{side}" if side else round(degrees, 12)
