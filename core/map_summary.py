"""What styles and reports need to know of a finished map, without reading it again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .findings import Finding
from .grid import Grid
from .model import Product


class ColourScale(NamedTuple):
    """A `bend` above 1 spends more of the colours on the low values."""

    low: float
    high: float
    bend: float = 1.0

    def places(self, count: int) -> list[float]:
        """Where each of so many colours stands, from 0 at `low` to 1 at `high`."""
        return [float(place) for place in np.linspace(0, 1, count) ** self.bend]


@dataclass(frozen=True, eq=False)
class DrawnLayer:
    """statistics: (bands, 4) the least, greatest, mean and standard deviation over all cells.

    preview: (bands, rows, columns) every few cells of the first bands, NaN where not mapped.
    hectares: of each class; or for probabilities, those to expect of each band; or else empty.
    """

    product: Product
    statistics: np.ndarray
    preview: np.ndarray
    hectares: np.ndarray = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class DrawnMap:
    """`cells` counts those that were mapped. `value_scale`: another map's colours, to share."""

    grid: Grid
    cells: int
    layers: Mapping[str, DrawnLayer]
    findings: tuple[Finding, ...] = ()
    value_scale: ColourScale | None = None

    def colour_scale(self, name: str) -> ColourScale:
        """Over all but the outer 2% of each tail. Layers on the "value" scale share one."""
        layer = self.layers[name]
        if layer.product.scale == "probability":
            return ColourScale(0.0, 1.0)
        if layer.product.scale == "change":
            changes = (one for one in self.layers.values() if one.product.scale == "change")
            reach = float(np.abs([_central_range(one) for one in changes]).max()) or 1.0
            return ColourScale(-reach, reach)
        if layer.product.scale == "value" and self.value_scale is not None:
            return self.value_scale
        sharing = [layer]
        if layer.product.scale == "value":
            main = [self.layers[n] for n in ("prediction", "lower", "upper") if n in self.layers]
            sharing = main or sharing
        lows, medians, highs = zip(*map(_central_range, sharing))
        low, high = min(lows), max(highs)
        if not high - low > 1e-6 * abs(low):
            return ColourScale(low, low + (abs(low) or 1) / 100)
        # Skewed values would leave most of the map in the first colour.
        middle = max((medians[0] - low) / (high - low), 1e-3)
        return ColourScale(low, high, float(np.clip(-np.log2(1.4 * middle), 1, 2.5)))


def _central_range(layer: DrawnLayer) -> tuple[float, float, float]:
    """The ends, and between them the median."""
    values = layer.preview[np.isfinite(layer.preview)]
    if not len(values):
        values = np.nan_to_num(layer.statistics[:, :2])
    least, low, median, high, most = np.percentile(values, [0, 2, 50, 98, 100]).tolist()
    return (low, median, high) if high > low else (least, median, most)
