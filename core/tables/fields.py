"""A column of cells becomes a field of integers, real numbers or text."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..findings import Note
from ..formulas import unguarded
from ..translation import tr
from .numbers import Column, Written
from .sheet import Cell, as_text

_IDENTIFIER = re.compile(r"(.*[\W_])?(id|code|sample|site|profile|plot|label|name|nr|no)\.?")
_CODE = re.compile(r"\n(?:0\d+|\d{16,})\n")
_WHOLE = re.compile(r"(?:\d+(?:[.,]0)?)?")
_MEASURED = re.compile(r"[<>]|\d*[.,]\d+$")


@dataclass(frozen=True)
class Field:
    """`values` has None where a cell is empty. A detection limit stays text, such as "<0.5"."""

    name: str
    kind: Literal["integer", "real", "text"]
    values: tuple[int | float | str | None, ...]
    unit: str = ""


def read_field(
    name: str, unit: str, cells: Written, rows: Sequence[int], decimal: str | None
) -> tuple[Field, list[Note]]:
    """`rows` numbers the cells for messages; `decimal` is the mark of the table as a whole."""
    given = cells.cells
    if holds_codes(name, cells):
        return _as_written(name, unit, given), []
    if "%\n" in cells.joined and all(
        cell.endswith("%") or not re.search(r"\d", cell) for cell in map(as_text, set(given))
    ):
        cells, bare_unit = Written([text.removesuffix("%") for text in cells.texts]), unit or "%"
    else:
        bare_unit = unit
    column = cells.read(name, decimal, rows)
    present = np.isfinite(column.values)
    numbers, others = int(present.sum()), int(column.unreadable.sum())
    if numbers <= others and (others or column.side.any() or cells.joined.strip()):
        return _as_written(name, unit, given), []
    if others or column.side.any():
        return Field(name, "text", _tidied(column, given), bare_unit), _why_text(
            name, column, given, rows
        )
    known = column.values[present]
    whole = numbers and np.all((known == np.round(known)) & (np.abs(known) < 2**53))
    amounts = np.full(len(present), None, object)
    amounts[present] = known.astype(np.int64) if whole else known
    return Field(name, "integer" if whole else "real", tuple(amounts.tolist()), bare_unit), []


def holds_codes(name: str, cells: Written) -> bool:
    """Whether reading the cells as numbers would lose something, as in "007" or site "1.10"."""
    if _CODE.search(cells.joined):
        # A measurement may be padded by mistake; a code has no decimals and no limits.
        return not any(_MEASURED.match(as_text(cell)) for cell in cells.cells)
    named = _IDENTIFIER.fullmatch(name.lower()) and name != "NO"
    return bool(named) and not all(_WHOLE.fullmatch(as_text(cell)) for cell in cells.cells)


def _as_written(name: str, unit: str, cells: Sequence[Cell]) -> Field:
    if set(map(type, cells)) == {str} and not re.search("['\xa0]", "".join(map(str, cells))):
        return Field(name, "text", tuple([cell or None for cell in cells]), unit)
    texts = {cell: unguarded(as_text(cell).replace("\xa0", " ")) or None for cell in set(cells)}
    return Field(name, "text", tuple(map(texts.__getitem__, cells)), unit)


def _tidied(column: Column, cells: Sequence[Cell]) -> tuple[str | None, ...]:
    """Numbers and limits in one spelling, and other text as it is."""
    texts: dict[Cell, str | None] = {}
    for cell, row in dict(zip(cells, range(len(cells)))).items():
        value, side = float(column.values[row]), int(column.side[row])
        if math.isfinite(value):
            texts[cell] = ("<", "", ">")[side + 1] + as_text(value)
        else:
            texts[cell] = as_text(cell) if side or column.unreadable[row] else None
    return tuple(map(texts.__getitem__, cells))


def _why_text(name: str, column: Column, cells: Sequence[Cell], rows: Sequence[int]) -> list[Note]:
    notes = []
    if limits := int(np.count_nonzero(column.side)):
        text = tr(
            '"{field}" has detection limits, such as "{cell}", in {count} of {rows} rows. They are '
            "kept, as text: map it with the censored forest."
        )
        cell = cells[int(np.flatnonzero(column.side)[0])]
        notes.append(Note(text.format(field=name, cell=cell, count=limits, rows=len(cells))))
    if others := int(column.unreadable.sum()):
        text = tr(
            '"{field}" stays text, because {count} of its cells are not numbers, first "{cell}" in '
            "row {row}. Correct or empty them to map it."
        )
        first = int(column.unreadable.argmax())
        text = text.format(field=name, count=others, cell=cells[first], row=rows[first])
        notes.append(Note(text, warning=True))
    return notes
