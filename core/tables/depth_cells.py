"""Depths written as text: "0-15 cm" in one cell, or "15 cm"."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from ..findings import Note
from ..translation import tr
from .fields import Field

#: The centimetres in each unit.
UNITS = {"cm": 1.0, "mm": 0.1, "m": 100.0, "in": 2.54, "ft": 30.48}
_SPELLINGS = {
    "cm": "cm|cms|centimet(?:er|re)s?|см",
    "mm": "mm|millimet(?:er|re)s?",
    "m": "m|met(?:er|re)s?|м",
    "in": 'in|inch(?:es)?|"|″',
    "ft": "ft|feet|'",
}
_UNIT = "|".join(_SPELLINGS.values())
_DEPTH = rf"(-?(?:\d+(?:[.,]\d+)?|\.\d+))\s*({_UNIT})?\.?"
_RANGE = re.compile(rf"{_DEPTH}\s*(?:-|_|\.\.+|…|to|bis|à|a|até)\s*{_DEPTH}")
_SINGLE = re.compile(_DEPTH)
_OPEN = re.compile(rf">\s*{_DEPTH}|{_DEPTH}\s*[+-]\s*(?:{_UNIT})?")
_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-"))
_DEPTH_NAME = re.compile(r"depth|tiefe|prof[uo]nd|diepte|djup|глубин|horizon|layer|camada", re.I)


class Depths(NamedTuple):
    """`bottom` is NaN for a single depth, and for an open end such as "60+". `unit` may be ""."""

    top: float
    bottom: float
    unit: str


def read_depths(text: str) -> Depths | None:
    text = text.translate(_DASHES).strip().strip("()[]").lower()
    if match := _RANGE.fullmatch(text) or _RANGE.fullmatch(re.sub(r"(?<=\d)\+", "", text)):
        unit, own = _unit(match[4] or match[2]), _unit(match[2])
        top = _amount(match[1]) * (UNITS[own] / UNITS[unit] if own else 1)
        return Depths(top, _amount(match[3]), unit)
    if _OPEN.fullmatch(text) or _SINGLE.fullmatch(text):
        match = _SINGLE.search(re.sub(r"(?<=\d)\s*[+-]", "", text))
        return match and Depths(_amount(match[1]), float("nan"), _unit(match[2]))
    return None


def is_depth_range(text: str) -> bool:
    depths = read_depths(text)
    return depths is not None and depths.bottom == depths.bottom


def unit_in(name: str) -> str:
    """The unit that ends a name such as "top_m" or "Depth (cm)", if one does."""
    match = re.search(rf"(?:^|[\s_.(\[,/])({_UNIT})[)\]]?$", name.lower())
    return _unit(match[1]) if match else ""


def depth_fields(fields: Sequence[Field], notes: list[Note]) -> list[Field]:
    """A top and a bottom for each field that holds depth intervals."""
    added, taken = [], {field.name.lower() for field in fields}
    for field in fields:
        first = (
            next((str(text) for text in field.values if text), "") if field.kind == "text" else ""
        )
        if not is_depth_range(first):
            continue
        read = {text: read_depths(str(text)) for text in set(field.values) if text}
        units = {depths.unit for depths in read.values() if depths} - {""}
        unit = next(iter(units), unit_in(field.unit) or unit_in(field.name))
        stem = re.sub(r"\s*[(\[].*", "", field.name)
        names = [
            f"{stem}_{end}" + f"_{unit}" * (unit not in ("", "cm")) for end in ("top", "bottom")
        ]
        if not (unit or _DEPTH_NAME.search(field.name)) or len(units) > 1:
            continue
        if not all(read.values()) or taken & {name.lower() for name in names}:
            continue
        for end, name in enumerate(names):
            ends: dict[object, Any] = {
                text: own[end] for text, own in read.items() if own and own[end] == own[end]
            }
            added.append(Field(name, "real", tuple(ends.get(text) for text in field.values), unit))
        text = tr('"{field}" holds depth intervals, whose ends are in "{top}" and "{bottom}".')
        notes.append(Note(text.format(field=field.name, top=names[0], bottom=names[1])))
    return added


def _amount(digits: str) -> float:
    return float(digits.replace(",", "."))


def _unit(spelling: str | None) -> str:
    return next((unit for unit, own in _SPELLINGS.items() if re.fullmatch(own, spelling or "")), "")
