"""A file's cells, before anything is made of them."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple, Union

from ..findings import Note

#: Only a workbook has cells that are numbers already. An empty cell is "".
Cell = Union[str, float]


class Row(NamedTuple):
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

    @classmethod
    def of(
        cls, name: str, rows: Mapping[int, list[Cell]], merged: Iterable[tuple[int, int, int]]
    ) -> Sheet:
        """From a workbook's rows by number, and each merged cell's top row, bottom row and column.

        A profile's name and position are often merged down over its horizons, and hold for each.
        """
        numbers = sorted(rows)
        for top, bottom, column in merged:
            if Row(top, tuple(rows.get(top, ()))).cell(column) != "":
                for below in numbers[bisect_right(numbers, top) : bisect_right(numbers, bottom)]:
                    put(rows[below], column, rows[top][column])
        return cls(name, tuple(Row(number, tuple(rows[number])) for number in numbers))


def put(cells: list[Cell], column: int, value: Cell) -> None:
    """Sets a cell of a row, which grows to hold it."""
    cells.extend([""] * (column + 1 - len(cells)))
    cells[column] = value


def as_text(cell: Cell) -> str:
    """A number as a spreadsheet shows it: 15 digits, and no ".0"."""
    return cell if isinstance(cell, str) else f"{cell + 0.0:.15g}"
