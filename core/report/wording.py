"""Numbers and names as people read them."""

from __future__ import annotations

import math
from numbers import Integral

from ..findings import Cell
from ..translation import figure, tr
from ..validation.designs import Design

MISSING = "–"
REGIONS = {
    "north_west": tr("north-west"), "north": tr("north"), "north_east": tr("north-east"),
    "west": tr("west"), "centre": tr("centre"), "east": tr("east"),
    "south_west": tr("south-west"), "south": tr("south"), "south_east": tr("south-east"),
}  # fmt: skip
DESIGNS = {
    Design.KNNDM: tr("kNNDM folds"),
    Design.RANDOM: tr("random folds"),
    Design.GROUPS: tr("group folds"),
    Design.BLOCKS: tr("spatial block folds"),
}


def number(value: Cell, digits: int = 3) -> str:
    """To so many significant digits, keeping every digit before the point. Text stays as it is."""
    if isinstance(value, str):
        return value
    if value is None or not math.isfinite(value):
        return MISSING
    if isinstance(value, Integral) or value == 0:
        return figure(int(value))
    power = math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    if not -5 < power < 9:
        return f"{value:.{digits - 1}e}"
    return figure(value, f",.{max(digits - 1 - power, 0)}f")


def percent(share: float, decimals: int = 1) -> str:
    return f"{share:.{decimals}%}" if math.isfinite(share) else MISSING


def level_percent(level: float) -> str:
    """90% or 97.5%: no more decimals than it has."""
    return f"{100 * level:.6g}%"
