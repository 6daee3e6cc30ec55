"""Detection limits, however a laboratory's table writes them, as an interval for each row."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..translation import tr
from .numbers import read_column

_FLAGS = {
    -1: "< <= ≤ lt l left below u uj nd bd bdl bql lod loq nondetect notdetected censored",
    1: "> >= ≥ gt g r right above over",
    0: "= eq d detect detected exact none uncensored j na n/a null",
}
_SIDES = {word: side for side, words in _FLAGS.items() for word in words.split()}
_YES, _NO = {"1", "true", "t", "yes", "y"}, {"0", "false", "f", "no", "n"}
#: Names such as "detected", under which a yes means the opposite of censored.
_MEANS_DETECTED = re.compile(r"(is_?)?det(ect(ed|ion)?)?(_?(flag|yn))?|.*(?<!non)(?<!not)_detected")


@dataclass(frozen=True, eq=False)
class Cells:
    """A field's name and contents: numbers, text, or None where empty."""

    name: str
    cells: Sequence[object]

    def refuse(self, wrong: np.ndarray, problem: str) -> None:
        """Stops at the first row where `wrong` (n,) is true."""
        if wrong.any():
            row, others = int(np.argmax(wrong)), int(wrong.sum()) - 1
            cell = tr("The empty cell") if self.cells[row] is None else f'"{self.cells[row]}"'
            more = tr(" (and {others:,} more)").format(others=others) if others else ""
            raise InputError(
                tr('{cell} in row {row} of "{name}"{more} {problem}').format(
                    cell=cell, row=row + 1, name=self.name, more=more, problem=problem
                )
            )


def read_limits(
    response: Cells,
    *,
    flag: Cells | None = None,
    lower: Cells | None = None,
    upper: Cells | None = None,
    row_limit: Cells | None = None,
    detection_limit: float | None = None,
    negative_is_limit: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """`Samples.values` (n,) and `Samples.limits` (n, 2). Rows that say nothing are NaN in both.

    A limit written in the response, as in "<0.5", comes first. A non-detect that has none takes
    its `row_limit`, or else the number beside its flag, or else `detection_limit`. Where a row
    has a `lower` or an `upper` bound, those are its interval.
    """
    column = read_column(response.cells, response.name)
    response.refuse(
        column.unreadable,
        tr("is neither a number nor a limit such as <0.5 or >100. Correct it, or empty the cell."),
    )
    values, side = column.values.copy(), column.side.copy()
    if negative_is_limit:
        negative = (side == 0) & (values < 0)
        response.refuse(
            negative & np.isin(values, 1 - 10.0 ** np.arange(3, 8)),
            tr("looks like a code for a missing value, not a detection limit. Empty such cells."),
        )
        values[negative], side[negative] = -values[negative], -1
    written = (side != 0) & ~np.isnan(values)

    if flag is not None:
        flagged = _sides(flag)
        flag.refuse(
            flagged * side < 0,
            tr('contradicts the limit in "{name}". Correct one of them.').format(
                name=response.name
            ),
        )
        side = np.where(side == 0, flagged, side)
    unstated = (side < 0) & ~written
    # Some tables put a zero beside the flag of a non-detect.
    values[unstated & (values == 0)] = np.nan
    if row_limit is not None:
        limits = _plain_numbers(row_limit)
        values = np.where(unstated & ~np.isnan(limits), limits, values)
    if detection_limit is not None:
        values[unstated & np.isnan(values)] = detection_limit

    bounds = np.column_stack(
        [np.where(side < 0, -np.inf, values), np.where(side > 0, np.inf, values)]
    )
    if lower is not None or upper is not None:
        bounds = _with_bounds(response, bounds, lower, upper)
    missing = np.isnan(bounds).any(axis=1)
    response.refuse(
        missing & (side < 0),
        tr(
            "marks a non-detect but gives no limit. Enter the detection limit, or choose a field "
            "that holds each row's."
        ),
    )
    response.refuse(
        missing & (side > 0), tr("is flagged as above a limit. Write that limit in it.")
    )
    bounds[missing] = np.nan
    closed = np.where(np.isinf(bounds), bounds[:, ::-1], bounds)
    return closed.mean(axis=1), bounds


def _with_bounds(
    response: Cells, stated: np.ndarray, lower: Cells | None, upper: Cells | None
) -> np.ndarray:
    nothing = np.full(len(stated), np.nan)
    low, high = (nothing if field is None else _plain_numbers(field) for field in (lower, upper))
    if lower is not None and upper is not None:
        lower.refuse(
            low > high,
            tr('is above the bound in "{name}". Are the fields swapped?').format(name=upper.name),
        )
    response.refuse(
        (stated[:, 0] > high) | (stated[:, 1] < low),
        tr(
            "lies outside that row's lower and upper bounds. Leave the bounds empty for measured "
            "values; a field with every row's detection limit belongs under the detection limit "
            "field."
        ),
    )
    # A limit in the response closes an end that the bounds leave open.
    is_limit = stated[:, 0] < stated[:, 1]
    open_ends = np.where(is_limit[:, None], stated, [-np.inf, np.inf])
    given = np.column_stack([low, high])
    bounded = ~np.isnan(given).all(axis=1)
    return np.where(bounded[:, None], np.where(np.isnan(given), open_ends, given), stated)


def _plain_numbers(field: Cells) -> np.ndarray:
    """(n,) NaN where a cell is empty or infinite. A sign such as < before a number is let by."""
    infinite = [
        str(cell).strip().lower().lstrip("+-") in ("inf", "infinity") for cell in field.cells
    ]
    column = read_column(field.cells, field.name)
    field.refuse(
        column.unreadable & ~np.array(infinite, bool),
        tr("is not a number. Correct it, or empty the cell."),
    )
    return column.values


def _sides(flag: Cells) -> np.ndarray:
    """(n,) -1 for below a limit, 1 for above one, else 0."""
    words = [_word(cell) for cell in flag.cells]
    sides = {**_SIDES, "": 0, **dict.fromkeys(_YES, -1), **dict.fromkeys(_NO, 0)}
    if "-1" in words:
        sides.update({"-1": -1, "1": 1})
    elif _MEANS_DETECTED.fullmatch(flag.name.lower()):
        flag.refuse(
            np.array([word in _YES for word in words], bool),
            tr(
                "would mark a non-detect, but the field's name suggests the opposite. Make a "
                "field that holds < for each non-detect, and choose that."
            ),
        )
    flag.refuse(
        np.array([word not in sides and word[:1] not in "<>" for word in words], bool),
        tr(
            "is not a known flag. Use < for below the limit, > for above it, and = or nothing for "
            "a measured value."
        ),
    )
    return np.array([sides.get(word, -1 if word[:1] == "<" else 1) for word in words], np.int8)


def _word(cell: object) -> str:
    if isinstance(cell, (int, float)):
        return "" if cell != cell else f"{cell:g}"
    text = "" if cell is None else re.sub(r"\s", "", str(cell)).lower()
    return text if text == "-1" else re.sub(r"[-_]|(?<=[a-z])\.", "", text)
