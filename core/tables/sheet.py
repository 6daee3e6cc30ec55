"""A file's cells, before anything is made of them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Union

from ..findings import Note

#: Only a workbook has cells that are numbers already. An empty cell is "".
Cell = Union[str, float]


@dataclass(frozen=True)
class Row:
    """`number` is the line or row that the user's own program shows."""

    number: int
    cells: tuple[Cell, ...]

    def cell(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything. A text file is one sheet, which has a `separator`."""

    name: str
    rows: tuple[Row, ...]
    separator: str | None = None
    notes: tuple[Note, ...] = ()


def as_text(cell: Cell) -> str:
    """A number as a spreadsheet shows it: 15 digits, and no ".0"."""
    return cell if isinstance(cell, str) else f"{cell + 0.0:.15g}"
