"""What a fit has to tell, as plain data. The log, the report and the metrics file show it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, Union

import numpy as np

from .stored import stored

Cell = Union[str, int, float, None]


@stored
@dataclass(frozen=True)
class Note:
    """A sentence or two for the user.

    undermines: a warning that the validation may not hold for the map. The verdict repeats it,
    and withholds its approval.
    """

    text: str
    warning: bool = False
    undermines: bool = False


@stored
@dataclass(frozen=True)
class Table:
    title: str
    columns: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    caption: str = ""


@stored
@dataclass(frozen=True, eq=False)
class Series:
    label: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["line", "points"] = "line"


@stored
@dataclass(frozen=True)
class Chart:
    """Lines and points on one pair of axes."""

    title: str
    x_label: str
    y_label: str
    series: tuple[Series, ...]
    caption: str = ""


@stored
@dataclass(frozen=True)
class Ranking:
    """Named amounts, shown as bars from the largest down."""

    title: str
    unit: str
    names: tuple[str, ...]
    values: tuple[float, ...]
    caption: str = ""


Finding = Union[Note, Table, Chart, Ranking]
