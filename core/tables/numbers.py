"""Numbers written as text: decimal commas, thousands separators and detection limits."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

_MISSING = {"", "-", "--", ".", "na", "n.a.", "n/a", "#n/a", "nan", "null", "none"}
_UNSTATED_LIMIT = re.compile(r"<[a-z.]*|n\.?d\.?|b\.?d\.?l\.?|lod|loq")
_NUMBER = re.compile(r"([<>]=?|[≤≥])?([+-]?(?:\d[\d.,]*|[.,]\d+))(e[+-]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")

_IDLE_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))|(?<![\d\s])\s+|\s+(?![\d\s])")
# Folding would turn 10² into 102, so raised digits become something that is no number.
_LOOKALIKES = str.maketrans(
    {**dict.fromkeys("−–—", "-"), **dict.fromkeys("⁰¹²³⁴⁵⁶⁷⁸⁹", "^"), "\u200b": ""}
)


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


def read_column(
    cells: Sequence[object],
    name: str,
    *,
    decimal: str | None = None,
    rows: Sequence[int] | None = None,
) -> Column:
    """Reads numbers, text and None. Whether "1,234" is over a thousand, the other cells decide.

    Where they do not, the mark `decimal` does. `rows` numbers the cells for a message.
    """
    values = np.full(len(cells), np.nan)
    side, unreadable = np.zeros(len(cells), np.int8), np.zeros(len(cells), bool)
    written: dict[int, tuple[str, str]] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, (int, float)):
            values[row] = cell if math.isfinite(cell) else np.nan
            continue
        text = _plain(cell)
        if match := _NUMBER.fullmatch(text):
            side[row] = 0 if not match[1] else -1 if match[1][0] in "<≤" else 1
            written[row] = (match[2], match[3] or "")
        elif _UNSTATED_LIMIT.fullmatch(text):
            side[row] = -1
        else:
            unreadable[row] = text not in _MISSING

    own = {row: _decimal_mark(*parts) for row, parts in written.items()}
    marks = set(filter(None, own.values()))
    usual = next(iter(marks)) if len(marks) == 1 else decimal
    for row, (digits, exponent) in written.items():
        mark = own[row] or usual
        if mark is None and _COULD_BE_THOUSANDS.fullmatch(digits) and (marks or "," in digits):
            raise InputError(
                f'"{cells[row]}" in row {rows[row] if rows else row + 1} of "{name}" could be a '
                "decimal or a number in the thousands, and the other rows do not tell. Write the "
                "column with a decimal point and no thousands separators, or import the table "
                'with "Decimal mark" set.'
            )
        values[row] = _number(digits, mark or ".", exponent)
        if np.isnan(values[row]):
            side[row], unreadable[row] = 0, True
    return Column(values, side, unreadable)


def looks_like_number(cell: object) -> bool:
    """Whether a cell is a number or a stated limit, in either decimal style."""
    return isinstance(cell, (int, float)) or bool(_NUMBER.fullmatch(_plain(cell)))


def could_be_thousands(text: str) -> bool:
    """Whether the value of the text depends on the decimal style, as that of "1,234" does."""
    match = _NUMBER.fullmatch(_plain(text))
    return bool(match and not match[3] and _COULD_BE_THOUSANDS.fullmatch(match[2]))


def decimal_marks(cells: Sequence[object]) -> set[str]:
    """The decimal marks that numbers written as text prove. A date such as 1.2.2024 proves none."""
    marks = set()
    for text in {cell for cell in cells if isinstance(cell, str)}:
        if match := _NUMBER.fullmatch(_plain(text).removesuffix("%")):
            marks.add(_decimal_mark(match[2], match[3] or ""))
    return set(filter(None, marks))


def _plain(cell: object) -> str:
    """Lower case, without the spaces that carry no meaning. "1 234" is one number; "1 2" is not."""
    text = "" if cell is None else str(cell)
    if text.isdigit() and text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip().lstrip("'").lower()
    return _IDLE_SPACE.sub("", text)


def _decimal_mark(digits: str, exponent: str) -> str | None:
    """The decimal mark that this number alone proves, if it proves one."""
    separators = re.sub(r"[^.,]", "", digits)
    if not separators or (not exponent and _COULD_BE_THOUSANDS.fullmatch(digits)):
        return None
    last = separators[-1]
    mark = last if separators.count(last) == 1 else "." if last == "," else ","
    return None if math.isnan(_number(digits, mark, exponent)) else mark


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
