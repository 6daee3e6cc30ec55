"""The coordinate columns of a table, read as numbers or as angles."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..translation import joined, tr
from .coordinates import Pair, hemisphere, read_angle
from .header import Header
from .numbers import Written
from .sheet import as_text

_NOT_DECIMAL = re.compile(r"[^\n0-9.,+-]")


def read_positions(
    header: Header, pair: Pair, columns: Mapping[int, Written], units: Mapping[int, str],
    rows: Sequence[int], degrees: bool | None, decimal: str | None, notes: list[Note],
) -> np.ndarray:  # fmt: skip
    """(n, 2), NaN where a cell is unreadable. `rows` numbers the cells for messages."""
    has_signs = all(re.search("[°º˚]", columns[column].joined) for column in (pair.x, pair.y))
    angles = (pair.degrees or has_signs) if degrees is None else degrees
    xy = np.empty((len(rows), 2))
    for values, column, sides in zip(xy.T, (pair.x, pair.y), ("ew", "ns")):
        cells, name = columns[column], header.names[column]
        if not angles:
            values[:] = _numbers(cells, name, decimal, rows)
            continue
        values[:] = _angles(cells, name, sides, decimal, rows)
        # A cell's own letter comes before what the header or the next column says.
        lettered = np.zeros(len(rows), bool)
        if re.search(f"[{sides}]", cells.joined, re.IGNORECASE):
            lettered[:] = [any(side in text.lower() for side in sides) for text in cells.texts]
        negative = "s" if sides == "ns" else "w"
        letters = (
            [text.lower() for text in columns[column + 1].texts] if column + 1 in columns else []
        )
        if negative in letters and set(letters) <= {*sides, ""}:
            flipped = ~lettered & (np.array(letters) == negative)
        elif negative in (hemisphere(name, sides), hemisphere(units.get(column, ""), sides)):
            flipped = ~lettered
        else:
            continue
        _make_negative(values, flipped, name, notes)
    xy[~np.isfinite(xy).all(axis=1)] = np.nan
    _check_range(xy, rows, header, pair, degrees)
    return xy


def _numbers(cells: Written, name: str, decimal: str | None, rows: Sequence[int]) -> np.ndarray:
    read = cells.read(name, decimal, rows)
    return np.where(read.side == 0, read.values, np.nan)


def _angles(
    cells: Written, name: str, sides: str, decimal: str | None, rows: Sequence[int]
) -> np.ndarray:
    """An angle is never in the thousands, so either mark in it is a decimal one."""
    if _NOT_DECIMAL.search(cells.joined):
        angles = (read_angle(text, sides) if text else None for text in cells.texts)
        cells = Written([c if angle is None else angle for c, angle in zip(cells.cells, angles)])
    elif not ("," in cells.joined and "." in cells.joined):
        decimal = "," if "," in cells.joined else "."
    return _numbers(cells, name, decimal, rows)


def _make_negative(values: np.ndarray, rows: np.ndarray, name: str, notes: list[Note]) -> None:
    if (values[rows] < 0).any() and (values[rows] > 0).any():
        text = tr(
            '"{field}" is marked as south or west, but has both positive and negative numbers. '
            "Remove the mark, and write south and west as negative numbers."
        )
        raise InputError(text.format(field=name))
    if (values[rows] > 0).any():
        text = tr('"{field}" is marked as south or west, so its numbers were made negative.')
        notes.append(Note(text.format(field=name)))
        values[rows] *= -1


def _check_range(
    xy: np.ndarray, rows: Sequence[int], header: Header, pair: Pair, degrees: bool | None
) -> None:
    names = {"x": header.names[pair.x], "y": header.names[pair.y]}
    placed = np.isfinite(xy[:, 0])
    if not placed.any():
        text = tr(
            'No row has numbers in both "{x}" and "{y}". Check the X column and the Y column, and '
            "the CRS if they hold degrees."
        )
        raise InputError(text.format(**names))
    outside = (np.abs(xy) > (360, 90)).any(axis=1)
    if degrees is False and pair.degrees and not outside.any():
        text = tr('"{x}" and "{y}" are in degrees, but the CRS is not. Choose one such as WGS 84.')
        raise InputError(text.format(**names))
    if (pair.degrees if degrees is None else degrees) and outside.any():
        first = int(outside.argmax())
        if not (np.abs(xy) > (90, 360)).any():
            remedy = tr("The two columns seem to be swapped.")
        elif outside[placed].all():
            remedy = tr("Choose the projected CRS that they are in.")
        else:
            remedy = tr("Correct that row.")
        text = tr(
            '"{x}" and "{y}" in row {row} are {place}, which is not a longitude and a latitude.'
        )
        place = joined(", ", (as_text(value) for value in xy[first].tolist()))
        raise InputError(text.format(row=rows[first], place=place, **names) + " " + remedy)
