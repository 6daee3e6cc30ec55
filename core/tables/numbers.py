"""Numbers written as text: decimal commas, thousands separators and detection limits."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..translation import tr

_MISSING = {"", "-", "--", ".", "na", "n.a.", "n/a", "#n/a", "nan", "null", "none"}
_UNSTATED_LIMIT = re.compile(r"<[a-z.]*|n\.?d\.?|b\.?d\.?l\.?|lod|loq")
_NUMBER = re.compile(r"([<>]=?|[≤≥])?([+-]?(?:\d[\d.,]*|[.,]\d+))(e[+-]?\d+)?")
_COULD_BE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
#: In a column's cells joined by line ends, each that is not empty or a number in plain digits.
_ODD = re.compile(r"\n(?!-?[0-9]{1,99}[.,]?[0-9]{0,99}(?:\n|[eE][+-]?[0-9][0-9]?\n))(.+)")
_DOUBTFUL = {mark: rf"-?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}(?=\n)" for mark in ".,"}
_PROVING = {
    mark: re.compile(rf"\n(?!{doubtful})-?[0-9]+[{mark}][0-9]*(?:[eE][+-]?[0-9]+)?\n")
    for mark, doubtful in _DOUBTFUL.items()
}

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
    return Written(cells).read(name, decimal, rows)


class Written:
    """A column as it is written. Plain numbers are read all at once, and the rest one by one.

    texts: each cell that is not a number already. joined: those, each between two line ends.
    """

    def __init__(self, cells: Sequence[Any]) -> None:
        self.cells, self.texts = cells, cells
        self._typed: np.ndarray | None = None
        kinds = set(map(type, cells))
        if kinds and kinds <= {float, int, type(None)}:
            self._typed, self.texts = np.array(cells, float), [""] * len(cells)
        elif kinds - {str}:
            typed = (int, float)
            self._typed = np.array([c if isinstance(c, typed) else None for c in cells], float)
            self.texts = ["" if c is None or isinstance(c, typed) else str(c) for c in cells]
        self.joined = "\n".join(["", *self.texts, ""])
        if self.joined.count("\n") > len(cells) + 1:
            self.texts = [text.replace("\n", " ") for text in self.texts]
            self.joined = "\n".join(["", *self.texts, ""])

    @cached_property
    def _odd(self) -> dict[str, _Parts]:
        return {text: _parts(text) for text in set(_ODD.findall(self.joined))}

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks that the cells prove. A date such as 1.2.2024 proves none."""
        plain = {m for m in ".," if m in self.joined and _PROVING[m].search(self.joined)}
        return plain | {parts.mark for parts in self._odd.values() if parts.mark}

    def doubtful(self, marks: str = ".,") -> list[str]:
        """The cells with one of these marks whose value depends on the decimal style, as 1,234."""
        found = [
            text
            for mark in marks
            if mark in self.joined
            for text in re.findall(rf"\n({_DOUBTFUL[mark]})", self.joined)
        ]
        odd = (t for t, parts in self._odd.items() if parts.doubtful and set(marks) & set(t))
        return [*found, *sorted(odd)]

    def read(self, name: str, decimal: str | None, rows: Sequence[int] | None) -> Column:
        count = len(self.cells)
        side, unreadable = np.zeros(count, np.int8), np.zeros(count, bool)
        if self._typed is not None and len(self.joined) == count + 1:
            return Column(np.where(np.isinf(self._typed), np.nan, self._typed), side, unreadable)
        usual = next(iter(self.marks)) if len(self.marks) == 1 else decimal
        other = {".": ",", ",": "."}[usual] if usual else ".," if self.marks else ","
        doubtful = set(self.doubtful(other))
        if doubtful and not usual:
            row = next(row for row, text in enumerate(self.texts) if text in doubtful)
            text = tr(
                '"{cell}" in row {row} of "{field}" could be a decimal or a number in the '
                "thousands, and the other rows do not tell. Write the column with a decimal point "
                'and no thousands separators, or import the table with "Decimal mark" set.'
            )
            number = rows[row] if rows else row + 1
            raise InputError(text.format(cell=self.cells[row], row=number, field=name))
        odd = {**self._odd, **{text: _parts(text) for text in doubtful}}
        read = {text: parts.read(usual or ".") for text, parts in odd.items()}
        plain = _ODD.sub("\n", self.joined) if self._odd else self.joined
        plain = plain.replace(",", ".").replace("\n\n", "\nnan\n").replace("\n\n", "\nnan\n")
        values = np.fromiter(map(float, plain.split("\n")[1:-1]), float, count)
        if read:
            places = list(compress(range(count), map(read.__contains__, self.texts)))
            values[places], side[places], unreadable[places] = zip(
                *(read[self.texts[row]] for row in places)
            )
        if self._typed is not None:
            values = np.where(np.isfinite(self._typed), self._typed, values)
        return Column(values, side, unreadable)


class _Parts(NamedTuple):
    """A cell taken apart. `mark` is the decimal mark that it alone proves."""

    side: int = 0
    digits: str = ""
    exponent: str = ""
    mark: str | None = None
    unreadable: bool = False

    @property
    def doubtful(self) -> bool:
        return bool(
            self.digits and not self.exponent and _COULD_BE_THOUSANDS.fullmatch(self.digits)
        )

    def read(self, usual: str) -> tuple[float, int, bool]:
        """Its value, its side and whether it is unreadable, as in `Column`."""
        if not self.digits:
            return math.nan, self.side, self.unreadable
        value = _number(self.digits, self.mark or usual, self.exponent)
        return (value, 0, True) if math.isnan(value) else (value, self.side, False)


_WORDS = _Parts(unreadable=True)


def _parts(cell: str) -> _Parts:
    if ":" in cell or (cell[0].isalpha() and (cell[-1].isdigit() or len(cell) > 12)):
        return _WORDS  # Names and times, which may differ in every row, are passed over quickly.
    text = _plain(cell)
    if match := _NUMBER.fullmatch(text.removesuffix("%")):
        side = 0 if not match[1] else -1 if match[1][0] in "<≤" else 1
        mark = _decimal_mark(match[2], match[3] or "")
        if text.endswith("%"):
            return _Parts(mark=mark, unreadable=True)
        return _Parts(side, match[2], match[3] or "", mark)
    return (
        _Parts(-1) if _UNSTATED_LIMIT.fullmatch(text) else _Parts(unreadable=text not in _MISSING)
    )


def is_unstated_limit(text: str) -> bool:
    """Whether it marks a non-detect without a number, as "n.d." does."""
    return bool(_UNSTATED_LIMIT.fullmatch(_plain(text)))


def looks_like_number(cell: object) -> bool:
    """Whether a cell is a number or a stated limit, in either decimal style."""
    return isinstance(cell, (int, float)) or bool(_NUMBER.fullmatch(_plain(cell)))


def _plain(cell: object) -> str:
    """Lower case, without the spaces that carry no meaning. "1 234" is one number; "1 2" is not."""
    text = "" if cell is None else str(cell)
    if text.isdigit() and text.isascii():
        return text
    text = unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).strip().lstrip("'").lower()
    text = _IDLE_SPACE.sub("", text)
    # Some databases write the minus last. After a whole number it may be an open end, as in "60-".
    return f"-{text[:-1]}" if re.fullmatch(r"\d+[.,][\d.,]+-", text) else text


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
