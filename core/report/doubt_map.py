"""The map of where not to trust a map."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from ..translation import tr
from ..validation.breakdown import By, Subset
from .document import Picture
from .drawing import ORANGE, as_map, class_key, dot_samples

_FINE, _UNLIKE = "#dfe5ea", "#882255"
_PIXELS = 140


def failing_places(
    subsets: Sequence[Subset], xy: np.ndarray, amounts: Mapping[By, np.ndarray]
) -> np.ndarray:
    """(m,) true for the places (m, 2), with these amounts (m,), that some subset stands for."""
    failing = np.zeros(len(xy), bool)
    for subset in subsets:
        if subset.by is By.REGION:
            # The outer regions stand for all that lies beyond them.
            sides = zip(("west", "east", "south", "north"), subset.limits, (-1, 1, -1, 1))
            west, east, south, north = (
                way * np.inf if side in subset.name else limit for side, limit, way in sides
            )
            failing |= ((xy >= (west, south)) & (xy <= (east, north))).all(axis=1)
        elif subset.by in amounts:
            low = -np.inf if subset.name == "lowest" else subset.limits[0]
            high = np.inf if subset.name == "highest" else subset.limits[1]
            failing |= (low <= amounts[subset.by]) & (amounts[subset.by] <= high)
    return failing


def doubt_picture(
    xy: np.ndarray, unlike: np.ndarray, failing: np.ndarray, samples: np.ndarray
) -> Picture:
    """From a thin selection of the map's places (m, 2), and what is true of each (m,)."""
    kinds = np.where(unlike, 2, failing.astype(int))
    names = (tr("No fault found"), tr("Interval failed"), tr("Unlike any sample"))

    def draw(axes: Any) -> None:
        image, extent = _spread(xy, kinds)
        drawn = axes.imshow(image, extent=extent, interpolation="nearest")
        dot_samples(axes, samples, 0.4)
        as_map(axes)
        axes.set_adjustable("box")
        class_key(axes, drawn, names, (_FINE, ORANGE, _UNLIKE))

    return Picture(tr("Where not to trust it"), "", draw)


def _spread(xy: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, tuple[float, ...]]:
    """An image in which each place (m, 2) colours the ground around it, and the image's extent."""
    tree, span = cKDTree(xy), float(np.ptp(xy, axis=0).max()) or 1.0
    reach = span / 50
    if len(xy) > 8:
        reach = float(np.clip(np.median(tree.query(xy, 8)[0][:, -1]), span / _PIXELS, span / 10))
    (west, south), (east, north) = xy.min(axis=0) - reach / 3, xy.max(axis=0) + reach / 3
    x, y = (
        np.linspace(start, stop, max(round(_PIXELS * abs(stop - start) / span), 2))
        for start, stop in ((west, east), (north, south))
    )
    nearest = tree.query(np.stack(np.meshgrid(x, y), axis=-1), distance_upper_bound=reach)[1]
    return np.append(values.astype(float), np.nan)[nearest], (west, east, south, north)
