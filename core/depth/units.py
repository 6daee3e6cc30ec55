"""Depths as people record them, in any unit and with either sign, made fit for the intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..findings import Note
from ..tables.depth_cells import UNITS, read_depths, unit_in
from ..tables.numbers import read_column
from ..tables.survey import Points
from ..translation import tr
from .horizons import STANDARD_DEPTHS

#: Fractional depths that end above this many units are metres.
_DEEPEST_METRES = 6


@dataclass(frozen=True, eq=False)
class Depths:
    """values: (n, 2) downwards, in the unit of the intervals, which is so many `centimetres`."""

    values: np.ndarray
    centimetres: float
    notes: tuple[Note, ...]


def read_depth_fields(points: Points, top: str, bottom: str) -> tuple[np.ndarray, str]:
    """(n, 2) tops and bottoms, and their unit if the cells or the names state it.

    Without a `bottom` of its own, the field `top` holds intervals such as "0-15 cm".
    """
    single = bottom in ("", top)
    ends = [_read_end(points, top, 0, single), _read_end(points, bottom or top, 1, single)]
    stated = [unit for _, units in ends for unit in units if unit]
    unit = next(iter(stated), unit_in(top) or unit_in(bottom))
    scales = [[UNITS[own] / UNITS[unit] if own else 1 for own in units] for _, units in ends]
    return np.column_stack([values * scale for (values, _), scale in zip(ends, scales)]), unit


def downward_depths(depths: np.ndarray, unit: str, intervals: np.ndarray | None) -> Depths:
    """From tops and bottoms (n, 2) in `unit`, which may be unknown.

    The intervals (k, 2) are in the horizons' unit, unless they are plainly centimetres.
    """
    depths, notes = np.asarray(depths, float), []
    known = depths[np.isfinite(depths).all(axis=1)]
    if not len(known):
        return Depths(depths, 1.0, ())
    if (known < 0).sum() > 2 * (known > 0).sum():
        depths, known = 0.0 - depths, -known
        if (known[:, 0] >= known[:, 1]).all():  # Written from -30 to -10.
            depths = depths[:, ::-1]
        notes.append(Note(tr("The depths are negative, and were read as below the surface.")))
    deepest = float(known.max())
    if not unit and deepest <= _DEEPEST_METRES and (known % 1).any():
        unit = "m"
        text = tr(
            "The deepest horizon ends at {depth:g}, so the depths were read as metres. If they "
            'are centimetres, end the names of their fields in "cm".'
        )
        notes.append(Note(text.format(depth=deepest), warning=True))
    size = UNITS.get(unit, 1.0)
    if size == 1 or intervals is None:
        return Depths(depths, size, tuple(notes))
    whole_and_deep = not (intervals % 1).any() and intervals.max() > max(3, 2 * deepest)
    standard = intervals.max() >= 30 and np.isin(intervals, STANDARD_DEPTHS).all()
    if whole_and_deep and unit in ("m", "ft") or standard and len(intervals) > 1:
        text = tr("The horizons are in {unit}, and the depth intervals were read as centimetres.")
        return Depths(depths * size, 1.0, (*notes, Note(text.format(unit=unit))))
    return Depths(depths, size, tuple(notes))


def _read_end(points: Points, name: str, end: int, single: bool) -> tuple[np.ndarray, list[str]]:
    """The tops (0) or bottoms (1) that a field holds, and the unit written in each cell."""
    cells = points.column(name)
    column = read_column(cells, name)
    values, units = np.where(column.side == 0, column.values, np.nan), [""] * len(cells)
    wrong = np.isfinite(values) & single
    for row in np.flatnonzero(column.unreadable).tolist():
        if (read := read_depths(str(cells[row]))) is None:
            wrong[row] = True
        else:
            is_range = single or read.bottom == read.bottom
            values[row], units[row] = read[end if is_range else 0], read.unit
    if wrong.any():
        row = int(wrong.argmax())
        text = (
            tr(
                '"{cell}" in row {row} of "{field}" is not an interval such as 0-15 cm. Correct '
                "it, or choose both a top and a bottom field."
            )
            if single
            else tr('"{cell}" in row {row} of "{field}" is not a depth. Correct or empty it.')
        )
        text = text.format(cell=cells[row], row=points.rows[row] + 1, field=name)
        if str(cells[row]).count("-") == 2:
            text += " " + tr(
                "Excel turns 5-15 into a date, unless the column is formatted as text."
            )
        raise InputError(text)
    return values, units
