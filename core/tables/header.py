"""Finds the header among titles and other sheets: it is the row that names the coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..errors import InputError
from ..formulas import unguarded
from ..translation import joined, tr
from .coordinates import Pair, coordinate_pairs
from .numbers import looks_like_number
from .sheet import Row, Sheet, as_text
from .two_rows import names_with_row_above, names_with_row_below

_ROWS_SEARCHED = 100
_NAMES_SHOWN = 15


@dataclass(frozen=True)
class Header:
    """`top` is the header's one or two rows; `pairs` are the possible coordinates."""

    sheet: Sheet
    top: tuple[Row, ...]
    names: tuple[str, ...]
    pairs: tuple[Pair, ...]

    def choose(self, degrees: bool | None) -> Pair:
        """The pair that suits a CRS in degrees, or in metres. With no CRS, degrees are best."""
        suited = [pair for pair in self.pairs if pair.degrees == (degrees is not False)]
        pairs = suited or self.pairs
        if len(pairs) > 1:
            choices = joined(
                tr(", or "),
                (
                    tr('"{names}" and "{names_2}"').format(
                        names=self.names[p.x], names_2=self.names[p.y]
                    )
                    for p in pairs
                ),
            )
            raise InputError(
                tr(
                    "The coordinates could be {choices}. Name them as X column and Y column, and "
                    "rename any columns that have the same name."
                ).format(choices=choices)
            )
        return pairs[0]


def find_headers(sheets: Sequence[Sheet], x: str | None, y: str | None) -> list[Header]:
    """A header for each sheet that has one. `x` and `y` are the user's names, if any."""
    if bool(x) != bool(y):
        raise InputError(tr("Name both the X column and the Y column, or neither."))
    headers = [header for sheet in sheets if (header := _header(sheet, x, y))]
    if headers:
        return headers
    rows = [row for sheet in sheets for row in sheet.rows[:_ROWS_SEARCHED]]
    if not rows:
        raise InputError(tr("The table is empty."))
    names = [name for name in _names(max(rows, key=_words_in)) if name]
    shown = ", ".join(f'"{name[:40]}"' for name in names[:_NAMES_SHOWN])
    shown += ", ..." if len(names) > _NAMES_SHOWN else ""
    if all(map(looks_like_number, names)):
        raise InputError(tr("The table has no header. Add a first row that names the columns."))
    cause = tr('No row names both "{x}" and "{y}".').format(x=x, y=y)
    text = tr('The columns seem to be {names}. In "Import samples", name two as X and Y column.')
    cause = cause if x else tr("No coordinate columns were recognised.")
    raise InputError(cause + " " + text.format(names=shown))


def header_without_coordinates(sheets: Sequence[Sheet], wanted: Sequence[str]) -> Header:
    """The row that has most of the `wanted` names, or failing that the most words."""
    names = {name.casefold() for name in wanted}
    rows = [(sheet, i) for sheet in sheets for i in range(min(len(sheet.rows), _ROWS_SEARCHED))]
    if not rows:
        raise InputError(tr("The table is empty."))

    def fitness(place: tuple[Sheet, int]) -> tuple[int, int]:
        row = place[0].rows[place[1]]
        return len(names & {name.casefold() for name in _names(row)}), _words_in(row)

    sheet, index = place = max(rows, key=fitness)
    cells = sheet.rows[index].cells
    if not fitness(place)[0] and any(map(looks_like_number, cells)):  # QGIS numbers such columns.
        numbered = tuple(f"field_{column + 1}" for column in range(len(cells)))
        return Header(sheet, (Row(0, numbered),), numbered, ())
    return Header(sheet, sheet.rows[index : index + 1], _names(sheet.rows[index]), ())


def _header(sheet: Sheet, x: str | None, y: str | None) -> Header | None:
    found = {}
    for index, row in enumerate(sheet.rows[:_ROWS_SEARCHED]):
        names = _names(row)
        if own := _named_pairs(names, x, y) if x and y else coordinate_pairs(names):
            found[index] = tuple(own)
    if not found:
        return None
    # A title block may mention the site's latitude and longitude too, but has fewer names.
    index = max(found, key=lambda index: _words_in(sheet.rows[index]))
    if found.get(index - 1) == found[index]:  # The coordinates' names are merged over two rows.
        index -= 1
    row, pairs = sheet.rows[index], found[index]
    axes = {column for pair in pairs for column in (pair.x, pair.y)}
    for below in sheet.rows[index + 1 : index + 2]:
        if joined := names_with_row_below(_names(row), _names(below), axes):
            return Header(sheet, (row, below), joined, pairs)
    for above in sheet.rows[max(index - 1, 0) : index]:
        if joined := names_with_row_above(_names(above), _names(row), axes):
            return Header(sheet, (above, row), joined, pairs)
    return Header(sheet, (row,), _names(row), pairs)


def _named_pairs(names: Sequence[str], x: str, y: str) -> list[Pair]:
    def places(wanted: str) -> list[int]:
        wanted = " ".join(wanted.split())
        exact = [place for place, name in enumerate(names) if name == wanted]
        return exact or [p for p, name in enumerate(names) if name.lower() == wanted.lower()]

    if places(x) and places(x) == places(y):
        raise InputError(tr('"{x}" is given as both the X column and the Y column.').format(x=x))
    geographic = {(pair.x, pair.y) for pair in coordinate_pairs(names) if pair.degrees}
    pairs = [Pair(i, j, (i, j) in geographic) for i in places(x) for j in places(y)]
    if any((pair.y, pair.x) in geographic for pair in pairs):
        raise InputError(
            tr('X is the longitude and Y the latitude: swap "{x}" and "{y}".').format(x=x, y=y)
        )
    return pairs


def _names(row: Row) -> tuple[str, ...]:
    return tuple(" ".join(unguarded(as_text(cell)).split()) for cell in row.cells)


def _words_in(row: Row) -> int:
    return sum(cell != "" and not looks_like_number(cell) for cell in row.cells)
