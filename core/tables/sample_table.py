"""A laboratory's file becomes positions and typed fields, with an account of what was done."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..context import Context
from ..errors import InputError
from ..findings import Note
from .coordinates import Pair, read_angle
from .delimited import read_delimited
from .fields import Field, holds_codes, read_field
from .header import Header, find_headers
from .numbers import could_be_thousands, decimal_marks, looks_like_number, read_column
from .sheet import Cell, Row, Sheet, as_text
from .workbook import read_workbook

#: A GeoPackage keeps these names for itself.
_RESERVED = ("fid", "geom")
_SUMMARY = re.compile(
    r"((grand |sub)?total|sum|summe|gesamt|mean|average|mittelwert|moyenne|media|median|"
    r"min(imum)?|max(imum)?|sd|st\.? ?dev\.?|count):?",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class SampleTable:
    """xy: (n, 2) positions. `degrees` tells that their columns are longitude and latitude."""

    xy: np.ndarray
    degrees: bool
    fields: tuple[Field, ...]
    dropped: int
    notes: tuple[Note, ...]


def read_sample_table(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    degrees: bool | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    context: Context | None = None,
) -> SampleTable:
    """Reads CSV, TSV or xlsx. Whatever is not given is worked out from the file.

    `x` and `y` name the coordinate columns, `degrees` tells whether the CRS is geographic, and
    `decimal` is "." or ",".
    """
    context = context or Context()
    header, *others = find_headers(_sheets(Path(path), sheet, encoding, context), x, y)
    pair = header.choose(degrees)
    notes = [*header.sheet.notes, _what_was_found(header, pair)]
    if others:
        names = ", ".join(f'"{other.sheet.name}"' for other in others)
        notes.append(Note(f'There are samples on {names} too. Set "Sheet" to read them.', True))
    units, rows = _body(header, pair)
    rows = _without_summaries(rows, notes)
    _check_lengths(header, rows, notes)
    names_by_column = _field_names(header, rows, notes)
    decimal = decimal or _decimal_mark(header, names_by_column, rows, notes)

    angles = pair.degrees if degrees is None else degrees
    xy = np.column_stack(
        [
            _coordinate(rows, column, names_by_column[column], decimal, sides if angles else "")
            for column, sides in ((pair.x, "ew"), (pair.y, "ns"))
        ]
    )
    placed = np.isfinite(xy).all(axis=1)
    lost = [row for row, kept in zip(rows, placed) if not kept]
    rows, xy = [row for row, kept in zip(rows, placed) if kept], xy[placed]
    if not rows:
        raise InputError(
            f'No row has numbers in both "{header.names[pair.x]}" and "{header.names[pair.y]}". '
            "Check the X column and the Y column, and the CRS if they hold degrees."
        )
    if lost:
        notes.append(Note(f"Left out, for want of readable coordinates: {_rows(lost)}.", True))
    _check_range(xy, rows, header, pair, degrees)

    fields, numbers = [], [row.number for row in rows]
    for column, name in names_by_column.items():
        context.advance(column / (max(names_by_column) + 1))
        cells: list[Cell] = [row.cell(column) for row in rows]
        if column in (pair.x, pair.y):
            cells = xy[:, int(column == pair.y)].tolist()
        field, remarks = read_field(name, units.get(column, ""), cells, numbers, decimal)
        fields.append(field)
        notes += remarks
    return SampleTable(xy, pair.degrees, tuple(fields), len(lost), tuple(notes))


def _sheets(path: Path, wanted: str | None, encoding: str | None, context: Context) -> list[Sheet]:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f'"{path}" cannot be read: {error.strerror}.') from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(
            f'"{path.name}" is an old Excel file (xls), or has a password. Save it as xlsx '
            "without a password, or as CSV."
        )
    if not data.startswith(b"PK\x03\x04"):
        return [read_delimited(data, path.name, encoding)]
    sheets = read_workbook(data, path.name, context)
    chosen = [s for s in sheets if not wanted or s.name.strip().lower() == wanted.strip().lower()]
    if wanted and not chosen:
        names = ", ".join(f'"{sheet.name}"' for sheet in sheets)
        raise InputError(f'The workbook has no sheet "{wanted}". It has {names}.')
    return chosen


def _what_was_found(header: Header, pair: Pair) -> Note:
    return Note(
        f'The header is row {header.sheet.rows[header.index].number} of "{header.sheet.name}". '
        f'X is "{header.names[pair.x]}" and Y is "{header.names[pair.y]}".'
    )


def _body(header: Header, pair: Pair) -> tuple[dict[int, str], list[Row]]:
    """The units by column, and the samples' rows. A header repeated for each page is skipped."""
    top = header.sheet.rows[header.index]
    rows = [row for row in header.sheet.rows[header.index + 1 :] if row.cells != top.cells]
    if not rows:
        raise InputError(f'"{header.sheet.name}" has a header but no samples.')
    first = rows[0]
    if any(map(looks_like_number, first.cells)) or read_angle(as_text(first.cell(pair.x)), "ew"):
        return {}, rows
    units = {
        column: as_text(cell).strip("[]() ")
        for column, cell in enumerate(first.cells)
        if cell not in ("-", top.cell(column))
    }
    return units, [row for row in rows if row.cells != first.cells]


def _without_summaries(rows: list[Row], notes: list[Note]) -> list[Row]:
    """A closing row of sums or means has numbers under the coordinates too, but is no sample."""
    labels = [as_text(next(cell for cell in row.cells if cell != "")) for row in rows]
    end = len(rows)
    # A label that repeats is a class of samples, as "SD" is in a column of states.
    while end > 1 and _SUMMARY.fullmatch(label := labels[end - 1]) and labels.count(label) == 1:
        end -= 1
    if rows[end:]:
        notes.append(Note(f"Left out as a summary: {_rows(rows[end:])}.", warning=True))
    return rows[:end]


def _check_lengths(header: Header, rows: Sequence[Row], notes: list[Note]) -> None:
    """In a text file, a separator too many or too few moves values into the wrong columns."""
    if header.sheet.separator is None:
        return
    width = len(header.names)
    for row in rows:
        if any(row.cells[width:]):
            raise InputError(
                f"Row {row.number} has {len(row.cells)} cells and the header has {width}. Name "
                f'every column, and put a value that holds "{header.sheet.separator}" in quotes, '
                "or save the table as xlsx."
            )
    named = max(column for column, name in enumerate(header.names) if name) + 1
    if short := [row for row in rows if 1 < len(row.cells) < named]:
        text = f"Shorter than the header, so the last columns were left empty: {_rows(short)}."
        notes.append(Note(text, warning=True))


def _field_names(header: Header, rows: Sequence[Row], notes: list[Note]) -> dict[int, str]:
    """Distinct names for the columns that have a name or a value."""
    named = Row(0, header.names)
    filled = {c for row in (named, *rows) for c, cell in enumerate(row.cells) if cell != ""}
    names, taken = {}, set(_RESERVED)
    for column in sorted(filled):
        name = wanted = as_text(named.cell(column)) or f"column_{column + 1}"
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{wanted}_{copy}"
        if name != wanted:
            notes.append(Note(f'The name "{wanted}" is taken, so column {column + 1} is "{name}".'))
        names[column] = name
        taken.add(name.lower())
    return names


def _decimal_mark(
    header: Header, names: dict[int, str], rows: Sequence[Row], notes: list[Note]
) -> str | None:
    """The one mark that the table proves. It settles a column that has only the likes of 1,234."""
    columns = {column: [row.cell(column) for row in rows] for column in names}
    marks = {c: decimal_marks(v) for c, v in columns.items() if not holds_codes(names[c], v)}
    proven = set().union(*marks.values())
    mark = next(iter(proven)) if len(proven) == 1 else None
    angles = {column for pair in header.pairs if pair.degrees for column in (pair.x, pair.y)}
    for column in (column for column, own in marks.items() if not own and column not in angles):
        texts = (cell for cell in columns[column] if isinstance(cell, str))
        example = next((t for t in texts if could_be_thousands(t) and (mark or "?") not in t), None)
        where = f'"{example}" in "{names[column]}"'
        if example and mark:
            text = (
                f'{where} was read as over a thousand, as other columns use "{mark}" for decimals.'
            )
            notes.append(Note(text, warning=True))
        elif example and (proven or ("." in example and header.sheet.separator == ";")):
            raise InputError(
                f"{where} could be a decimal or a number in the thousands, and the rest of the "
                'table does not tell. Set "Decimal mark".'
            )
    return mark


def _coordinate(
    rows: Sequence[Row], column: int, name: str, decimal: str | None, hemispheres: str
) -> np.ndarray:
    cells = [row.cell(column) for row in rows]
    if hemispheres:
        angles = [read_angle(c, hemispheres) if isinstance(c, str) else None for c in cells]
        cells = [cell if angle is None else angle for cell, angle in zip(cells, angles)]
    read = read_column(cells, name, decimal=decimal, rows=[row.number for row in rows])
    return np.where(read.side == 0, read.values, np.nan)


def _check_range(
    xy: np.ndarray, rows: Sequence[Row], header: Header, pair: Pair, degrees: bool | None
) -> None:
    names = f'"{header.names[pair.x]}" and "{header.names[pair.y]}"'
    outside = (np.abs(xy) > (360, 90)).any(axis=1)
    if degrees is False and pair.degrees and not outside.any():
        raise InputError(f"{names} are in degrees, but the CRS is not. Choose one such as WGS 84.")
    if (pair.degrees if degrees is None else degrees) and outside.any():
        first = int(outside.argmax())
        if not (np.abs(xy) > (90, 360)).any():
            remedy = "The two columns seem to be swapped."
        elif outside.all():
            remedy = "Choose the projected CRS that they are in."
        else:
            remedy = "Correct that row."
        position = ", ".join(as_text(value) for value in xy[first].tolist())
        raise InputError(
            f"{names} in row {rows[first].number} are {position}, which is not a longitude and a "
            f"latitude. {remedy}"
        )


def _rows(rows: Sequence[Row]) -> str:
    numbers = ", ".join(str(row.number) for row in rows[:10]) + (", ..." if len(rows) > 10 else "")
    return f"row {numbers}" if len(rows) == 1 else f"{len(rows)} rows ({numbers})"
