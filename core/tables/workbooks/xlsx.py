"""Excel workbooks (xlsx): ECMA-376, part 1, section 18."""

from __future__ import annotations

import posixpath
import re
import zipfile
from collections.abc import Mapping
from functools import cache
from typing import Callable

from ...context import Context
from ..sheet import Cell, Sheet, put
from .number_formats import BUILT_IN, number_format
from .parts import Attributes, bare, elements, parse, read_part

_Formats = Mapping[str, Callable[[float], Cell]]

_DIGITS = "0123456789"
_UNNUMBERED = re.compile(rb'<(?:c|row)(?:[>/]| (?!r="))')
_EMPTY_CELL = re.compile(rb'<c r="[^>]*/>')
_EMPTY_ROW = re.compile(rb'<row r="[^>]*(?:/>|></row>)')


def read_xlsx(archive: zipfile.ZipFile, context: Context) -> list[Sheet]:
    book = elements(read_part(archive, "xl/workbook.xml"), context)
    listed = elements(read_part(archive, "xl/_rels/workbook.xml.rels"), context)
    links = [link for tag, link in listed if tag == "Relationship"]
    targets = {link["Id"]: link["Target"] for link in links}
    kinds = {link["Type"].rpartition("/")[2]: link["Id"] for link in links}

    def linked(link: str) -> bytes:
        return read_part(archive, posixpath.normpath(posixpath.join("/xl", targets[link]))[1:])

    from_1904 = any(own.get("date1904") in ("1", "true") for _, own in book)
    strings = _strings(linked(kinds["sharedStrings"]), context) if "sharedStrings" in kinds else []
    formats = _formats(linked(kinds["styles"]), from_1904, context) if "styles" in kinds else {}
    return [
        _sheet(sheet["name"], linked(sheet["id"]), strings, formats, context)
        for tag, sheet in book
        if tag == "sheet" and sheet.get("state", "visible") == "visible"
    ]


def _strings(xml: bytes, context: Context) -> list[str]:
    strings: list[str] = []
    texts: list[str] = []
    runs: list[str] = []

    def start(tag: str, attributes: Attributes) -> None:
        texts.clear()

    def end(tag: str) -> None:
        _gather(tag := bare(tag), texts, runs)
        if tag == "si":
            strings.append(_unescaped("".join(runs)))
            runs.clear()

    parse(xml, context, start, end, texts.append)
    return strings


def _formats(xml: bytes, from_1904: bool, context: Context) -> _Formats:
    """By the number of the style, those that change a cell's meaning."""
    codes, styles, group = dict(BUILT_IN), [], ""
    for tag, attributes in elements(xml, context):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            group = tag
        elif (group, tag) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes["formatCode"]
        elif (group, tag) == ("cellXfs", "xf"):
            styles.append(int(attributes.get("numFmtId", 0)))
    formats = {number: number_format(code, from_1904) for number, code in codes.items()}
    return {str(index): own for index, number in enumerate(styles) if (own := formats.get(number))}


def _sheet(name: str, xml: bytes, strings: list[str], formats: _Formats, context: Context) -> Sheet:
    if not _UNNUMBERED.search(xml):  # Formatting a whole column leaves a million empty rows.
        xml = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml))
    rows: dict[int, list[Cell]] = {}
    merged: list[tuple[int, int, int]] = []
    texts: list[str] = []
    runs: list[str] = []
    cells: list[Cell] = []
    cell: Attributes = {}
    number, column = 0, -1

    def start(tag: str, attributes: Attributes) -> None:
        nonlocal cells, cell, number, column
        if tag == "v" or tag == "t":
            texts.clear()
        elif tag == "c":
            cell = attributes
            column = _column(cell["r"].rstrip(_DIGITS)) if "r" in cell else column + 1
        elif tag == "row":
            number, column, cells = int(attributes.get("r", number + 1)), -1, []
        elif tag == "extLst":  # Extensions have formulas of their own.
            column = -1
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            top, bottom = (int(re.sub(r"\D", "", end)) for end in (first, last or first))
            merged.append((top, bottom, _column(first.rstrip(_DIGITS))))
        elif ":" in tag:
            start(bare(tag), attributes)

    def end(tag: str) -> None:
        value: Cell = ""
        if tag == "v":
            text, kind = "".join(texts), cell.get("t", "n")
            if kind == "n" and text:
                value = float(text)
                if formats and (shown := formats.get(cell.get("s", "0"))):
                    value = shown(value)
            elif text:
                value = strings[int(text)] if kind == "s" else _worded(text, kind)
        elif tag == "c":
            return
        elif tag == "is":
            value = _unescaped("".join(runs))
            runs.clear()
        elif tag == "f" and cell.get("t", "n") == "n":
            value = "#FORMULA!"  # Some programs leave the result for Excel to work out.
        elif ":" in tag:
            end(bare(tag))
        else:
            _gather(tag, texts, runs)
        if value != "" and column >= 0:
            if not cells:
                rows[number] = cells
            if column == len(cells):
                cells.append(value)
            else:
                put(cells, column, value)

    parse(xml, context, start, end, texts.append)
    return Sheet.of(name, rows, merged)


def _gather(tag: str, texts: list[str], runs: list[str]) -> None:
    """At the end of an element, collects the runs of a text."""
    if tag == "t":
        runs.append("".join(texts))
    elif tag == "rPh" and runs:  # A phonetic reading is not a part of the text.
        runs.pop()


def _worded(text: str, kind: str) -> str:
    return ("FALSE", "TRUE")[text.strip() == "1"] if kind == "b" else _unescaped(text)


@cache
def _column(letters: str) -> int:
    """The index of a column: "B" is 1."""
    if not re.fullmatch("[A-Za-z]{1,3}", letters):
        raise ValueError(letters)
    return sum(26**place * (ord(own) - 64) for place, own in enumerate(letters.upper()[::-1])) - 1


def _unescaped(text: str) -> str:
    if "_x" in text:
        text = re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), text)
    return text.strip()
