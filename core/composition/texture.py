"""The twelve USDA classes of soil texture, by the limits of the Soil Survey Manual."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cache

import numpy as np

from ..translation import tr

#: Those of sand, silt and clay in English, Portuguese, Spanish, French, German and SoilGrids.
_WORDS = (
    "sand|snd|areia|arena|sable",
    "silt|slt|limo|schluff",
    "clay|cly|argil|arcill|(?<![a-z])ton(?![a-z])",
)
#: From sand to clay, pale to dark, with the silts green.
COLOURS = (
    "#fff3b0", "#fddc7a", "#f5b95a", "#c9a26b", "#a6c48a", "#5a9e6f",
    "#e8875a", "#a8714a", "#6f8f9e", "#c4503c", "#4b5d92", "#6b2d48",
)  # fmt: skip
#: Draws are classed by a table with this many steps along each side of the triangle.
_STEPS = 400


def class_names() -> tuple[str, ...]:
    return (
        tr("Sand"), tr("Loamy sand"), tr("Sandy loam"), tr("Loam"), tr("Silt loam"), tr("Silt"),
        tr("Sandy clay loam"), tr("Clay loam"), tr("Silty clay loam"), tr("Sandy clay"),
        tr("Silty clay"), tr("Clay"),
    )  # fmt: skip


def texture_order(fields: Sequence[str]) -> tuple[int, ...] | None:
    """Which of three fields are sand, silt and clay, if their names say so."""
    found = [[i for i, f in enumerate(fields) if re.search(words, f.lower())] for words in _WORDS]
    order = tuple(places[0] for places in found if len(places) == 1)
    return order if len(fields) == len(set(order)) == 3 else None


def texture_class(sand: np.ndarray, clay: np.ndarray) -> np.ndarray:
    """Places in `class_names`, from percentages. The first rule that holds decides."""
    silt = 100 - sand - clay
    rules = (
        (silt + 1.5 * clay < 15, 0),
        (silt + 2 * clay < 30, 1),
        ((clay >= 35) & (sand > 45), 9),
        ((clay >= 40) & (silt >= 40), 10),
        (clay >= 40, 11),
        ((clay >= 20) & (silt < 28) & (sand > 45), 6),
        ((clay >= 27) & (sand > 20), 7),
        (clay >= 27, 8),
        ((silt >= 80) & (clay < 12), 5),
        (silt >= 50, 4),
        ((clay >= 7) & (sand <= 52), 3),
    )
    return np.select([holds for holds, _ in rules], [code for _, code in rules], 2)


def class_shares(sand: np.ndarray, silt: np.ndarray, clay: np.ndarray) -> np.ndarray:
    """(n, 12) the share of each class among draws (n, k), each of which is scaled to a whole."""
    scale = _STEPS / np.maximum(sand + silt + clay, 1e-30)
    places = (sand * scale).astype(np.intp) * (_STEPS + 1) + (clay * scale).astype(np.intp)
    count, classes = len(sand), len(COLOURS)
    codes = _table().take(places) + classes * np.arange(count)[:, None]
    return np.bincount(codes.ravel(), minlength=count * classes).reshape(count, -1) / sand.shape[1]


@cache
def _table() -> np.ndarray:
    sand, clay = (np.mgrid[: _STEPS + 1, : _STEPS + 1] + 0.5) * 100 / _STEPS
    return texture_class(sand, clay).ravel()
