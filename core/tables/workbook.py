"""Excel workbooks (xlsx), read as their cells are shown: ECMA-376, part 1, section 18."""

from __future__ import annotations

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from xml.parsers import expat

from ..context import Context
from ..errors import InputError
from .sheet import Cell, Row, Sheet, as_text

_LARGEST_PART = 200_000_000
_CHUNK = 1 << 20
#: The built-in number formats that matter here (section 18.8.30).
_BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), 22), "yyyy"),
    **dict.fromkeys((*range(18, 22), 45, 46, 47), "hh"),
}


@dataclass
class _Element:
    """An XML element, with the namespaces taken off its names."""

    tag: str
    attributes: dict[str, str]
    children: list[_Element] = field(default_factory=list)
    text: str = ""

    def all(self, tag: str) -> Iterator[_Element]:
        for child in self.children:
            if child.tag == tag:
                yield child
            elif child.tag != "rPh":  # a phonetic reading is not a part of the text
                yield from child.all(tag)

    def string(self) -> str:
        text = "".join(run.text for run in self.all("t"))
        return re.sub(r"_x(00[0-9A-F]{2})_", lambda code: chr(int(code[1], 16)), text).strip()


def read_workbook(data: bytes, name: str, context: Context) -> list[Sheet]:
    """The visible sheets, in order."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _Workbook(archive, context).sheets()
    except InputError:
        raise
    except (
        zipfile.BadZipFile,
        zlib.error,
        expat.ExpatError,
        LookupError,
        ValueError,
        RuntimeError,
    ):
        raise InputError(
            f'"{name}" is damaged, or is not an xlsx workbook. Save it again as xlsx or as CSV.'
        ) from None


class _Workbook:
    def __init__(self, archive: zipfile.ZipFile, context: Context) -> None:
        self._archive, self._context = archive, context
        self._book = self._part("xl/workbook.xml")
        links = [e.attributes for e in self._part("xl/_rels/workbook.xml.rels").all("Relationship")]
        self._targets = {link["Id"]: link["Target"] for link in links}
        kinds = {link["Type"].rpartition("/")[2]: link["Id"] for link in links}
        self._strings: list[str] = []
        if "sharedStrings" in kinds:
            self._strings = [e.string() for e in self._linked(kinds["sharedStrings"]).all("si")]
        self._formats = _formats(self._linked(kinds["styles"])) if "styles" in kinds else {}
        settings = [e.attributes.get("date1904") for e in self._book.all("workbookPr")]
        self._epoch = (
            datetime(1904, 1, 1) if {"1", "true"} & {*settings} else datetime(1899, 12, 30)
        )

    def sheets(self) -> list[Sheet]:
        listed = [sheet.attributes for sheet in self._book.all("sheet")]
        return [
            self._sheet(sheet["name"], self._linked(sheet["id"]))
            for sheet in listed
            if sheet.get("state", "visible") == "visible"
        ]

    def _linked(self, link: str) -> _Element:
        return self._part(posixpath.normpath(posixpath.join("/xl", self._targets[link]))[1:])

    def _part(self, path: str) -> _Element:
        if self._archive.getinfo(path).file_size > _LARGEST_PART:
            raise InputError("The workbook is too large to read. Save the samples' sheet as CSV.")
        return _parse(self._archive.read(path), self._context)

    def _sheet(self, name: str, root: _Element) -> Sheet:
        grid: dict[int, dict[int, Cell]] = {}
        number = 0
        for row in root.all("row"):
            self._context.check()
            number, column = int(row.attributes.get("r", number + 1)), -1
            for cell in row.all("c"):
                column = (
                    _position(cell.attributes["r"])[1] if "r" in cell.attributes else column + 1
                )
                if (value := self._value(cell)) != "":
                    grid.setdefault(number, {})[column] = value
        # A profile's name and position are often merged down over its horizons.
        for merged in root.all("mergeCell"):
            first, _, last = merged.attributes["ref"].partition(":")
            (top, left), (bottom, _) = _position(first), _position(last or first)
            if left in grid.get(top, ()):
                for below in range(top + 1, min(bottom, number) + 1):
                    if below in grid:
                        grid[below][left] = grid[top][left]
        rows = (
            Row(number, tuple(cells.get(column, "") for column in range(max(cells) + 1)))
            for number, cells in sorted(grid.items())
        )
        return Sheet(name, tuple(rows))

    def _value(self, cell: _Element) -> Cell:
        kind = cell.attributes.get("t", "n")
        text = "".join(value.text for value in cell.all("v")).strip()
        if kind == "inlineStr":
            return cell.string()
        if not text:
            # Some programs write a formula and leave its result for Excel to work out.
            return "#FORMULA!" if kind == "n" and any(cell.all("f")) else ""
        if kind == "s":
            return self._strings[int(text)]
        if kind == "b":
            return "TRUE" if text == "1" else "FALSE"
        if kind != "n":
            return text
        return self._shown(float(text), self._formats.get(int(cell.attributes.get("s", 0)), ""))

    def _shown(self, value: float, code: str) -> Cell:
        """A format can make a number a detection limit, a percentage, a date or a padded code."""
        if not code:
            return value
        sections = code.split(";")
        if value < 0 and len(sections) > 1 and re.match(r'["\\]?<', sections[1]):
            return f"<{_unmistakable(-value)}"
        if sign := re.match(r'["\\]?([<>])', code):
            return f"{sign[1]}{_unmistakable(value)}"
        bare = re.sub(r'"[^"]*"|\[[^]]*\]|[\\_*].', "", sections[0]).lower()
        if "%" in bare:
            return f"{_unmistakable(100 * value)}%"
        if re.search("[ydh]|ss", bare) and 0 <= value < 2_900_000:
            moment = self._epoch + timedelta(seconds=round(value * 86400))
            if not re.search("[yd]", bare):
                return moment.time().isoformat()
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        if re.fullmatch("00+", bare) and value.is_integer():
            return f"{int(value):0{len(bare)}}"
        return value


def _unmistakable(value: float) -> str:
    """Text that no decimal style can take for a number in the thousands."""
    text = as_text(value)
    return f"{text}0" if re.search(r"\.\d{3}$", text) else text


def _formats(styles: _Element) -> dict[int, str]:
    codes = dict(_BUILT_IN)
    for listed in styles.all("numFmts"):
        for custom in listed.children:
            codes[int(custom.attributes["numFmtId"])] = custom.attributes["formatCode"]
    cell_styles = [style for listed in styles.all("cellXfs") for style in listed.children]
    return {
        index: codes.get(int(style.attributes.get("numFmtId", 0)), "")
        for index, style in enumerate(cell_styles)
    }


def _position(reference: str) -> tuple[int, int]:
    """Row number and column index: "B7" is (7, 1)."""
    letters, column = reference.rstrip("0123456789"), 0
    if len(letters) > 3:
        raise ValueError(reference)
    for letter in letters.upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return int(reference[len(letters) :]), column - 1


def _parse(xml: bytes, context: Context) -> _Element:
    path = [_Element("", {})]

    def start(tag: str, attributes: dict[str, str]) -> None:
        plain = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        element = _Element(tag.rpartition(":")[2], plain)
        path[-1].children.append(element)
        path.append(element)

    def characters(text: str) -> None:
        path[-1].text += text

    def refuse(*_: object) -> None:
        raise ValueError("No workbook has a document type, through which entities could swell it.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: path.pop()
    parser.CharacterDataHandler = characters
    parser.StartDoctypeDeclHandler = refuse
    for offset in range(0, len(xml), _CHUNK):
        context.check()
        parser.Parse(xml[offset : offset + _CHUNK], False)
    parser.Parse(b"", True)
    return path[0]
