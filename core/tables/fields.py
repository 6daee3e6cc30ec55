"""A column of cells becomes a field of integers, real numbers or text."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..findings import Note
from .numbers import Column, read_column
from .sheet import Cell, as_text

_IDENTIFIER = re.compile(r"(.*[\W_])?(id|code|sample|site|profile|plot|label|name|nr|no)\.?")
_CODE = re.compile(r"0\d+|\d{16,}")


@dataclass(frozen=True)
class Field:
    """`values` has None where a cell is empty. A detection limit stays text, such as "<0.5"."""

    name: str
    kind: Literal["integer", "real", "text"]
    values: tuple[int | float | str | None, ...]
    unit: str = ""


def read_field(
    name: str, unit: str, cells: Sequence[Cell], rows: Sequence[int], decimal: str | None
) -> tuple[Field, list[Note]]:
    """`rows` numbers the cells for messages; `decimal` is the mark of the table as a whole."""
    written = [as_text(cell).replace("\xa0", " ") for cell in cells]
    as_written = Field(name, "text", tuple(text or None for text in written), unit)
    if holds_codes(name, cells):
        return as_written, []
    if any(text.endswith("%") for text in written):
        bare = [cell.removesuffix("%") if isinstance(cell, str) else cell for cell in cells]
        if all(text.endswith("%") or not re.search(r"\d", text) for text in written):
            cells, unit = bare, unit or "%"
    column = read_column(cells, name, decimal=decimal, rows=rows)
    numbers, others = int(np.isfinite(column.values).sum()), int(column.unreadable.sum())
    if numbers <= others and (others or column.side.any() or any(written)):
        return as_written, []
    if others or column.side.any():
        values = tuple(_tidy(column, row, text) for row, text in enumerate(written))
        return Field(name, "text", values, unit), _why_text(name, column, written, rows)
    present = column.values[np.isfinite(column.values)]
    whole = numbers and np.all((present == np.round(present)) & (np.abs(present) < 2**53))
    convert = int if whole else float
    amounts = tuple(None if np.isnan(value) else convert(value) for value in column.values)
    return Field(name, "integer" if whole else "real", amounts, unit), []


def holds_codes(name: str, cells: Sequence[Cell]) -> bool:
    """Whether reading the cells as numbers would lose something, as in "007" or site "1.10"."""
    texts = [cell for cell in cells if isinstance(cell, str) and cell]
    if any(_CODE.fullmatch(text) for text in texts):
        # A measurement may be padded by mistake; a code has no decimals and no limits.
        return not any(re.search(r"^[<>]|^\d*[.,]\d+$", as_text(cell)) for cell in cells)
    named = _IDENTIFIER.fullmatch(name.lower()) and name != "NO"
    return bool(named) and not all(as_text(cell).isdigit() for cell in cells if cell != "")


def _tidy(column: Column, row: int, written: str) -> str | None:
    if np.isfinite(column.values[row]):
        return ("<", "", ">")[column.side[row] + 1] + as_text(float(column.values[row]))
    return written if column.unreadable[row] or column.side[row] else None


def _why_text(name: str, column: Column, written: list[str], rows: Sequence[int]) -> list[Note]:
    notes = []
    if limits := int(np.count_nonzero(column.side)):
        example = written[int(np.flatnonzero(column.side)[0])]
        notes.append(
            Note(
                f'"{name}" has detection limits, such as "{example}", in {limits} of '
                f"{len(written)} rows. They are kept, as text: map it with the censored forest."
            )
        )
    if others := int(column.unreadable.sum()):
        first = int(column.unreadable.argmax())
        notes.append(
            Note(
                f'"{name}" stays text, because {others} of its cells are not numbers, first '
                f'"{written[first]}" in row {rows[first]}. Correct or empty them to map it.',
                warning=True,
            )
        )
    return notes
