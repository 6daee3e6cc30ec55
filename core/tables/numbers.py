"""Numbers written as text: decimal commas, thousands separators and detection limits."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

_MISSING = {"", "-", "--", "na", "n/a", "#n/a", "nan", "null", "none"}
_UNSTATED_LIMIT = re.compile(r"<[a-z.]+|n\.?d\.?|bdl|lod|loq")
_NUMBER = re.compile(r"([<>]=?|[≤≥])?([+-]?(?:\d[\d.,]*|[.,]\d+))(e[+-]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True, eq=False)
class Column:
    """Cells read as numbers.

    values: (n,) NaN where a cell is empty, is unreadable, or names no limit, as "<LOD" does.
    side: (n,) -1 for "below the value", 1 for "above it", else 0.
    unreadable: (n,) true where a cell holds other text.
    """

    values: np.ndarray
    side: np.ndarray
    unreadable: np.ndarray


def read_column(cells: Sequence[object], name: str) -> Column:
    """Reads numbers, text and None. Whether "1,234" is over a thousand, the other cells decide."""
    values = np.full(len(cells), np.nan)
    side, unreadable = np.zeros(len(cells), np.int8), np.zeros(len(cells), bool)
    written: dict[int, tuple[str, str]] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, (int, float)):
            values[row] = cell if math.isfinite(cell) else np.nan
            continue
        text = "" if cell is None else re.sub(r"[\s'’]", "", str(cell)).replace("−", "-").lower()
        if match := _NUMBER.fullmatch(text):
            side[row] = 0 if not match[1] else -1 if match[1][0] in "<≤" else 1
            written[row] = (match[2], match[3] or "")
        elif _UNSTATED_LIMIT.fullmatch(text):
            side[row] = -1
        else:
            unreadable[row] = text not in _MISSING

    marks = {_decimal_mark(digits) for digits, _ in written.values()} - {None}
    for row, (digits, exponent) in written.items():
        mark = _decimal_mark(digits)
        if mark is None and _COULD_BE_THOUSANDS.fullmatch(digits):
            if len(marks) == 2 or ("," in digits and not marks):
                raise InputError(
                    f'"{cells[row]}" in row {row + 1} of "{name}" could be a decimal or a number '
                    "in the thousands, and the other rows do not tell. Write the column with a "
                    "decimal point and no thousands separators."
                )
            mark = "," if marks == {","} else "."
        values[row] = _number(digits, mark or ".", exponent)
        unreadable[row] = np.isnan(values[row])
    return Column(values, side, unreadable)


def _decimal_mark(digits: str) -> str | None:
    """The decimal mark that this number alone proves, if it proves one."""
    separators = re.sub(r"[^.,]", "", digits)
    if not separators or _COULD_BE_THOUSANDS.fullmatch(digits):
        return None
    last = separators[-1]
    return last if separators.count(last) == 1 else "." if last == "," else ","


def _number(digits: str, mark: str, exponent: str) -> float:
    thousands = "," if mark == "." else "."
    whole, _, fraction = digits.partition(mark)
    if thousands in whole and not re.fullmatch(rf"[+-]?\d{{1,3}}([{thousands}]\d{{3}})+", whole):
        return math.nan
    try:
        value = float(f"{whole.replace(thousands, '')}.{fraction}{exponent}")
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan
