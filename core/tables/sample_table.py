"""A laboratory's file becomes positions and typed fields, with an account of what was done."""

from __future__ import annotations

import gc
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import compress, zip_longest
from pathlib import Path

import numpy as np

from ..context import Context
from ..errors import InputError
from ..findings import Note
from ..translation import joined, tr
from .body import body_of, listed_rows
from .coordinates import Pair
from .delimited import read_delimited
from .depth_cells import depth_fields
from .fields import Field, holds_codes, read_field
from .header import Header, find_headers
from .numbers import Written, looks_like_number
from .positions import read_positions
from .sheet import Cell, Sheet
from .workbooks import is_workbook, read_workbook

SUFFIXES = (".csv", ".tsv", ".psv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods")
#: A GeoPackage keeps these names for itself.
_RESERVED = ("fid", "geom")


@dataclass(frozen=True, eq=False)
class SampleTable:
    """xy: (n, 2) positions. `degrees` tells that their columns are longitude and latitude.

    dropped: how many rows were left out for want of coordinates.
    names: each field's name, by the index of its column in the file.
    field_notes: those of the `notes` that only say why a field is text.
    """

    xy: np.ndarray
    degrees: bool
    fields: tuple[Field, ...]
    dropped: int
    notes: tuple[Note, ...]
    names: dict[int, str]
    field_notes: tuple[Note, ...]


@contextmanager
def without_collection() -> Iterator[None]:
    """Rows hold no cycles, and inside QGIS looking for some takes a third of the time."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@without_collection()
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
    """Reads CSV, TSV, xlsx, xls or ods. Whatever is not given is worked out from the file.

    `x` and `y` name the coordinate columns, `degrees` tells whether the CRS is geographic, and
    `decimal` is "." or ",".
    """
    context = context or Context()
    headers = find_headers(read_sheets(Path(path), sheet, encoding, context), x, y)
    return sample_table(headers, degrees, decimal, False, context)


def is_table(path: Path) -> bool:
    """Whether it is a file that is read as a table."""
    return path.suffix.lower() in SUFFIXES and os.path.isfile(path)


def read_sheets(
    path: Path, wanted: str | None, encoding: str | None, context: Context
) -> list[Sheet]:
    try:
        data = path.read_bytes()
    except OSError as error:
        text = tr('"{path}" cannot be read: {reason}.')
        raise InputError(text.format(path=path, reason=error.strerror)) from None
    if not is_workbook(data):
        return [read_delimited(data, path.name, encoding)]
    sheets = read_workbook(data, path.name, context)
    chosen = [s for s in sheets if not wanted or s.name.strip().lower() == wanted.strip().lower()]
    if wanted and not chosen:
        names = joined(", ", (f'"{sheet.name}"' for sheet in sheets))
        text = tr('The workbook has no sheet "{sheet}". It has {sheets}.')
        raise InputError(text.format(sheet=wanted, sheets=names))
    return chosen


def sample_table(
    headers: Sequence[Header], degrees: bool | None, decimal: str | None, keep_unplaced: bool,
    context: Context,
) -> SampleTable:  # fmt: skip
    """The table under the first header. With `keep_unplaced`, rows without coordinates stay."""
    header = headers[0]
    pair = header.choose(degrees) if header.pairs else None
    notes = [*header.sheet.notes, *_what_was_found(headers, pair)]
    units, rows = body_of(header, pair, notes)
    numbers = [row.number for row in rows]
    blank = ("",) * len(header.names)
    columns = [column[1:] for column in zip_longest(blank, *(r.cells for r in rows), fillvalue="")]
    names = _field_names(header, columns, notes)
    written = {column: Written(columns[column]) for column in names}
    context.check()
    decimal = decimal or _decimal_mark(header, names, written, notes)

    xy, axes, lost = np.full((len(rows), 2), np.nan), {}, 0
    if pair:
        xy = read_positions(header, pair, written, units, numbers, degrees, decimal, notes)
        placed, axes = np.isfinite(xy).all(axis=1), {pair.x: 0, pair.y: 1}
        if not placed.all() and keep_unplaced:
            written = {c: Written(_without_remarks(columns[c], placed)) for c in names}
        elif lost := int((~placed).sum()):
            text = tr("Left out, for want of readable coordinates: {rows}.")
            notes.append(Note(text.format(rows=listed_rows([*compress(numbers, ~placed)])), True))
            xy, kept = xy[placed], placed.tolist()
            numbers = list(compress(numbers, kept))
            written = {c: Written(list(compress(columns[c], kept))) for c in names}

    fields, remarks = [], []
    for column, name in names.items():
        context.advance(column / len(columns))
        cells = Written(xy[:, axes[column]].tolist()) if column in axes else written[column]
        field, own = read_field(name, units.get(column, ""), cells, numbers, decimal)
        fields.append(field)
        remarks += own
    fields += depth_fields(fields, notes)
    in_degrees = bool(pair and pair.degrees)
    return SampleTable(xy, in_degrees, tuple(fields), lost, (*notes, *remarks), names, (*remarks,))


def _what_was_found(headers: Sequence[Header], pair: Pair | None) -> list[Note]:
    header, *others = headers
    if not header.top[0].number:
        text = tr('"{sheet}" has no header.')
    elif len(header.top) == 1:
        text = tr('The header is row {first} of "{sheet}".')
    else:
        text = tr('The header is rows {first} and {last} of "{sheet}", and both make the names.')
    text = text.format(
        first=header.top[0].number, last=header.top[-1].number, sheet=header.sheet.name
    )
    if pair:
        axes = tr('X is "{x}" and Y is "{y}".')
        text += " " + axes.format(x=header.names[pair.x], y=header.names[pair.y])
    if not others:
        return [Note(text)]
    more = tr('There are samples on {sheets} too. To read them, set "Sheet" in "Import samples".')
    sheets = joined(", ", (f'"{other.sheet.name}"' for other in others))
    return [Note(text), Note(more.format(sheets=sheets), True)]


def _field_names(
    header: Header, columns: Sequence[Sequence[Cell]], notes: list[Note]
) -> dict[int, str]:
    """Distinct names for the columns that have a name or a value."""
    names, taken = {}, set(_RESERVED)
    for column, (own, cells) in enumerate(zip_longest(header.names, columns)):
        if not own and cells.count("") == len(cells):
            continue
        name = wanted = own or f"column_{column + 1}"
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{wanted}_{copy}"
        if name != wanted:
            text = tr('The name "{wanted}" is taken, so column {column} is "{name}".')
            notes.append(Note(text.format(wanted=wanted, column=column + 1, name=name)))
        names[column] = name
        taken.add(name.lower())
    return names


def _decimal_mark(
    header: Header, names: dict[int, str], columns: dict[int, Written], notes: list[Note]
) -> str | None:
    """The one mark that the table proves. It settles a column that has only the likes of 1,234."""
    marks = {c: own.marks for c, own in columns.items() if not holds_codes(names[c], own)}
    proven = set().union(*marks.values())
    mark = next(iter(proven)) if len(proven) == 1 else None
    angles = {column for pair in header.pairs if pair.degrees for column in (pair.x, pair.y)}
    for column in (column for column, own in marks.items() if not own and column not in angles):
        for example in columns[column].doubtful(".,".replace(mark or "?", ""))[:1]:
            if mark:
                text = tr(
                    '"{cell}" in "{field}" was read as over a thousand, as other columns use '
                    '"{mark}" for decimals.'
                )
                notes.append(Note(text.format(cell=example, field=names[column], mark=mark), True))
            elif proven or ("." in example and header.sheet.separator == ";"):
                text = tr(
                    '"{cell}" in "{field}" could be a decimal or a number in the thousands, and '
                    'the rest of the table does not tell. Set "Decimal mark" in "Import samples".'
                )
                raise InputError(text.format(cell=example, field=names[column]))
    return mark


def _without_remarks(cells: Sequence[Cell], placed: np.ndarray) -> Sequence[Cell]:
    """A row without coordinates may be a signature, whose words must not make numbers text."""
    seen = [cells[row] for row in np.flatnonzero(placed)[:200].tolist() if cells[row] != ""]
    if 2 * sum(map(looks_like_number, seen)) <= len(seen):
        return cells
    return [c if own or looks_like_number(c) else "" for c, own in zip(cells, placed.tolist())]
