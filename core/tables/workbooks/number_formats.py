"""Excel's number formats, where they change what a cell means: ECMA-376, part 1, section 18.8.31.

A format can make a number a detection limit, a percentage, an angle, a date or a padded code.
"""

from __future__ import annotations

import operator
import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from typing import Callable

from ..numbers import is_unstated_limit
from ..sheet import Cell, as_text

#: The built-in formats that matter here (section 18.8.30).
BUILT_IN = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), 22), "yyyy"),
    **dict.fromkeys((*range(18, 22), 45, 47), "hh"),
    46: "[h]",
}
_TOKEN = re.compile(r'"([^"]*)"?|\\(.)|[_*].|\[([^]]*)\]|(general)|(.)', re.IGNORECASE)
_CONDITION = re.compile(r"(<=|>=|<>|<|>|=)\s*(-?\d*\.?\d+)")
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge,
    "=": operator.eq, "<>": operator.ne,
}  # fmt: skip
_SIDES = {"<": "<", "≤": "<", ">": ">", "≥": ">"}
_HEMISPHERE = re.compile(r"""(?:[°º˚'"″]\s*|\s)([NSEW])\s*$""")


def number_format(code: str, from_1904: bool) -> Callable[[float], Cell] | None:
    """What turns a value into its cell, or None for a format that only rounds or decorates."""
    sections = _sections(code)[:3]
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30)
    if not any(section.angle or section.cell(1.0, epoch) != 1 for section in sections):
        return None
    conditional = any(section.condition for section in sections)

    def shown(value: float) -> Cell:
        if conditional:
            return next((s for s in sections if s.applies(value)), sections[-1]).cell(value, epoch)
        if value < 0 and len(sections) > 1 and (sections[1].side or sections[1].hemisphere):
            return sections[1].cell(-value, epoch)
        place = 1 if value < 0 else 2 if value == 0 else 0
        return sections[place if place < len(sections) else 0].cell(value, epoch)

    return shown


def unmistakable(value: float) -> str:
    """Text that no decimal style can take for a number in the thousands."""
    text = as_text(value)
    return f"{text}0" if text[-4:-3] == "." else text


def hemisphere_of(text: str) -> str:
    """The N, S, E or W that closes an angle as it is shown."""
    match = _HEMISPHERE.search(text) if has_degree_sign(text) else None
    return match[1] if match else ""


def has_degree_sign(text: str) -> bool:
    return bool(re.search("[°º˚](?! ?[CF])", text))


def clock(hours: float) -> str:
    """As "47:30:00", which is a time or an angle as its column has it."""
    minutes, seconds = divmod(round(abs(hours) * 3600, 4), 60)
    whole, minutes = divmod(int(minutes), 60)
    ending = f"{seconds:07.4f}".rstrip("0").rstrip(".")
    return f"{'-' * (hours < 0)}{whole:02}:{minutes:02}:{ending}"


@dataclass(frozen=True)
class _Section:
    """`codes` is the part that stands for the value, and `text` is that with all its literals."""

    codes: str
    text: str
    condition: tuple[str, float] | None

    @cached_property
    def side(self) -> str:
        return _SIDES.get(self.text[:1], "")

    @cached_property
    def angle(self) -> bool:
        return has_degree_sign(self.text)

    @cached_property
    def hemisphere(self) -> str:
        return hemisphere_of(self.text)

    def applies(self, value: float) -> bool:
        return not self.condition or _COMPARISONS[self.condition[0]](value, self.condition[1])

    def cell(self, value: float, epoch: datetime) -> Cell:
        codes, side = self.codes, self.side
        if not re.search("[0#?@ydhs]", codes):
            return self.text if side or is_unstated_limit(self.text) else value
        if side:
            return side + unmistakable(value)
        if self.angle:
            degrees = 24 * value if "h" in codes else self._unpacked(value)
            return f"{degrees:.12f}°{self.hemisphere}" if self.hemisphere else round(degrees, 12)
        if "%" in codes:
            return f"{unmistakable(100 * value)}%"
        if re.search("[yd]|mmm", codes) and 0 <= value < 2_900_000:
            moment = epoch + timedelta(seconds=round(value * 86400))
            return moment.isoformat(" ").removesuffix(" 00:00:00")
        if re.search("h|ss", codes):  # Over 360 hours, it is the time of day of a date.
            return clock(24 * (value if "[" in codes or abs(value) <= 15 else value % 1))
        if re.fullmatch("00+", codes) and value.is_integer():
            return f"{int(value):0{len(codes)}}"
        return value

    def _unpacked(self, value: float) -> float:
        """473000 shown as 47°30'00", or 4730 as 47°30'."""
        amount, sixtieths = abs(value), 0.0
        for _ in re.findall(r"""[°º˚'′]\s*[0#]{2}""", self.text):
            amount, part = divmod(amount, 100)
            sixtieths = (part + sixtieths) / 60
        return (amount + sixtieths) * (-1 if value < 0 else 1)


def _sections(code: str) -> list[_Section]:
    sections, codes, text, condition = [], "", "", None
    for quoted, escaped, bracketed, general, plain in _TOKEN.findall(f"{code};"):
        if plain == ";":
            sections.append(_Section(codes, text.strip(), condition))
            codes, text, condition = "", "", None
        elif match := _CONDITION.fullmatch(bracketed):
            condition = match[1], float(match[2])
        elif re.fullmatch("[hH]+", bracketed):
            codes, text = f"{codes}[h]", f"{text}h"
        else:
            codes += "#" if general else plain.lower()
            text += quoted + escaped + plain + "#" * bool(general)
    return sections
