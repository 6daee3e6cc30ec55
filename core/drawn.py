"""What styles and reports need to know of a finished map, without reading it again."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .findings import Finding
from .grid import Grid
from .model import Product


@dataclass(frozen=True, eq=False)
class DrawnLayer:
    """statistics: (bands, 4) the least, greatest, mean and standard deviation over all cells.

    preview: (bands, rows, columns) every few cells of the first bands, NaN where not mapped.
    """

    product: Product
    statistics: np.ndarray
    preview: np.ndarray


@dataclass(frozen=True, eq=False)
class DrawnMap:
    """`cells` counts those that were mapped."""

    grid: Grid
    cells: int
    layers: Mapping[str, DrawnLayer]
    findings: tuple[Finding, ...] = ()

    def colour_range(self, name: str) -> tuple[float, float]:
        """All but the outer 2% of each tail. Layers on the "value" scale share one range."""
        layer = self.layers[name]
        if layer.product.scale == "probability":
            return 0.0, 1.0
        sharing = [layer]
        if layer.product.scale == "value":
            main = [self.layers[n] for n in ("lower", "prediction", "upper") if n in self.layers]
            sharing = main or sharing
        lows, highs = zip(*map(_central_range, sharing))
        low, high = min(lows), max(highs)
        return low, high if high > low else low + (abs(low) or 1) / 100


def _central_range(layer: DrawnLayer) -> tuple[float, float]:
    values = layer.preview[np.isfinite(layer.preview)]
    if not len(values):
        values = np.nan_to_num(layer.statistics[:, :2])
    low, high = np.percentile(values, [2, 98]).tolist()
    return (low, high) if high > low else (float(values.min()), float(values.max()))
